"""What a tree is inferred from: distances on demand, for the data and for each replicate."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import Bytes, Flags, Ints
from .._data import Matrix, MatrixLike, PairSource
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
        if sequences._metric.spec.has_gamma:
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
        if self.model is None:
            return self.sequences._source(self._states, seed)
        return SiteRateDistances.of(self.model, self._states, self.sequences._drawn(seed, True))

    def for_lengths(self) -> PairSource:
        return self.sequences._source(self._states, None)

    def matrix(self) -> Matrix:
        """Of all the sequences, for lengths."""
        return self.sequences._matrix(None).without_thin().sealed()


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


def measured_for_lengths(
    replicates: Iterable[MatrixLike], evidence: Evidence | None
) -> Iterable[MatrixLike]:
    """The same draws, if they are of this alignment; any other matrices as they are."""
    if evidence and isinstance(replicates, Replicates) and is_from(replicates, evidence):
        return Replicates(evidence.sequences, replicates._numbers, replicates._key)
    return replicates
