"""Whether pair weights are multiplicative, semi-multiplicative or neither on a tree, in O(n²).

Take one taxon from each of two sibling clades, and divide their rows of weights. The weights are
multiplicative if that ratio is always constant beyond the two clades, and semi-multiplicative if
it is constant on each clade at the next node up. The paper's trees are binary: at an edge that
touches a polytomy, the IIP needs the ratio to be constant on the whole far side.
"""

from enum import StrEnum

import numpy as np

from .._base import Floats, Ints
from .._trees import Shape, children_of

#: Ratios of weights that agree to this share are equal.
TOLERANCE = 1e-10


class WeightClass(StrEnum):
    MULTIPLICATIVE = "multiplicative"
    SEMI_MULTIPLICATIVE = "semi-multiplicative"
    GENERAL = "general"
    COVARIANCE = "covariance"


def taxon_factors(weights: Floats) -> Floats | None:
    """``t`` with ``weights[i, j] == t[i] * t[j]``: multiplicative on every tree."""
    if len(weights) < 3 or not (weights[0, 1:].all() and weights[1, 2]):
        return None
    first = np.sqrt(weights[0, 1] / weights[1, 2] * weights[0, 2])
    factors: Floats = np.append(first, weights[0, 1:] / first)
    for row in range(1, len(weights) - 1):
        expected = factors[row] * factors[row + 1 :]
        if not (np.abs(weights[row, row + 1 :] - expected) <= TOLERANCE * expected).all():
            return None
    return factors


def _uneven(ratio: Floats) -> bool:
    return bool(len(ratio) > 1 and ratio.max() > (1 + TOLERANCE) * ratio.min())


def classify(shape: Shape, weights: Floats) -> tuple[WeightClass, Ints | None]:
    """The class of positive weights and, if it is general, a quartet of rows to show it."""
    children = children_of(shape)
    low = shape.low.tolist()
    high = shape.high.tolist()
    tips = shape.tip_rows
    multiplicative = True
    for node, above in enumerate(shape.parent[:-1].tolist()):
        for child in children[node][1:]:
            eldest = children[node][0]
            pair = tips[[low[eldest], low[child]]]
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = (weights[pair[0]] / weights[pair[1]])[tips]
            between = ratio[high[eldest] : low[child]]
            if not _uneven(np.concatenate((ratio[: low[node]], between, ratio[high[child] :]))):
                continue
            multiplicative = False
            clades = [np.arange(low[c], high[c]) for c in children[above] if c != node]
            if shape.row[above] < 0:
                clades.append(np.r_[: low[above], high[above] : len(tips)])
            if max(len(children[node]), len(children[above])) > 2:
                clades = [np.r_[: low[node], high[node] : len(tips)]]
            for clade in clades:
                seen = ratio[clade]
                if _uneven(seen):
                    return WeightClass.GENERAL, np.append(
                        pair, tips[clade[[seen.argmin(), seen.argmax()]]]
                    )
    return WeightClass.MULTIPLICATIVE if multiplicative else WeightClass.SEMI_MULTIPLICATIVE, None


def edge_factors(shape: Shape, weights: Floats) -> Floats:
    """The edge weights behind multiplicative pair weights."""
    tips = shape.tip_rows
    root = shape.row[-1]
    # Two taxa that meet at each node, or a tip twice; with the root they give its depth.
    one = tips[shape.low[:-1]]
    other = tips[shape.high[:-1] - 1]
    between = np.where(one == other, 1.0, weights[one, other])
    depth = (np.log(weights[root, one]) + np.log(weights[root, other]) - np.log(between)) / 2
    depth = np.append(depth, 0.0)
    factors: Floats = np.exp(depth - depth[shape.parent])
    return factors
