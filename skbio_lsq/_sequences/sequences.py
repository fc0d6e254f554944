"""An alignment with a way to measure it."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from skbio import DNA, RNA, Protein, TabularMSA

from .._base import (
    Bytes,
    Flags,
    Floats,
    InputError,
    Ints,
    Option,
    Text,
    require_matrix_memory,
)
from .._data import Matrix, Origin, PairSource, require_unique
from .._io import Alignment, SourceLike, read_characters
from .._metrics import protein_model
from .chosen_metric import ChosenMetric
from .counting import thin_pairs
from .measured import Measured
from .metrics import MetricDistances, distances_of, ignores_frequencies
from .odd_columns import warn_of_odd_columns
from .packed import Bounded
from .planes import Columns, Planes
from .site_model import SiteModel, fit_site_model

_CELLS_AT_ONCE = 1 << 24
# So that a stack of replicates stays in cache.
_CELLS_PER_STACK = 1_500_000
_STATES = {DNA: b"ACGT", RNA: b"ACGU", Protein: b"ACDEFGHIKLMNPQRSTVWY"}


class Sequences(Measured):
    """Aligned sequences, which serve wherever a distance matrix does.

    Parameters
    ----------
    alignment : TabularMSA, path or open file
        DNA, RNA or protein, indexed by name.
    metric : str, optional
        For nucleotides ``"k2p"`` (the default), ``"jc69"``, ``"f81"``, ``"f84"`` or ``"tn93"``.
        For protein ``"poisson"`` (the default), or the maximum-likelihood distance under ``"lg"``,
        ``"wag"`` or ``"jtt"``, with the model's own frequencies. For either, ``"pdist"``,
        ``"logdet"`` or ``"paralin"``. :func:`list_metrics` has those of plugins too.
    gamma : float or "auto", optional
        The shape of a gamma distribution of rates among sites. ``"auto"`` estimates it, by the
        likelihood on a first tree.
    shared_by_all : bool
        Use only the sites at which every sequence has a definite state. By default gaps and
        ambiguous characters are left out pair by pair.
    alphabet, encoding, strip_names
        For a file, the options of :func:`read_alignment`.
    constant_sites : four ints, optional
        For an alignment of only the variable sites: how many others are all A, all C, all G and all
        T, as ``snp-sites -C`` prints them. Distances and replicates are then of the whole.

    Attributes
    ----------
    ids : tuple of str
    metric : str
    gamma : float or None
        The shape, as given or as estimated.
    sites : int
        The number of sites in use.

    Examples
    --------
    >>> from io import StringIO
    >>> float(Sequences(StringIO(">a\\nACGTA\\n>b\\nAC-TT"), "pdist").distances["a", "b"])
    0.25
    """

    _CACHED = (*Measured._CACHED, "_columns")
    _WHY_MISSING = (
        "their sequences are too different for it, share no site, or lack some of the letters"
    )

    def __init__(
        self,
        alignment: TabularMSA | SourceLike,
        metric: str | None = None,
        gamma: float | Literal["auto"] | None = None,
        *,
        shared_by_all: bool = False,
        alphabet: Literal["dna", "rna", "protein"] | None = None,
        encoding: str | None = None,
        strip_names: bool = False,
        constant_sites: Sequence[int] | None = None,
    ) -> None:
        if isinstance(alignment, TabularMSA):
            self.ids, cells, kind = characters_of(alignment)
        else:
            self.ids, cells, kind = read_characters(alignment, alphabet, encoding, strip_names)
        if len(self.ids) < 2:
            raise InputError("An alignment needs at least 2 sequences.")
        self.metric = metric or ("poisson" if kind is Protein else "k2p")
        self._metric = ChosenMetric(
            self.metric, gamma, "protein" if kind is Protein else kind.__name__
        )
        self._has_chosen_metric = metric is not None
        self._is_for_lengths = False
        self.gamma = None if isinstance(gamma, str) else gamma
        self._shared_by_all = shared_by_all
        self._n_states = len(_STATES[kind])
        self._alphabet = "protein" if kind is Protein else kind.__name__
        self._constant = _checked_constant(constant_sites, self._n_states)
        if kind is not Protein:
            warn_of_odd_columns(cells, constant_sites is not None)
        # A row per site, since replicates draw sites.
        self._states = states_of(cells.T, kind)
        self.sites = len(self._states)
        if shared_by_all:
            self.sites = int(np.count_nonzero((self._states < self._n_states).all(axis=1)))
        if not self.sites:
            emptiest = self.ids[int((self._states < self._n_states).sum(axis=0).argmin())]
            raise InputError(
                f"No site has a definite state in every sequence; {emptiest!r} has the fewest.",
                remedy=Text("Leave out {}.", Option("shared_by_all")),
            )
        self.sites += int(self._constant.sum())
        if gamma == "auto":
            self.gamma = self._site_model.shape

    @property
    def _origin(self) -> Origin:
        rates = "" if self.gamma is None else f" with gamma {self.gamma:.4g}"
        return Origin(self._alphabet, self.metric + rates, self.sites)

    @property
    def _characters(self) -> Bytes:
        return self._states

    def _of_taxa(self, rows: Ints) -> Bytes:
        return self._states[:, rows]

    def _each_taxon(self) -> Iterator[Bytes]:
        step = max(_CELLS_AT_ONCE // len(self._states), 1)
        for start in range(0, len(self.ids), step):
            yield from np.ascontiguousarray(self._states[:, start : start + step].T)

    def _has_company(self) -> Flags:
        shares = np.zeros(len(self.ids), bool)
        step = max(_CELLS_AT_ONCE // len(self.ids), 1)
        for start in range(0, len(self._states), step):
            known = self._states[start : start + step] < self._n_states
            shares |= known[known.sum(axis=1) > 1].any(axis=0)
        return shares

    def _drawn_constant(self, seed: list[int] | None) -> Ints:
        """Per state: how many of the draws are constant sites that the alignment leaves out."""
        if seed is None or not self._constant.any():
            return self._constant
        counts = np.append(self._constant, len(self._states))
        return np.random.default_rng([*seed, 1]).multinomial(counts.sum(), counts / counts.sum())[
            :-1
        ]

    def _drawn(self, seed: list[int] | None, only_used: bool = False) -> Ints:
        """Every site; or with a seed, as many again at random."""
        sites = count = len(self._states)
        if self._constant.any():
            # With no variable site, nothing would say which sequences overlap.
            count = max(sites + int(self._constant.sum() - self._drawn_constant(seed).sum()), 1)
        drawn: Ints = (
            np.arange(sites)
            if seed is None
            else np.random.default_rng(seed).integers(sites, size=count)
        )
        if only_used and self._shared_by_all:
            drawn = drawn[self._states.max(axis=1)[drawn] < self._n_states]
        return drawn

    @cached_property
    def _site_model(self) -> SiteModel:
        protein = protein_model(self.metric) if self._n_states > 4 else None
        return fit_site_model(
            self._states, self._drawn(None, True), protein, self.gamma, self._constant
        )

    def _for_lengths(self) -> "Sequences":
        """With the gamma shape that was estimated. Distances are the site model's own unless a
        metric was chosen, and then still where its formula fails."""
        other = copy(self)
        vars(other).pop("distances", None)
        other.gamma, other._is_for_lengths = self._site_model.shape, True
        if not self._has_chosen_metric:
            other.metric = self._site_model.substitution.name.lower()
        return other

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self._states, self._n_states)

    def _planes(self, columns: Columns, seed: list[int] | None) -> tuple[Planes, Floats]:
        """With the frequencies of the states, which are from all the sites that are drawn."""
        planes = columns.planes(self._drawn(seed))
        planes.constant = self._drawn_constant(seed)
        frequencies = planes.frequencies()
        if self._shared_by_all:
            planes.keep_whole_sites()
        return planes, frequencies

    def _source(self, characters: Bytes, seed: list[int] | None) -> PairSource:
        """Distances on demand between the sequences that are the given columns."""

        def by_metric() -> PairSource:
            planes = self._planes(Columns(characters, self._n_states), seed)
            return MetricDistances(*planes, self._metric, self.gamma, self.sites)

        if not self._is_for_lengths:
            return by_metric()
        model = self._site_model
        likeliest = model.by_gamma(
            model.pack(characters, self._drawn(seed, True), self._drawn_constant(seed).sum())
        )
        return Bounded(by_metric(), likeliest) if self._has_chosen_metric else likeliest

    def _matrix(self, seed: list[int] | None) -> Matrix:
        """With a seed, of that replicate."""
        require_matrix_memory(len(self.ids))
        if self._is_for_lengths:
            values, thin = self._source(self._states, seed).square(np.arange(len(self.ids))), None
        else:
            planes, frequencies = self._planes(self._columns, seed)
            values = distances_of(planes, frequencies, self._metric, self.gamma)[0]
            thin = thin_pairs(planes)
        is_finite = not np.isnan(values).any()
        return Matrix(values, self.ids, is_finite, 0, origin=self._origin, thin=thin)

    def _matrices(self, seeds: list[list[int]]) -> Iterator[Matrix]:
        """Small replicates are measured several at once, if only their sites set them apart."""
        step = _CELLS_PER_STACK // self._states.size
        is_alike = not (self._is_for_lengths or self._shared_by_all or self._constant.any())
        if step < 2 or not is_alike or not ignores_frequencies(self._metric):
            yield from super()._matrices(seeds)
            return
        size = len(self.ids)
        origin = self._origin
        for start in range(0, len(seeds), step):
            some = seeds[start : start + step]
            planes = self._columns.planes(*map(self._drawn, some))
            stack = distances_of(planes, planes.frequencies(), self._metric, self.gamma, len(some))
            for place, values in enumerate(stack):
                rows = np.arange(place * size, (place + 1) * size)
                thin = None if planes.is_whole else thin_pairs(planes.take(rows))
                is_finite = not np.isnan(values).any()
                yield Matrix(values, self.ids, is_finite, 0, origin=origin, thin=thin)

    def __repr__(self) -> str:
        alphabet, metric, sites, _ = self._origin
        return f"<Sequences: {len(self.ids):,} of {sites:,} sites, {alphabet}, {metric}>"


def _checked_constant(counts: Sequence[int] | None, n_states: int) -> Ints:
    if counts is None:
        return np.zeros(n_states, int)
    given = np.asarray(counts)
    if given.shape != (4,) or given.dtype.kind not in "iu" or given.min() < 0 or n_states != 4:
        wanted = "{} must be four counts, of A, C, G and T, for an alignment of nucleotides."
        raise InputError(Text(wanted, Option("constant_sites")))
    return given.astype(int)


def states_of(cells: Bytes, kind: type) -> Bytes:
    """Each letter's number. Anything unknown has the one after the last."""
    state_of = np.full(256, len(_STATES[kind]), np.uint8)
    state_of[list(_STATES[kind])] = range(len(_STATES[kind]))
    return np.frombuffer(cells.tobytes().translate(state_of.tobytes()), np.uint8).reshape(
        cells.shape
    )


def characters_of(msa: TabularMSA) -> Alignment:
    kind = next((kind for kind in _STATES if issubclass(msa.dtype or str, kind)), None)
    if kind is None or not msa.shape[1]:
        raise InputError("The alignment must hold DNA, RNA or Protein sequences, and some sites.")
    names = tuple(map(str, msa.index))
    if isinstance(msa.index, pd.RangeIndex) and all(s.metadata.get("id") for s in msa):
        names = tuple(str(sequence.metadata["id"]) for sequence in msa)
    require_unique(names, "The alignment")
    return Alignment(names, np.array([sequence.values.view(np.uint8) for sequence in msa]), kind)
