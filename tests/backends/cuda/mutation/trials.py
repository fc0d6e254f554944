"""Running the tests on each mutant, in forks of one warm pytest process."""

import gc
import mmap
import os
import re
import resource
import signal
import time
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pytest

SURVIVED = "survived"
_OPTIONS = ("-o", "addopts=", "-p", "no:terminal", "-p", "no:faulthandler", "-p", "no:logging")
# A test may take this many times its usual CPU time, and this many seconds more.
_SLOWDOWN, _GRACE = 5, 0.25
_FAVOURITES = 8


class _Test(NamedTuple):
    seconds: float
    item: pytest.Item
    reached: set


def try_each(subject, mutants, timeout, record):
    """``record`` gets each mutant, and ``SURVIVED`` or how it was killed."""
    paths = [str(Path(__file__).parents[1] / name) for name in subject.tests]
    with subject.installed():
        trials = _Trials(subject, mutants, timeout, record)
        if status := pytest.main([*_OPTIONS, "--capture=no", *paths], [trials]):
            raise SystemExit(f"The trials stopped: pytest's status is {status!r}.")


class _Trials:
    def __init__(self, subject, mutants, timeout, record):
        self._subject, self._mutants = subject, mutants
        self._timeout, self._record = timeout, record
        self._is_fork = False
        self._kills = defaultdict(Counter)
        self._running = memoryview(mmap.mmap(-1, 4)).cast("i")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item, call):
        if call.excinfo and self._is_fork:
            os._exit(1)
        if call.excinfo:
            print(f"{item.nodeid} does not pass with no mutant: {call.excinfo.exconly()}")
            pytest.exit("no baseline", 1)

    def pytest_runtestloop(self, session):
        if session.testsfailed or not session.items:
            pytest.exit("the tests cannot be collected", 1)
        items = [item for item in session.items if not re.search(self._subject.left_out, item.name)]
        for item in items:  # To compile, and to fill the caches.
            _run(item)
        tests = sorted(map(self._measure, items), key=lambda test: test.seconds)
        gc.freeze()
        for mutant in self._mutants:
            self._record(mutant, self._verdict(mutant, tests))
        return True

    def _measure(self, item):
        began = time.perf_counter()
        with self._subject.watching(reached := set()):
            _run(item)
        return _Test(time.perf_counter() - began, item, reached)

    def _verdict(self, mutant, tests):
        """First the tests that have killed most in the same function, and then the cheapest."""
        able = [
            test
            for test in tests
            if not test.reached.isdisjoint(mutant.places or [mutant.file])
            and self._subject.is_worth_running(mutant, test.item.name)
        ]
        kills = self._kills[mutant.name.partition(":")[0]]
        ranked = sorted(able, key=lambda test: test.seconds / (1 + _FAVOURITES * kills[test.item]))
        self._running[0] = -1
        if not (child := os.fork()):
            self._in_fork(mutant, ranked)
        try:
            os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child, signal.SIGKILL)  # It may have left a replay running.
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if not status:
            return SURVIVED
        if self._running[0] < 0:
            return "failed on import"
        killer = ranked[self._running[0]].item
        kills[killer] += 1
        is_late = -status in (signal.SIGPROF, signal.SIGALRM)
        return (
            f"{'timed out' if is_late else 'failed' if status > 0 else 'crashed'} in {killer.name}"
        )

    def _in_fork(self, mutant, tests):
        try:
            self._is_fork = True
            os.setpgid(0, 0)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            signal.alarm(self._timeout)
            self._subject.activate(mutant)
            for self._running[0], test in enumerate(tests):
                signal.setitimer(signal.ITIMER_PROF, _SLOWDOWN * test.seconds + _GRACE)
                _run(test.item)
            os._exit(0)
        finally:
            os._exit(1)


def _run(item):
    item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
