"""Which backend gets a job."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from .._base import (
    BackendFaultError,
    BackendUnavailableError,
    Option,
    Text,
    listed,
    remedies_of,
    warn,
)
from .._registry import backends_by_priority, get_backend
from ..backend import Backend

_Result = TypeVar("_Result")

# For each kind of job, the seconds that this process has spent on it.
_spent: dict[frozenset[str], float] = defaultdict(float)


class Job(NamedTuple):
    #: The capabilities that it takes.
    needs: frozenset[str]
    n_trees: int = 1
    #: About how long plain NumPy would take.
    seconds: float = 0.0
    #: What else is known of it, as ``Backend.is_worth_starting`` lists.
    traits: frozenset[str] = frozenset()

    @property
    def kind(self) -> frozenset[str]:
        return self.needs | self.traits


class BackendChoice:
    """The backends of one call. ``auto`` decides again as a stream or a search grows."""

    def __init__(self, request: str | Backend) -> None:
        self._request = request
        self._trees_so_far = 0
        #: ``None`` for one that cannot run, or has given up.
        self._loaded: dict[str, Backend | None] = {}

    def choose(self, job: Job) -> Backend:
        return self._asked_for(job.needs) if self._request != "auto" else self._fastest(job)

    def run(self, job: Job, work: Callable[[Backend], _Result]) -> _Result:
        """Under ``auto``, another backend takes over from one that gives up."""
        while True:
            backend = self.choose(job)
            began = time.perf_counter()
            try:
                result = work(backend)
            except BackendUnavailableError as error:  # Such as a GPU that is short of memory.
                if self._request != "auto":
                    raise
                cause = f"Another backend takes over from {backend.name!r}: {error.cause}"
                warn(cause, remedy=remedies_of(error))
                self._loaded |= {name: None for name, b in self._loaded.items() if b is backend}
            else:
                self._trees_so_far += job.n_trees
                _spent[job.kind] += time.perf_counter() - began
                return result

    def _asked_for(self, needs: frozenset[str]) -> Backend:
        if not isinstance(self._request, Backend):
            self._request = get_backend(self._request)
        if lacking := needs - self._request.capabilities:
            raise BackendUnavailableError(
                f"The backend {self._request.name!r} cannot do this job: it lacks the capability "
                f"{listed(sorted(lacking))}.",
                remedy=Text("Use {}.", Option("backend", "auto")),
            )
        return self._request

    def _fastest(self, job: Job) -> Backend:
        able = []
        for spec in backends_by_priority():
            is_large_enough = self._trees_so_far + job.n_trees >= spec.min_trees
            backend = self._load(spec.name) if is_large_enough else None
            if backend is not None and job.needs <= backend.capabilities:
                if backend.is_worth_starting(job.kind, job.seconds + _spent[job.kind]):
                    return backend
                able.append(backend)
        if able:
            return able[0]
        raise BackendUnavailableError(
            "No backend can do this job.", remedy="Run `skbio-lsq backends` to see why."
        )

    def _load(self, name: str) -> Backend | None:
        if name not in self._loaded:
            try:
                self._loaded[name] = get_backend(name)
            except BackendUnavailableError as error:
                self._loaded[name] = None
                if isinstance(error, BackendFaultError):
                    warn(f"{error} Another backend is used instead.")
        return self._loaded[name]
