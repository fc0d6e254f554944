"""One report on a backend: where it ran, whether it conforms, and how fast it is."""

import platform
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import Any

import pandas as pd

from .. import get_num_threads
from .._base import VERSION, InputError
from .._registry import get_backend
from ..backend import Backend, BackendFaultError
from ._conformance import CHECKS
from ._timing import WORKLOADS, Workload, timings

_CPU = "numba"
_PACKAGES = ("scikit-bio", "numpy", "scipy", "numba")
_COLUMNS = ("work", "trees", "first call", "backend", "cpu")
# Of each workload's batches, the report shows the largest and every so many before it.
_SHOWN_EVERY = 3


@dataclass(frozen=True)
class BackendReport:
    """What :func:`report_backend` found. ``str`` gives it as text."""

    #: The backend's name.
    backend: str
    #: Versions, the machine and, if the backend has one, its device and driver.
    environment: Mapping[str, str]
    #: For each check that ran: ``None`` if it passed, or else what went wrong.
    checks: Mapping[str, str | None]
    #: A row per batch. ``first call``, ``backend`` and ``cpu`` are in trees a second.
    timings: pd.DataFrame

    @property
    def failures(self) -> list[str]:
        """The names of the checks that failed."""
        return [name for name, fault in self.checks.items() if fault is not None]

    def __str__(self) -> str:
        return "".join(f"{line}\n" for line in self._lines())

    def _lines(self) -> Iterator[str]:
        failed, count = len(self.failures), len(self.checks)
        verdict = f"FAILED {failed} of {count}" if failed else f"passed all {count}"
        yield f"The backend {self.backend!r} {verdict} checks.\n"
        yield from (f"{name:<20}{value}" for name, value in self.environment.items())
        yield ""
        for name, fault in self.checks.items():
            yield f"{'passed' if fault is None else 'FAILED'}  {name}"
            if fault is not None:
                yield textwrap.indent(fault, " " * 8)
        if len(self.timings):
            speedup = (self.timings["backend"] / self.timings["cpu"]).map("{:.3g}".format)
            yield f"\nTrees a second, for the whole of score. The CPU is the backend {_CPU!r}."
            yield self.timings.assign(speedup=speedup).to_string(
                index=False, float_format="{:,.0f}".format
            )


def report_backend(backend: str | Backend, seconds: float = 0.5, **options: Any) -> BackendReport:
    """Run every check on a backend, and time it against the CPU.

    A check that fails is recorded, as is a backend that is there but broken. One that cannot run
    here, as for want of a device, raises :class:`~skbio_lsq.BackendUnavailableError`.

    Parameters
    ----------
    backend : str or Backend
        A name from :func:`~skbio_lsq.list_backends`, or a backend that need not be registered.
    seconds : float
        Each timed batch grows until the backend or the CPU takes this long. With 0, none is timed.
    **options
        For a backend given by name, as in :func:`~skbio_lsq.get_backend`.

    Returns
    -------
    BackendReport

    Examples
    --------
    >>> print(report_backend("numpy", seconds=0))  # doctest: +SKIP
    The backend 'numpy' passed all 10 checks.
    """
    if not 0 <= seconds < float("inf"):
        raise InputError(f"seconds must be 0 or more, not {seconds!r}.")
    environment = _environment()
    if isinstance(backend, str):
        try:
            backend = get_backend(name := backend, **options)
        except BackendFaultError as fault:
            return BackendReport(name, environment, {"start": str(fault)}, _table([]))
    elif options:
        raise InputError("Options are for a backend that is given by name.")
    if hasattr(backend, "describe"):
        environment |= backend.describe()
    environment["capabilities"] = ", ".join(sorted(backend.capabilities))
    rows: list[tuple[Any, ...]] = []
    trials = {check.__name__: partial(check, backend) for check in CHECKS}
    for workload in WORKLOADS if seconds else ():
        if workload.needs <= backend.capabilities:
            title = f"agrees with the CPU on {workload}"
            trials[title] = partial(_time, backend, workload, seconds, rows)
    checks = {name: _fault_of(trial) for name, trial in trials.items()}
    return BackendReport(backend.name, environment, checks, _table(rows))


def _environment() -> dict[str, str]:
    return {
        "skbio-lsq": VERSION,
        "Python": platform.python_version(),
        **{name: version(name) for name in _PACKAGES},
        "system": platform.platform(),
        "CPU threads": str(get_num_threads()),
    }


def _time(
    backend: Backend, workload: Workload, seconds: float, rows: list[tuple[Any, ...]]
) -> None:
    measured = list(timings(backend, get_backend(_CPU), workload, seconds))
    for trees, *times in measured[::-_SHOWN_EVERY][::-1]:
        rows.append((str(workload), trees, *(trees / each for each in times)))


def _table(rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_COLUMNS)


def _fault_of(trial: Callable[[], None]) -> str | None:
    try:
        trial()
    except Exception as error:  # Whatever a faulty backend raises belongs in the report.
        return f"{type(error).__name__}: {str(error).strip()}"
    return None
