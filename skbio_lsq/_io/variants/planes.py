"""Bit planes that grow in place, so that there are never two copies of them."""

import numpy as np
from numpy.typing import NDArray

from ..._base import Bytes, require_memory

_WORDS_MOVED_AT_ONCE = 1 << 16


class GrowingPlanes:
    def __init__(self, samples: int) -> None:
        self._rows = 4 * samples
        self._flat = np.zeros(0, np.uint64)
        #: Words in each row: those that there is room for, and those that are filled.
        self._width = 0
        self._used = 0

    def extend(self, octets: Bytes) -> None:
        """``octets`` has a column for each sample and base, and eight rows for each word."""
        stop = self._used + len(octets) // 8
        if stop > self._width:
            self._set_width(stop + self._width // 4)
        rows = self._flat.view(np.uint8).reshape(self._rows, -1)
        rows[:, 8 * self._used : 8 * stop] = octets.T
        self._used = stop

    def finish(self) -> NDArray[np.uint64]:
        self._set_width(self._used)
        return self._flat.reshape(-1, 4, self._used)

    def _set_width(self, width: int) -> None:
        step = max(_WORDS_MOVED_AT_ONCE // width, 1)
        bands = [slice(start, start + step) for start in range(0, self._rows, step)]
        if width > self._width:
            require_memory(8 * self._rows * width, "Holding these genotypes")
            self._flat.resize(self._rows * width, refcheck=False)
            self._move(bands[::-1], width)
        elif width < self._width:
            self._move(bands, width)
            self._flat.resize(self._rows * width, refcheck=False)
        self._width = width

    def _move(self, bands: list[slice], width: int) -> None:
        """In an order that overwrites no row before it has moved."""
        old = self._flat[: self._rows * self._width].reshape(self._rows, self._width)
        new = self._flat[: self._rows * width].reshape(self._rows, width)
        for band in bands:
            new[band, : self._used] = old[band, : self._used]
