"""The two kinds of code under mutation: how to see what a test reaches, and to put a mutant in."""

import ctypes
import importlib
import itertools
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .. import build
from . import cuda_mutants, python_mutants
from .mutant import PACKAGE

_MOST_SWITCHES = 1 << 14
_SWITCHES = f"""
int active_mutant = getenv("MUTANT") ? atoi(getenv("MUTANT")) : -1;
char reached[{_MOST_SWITCHES}];
#ifdef __SANITIZE_THREAD__
#define MUTANT(number) __builtin_expect(active_mutant == number, 0)
#else
#define MUTANT(number) (reached[number] = 1, __builtin_expect(active_mutant == number, 0))
#endif
"""


class Kernels:
    """One compilation serves all the mutants of a module, but for those of its constants."""

    files = ("common.cu", "binary.cu", "general.cu", "multiplicative.cu")
    tests = ("test_emulated.py", "test_sanitizers.py")
    #: Each survivor pays for every test, and these are much like others.
    left_out = r"width=(31|34|63|64|9[5-8]|127|130),|count=(16|33|127|128|257),|chunk=[13],"

    def __init__(self):
        switches = itertools.count()
        made = {file: cuda_mutants.mutate(file, switches) for file in self.files}
        assert next(switches) <= _MOST_SWITCHES
        self.mutants = [mutant for mutants, _ in made.values() for mutant in mutants]
        self._plain = {file: (PACKAGE / "kernels" / file).read_text() for file in self.files}
        self._texts = {file: text for file, (_, text) in made.items()}
        self._libraries, self._used = {}, set()
        self._build, self._library = build.build, build.library

    @contextmanager
    def installed(self):
        build.build, build.library = self._build_with_switches, self._load
        try:
            yield
        finally:
            build.build, build.library = self._build, self._library

    def _files_in(self, code):
        return [file for file in self.files if self._plain[file] in code]

    def _build_with_switches(self, code, options, sanitizer=None):
        files = self._files_in(code)
        if sanitizer:  # What a process of its own reaches is not seen.
            mutants = (mutant for mutant in self.mutants if mutant.file in files)
            self._used.update(place for mutant in mutants for place in mutant.places or ())
        for file in files:
            code = code.replace(self._plain[file], self._texts[file])
        return self._build(_SWITCHES + code, options, sanitizer)

    def _load(self, code, options):
        if (code, options) not in self._libraries:
            library = ctypes.CDLL(self._build_with_switches(code, options))
            self._libraries[code, options] = library
        return self._libraries[code, options]

    @contextmanager
    def watching(self, reached):
        marks = {
            key: np.frombuffer((ctypes.c_char * _MOST_SWITCHES).in_dll(library, "reached"), bool)
            for key, library in self._libraries.items()
        }
        for mark in marks.values():
            mark.fill(False)
        self._used = reached
        yield
        self._used = set()
        for (code, _), mark in marks.items():
            reached.update(np.flatnonzero(mark).tolist())
            reached.update(self._files_in(code) if mark.any() else ())

    def is_worth_running(self, mutant, test):
        """Sanitizers compile slowly, and that for threads outlasts all other tests together."""
        if mutant.places is None:
            return "run_clean" not in test
        return "[thread" not in test or cuda_mutants.concerns_threads(mutant)

    def activate(self, mutant):
        if mutant.places is None:
            self._texts = self._plain | {mutant.file: mutant.edit.applied(self._plain[mutant.file])}
            for code, options in list(self._libraries):
                if mutant.file in self._files_in(code):
                    del self._libraries[code, options]
            return
        [switch] = mutant.places
        build.REPLAY_ENVIRONMENT["MUTANT"] = str(switch)
        for library in self._libraries.values():
            ctypes.c_int.in_dll(library, "active_mutant").value = switch


class LaunchCode:
    files = ("_occupancy.py", "_launches.py", "_pipeline.py")
    tests = ("test_launches.py", "test_emulated.py", "test_host.py")
    left_out = (
        r"width=\d{2,}.*count=[12],.*-float|kinds|apart|identical|scale=1e-06|count=\d{3}.*-float"
        r"|auto_reaches|error[123]|heavy|rounding|past_two"
    )
    #: Each after those that it imports.
    _modules = ("_occupancy", "_device", "_launches", "_pipeline", "_backend")

    def __init__(self):
        self.mutants = [mutant for file in self.files for mutant in python_mutants.mutate(file)]

    @contextmanager
    def installed(self):
        yield

    @contextmanager
    def watching(self, reached):
        paths = {str(PACKAGE / file) for file in self.files}

        def note(frame, *_):
            if frame.f_code.co_filename not in paths:
                return None
            file = Path(frame.f_code.co_filename).name
            reached.update([file, (file, frame.f_lineno)])
            return note

        sys.settrace(note)
        yield
        sys.settrace(None)

    def is_worth_running(self, mutant, test):
        """The test with a failure at each call takes a second, and is about the pipeline."""
        return "at_any_call" not in test or mutant.file == "_pipeline.py"

    def activate(self, mutant):
        code = mutant.edit.applied((PACKAGE / mutant.file).read_text())
        changed, *users = self._modules[self._modules.index(Path(mutant.file).stem) :]
        module = sys.modules[f"{PACKAGE.name}.{changed}"]
        for name in [name for name in vars(module) if not name.startswith("__")]:
            delattr(module, name)
        exec(compile(code, mutant.file, "exec"), vars(module))
        for name in users:
            importlib.reload(sys.modules[f"{PACKAGE.name}.{name}"])
