"""Terms of rank one beside the sum over pairs, each O(n) a step."""

from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints, lanes, sum_of, unsigned, vectorised


class LowRank(NamedTuple):
    """Adds ``Σ weights * (targets - rows @ lengths)²`` to the rss. A weight may be negative."""

    #: A row per term, and a column per edge.
    rows: Floats
    weights: Floats
    targets: Floats


NO_TERMS = LowRank(np.empty((0, 0)), np.empty(0), np.empty(0))


class PlacedTerms(NamedTuple):
    """A ``LowRank`` on the parts of a binary tree, scaled as the packed weights are."""

    rows: Floats
    weights: Floats
    #: Per column: its part, and scratch.
    part: Ints
    lengths: Floats
    forces: Floats


def placed(terms: LowRank, part: Ints, scale: float) -> PlacedTerms:
    columns = terms.rows.shape[1]
    lengths, forces = np.zeros((2, columns))
    rows = np.ascontiguousarray(terms.rows)
    return PlacedTerms(rows, scale * terms.weights, part[:columns], lengths, forces)


@vectorised
def add_terms(terms: PlacedTerms, lengths: Floats, across: Floats) -> None:
    """Add their share of U·l. Both arrays are per part."""
    columns = len(terms.part)
    for column in range(columns):
        terms.lengths[column] = lengths[unsigned(terms.part[column])]
        terms.forces[column] = 0.0
    for term in range(len(terms.weights)):
        row = terms.rows[term]
        along = 0.0
        for column in lanes(0, columns):
            along += sum_of(row[column] * terms.lengths[column])
        along *= terms.weights[term]
        for column in lanes(0, columns):
            terms.forces[column] += along * row[column]
    for column in range(columns):
        across[unsigned(terms.part[column])] += terms.forces[column]
