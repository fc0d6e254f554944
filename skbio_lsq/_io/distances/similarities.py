"""Telling similarities from distances, and turning them into distances."""

import numpy as np

from ..._base import Floats, Option, Text, counted, warn
from ..faults import FormatError

# Identities between related taxa lie above this share of their scale.
_HIGH = 0.6
_QUARTETS = 2000
_TAXA_SAMPLED = 200


def convert_similarities(values: Floats, scale: float) -> None:
    """In place."""
    np.fill_diagonal(values, scale)
    if (most := np.fmax.reduce(values, None)) > (1 + 1e-6) * scale:
        raise FormatError(
            f"a similarity is {most:g}, which is more than identical taxa score: {scale:g}"
        )
    if (is_zero := values == 0).any() and values[values > 0].min() > _HIGH * scale:
        values[is_zero] = np.nan
        pairs = counted(int(np.count_nonzero(is_zero)) // 2, "pair")
        warn(f"A similarity of 0, far below the rest, means no estimate: {pairs} missing.")
    np.maximum((scale - values) / scale, 0.0, out=values)


def refuse_similarities(values: Floats, has_diagonal: bool) -> None:
    """Or warn, where it is doubtful. A diagonal of zeros speaks for distances."""
    step = -(-len(values) // _TAXA_SAMPLED)
    some = values[::step, ::step]
    if len(given := np.unique(some[some > 0])) < 2 or given.max() > 100:
        return
    scale = 1 if given.max() <= 1 else 100
    is_high = given.min() >= _HIGH * scale
    if np.median(given) < 0.3 * scale or (has_diagonal and not is_high):
        return
    inverted = _inversion(np.where(some > 0, some, np.nan))
    is_enough = len(values) >= 5
    remedy = [
        Text("If they are, use {}.", Option("similarity", scale)),
        Text("If they are distances, use {}.", Option("similarity", False)),
    ]
    if is_high and not has_diagonal and inverted > (0.6 if is_enough else 0.9):
        raise FormatError(
            f"the values, from {given.min():g} to {given.max():g}, look like similarities: as "
            "distances they would give a tree that is inside out",
            remedy=remedy,
        )
    if (not inverted < 0.4) if is_high and not has_diagonal else (is_enough and inverted > 0.7):
        warn(
            f"The values, from {given.min():g} to {given.max():g}, may be similarities.",
            remedy=remedy,
        )


def _inversion(values: Floats) -> float:
    """Of a quartet's three pair sums, the two largest are equal in a tree's distances, and the two
    smallest in its similarities. So this is 0 for the first and 1 for the second, or NaN."""
    a, b, c, d = np.random.default_rng(0).integers(len(values), size=(4, _QUARTETS))
    sums = np.sort(
        [values[a, b] + values[c, d], values[a, c] + values[b, d], values[a, d] + values[b, c]],
        axis=0,
    )
    least, middle, most = sums[:, ~np.isnan(sums).any(axis=0)]
    spread = float((most - least).sum())
    return float((most - middle).sum()) / spread if spread > 1e-9 * most.sum() else np.nan
