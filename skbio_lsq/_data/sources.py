"""Distances on demand."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._base import Floats, Ints

_PAIRS_AT_ONCE = 1 << 20


class PairSource(ABC):
    """Gives the distance of any pair of its taxa, which are numbered from 0."""

    #: The number of sites behind the distances, if they are per site.
    sites: int | None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def between(self, one: Ints, other: Ints) -> Floats:
        """Of int32 pairs; NaN for one that is missing."""

    @property
    def completeness(self) -> Floats:
        """Each taxon's sites, as a share of the most that any has."""
        return np.ones(len(self))

    def for_placing(self) -> "PairSource":
        """Without what only ``between_ancestors`` needs, since it may be sent to workers."""
        return self

    def between_ancestors(
        self, parts: Ints, row: Ints, lengths: Floats, inner: Ints
    ) -> Floats | None:
        """If the source has a model of its sites: AB, CD, AC, BD, AD and BC for the ancestors of
        the four clades around each ``inner`` edge.

        End ``2 * e`` is the clade below edge ``e``, and the next all the rest. Each splits into two
        ``parts``, or is the taxon in ``row``.
        """
        return None

    def square(self, rows: Ints) -> Floats:
        """The matrix of some of the taxa."""
        rows = rows.astype(np.int32)
        values = np.zeros((len(rows), len(rows)))
        step = max(_PAIRS_AT_ONCE // len(rows), 1)
        for start in range(0, len(rows), step):
            stop = min(start + step, len(rows))
            later, earlier = np.nonzero(np.tri(stop - start, stop, start - 1, bool))
            later += start
            values[later, earlier] = values[earlier, later] = self.between(
                rows[later], rows[earlier]
            )
        return values


@dataclass(frozen=True)
class MatrixSource(PairSource):
    values: Floats
    sites: int | None = None
    #: As ``completeness``.
    known: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def completeness(self) -> Floats:
        return np.ones(len(self)) if self.known is None else self.known

    def between(self, one: Ints, other: Ints) -> Floats:
        return self.values[one, other]

    def square(self, rows: Ints) -> Floats:
        return self.values.take(rows, 0).take(rows, 1)
