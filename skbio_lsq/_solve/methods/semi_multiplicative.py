"""Mihaescu and Pachter's algorithm for semi-multiplicative weights.

An edge's estimate ignores the pairs that touch neither of its ends, so it is the same on the
small tree whose tips are the clades two steps away: at most 8, with 13 edges, on a binary tree.
"""

from collections import defaultdict
from typing import TypeAlias

import numpy as np

from ..._base import Floats
from ..._trees import Shape, children_of, sum_between
from ..method import Estimate, OneTree, TreeMethod
from ..undetermined import snap_to_zero
from .graded import general_inverse

#: For each end of an inner edge, how many clades each of its other branches splits into.
_Layout: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]
# Polytomies make small trees large. Past this many cells in one, a dense solve is the quicker.
_MAX_CELLS = 400_000
# The ratio of weights within one small tree, past which its digits are not assured.
_WIDEST = 1e10


def _surroundings(shape: Shape) -> dict[_Layout, list[list[int]]]:
    """For each inner edge, the edge itself and then the edges that lead to its clades."""
    parent = shape.parent.tolist()
    is_taxon = (shape.row >= 0).tolist()
    children = children_of(shape)

    def beyond(edge: int, seen_from: int) -> list[int]:
        far = parent[edge] if edge == seen_from else edge
        return [edge] if is_taxon[far] else [e for e in (*children[far], far) if e != edge]

    groups = defaultdict(list)
    for edge in range(len(parent) - 2):
        if not is_taxon[edge]:
            near, far = (
                sorted((beyond(e, end) for e in (*children[end], end) if e != edge), key=len)
                for end in (edge, parent[edge])
            )
            layout = (tuple(map(len, near)), tuple(map(len, far)))
            groups[layout].append([edge, *(e for branch in near + far for e in branch)])
    return groups


def _design(layout: _Layout) -> Floats:
    """The small tree's pair-edge matrix: the middle edge, its clades' edges, then the others."""
    sizes = np.array(layout[0] + layout[1])
    branch = np.repeat(np.arange(len(sizes)), sizes)
    splits = np.column_stack(
        (
            branch < len(layout[0]),
            np.eye(len(branch), dtype=bool),
            branch[:, None] == np.flatnonzero(sizes > 1),
        )
    )
    one, other = np.triu_indices(len(branch), 1)
    design: Floats = (splits[one] != splits[other]).astype(float)
    return design


def solve_locally(shape: Shape, distances: Floats, weights: Floats) -> tuple[Floats, Floats] | None:
    """A length per node and the diagonal of U⁻¹, or ``None`` if this method does not suit."""
    groups = {layout: np.array(rows) for layout, rows in _surroundings(shape).items()}
    if not groups or max(rows.shape[1] for rows in groups.values()) ** 3 > _MAX_CELLS:
        return None
    pairs = [
        np.sort(rows[:, 1 + np.array(np.triu_indices(rows.shape[1] - 1, 1)).T]).reshape(-1, 2)
        for rows in groups.values()
    ]
    wanted = np.concatenate(pairs)
    order = wanted[:, 0].argsort()
    sums = np.empty((2, len(wanted)))
    sums[:, order] = sum_between(shape, distances, weights, wanted[order, 0], wanted[order, 1])
    lengths, variances = np.zeros((2, len(shape.parent)))
    parts = np.split(sums, np.cumsum([len(some) for some in pairs])[:-1], axis=1)
    for (layout, rows), part in zip(groups.items(), parts, strict=True):
        mass, total = part.reshape(2, len(rows), -1, 1)
        if (mass.max(axis=1) > _WIDEST * mass.min(axis=1)).any():
            return None
        # Householder QR keeps its accuracy under skewed weights if the heaviest rows come first.
        heavy_first = (-mass).argsort(axis=1)
        root = np.sqrt(np.take_along_axis(mass, heavy_first, 1))
        total = np.take_along_axis(total, heavy_first, 1)
        orthogonal, triangle = np.linalg.qr(root * _design(layout)[heavy_first[..., 0]])
        inverse = np.linalg.inv(triangle)
        estimates = inverse @ (orthogonal.swapaxes(1, 2) @ (total / root))
        # The middle edge is exact, and so is any tip's edge that touches it.
        sizes = np.array(layout[0] + layout[1])
        exact = np.append(0, np.cumsum(sizes)[sizes == 1])
        lengths[rows[:, exact]] = estimates[:, exact, 0]
        variances[rows[:, exact]] = (inverse[:, exact] ** 2).sum(axis=2)
    return lengths, variances[:-1]


def _estimate(tree: OneTree) -> Estimate | None:
    weights = tree.data.pair_weights
    if (found := solve_locally(tree.shape, tree.data.distances, weights)) is None:
        return None
    lengths = snap_to_zero(found[0])
    variances = found[1]
    if tree.constraint.floor is not None and lengths[:-1].min() < tree.constraint.floor:
        return None
    return Estimate(
        lengths,
        tree.matched.spread(lengths),
        tree.rss(lengths, weights),
        weights,
        general_inverse(tree, weights, variances),
        tree.unseen,
        len(variances),
        "semi-multiplicative",
    )


#: The paper's system of at most 8 clades around each edge, O(n²).
LOCAL_SYSTEMS = TreeMethod(_estimate)
