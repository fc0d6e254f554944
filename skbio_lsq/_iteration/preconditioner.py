"""The inverse that U would have if the weights were multiplicative, from each node's own block.

It is a sum of two squares per join, so held edges can be eliminated from it in one pass up the
tree. The formulas are in docs/mathematics.md.
"""

from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, compiled, new_scratch, unsigned
from .pair_passes import Binary, Sums

# Less than this between two clades is the rounding of nothing.
_LEAST_WEIGHT = 1e-8


class Inverse(NamedTuple):
    #: Per join: the stiffness of its two arms together and of one against the other, and the
    #: share of the force from above that goes to the left, less the share to the right.
    together: Floats
    apart: Floats
    lean: Floats
    #: Per held part: its force is ``constant + by_sibling * sibling's + by_parent * parent's``.
    constant: Floats
    by_sibling: Floats
    by_parent: Floats
    #: Per part: the cost below it is ``curve * force² / 2 + tilt * force``.
    curve: Floats
    tilt: Floats
    force: Floats


def inverse_of(tree: Binary, weights: Sums) -> Inverse:
    """``weights`` are the sums of the weights themselves, scaled as they are packed."""
    inverse = new_scratch(Inverse, len(tree.parent))
    joins = slice(len(tree.row), None)
    between = weights.between[joins]
    left, right = (weights.across[side[joins]] - between for side in (tree.left, tree.right))
    star = np.array([between, left, right])
    star[star < _LEAST_WEIGHT] = 0.0
    inverse.lean[joins] = (star[1] - star[2]) / np.maximum(star[1] + star[2], _LEAST_WEIGHT)
    # Missing pairs leave a block singular. No slope points that way, so any weight will do there,
    # and a large one keeps rounding from being magnified.
    between, left, right = np.where(star > 0, star, np.maximum(star.max(axis=0), 1.0))
    inverse.together[joins] = 1 / (4 * between)
    inverse.apart[joins] = (1 / left + 1 / right) / 4
    # The root is no join, so its place holds the stiffness of the top edge.
    inverse.together[len(tree.row) - 1] = 1 / (left[-1] + right[-1])
    return inverse


@compiled
def precondition(tree: Binary, inverse: Inverse, held: Flags, slope: Floats, step: Floats) -> None:
    """The step for a slope, with whatever forces keep the held edges still."""
    together, apart, lean, constant, by_sibling, by_parent, curve, tilt, force = inverse
    taxa = len(tree.row)
    top = len(tree.parent) - 1
    for join in range(taxa, top + 1):
        a, b = unsigned(tree.left[join]), unsigned(tree.right[join])
        p = together[join]
        h = apart[join]
        k = lean[join]
        aa = p + h + curve[a]
        ab = p - h
        au = -p - h * k
        bb = p + h + curve[b]
        bu = h * k - p
        uu = p + h * k * k
        over = 1 / aa if held[a] else 0.0
        own = constant[a] = -tilt[a] * over if held[a] else slope[a]
        by_sibling[a], by_parent[a] = -ab * over, -au * over
        bb = bb - ab * ab * over
        bu = bu - ab * au * over
        uu = uu - au * au * over
        onward = tilt[b] + ab * own
        upward = au * own
        over = 1 / bb if held[b] else 0.0
        own = constant[b] = -onward * over if held[b] else slope[b]
        by_parent[b] = -bu * over
        curve[join] = max(uu - bu * bu * over, 0.0)
        tilt[join] = upward + bu * own
    stiffness = together[taxa - 1]
    force[top] = -tilt[top] / (curve[top] + stiffness) if held[top] else slope[top]
    step[top] = stiffness * force[top]
    for join in range(top, taxa - 1, -1):
        a = unsigned(tree.left[join])
        b = unsigned(tree.right[join])
        above = force[join]
        force[b] = constant[b] + by_parent[b] * above
        force[a] = constant[a] + by_sibling[a] * force[b] + by_parent[a] * above
        both = together[join] * (force[a] + force[b] - above)
        against = apart[join] * (force[a] - force[b] - lean[join] * above)
        step[a], step[b] = both + against, both - against
        step[join] -= both + lean[join] * against
    for part in range(top + 1):
        step[part] = 0.0 if held[part] else step[part]
