"""The compiled, threaded CPU backend of skbio-lsq."""

from collections.abc import Iterator

from skbio_lsq.backend import Backend
from skbio_lsq.plugins import BackendSpec, hookimpl

__all__: list[str] = []


def _load() -> Backend:
    from ._backend import NumbaBackend

    return NumbaBackend()


@hookimpl
def skbio_lsq_backends() -> Iterator[BackendSpec]:
    yield BackendSpec("numba", _load, "compiled and threaded, on the CPU", priority=20)
