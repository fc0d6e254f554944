"""Solving chunks here, on a ``concurrent.futures`` executor, or on Dask, in input order."""

import pickle
import tempfile
import uuid
from collections import deque
from concurrent.futures import CancelledError, Executor, Future
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from ..._base import InputError, get_num_threads
from ..._trees import Forest
from ..engine import Engine, Outcome

# In a worker: the engines of recent calls, with their open backends.
_engines: dict[str, Engine] = {}
_ENGINES_KEPT = 2
_DASK_ATTEMPTS = 4


class Dispatcher(Protocol):
    #: How many chunks may be in flight.
    window: int

    def submit(self, forest: Forest) -> None: ...
    def next_outcome(self) -> Outcome: ...
    def close(self) -> None: ...


def count_workers(executor: Any) -> int:
    if hasattr(executor, "scatter"):
        return max(int(sum(executor.nthreads().values())), 1)
    if isinstance(executor, Executor):
        return getattr(executor, "_max_workers", get_num_threads())
    raise InputError(
        "executor must be a distributed.Client or a concurrent.futures.Executor, "
        f"not {type(executor).__name__}."
    )


def open_dispatcher(executor: Any, engine: Engine, with_edges: bool) -> Dispatcher:
    if executor is None:
        return _Local(engine, with_edges)
    return (_Dask if hasattr(executor, "scatter") else _Futures)(executor, engine, with_edges)


def _work(
    token: str, parcel: bytes | Path | None, forest: Forest, with_edges: bool
) -> Outcome | None:
    """Runs in a worker. ``None`` means that it has no engine yet and the parcel gave it none."""
    engine = _engines.get(token)
    if engine is None:
        if isinstance(parcel, Path):
            parcel = parcel.read_bytes() if parcel.exists() else None
        if parcel is None:
            return None
        engine = _engines.setdefault(token, pickle.loads(parcel))
        for stale in list(_engines)[:-_ENGINES_KEPT]:
            _engines.pop(stale, None)
    return engine.solve(forest, with_edges)._replace(edge_weights=None)


class _Local:
    window = 1

    def __init__(self, engine: Engine, with_edges: bool) -> None:
        self._engine = engine
        self._with_edges = with_edges

    def submit(self, forest: Forest) -> None:
        self._forest = forest

    def next_outcome(self) -> Outcome:
        return self._engine.solve(self._forest, self._with_edges)

    def close(self) -> None:
        pass


class _Remote:
    def __init__(self, executor: Any, engine: Engine, with_edges: bool) -> None:
        self._executor = executor
        self._engine = engine
        self._with_edges = with_edges
        self._token = uuid.uuid4().hex
        self._pending: deque[tuple[Forest, Future[Outcome | None]]] = deque()
        self.window = 2 * max(count_workers(executor), 2)

    def close(self) -> None:
        for _, future in self._pending:
            future.cancel()
        _engines.pop(self._token, None)


class _Futures(_Remote):
    """An executor cannot address its workers, so each fetches the engine when it first needs it.

    Threads find it in this process, and local processes in a private file. Only a worker that
    sees neither has it sent along with a chunk.
    """

    def __init__(self, executor: Executor, engine: Engine, with_edges: bool) -> None:
        super().__init__(executor, engine, with_edges)
        _engines[self._token] = engine
        self._folder = tempfile.TemporaryDirectory(prefix="skbio-lsq-")
        self._file: Path | None = None

    def _send(self, forest: Forest, parcel: bytes | Path | None) -> Future[Outcome | None]:
        sent: Future[Outcome | None] = self._executor.submit(
            _work, self._token, parcel, forest, self._with_edges
        )
        return sent

    def submit(self, forest: Forest) -> None:
        self._pending.append((forest, self._send(forest, self._file)))

    def next_outcome(self) -> Outcome:
        forest, future = self._pending.popleft()
        if (outcome := future.result()) is not None:
            return outcome
        if self._file is None:
            self._file = Path(self._folder.name, self._token)
            self._file.write_bytes(pickle.dumps(self._engine))
        outcome = self._send(forest, self._file).result()
        outcome = outcome or self._send(forest, self._file.read_bytes()).result()
        assert outcome is not None
        return outcome

    def close(self) -> None:
        super().close()
        self._folder.cleanup()


class _Dask(_Remote):
    """Dask reruns a dead worker's chunks, unless the last copy of the engine died with it."""

    def __init__(self, client: Any, engine: Engine, with_edges: bool) -> None:
        super().__init__(client, engine, with_edges)
        self._scatter()

    def _scatter(self) -> None:
        self._executor.wait_for_workers(1)
        self._parcel = self._executor.scatter(pickle.dumps(self._engine), hash=False)

    def _send(self, forest: Forest) -> Any:
        if self._parcel.status != "finished":
            self._scatter()
        task = (self._token, self._parcel, _Opaque(forest), self._with_edges)
        return self._executor.submit(_work_on_dask, *task, pure=False)

    def submit(self, forest: Forest) -> None:
        self._pending.append((forest, self._send(forest)))

    def next_outcome(self) -> Outcome:
        forest, future = self._pending.popleft()
        for _ in range(_DASK_ATTEMPTS - 1):
            with suppress(CancelledError):
                return _unwrap(future)
            future = self._send(forest)
        return _unwrap(future)

    def close(self) -> None:
        super().close()
        self._parcel.release()


class _Opaque:
    """Keeps Dask from taking a dataclass apart in search of futures."""

    def __init__(self, forest: Forest) -> None:
        self.forest = forest


def _work_on_dask(token: str, parcel: bytes, chunk: _Opaque, with_edges: bool) -> Outcome | None:
    return _work(token, parcel, chunk.forest, with_edges)


def _unwrap(future: Future[Outcome | None]) -> Outcome:
    outcome = future.result()
    assert outcome is not None
    return outcome
