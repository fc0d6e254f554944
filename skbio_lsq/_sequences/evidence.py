"""What a tree is inferred from: distances on demand, for the data and for each replicate."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import Bytes, Flags, Ints
from .._data import Matrix, MatrixSource, PairSource
from .metrics import is_of_substitutions
from .packed import LONGEST
from .sequences import Replicates, Sequences, resampled
from .site_model import SiteModel
from .site_rates import SiteRateDistances

_CELLS_AT_ONCE = 1 << 24


@dataclass(frozen=True)
class Evidence:
    """Its sources have only the distinct sequences."""

    #: As they are measured for lengths.
    sequences: Sequences
    #: ``None`` for a metric that is to be used as it is.
    model: SiteModel | None
    #: The sequences that stand for their copies; and for each one, its place among those, or -1.
    distinct: Ints
    stands_for: Ints

    @classmethod
    def of(cls, sequences: Sequences, is_kept: Flags) -> "Evidence":
        model = None
        if is_of_substitutions(sequences.metric):
            model = sequences._site_model
            sequences = sequences._for_lengths()
        return cls(sequences, model, *_copies(sequences._states, is_kept))

    @cached_property
    def _states(self) -> Bytes:
        states = self.sequences._states
        return states if len(self.distinct) == states.shape[1] else states[:, self.distinct]

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def source(self, seed: list[int] | None = None) -> PairSource:
        """With a seed, of that replicate. Each site that is drawn brings its rate with it."""
        sequences = self.sequences
        if self.model is None:
            matrix = sequences._matrix(seed)
            return MatrixSource(matrix.without_thin().take(self.distinct).values, sequences.sites)
        return SiteRateDistances.of(self.model, self._states, sequences._drawn(seed, True))

    def matrix(self) -> tuple[Matrix, int]:
        """For lengths; and how many of its pairs are saturated beyond any estimate.

        Where the metric's formula fails, the likelihood of the site model often still has a peak.
        """
        matrix = self.sequences._matrix(None).without_thin()
        one, other = np.nonzero(np.triu(np.isnan(matrix.values)))
        if self.model is None or not len(one):
            return matrix.sealed(), 0
        packed = self.model.pack(self.sequences._states, self.sequences._drawn(None, True))
        found = self.model.by_gamma(packed).between(one.astype(np.int32), other.astype(np.int32))
        matrix.values[one, other] = matrix.values[other, one] = found
        is_finite = not np.isnan(found).any()
        return replace(matrix, is_finite=is_finite).sealed(), int(
            np.count_nonzero(found == LONGEST)
        )


def _copies(states: Bytes, is_kept: Flags) -> tuple[Ints, Ints]:
    first: dict[bytes, int] = {}
    stands_for = np.full(states.shape[1], -1)
    step = max(_CELLS_AT_ONCE // len(states), 1)
    for start in range(0, states.shape[1], step):
        for place, row in enumerate(np.ascontiguousarray(states[:, start : start + step].T), start):
            if is_kept[place]:
                stands_for[place] = first.setdefault(hashlib.sha1(row).digest(), len(first))
    kept = np.flatnonzero(is_kept)
    return kept[np.unique(stands_for[kept], return_index=True)[1]], stands_for


def has_company(sequences: Sequences) -> Flags:
    """Per sequence: whether it shares any site with another."""
    states, n_states = sequences._states, sequences._n_states
    shares = np.zeros(states.shape[1], bool)
    step = max(_CELLS_AT_ONCE // states.shape[1], 1)
    for start in range(0, len(states), step):
        known = states[start : start + step] < n_states
        shares |= known[known.sum(axis=1) > 1].any(axis=0)
    return shares


def is_from(replicates: Replicates, evidence: Evidence) -> bool:
    """Whether they are draws of the same alignment."""
    return resampled(replicates)._states is evidence.sequences._states
