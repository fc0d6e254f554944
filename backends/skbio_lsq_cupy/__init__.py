"""The CUDA backend of skbio-lsq."""

from collections.abc import Iterator

from skbio_lsq.backend import Backend
from skbio_lsq.plugins import BackendSpec, hookimpl

__all__: list[str] = []


def _load(device: int | None = None, dtype: str = "float64") -> Backend:
    from ._backend import CupyBackend

    return CupyBackend(device, dtype)


@hookimpl
def skbio_lsq_backends() -> Iterator[BackendSpec]:
    # A few trees cannot fill a device, or repay starting it.
    yield BackendSpec(
        "cupy", _load, "CUDA kernels; options: device, dtype", priority=30, min_trees=256
    )
