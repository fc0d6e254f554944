"""What a tree is inferred from: distances on demand, for the data and for each replicate."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import Flags, Ints
from .._data import Matrix, MatrixLike, PairSource
from .measured import Measured, Replicates, resampled
from .sequences import Sequences
from .site_model import SiteModel
from .site_rates import SiteRateDistances


@dataclass(frozen=True)
class Evidence:
    """Its sources have only the distinct sequences."""

    #: As they are measured for lengths.
    sequences: Measured
    #: ``None`` for a metric that is to be used as it is.
    model: SiteModel | None
    #: The sequences that stand for their copies; and for each one, its place among those, or -1.
    distinct: Ints
    stands_for: Ints

    @classmethod
    def of(cls, sequences: Measured, is_kept: Flags) -> "Evidence":
        model = None
        if isinstance(sequences, Sequences) and sequences._metric.spec.has_gamma:
            model = sequences._site_model
            sequences = sequences._for_lengths()
        return cls(sequences, model, *_copies(sequences, is_kept))

    @cached_property
    def _characters(self) -> np.ndarray:
        whole = self.sequences
        is_all = len(self.distinct) == len(whole.ids)
        return whole._characters if is_all else whole._of_taxa(self.distinct)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def source(self, seed: list[int] | None = None) -> PairSource:
        """With a seed, of that replicate. Each site that is drawn brings its rate with it."""
        sequences = self.sequences
        if self.model is None or not isinstance(sequences, Sequences):
            return sequences._for_topology(self._characters, seed)
        drawn, left_out = sequences._drawn(seed, True), sequences._drawn_constant(seed).sum()
        return SiteRateDistances.of(self.model, self._characters, drawn, left_out)

    def for_lengths(self) -> PairSource:
        return self.sequences._source(self._characters, None)

    def matrix(self) -> Matrix:
        """Of all the sequences, for lengths."""
        return self.sequences._matrix(None).without_thin().sealed()


def _copies(sequences: Measured, is_kept: Flags) -> tuple[Ints, Ints]:
    first: dict[bytes, int] = {}
    stands_for = np.full(len(is_kept), -1)
    for place, row in enumerate(sequences._each_taxon()):
        if is_kept[place]:
            stands_for[place] = first.setdefault(hashlib.sha1(row.data).digest(), len(first))
    kept = np.flatnonzero(is_kept)
    return kept[np.unique(stands_for[kept], return_index=True)[1]], stands_for


def has_company(sequences: Measured) -> Flags:
    return sequences._has_company()


def is_from(replicates: Replicates, evidence: Evidence) -> bool:
    """Whether they are draws of the same alignment."""
    return resampled(replicates)._characters is evidence.sequences._characters


def measured_for_lengths(
    replicates: Iterable[MatrixLike], evidence: Evidence | None
) -> Iterable[MatrixLike]:
    """The same draws, if they are of this alignment; any other matrices as they are."""
    if evidence and isinstance(replicates, Replicates) and is_from(replicates, evidence):
        return Replicates(evidence.sequences, replicates._numbers, replicates._key)
    return replicates
