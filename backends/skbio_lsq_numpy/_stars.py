"""The closed form for multiplicative weights; see docs/mathematics.md.

Arrays over edge ends have a first axis of two: the clade below as the parent sees it, and the
rest of the tree as the lower node sees it. The ends that meet at an inner node are its star.
"""

import numpy as np

from skbio_lsq._backend_support import Flags, Floats
from skbio_lsq.backend import MASS_RANGE, Problem

from ._trees import Trees


class Stars:
    def __init__(self, trees: Trees, problem: Problem) -> None:
        self.trees = trees
        self.weight = _edge_weights(trees, problem)
        self.owner = np.stack((trees.above, np.arange(trees.above.size).reshape(trees.above.shape)))
        self.is_inner: Flags = ~trees.is_taxon.ravel()[self.owner]
        self.mass, self.across = self._masses()
        self.is_heaviest = self._largest(self.mass, self.is_inner)
        self.is_light: Flags = self.is_inner & ~self.is_heaviest
        self._is_second = self._largest(self.mass, self.is_light)
        self.top = self.over_star(self.mass, self.is_heaviest)
        #: The star's mass without this end and the heaviest; and less twice this end.
        self.others = self.over_others(self.mass)
        self.deficit = np.where(
            self.is_heaviest, self.others - self.top, (self.top - self.mass) + self.others
        )

    def over_star(self, values: Floats, which: Flags) -> Floats:
        """For each end, the sum over the chosen ends of its star."""
        return self.trees.sum_into(self.owner, np.where(which, values, 0.0)).take(self.owner)

    def over_others(self, values: Floats) -> Floats:
        """The sum over the star's other light ends, never subtracting the largest of them."""
        rest = self.over_star(values, self.is_light & ~self._is_second)
        return rest + (
            self.over_star(values, self._is_second) - np.where(self.is_light, values, 0.0)
        )

    def _largest(self, mass: Floats, among: Flags) -> Flags:
        """Marks one end of greatest mass in each star."""
        owner = self.owner[: len(mass)].ravel()
        candidates = np.where(among, mass, -1.0).ravel()
        most = np.zeros(self.trees.row.size)
        np.fmax.at(most, owner, candidates)
        tied = np.flatnonzero(candidates == most[owner])
        winner = np.full(len(most), len(owner))
        np.minimum.at(winner, owner[tied], tied)
        return np.asarray(winner[owner] == np.arange(len(owner))).reshape(mass.shape)

    def _masses(self) -> tuple[Floats, Floats]:
        trees, weight = self.trees, self.weight
        inside = trees.is_taxon.astype(float)
        for node in range(trees.edges - 1):
            inside.ravel()[trees.above[node]] += weight[node] * inside[node]
        below = weight * inside[:-1]
        is_hub = self._largest(below[None], np.ones((1, *below.shape), np.bool_))[0]
        hub = trees.sum_into(trees.above, below * is_hub).ravel()[trees.above]
        rest = trees.sum_into(trees.above, below * ~is_hub).ravel()[trees.above]
        siblings = rest + (hub - below)
        outside = np.ones(inside.shape)
        for node in reversed(range(trees.edges)):
            outside[node] = weight[node] * (outside.ravel()[trees.above[node]] + siblings[node])
        mass = np.stack((below, outside[:-1]))
        in_range = ((mass >= MASS_RANGE) & (mass <= 1 / MASS_RANGE)).all(axis=(0, 1))
        return mass, np.where(in_range, inside[:-1] * outside[:-1], np.nan)

    def solve(self, blocks: Floats) -> Floats:
        """Lengths from each clade's sums to its heaviest sibling, its others, and the outside."""
        to_heaviest, to_siblings, to_outside = blocks
        trees, mass = self.trees, self.mass
        outer_is_heaviest = np.pad(self.is_heaviest[1], ((0, 1), (0, 0))).ravel()[trees.above]
        is_top = self.is_heaviest[0]
        near = np.stack(
            (
                np.where(outer_is_heaviest, to_outside, to_heaviest),
                trees.sum_into(trees.above, to_outside * is_top)[:-1],
            )
        )
        far = np.stack(
            (
                np.where(outer_is_heaviest, to_siblings, to_siblings + to_outside),
                trees.sum_into(trees.above, to_outside * ~is_top)[:-1],
            )
        )
        near /= mass * self.top
        excess = self.others * near + self.over_others(mass * near) - far / mass
        share = mass / self.deficit
        pivot = self.over_star(share * excess, self.is_light)
        pivot /= 2 * self.over_star(share * self.others, self.is_light)
        arm = near - pivot + (2 * self.others * pivot - excess) / self.deficit
        mean = blocks.sum(axis=0) / self.across
        arms = np.where(self.is_light, arm, np.where(self.is_heaviest, pivot, mean))
        return np.asarray(arms.sum(axis=0) - mean)


def _edge_weights(trees: Trees, problem: Problem) -> Floats:
    taxon = np.where(trees.is_taxon, problem.taxon_weights[trees.row], 1.0)
    weight = trees.edge_weights * taxon[:-1]
    weight[-1] *= taxon[-1]
    if problem.balanced:
        branches = np.maximum(trees.sum_into(trees.above, np.ones(weight.shape)), 1.0)
        weight /= np.sqrt(branches[:-1] * branches.ravel()[trees.above])
    return np.ascontiguousarray(weight)
