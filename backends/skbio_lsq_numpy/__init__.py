"""The plain NumPy backend of skbio-lsq."""

from collections.abc import Iterator

from skbio_lsq.backend import Backend
from skbio_lsq.plugins import BackendSpec, hookimpl

__all__: list[str] = []


def _load() -> Backend:
    from ._backend import NumpyBackend

    return NumpyBackend()


@hookimpl
def skbio_lsq_backends() -> Iterator[BackendSpec]:
    yield BackendSpec("numpy", _load, "plain NumPy, vectorised across the batch", priority=10)
