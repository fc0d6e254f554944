"""Measuring new sequences against the references of a tree."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from skbio import Protein, TabularMSA

from .._base import Bytes, Flags, InputError, Ints, counted, quoted
from .._data import PairSource
from .._io import SourceLike, read_in_parts
from .._metrics import PUBLISHED
from .counting import FEW_SITES
from .metrics import MetricDistances
from .packed import LONGEST
from .planes import Columns
from .sequences import Sequences, characters_of, states_of
from .site_rates import SiteRateDistances

AlignmentLike: TypeAlias = Sequences | TabularMSA | SourceLike

_CELLS_PER_PART, _FEWEST_PER_PART, _MOST_PER_PART = 1 << 22, 32, 1024


class QueryMeasurer:
    """Site-rate distances choose an edge, and gamma distances give lengths."""

    saturated = LONGEST

    def __init__(self, references: Sequences, rows: Ints) -> None:
        """``rows`` are those of the tree's tips."""
        fitted = references._site_model
        # A site that is constant among the references may not be so in a query.
        self.model = replace(fitted, classes=np.maximum(fitted.classes, 0))
        self._sites, self._n_states = references._drawn(None, True), references._n_states
        self.choosing = SiteRateDistances.of(
            self.model, references._states[:, rows], self._sites, references._constant.sum()
        ).for_placing()
        self.measuring = self.model.by_gamma(self.choosing.packed)
        self.facts = {"site model": self.model.describe()}

    def sources(self, queries: Bytes) -> tuple[PairSource, PairSource]:
        """``queries`` has a row of states per sequence."""
        choosing = self.choosing.with_queries(self.model.pack(queries.T, self._sites))
        return choosing, replace(self.measuring, packed=choosing.packed)

    def is_enough(self, queries: Bytes) -> Flags:
        return _has_enough(queries, self._n_states)


class MetricMeasurer:
    """One metric, as it is, chooses an edge and gives lengths."""

    # Its unit is unknown, and it gives NaN for a saturated pair.
    saturated = math.inf

    def __init__(self, references: Sequences, rows: Ints) -> None:
        # The frequencies stay these, so that no query depends on the others in its part.
        planes, frequencies = references._planes(references._columns, None)
        self.choosing = self.measuring = MetricDistances(
            planes.take(rows), frequencies, references._metric, references.gamma, references.sites
        )
        self.facts = {"metric": references._origin.metric}

    def sources(self, queries: Bytes) -> tuple[PairSource, PairSource]:
        """``queries`` has a row of states per sequence."""
        planes = self.choosing.planes
        both = planes.followed_by(Columns(queries.T, planes.n_states).planes())
        source = replace(self.choosing, planes=both)
        return source, source

    def is_enough(self, queries: Bytes) -> Flags:
        return _has_enough(queries, self.choosing.planes.n_states)


def measurer_for(references: Sequences, rows: Ints) -> QueryMeasurer | MetricMeasurer:
    """A published protein model is a choice of site model, as in ``infer``."""
    if references._has_chosen_metric and references.metric not in PUBLISHED:
        return MetricMeasurer(references, rows)
    return QueryMeasurer(references, rows)


def _has_enough(queries: Bytes, n_states: int) -> Flags:
    known = np.count_nonzero(queries < n_states, axis=1)
    return np.asarray(known >= min(FEW_SITES, queries.shape[1] / 4))


def query_parts(
    queries: AlignmentLike, references: Sequences
) -> Iterator[tuple[tuple[str, ...], Bytes]]:
    """Some names at a time, with a row of states for each."""
    sites = len(references._states)
    size = int(np.clip(_CELLS_PER_PART // sites, _FEWEST_PER_PART, _MOST_PER_PART))
    for names, states, is_protein in _as_given(queries, references, size):
        if is_protein != (references._n_states > 4):
            raise InputError("Of the references and the queries, only one is protein.")
        if states.shape[1] != sites:
            raise InputError(
                f"The query {quoted(names[0])} has {counted(states.shape[1], 'site')}, and the "
                f"references have {sites:,}.",
                remedy="Align the queries to the references, and keep the references' length.",
            )
        for start in range(0, len(names), size):
            yield names[start : start + size], states[start : start + size]


def _as_given(
    queries: AlignmentLike, references: Sequences, size: int
) -> Iterator[tuple[tuple[str, ...], Bytes, bool]]:
    if isinstance(queries, Sequences):
        yield queries.ids, queries._states.T, queries._n_states > 4
        return
    parts = (
        [characters_of(queries)]
        if isinstance(queries, TabularMSA)
        else read_in_parts(queries, references._alphabet.lower(), None, False, size)
    )
    for names, cells, kind in parts:
        yield names, states_of(cells, kind), kind is Protein
