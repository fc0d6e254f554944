"""Likelihood distances between any pairs of sequences, whose sites are sorted into classes of rate.

A pair's likelihood depends on how many of its sites are of each kind: a class, and a way for the
two states to differ. So its slope is a sum of those counts times a table, on a grid of distances.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import (
    Bytes,
    Floats,
    Ints,
    compiled,
    count_bits,
    inlined,
    map_in_threads,
    sized,
    unsigned,
    with_shortcut,
)
from .._data import PairSource
from .._metrics import Substitution
from .counting import FEW_SITES
from .planes import Words

#: No distance is longer; a pair that would be is saturated.
LONGEST = 10.0
# Where few sites vary, the likelihood bends even at tiny distances.
GRID = np.concatenate(([0.0], np.geomspace(1e-4, 0.014, 12), np.geomspace(0.02, LONGEST, 63)))
_PAIRS_PER_TASK, _CELLS_AT_ONCE = 1 << 14, 1 << 21


class Packed(NamedTuple):
    """A row per sequence. Either ``bits`` or ``letters`` is empty."""

    #: Of nucleotides, three words for each 64 sites: known, pyrimidine, and G or T.
    bits: Words
    #: Of the sites of class 0 that do not vary, only whether they are known.
    constant: Words
    #: Of amino acids.
    letters: Bytes
    #: Where each class starts, in words or in letters.
    starts: Ints
    known_sites: Ints
    #: Further constant sites of class 0; and so many of them go with each site that a pair shares.
    left_out: int = 0
    per_shared: float = 0.0


def pack(states: Bytes, sites: Ints, classes: Ints, n_classes: int, n_states: int) -> Packed:
    """Some rows of ``states``, each with its class. That is -1 for a site that does not vary."""
    count = states.shape[1]
    if n_states > 4:
        classes = np.maximum(classes, 0)
        letters = np.ascontiguousarray(states[sites[classes.argsort(kind="stable")]].T)
        starts = np.append(0, np.bincount(classes, minlength=n_classes).cumsum())
        known = np.count_nonzero(letters < n_states, axis=1)
        nothing = np.empty((count, 0), np.uint64)
        return Packed(nothing, nothing, letters, starts, known)
    parts = [
        np.stack([_as_words(states, sites[classes == own], plane) for plane in _PLANES], 2)
        for own in range(n_classes)
    ]
    bits = np.concatenate(parts, axis=1)
    constant = _as_words(states, sites[classes < 0], _PLANES[0])
    known = sum(
        np.bitwise_count(words).sum(axis=1, dtype=int) for words in (bits[..., 0], constant)
    )
    starts = np.cumsum([0, *(part.shape[1] for part in parts)])
    letters = np.empty((count, 0), np.uint8)
    return Packed(bits.reshape(count, -1), constant, letters, starts, np.asarray(known))


_PLANES: tuple[Callable[[Bytes], np.ndarray], ...] = (
    lambda states: states < 4,
    lambda states: states & 1,
    lambda states: states & 2,
)


def _as_words(states: Bytes, sites: Ints, plane: Callable[[Bytes], np.ndarray]) -> Words:
    count = states.shape[1]
    words = np.zeros((count, 8 * -(-len(sites) // 64)), np.uint8)
    step = 64 * max((1 << 18) // count, 1)
    for start in range(0, len(sites), step):
        bits = np.packbits(plane(states[sites[start : start + step]]).T, axis=1)
        words[:, start // 8 : start // 8 + bits.shape[1]] = bits
    return words.view(np.uint64)


def kind_chances(model: Substitution, factors: Floats, kinds: Ints) -> Floats:
    """The chance of each kind of site, for each row of what stands for the model's exponentials."""
    of_values = model.frequencies[:, None] * model.combine(np.eye(len(model.values)))
    by_kind = [np.bincount(kinds.ravel(), part.ravel()) for part in of_values]
    return np.asarray(factors @ np.array(by_kind))


def slope_table(
    model: Substitution,
    kinds: Ints,
    rates: Floats,
    weights: Floats,
    shape: float | None = None,
    invariant: float = 0.0,
) -> Floats:
    """Per distance of the grid and kind of site: the slope of its log-likelihood against the
    distance's logarithm.

    ``weights`` has a row per class, and may have a column per kind. With a ``shape``, the rates
    within each class have a gamma spread, but for an ``invariant`` share that never change.
    """
    exponents = np.maximum(GRID, 1e-7)[:, None, None] * rates[:, None] * model.values
    factors = np.exp(exponents)
    slopes = exponents * factors
    if shape is not None:
        bases = 1 - exponents / (shape * (1 - invariant))
        factors = invariant + (1 - invariant) * bases**-shape
        slopes = exponents * bases ** -(shape + 1)
    chances = np.maximum(kind_chances(model, factors, kinds), 1e-300)
    table = weights * kind_chances(model, slopes, kinds) / chances
    # Whatever the weights, the slope must be zero on average at the true distance.
    table -= np.sum(chances * table, axis=2, keepdims=True)
    table[0] = weights * ~np.isin(np.arange(table.shape[2]), kinds.diagonal())
    return np.ascontiguousarray(table.reshape(len(GRID), -1))


class _Counts(NamedTuple):
    #: Per kind of site; and a list of the kinds that a pair has.
    of_kind: Floats
    kinds: Ints


@dataclass(frozen=True)
class LikelihoodDistances(PairSource):
    """A pair that shares very few sites is missing."""

    packed: Packed
    table: Floats
    sites: int

    def __len__(self) -> int:
        return len(self.packed.known_sites)

    @property
    def completeness(self) -> Floats:
        known = np.maximum(self.packed.known_sites, 1)
        return np.asarray(known / known.max())

    def between(self, one: Ints, other: Ints) -> Floats:
        bits, constant, letters, *_ = self.packed
        work = 1.5 + (bits.shape[1] + constant.shape[1]) / 100 + letters.shape[1] / 15
        kernel = sized(_distances, len(one) * work)
        values = np.empty(len(one))

        def fill(start: int) -> None:
            some = slice(start, start + _PAIRS_PER_TASK)
            kinds = self.table.shape[1]
            counts = _Counts(np.zeros(kinds), np.zeros(kinds, np.int32))
            kernel(self.packed, self.table, one[some], other[some], counts, values[some])

        map_in_threads(fill, range(0, len(one), _PAIRS_PER_TASK))
        return values

    def counts(self, one: Ints, other: Ints) -> Floats:
        """Of each kind of site, with a row per pair."""
        return _count_at_once(self.packed, one, other)

    def with_queries(self, queries: Packed) -> "LikelihoodDistances":
        """They follow this source's own taxa."""
        own = self.packed
        both = own._replace(
            bits=np.vstack((own.bits, queries.bits)),
            constant=np.vstack((own.constant, queries.constant)),
            letters=np.vstack((own.letters, queries.letters)),
            known_sites=np.append(own.known_sites, queries.known_sites),
        )
        return LikelihoodDistances(both, self.table, self.sites)


class Bounded(PairSource):
    """A formula's distances, none over ``LONGEST``; and where it fails, the likelihood's."""

    def __init__(self, formula: PairSource, likeliest: LikelihoodDistances) -> None:
        self._formula, self._likeliest, self.sites = formula, likeliest, likeliest.sites

    def __len__(self) -> int:
        return len(self._likeliest)

    @property
    def completeness(self) -> Floats:
        return self._likeliest.completeness

    def between(self, one: Ints, other: Ints) -> Floats:
        values = np.minimum(self._formula.between(one, other), LONGEST)
        failed = np.isnan(values)
        values[failed] = self._likeliest.between(one[failed], other[failed])
        return values


@inlined
def _count(packed: Packed, one: int, other: int, counts: _Counts) -> tuple[int, int]:
    """Gives the number of kinds in the list, and of shared sites."""
    bits, constant, letters, starts, _, _, per_shared = packed
    i, j = unsigned(one), unsigned(other)
    listed = shared = 0
    for own in range(len(starts) - 1):
        if letters.shape[1]:
            for site in range(unsigned(starts[own]), unsigned(starts[own + 1])):
                if letters[i, site] < 20 and letters[j, site] < 20:
                    low = min(letters[i, site], letters[j, site])
                    kind = unsigned(400 * own + 19 * low + letters[i, site] + letters[j, site])
                    counts.kinds[unsigned(listed)] = kind
                    listed += counts.of_kind[kind] == 0
                    counts.of_kind[kind] += 1
                    shared += 1
            continue
        sites = changes = transversions = 0
        for word in range(0 if own else constant.shape[1]):
            sites += count_bits(constant[i, unsigned(word)] & constant[j, unsigned(word)])
        for word in range(starts[own], starts[own + 1]):
            at, second, third = unsigned(3 * word), unsigned(3 * word + 1), unsigned(3 * word + 2)
            known = bits[i, at] & bits[j, at]
            across = (bits[i, second] ^ bits[j, second]) & known
            sites += count_bits(known)
            transversions += count_bits(across)
            changes += count_bits(across | (bits[i, third] ^ bits[j, third]) & known)
        counts.of_kind[3 * own] = sites - changes
        counts.of_kind[3 * own + 1] = changes - transversions
        counts.of_kind[3 * own + 2] = transversions
        for _ in range(3):
            counts.kinds[listed] = listed
            listed += 1
        shared += sites
    counts.of_kind[0] += per_shared * shared
    return listed, shared


@inlined
def _slope(table: Floats, point: int, counts: _Counts, listed: int) -> float:
    total = 0.0
    for place in range(unsigned(listed)):
        kind = unsigned(counts.kinds[place])
        total += counts.of_kind[kind] * table[unsigned(point), kind]
    return total


@inlined
def _peak(table: Floats, counts: _Counts, listed: int) -> float:
    """Where the slope turns negative, by halving the grid and then a parabola."""
    low, high = 0, len(GRID) - 1
    at_low = at_high = 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        slope = _slope(table, middle, counts, listed)
        if slope > 0:
            low, at_low = middle, slope
        else:
            high, at_high = middle, slope
    if high == len(GRID) - 1:
        return LONGEST
    if low == 0:
        at_low = _slope(table, low, counts, listed)
    if at_low <= 0:
        return 0.0
    width = GRID[high] - GRID[low]
    fall = (at_high - at_low) / width
    further = (_slope(table, high + 1, counts, listed) - at_high) / (GRID[high + 1] - GRID[high])
    bend = (further - fall) / (GRID[high + 1] - GRID[low])
    step = -at_low / fall
    step = -at_low / min(fall + bend * (step - width), fall / 2)
    return float(GRID[low] + min(step, width))


def _peaks_at_once(table: Floats, counts: Floats, _: object, values: Floats) -> bool:
    slopes = np.asarray(counts) @ np.asarray(table).T
    pairs = np.arange(len(slopes))
    low, high = np.zeros(len(pairs), int), np.full(len(pairs), len(GRID) - 1)
    while (is_open := high - low > 1).any():
        middle = (low + high) >> 1
        is_rising = slopes[pairs, middle] > 0
        low, high = (
            np.where(is_open & is_rising, middle, low),
            np.where(is_open & ~is_rising, middle, high),
        )
    points = np.minimum(low, len(GRID) - 3) + np.arange(3)[:, None]
    at = slopes[pairs, points]
    width, next_width = np.diff(GRID[points], axis=0)
    fall = (at[1] - at[0]) / width
    bend = ((at[2] - at[1]) / next_width - fall) / (width + next_width)
    step = -at[0] / np.minimum(fall + bend * (-at[0] / fall - width), fall / 2)
    found = np.where(at[0] <= 0, 0.0, GRID[low] + np.minimum(step, width))
    np.asarray(values)[:] = np.where(high == len(GRID) - 1, LONGEST, found)
    return True


def _count_at_once(packed: Packed, one: Ints, other: Ints) -> Floats:
    """A row per pair."""
    bits, constant, letters, starts, *_ = map(np.asarray, packed)
    classes = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    if letters.shape[1]:
        pair, site = np.nonzero((letters[one] < 20) & (letters[other] < 20))
        low, high = np.sort([letters[one[pair], site], letters[other[pair], site]], axis=0).astype(
            int
        )
        kinds = 400 * (len(starts) - 1)
        cells = kinds * pair + 400 * classes[site] + 20 * low + high
        return np.bincount(cells, minlength=kinds * len(one)).reshape(len(one), -1).astype(float)
    known, differ = bits[one, ::3] & bits[other, ::3], bits[one] ^ bits[other]
    across = differ[:, 1::3] & known
    changed = across | differ[:, 2::3] & known
    words = np.bitwise_count(np.stack((known ^ changed, changed ^ across, across), axis=1))
    counts = (words @ np.eye(len(starts) - 1)[classes]).swapaxes(1, 2)
    counts[:, 0, 0] += np.bitwise_count(constant[one] & constant[other]).sum(axis=1)
    counts[:, 0, 0] += packed.per_shared * counts.sum(axis=(1, 2))
    return np.asarray(counts.reshape(len(one), -1))


def _distances_at_once(
    packed: Packed, table: Floats, one: Ints, other: Ints, _: _Counts, values: Floats
) -> bool:
    one, other, known = map(np.asarray, (one, other, packed.known_sites))
    values = np.asarray(values)
    step = max(_CELLS_AT_ONCE // max(int(known.max()), table.shape[1]), 1)
    for some in (slice(start, start + step) for start in range(0, len(one), step)):
        counts = _count_at_once(packed, one[some], other[some])
        _peaks_at_once(table, counts, None, values[some])
        enough = np.clip(np.minimum(known[one[some]], known[other[some]]) / 2, 1, FEW_SITES)
        values[some][(counts.sum(axis=1) / (1 + packed.per_shared)).round() < enough] = np.nan
    return True


@with_shortcut(_distances_at_once)
@compiled
def _distances(
    packed: Packed, table: Floats, one: Ints, other: Ints, counts: _Counts, values: Floats
) -> None:
    for pair in range(len(one)):
        i, j = one[pair], other[pair]
        listed, shared = _count(packed, i, j, counts)
        enough = min(FEW_SITES, min(packed.known_sites[i], packed.known_sites[j]) / 2)
        values[pair] = _peak(table, counts, listed) if shared >= max(enough, 1) else np.nan
        for place in range(listed):
            counts.of_kind[unsigned(counts.kinds[place])] = 0


def peaks(table: Floats, counts: np.ndarray) -> Floats:
    """The distances for some counts, whose last two axes are the class and the kind."""
    values = np.empty(counts.shape[:2])
    kinds = table.shape[1]
    scratch = _Counts(np.zeros(kinds), np.arange(kinds, dtype=np.int32))
    kernel = sized(_peaks, 1.0 * values.size)
    for start in range(0, len(counts), _PAIRS_PER_TASK):
        some = slice(start, start + _PAIRS_PER_TASK)
        flat = np.ascontiguousarray(counts[some], float).reshape(-1, kinds)
        kernel(table, flat, scratch, values[some].reshape(-1))
    return values


@with_shortcut(_peaks_at_once)
@compiled
def _peaks(table: Floats, counts: Floats, scratch: _Counts, values: Floats) -> None:
    for pair in range(len(values)):
        for kind in range(table.shape[1]):
            scratch.of_kind[kind] = counts[pair, kind]
        values[pair] = _peak(table, scratch, table.shape[1])
