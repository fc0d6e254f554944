"""Arrays that live on a GPU, whichever library made them."""

from typing import Any

import numpy as np

_DLPACK_CPU = 1
_DLPACK_PINNED = 3
_DLPACK_HOST = (_DLPACK_CPU, _DLPACK_PINNED)


class _HostExport:
    """Asks an array to export itself to the host, which NumPy cannot ask before 2.1."""

    def __init__(self, array: Any) -> None:
        self._array = array

    def __dlpack__(self, **options: Any) -> Any:
        return self._array.__dlpack__(**options | {"dl_device": self.__dlpack_device__()})

    def __dlpack_device__(self) -> tuple[int, int]:
        return _DLPACK_CPU, 0


def is_on_device(array: object) -> bool:
    locate = getattr(array, "__dlpack_device__", None)
    return locate is not None and int(locate()[0]) not in _DLPACK_HOST


def on_host(array: Any) -> Any:
    """Something that NumPy can read. JAX's arrays are that already."""
    if hasattr(array, "detach"):  # PyTorch
        return array.detach().cpu().numpy()
    if is_on_device(array) and hasattr(array, "get"):  # CuPy
        return array.get()
    if is_on_device(array) and not hasattr(array, "__array__"):
        return np.from_dlpack(_HostExport(array))
    return array
