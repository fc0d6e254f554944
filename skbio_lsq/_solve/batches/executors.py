"""One piece of work on many chunks, in input order: here, on an executor, or on Dask.

The work is a callable that holds what the chunks share, and each worker gets it once.
"""

import pickle
import tempfile
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from ..._base import InputError, count_threads, get_num_threads, in_one_thread

Work: TypeAlias = Callable[[Any], Any]

# In a worker: the work of recent calls, with any backends that it has opened.
_kept: dict[str, Work] = {}
_MOST_KEPT = 2
_DASK_ATTEMPTS = 4


class Dispatcher(Protocol):
    #: How many chunks may be in flight.
    window: int

    def submit(self, chunk: Any) -> None: ...
    def next_outcome(self) -> Any: ...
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


def open_dispatcher(executor: Any, work: Work) -> Dispatcher:
    if executor is None:
        return _Local(work)
    return (_Dask if hasattr(executor, "scatter") else _Futures)(executor, work)


def _do(token: str, parcel: bytes | Path | None, chunk: Any) -> Any:
    """Runs in a worker. ``None`` means that it has no work yet and the parcel gave it none."""
    work = _kept.get(token)
    if work is None:
        if isinstance(parcel, Path):
            parcel = parcel.read_bytes() if parcel.exists() else None
        if parcel is None:
            return None
        work = _kept.setdefault(token, pickle.loads(parcel))
        for stale in list(_kept)[:-_MOST_KEPT]:
            _kept.pop(stale, None)
    return work(chunk)


class _Local:
    window = 1

    def __init__(self, work: Work) -> None:
        self._work = work

    def submit(self, chunk: Any) -> None:
        self._chunk = chunk

    def next_outcome(self) -> Any:
        return self._work(self._chunk)

    def close(self) -> None:
        pass


class _Remote:
    def __init__(self, executor: Any, work: Work) -> None:
        self._executor = executor
        self._work = work
        self._token = uuid.uuid4().hex
        self._pending: deque[tuple[Any, Future[Any]]] = deque()
        self.window = 2 * max(count_workers(executor), 2)

    def close(self) -> None:
        for _, future in self._pending:
            future.cancel()
        _kept.pop(self._token, None)


class _Futures(_Remote):
    """An executor cannot address its workers, so each fetches the work when it first needs it.

    Threads find it in this process, and local processes in a private file. Only a worker that
    sees neither has it sent along with a chunk.
    """

    def __init__(self, executor: Executor, work: Work) -> None:
        super().__init__(executor, work)
        _kept[self._token] = work
        self._folder = tempfile.TemporaryDirectory(prefix="skbio-lsq-")
        self._file: Path | None = None

    def _send(self, chunk: Any, parcel: bytes | Path | None) -> Future[Any]:
        sent: Future[Any] = self._executor.submit(_do, self._token, parcel, chunk)
        return sent

    def submit(self, chunk: Any) -> None:
        self._pending.append((chunk, self._send(chunk, self._file)))

    def next_outcome(self) -> Any:
        chunk, future = self._pending.popleft()
        if (outcome := future.result()) is not None:
            return outcome
        if self._file is None:
            self._file = Path(self._folder.name, self._token)
            self._file.write_bytes(pickle.dumps(self._work))
        outcome = self._send(chunk, self._file).result()
        if outcome is None:
            outcome = self._send(chunk, self._file.read_bytes()).result()
        assert outcome is not None
        return outcome

    def close(self) -> None:
        super().close()
        self._folder.cleanup()


class _Dask(_Remote):
    """Dask reruns a dead worker's chunks, unless the last copy of the work died with it."""

    def __init__(self, client: Any, work: Work) -> None:
        super().__init__(client, work)
        self._scatter()

    def _scatter(self) -> None:
        self._executor.wait_for_workers(1)
        self._parcel = self._executor.scatter(pickle.dumps(self._work), hash=False)

    def _send(self, chunk: Any) -> Any:
        if self._parcel.status != "finished":
            self._scatter()
        task = (self._token, self._parcel, _Opaque(chunk))
        return self._executor.submit(_do_on_dask, *task, pure=False)

    def submit(self, chunk: Any) -> None:
        self._pending.append((chunk, self._send(chunk)))

    def next_outcome(self) -> Any:
        chunk, future = self._pending.popleft()
        for _ in range(_DASK_ATTEMPTS - 1):
            with suppress(CancelledError):
                return _unwrap(future)
            future = self._send(chunk)
        return _unwrap(future)

    def close(self) -> None:
        super().close()
        self._parcel.release()


class _Opaque:
    """Keeps Dask from taking a dataclass apart in search of futures."""

    def __init__(self, chunk: Any) -> None:
        self.chunk = chunk


def _do_on_dask(token: str, parcel: bytes, wrapped: _Opaque) -> Any:
    return _do(token, parcel, wrapped.chunk)


def _unwrap(future: Future[Any]) -> Any:
    outcome = future.result()
    assert outcome is not None
    return outcome


def map_on(executor: Any, work: Work, chunks: Iterable[Any]) -> Iterator[Any]:
    """With no executor, in threads. Only a few chunks are in memory at once."""
    with ExitStack() as stack:
        if executor is None and count_threads() > 1:
            executor = stack.enter_context(ThreadPoolExecutor(count_threads(), "skbio-lsq"))
        dispatcher = stack.enter_context(closing(open_dispatcher(executor, partial(_alone, work))))
        waiting = 0
        for chunk in chunks:
            dispatcher.submit(chunk)
            waiting += 1
            if waiting == dispatcher.window:
                waiting -= 1
                yield dispatcher.next_outcome()
        for _ in range(waiting):
            yield dispatcher.next_outcome()


def _alone(work: Work, chunk: Any) -> Any:
    with in_one_thread():
        return work(chunk)
