"""What alignments and genotypes share: distances, and replicates of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, overload

import numpy as np
from skbio import DistanceMatrix

from .._base import Flags, InputError, Ints, counted, generator, listed, warn
from .._data import Matrix, Origin, PairSource


class Measured(ABC):
    """Characters of some taxa, with a way to measure them. A ``seed`` stands for a replicate."""

    ids: tuple[str, ...]
    metric: str
    _thin: Flags | None = None
    _WHY_MISSING: ClassVar[str]
    #: What a copy for a worker leaves behind.
    _CACHED: ClassVar[tuple[str, ...]] = ("distances", "_thin")

    @property
    @abstractmethod
    def _origin(self) -> Origin: ...

    @property
    @abstractmethod
    def _characters(self) -> np.ndarray:
        """Of all the taxa, as they are kept."""

    @abstractmethod
    def _of_taxa(self, rows: Ints) -> np.ndarray:
        """As ``_characters``, of some."""

    @abstractmethod
    def _each_taxon(self) -> Iterator[np.ndarray]:
        """Contiguous, so that copies can be found."""

    @abstractmethod
    def _has_company(self) -> Flags:
        """Per taxon: whether it shares any site with another."""

    @abstractmethod
    def _source(self, characters: np.ndarray, seed: list[int] | None) -> PairSource: ...

    def _for_topology(self, characters: np.ndarray, seed: list[int] | None) -> PairSource:
        return self._source(characters, seed)

    @abstractmethod
    def _matrix(self, seed: list[int] | None) -> Matrix: ...

    def _matrices(self, seeds: list[list[int]]) -> Iterator[Matrix]:
        return map(self._matrix, seeds)

    @cached_property
    def distances(self) -> DistanceMatrix:
        """A pair that is saturated or shares no site is NaN, with one warning."""
        matrix = self._matrix(None)
        self._thin = matrix.thin
        dm = DistanceMatrix(matrix.values, self.ids, validate=False)
        if missing := int(np.count_nonzero(np.isnan(dm.data))) // 2:
            example = listed(self.ids[row] for row in np.argwhere(np.isnan(dm.data))[0])
            warn(
                f"The {self.metric} distance is missing for {counted(missing, 'pair')}, such as "
                f"{example}: {self._WHY_MISSING}."
            )
        return dm

    def replicates(self, count: int, seed: int | np.random.Generator | None = None) -> "Replicates":
        """Bootstrap replicates: the distances on as many sites again, drawn with replacement.

        Parameters
        ----------
        count : int
            How many.
        seed : int or Generator, optional
            The same seed gives the same replicates.

        Returns
        -------
        Replicates
            A sequence of matrices, each made when it is asked for.

        Examples
        --------
        >>> from io import StringIO
        >>> from skbio_lsq import Sequences
        >>> seqs = Sequences(StringIO(">a\\nACGTACGT\\n>b\\nACGTACGA\\n"))
        >>> len(seqs.replicates(100, seed=1))
        100
        """
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"The number of replicates must be at least 1, not {count!r}.")
        return Replicates(self, range(count), int(generator(seed).integers(2**63)))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._CACHED}


class Replicates(Sequence[DistanceMatrix]):
    """Matrices that are made when they are asked for, each the same every time.

    :meth:`Sequences.replicates` makes it. A saturated pair is NaN, with no warning.
    """

    def __init__(self, sequences: Measured, numbers: range, key: int) -> None:
        self._sequences, self._numbers, self._key = sequences, numbers, key
        #: As in :class:`Sequences`.
        self.sites = sequences._origin.sites

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, which: int) -> DistanceMatrix: ...
    @overload
    def __getitem__(self, which: slice) -> "Replicates": ...
    def __getitem__(self, which: int | slice) -> "DistanceMatrix | Replicates":
        if isinstance(which, slice):
            return Replicates(self._sequences, self._numbers[which], self._key)
        matrix = self._matrix(self._numbers[which])
        return DistanceMatrix(matrix.values, matrix.taxa, validate=False)

    def _matrix(self, number: int) -> Matrix:
        return self._sequences._matrix([self._key, number])

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'replicate')} of {self._sequences!r}>"


def checked_matrix(sequences: Measured) -> Matrix:
    """With what the alignment says beyond its distances."""
    matrix = Matrix.of(sequences.distances)
    return replace(matrix, origin=sequences._origin, thin=sequences._thin)


def checked_matrices(replicates: Replicates) -> Iterator[Matrix]:
    return replicates._sequences._matrices(seeds_of(replicates))


def resampled(replicates: Replicates) -> Measured:
    return replicates._sequences


def origin_of(sequences: Measured) -> Origin:
    return sequences._origin


def seeds_of(replicates: Replicates) -> list[list[int]]:
    return [[replicates._key, number] for number in replicates._numbers]
