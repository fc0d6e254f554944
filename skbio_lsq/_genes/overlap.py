"""Whether genes overlap enough for their rates to be compared.

Groups of genes with no pair in common may still be tied by the tree. They are if, on arbitrary
lengths, no change of those can stretch one group and not another.
"""

import numpy as np

from .._base import Flags, Floats, Ints
from .._iteration import Iteration, LowRank
from .._solve import unseen_changes
from .._trees import Shape, normal_matrix, pair_sums
from .lengths import MOST_DRIFT, is_worth_iterating
from .sums import GeneSums

_SAME_STRETCH = 1e-6


def loose_genes(sums: GeneSums, shape: Shape, used: Ints) -> Ints:
    """Those of ``used`` that are not tied to the largest group."""
    of_gene, of_pair = sums.groups()
    groups, sizes = np.unique(of_gene[used], return_counts=True)
    if len(groups) == 1:
        return used[:0]
    numbers = np.full(sums.count + 1, -1, np.int32)
    numbers[groups] = np.arange(len(groups))
    of_pair = numbers[of_pair]
    block = np.ix_(*[np.sort(shape.tip_rows)] * 2)
    paths = np.zeros(of_pair.shape)
    paths[block] = pair_sums(shape, np.random.default_rng(0).uniform(1, 2, len(shape.parent)))
    across, squares = _sum_by_group(shape, paths, of_pair, len(groups))
    weights = (of_pair >= 0).astype(float)
    largest = int(sizes.argmax())
    is_loose = None
    if is_worth_iterating(shape, dense_inverts=True):
        paths[of_pair != largest] = 0.0
        is_loose = _loose_by_iteration(shape, paths, weights, across, squares, largest)
    if is_loose is None:
        is_loose = _loose_by_inverse(shape, weights, across, squares, largest)
    return used[is_loose[numbers[of_gene[used]]]]


def _sum_by_group(shape: Shape, paths: Floats, of_pair: Ints, count: int) -> tuple[Floats, Floats]:
    """Each group's paths across each edge, and their squares, in one pass over the pairs."""
    tips = np.flatnonzero(shape.row >= 0)
    # Where each tip meets the one before. Two tips meet at the highest of these between them.
    forks = np.append(-1, shape.parent[tips[1:] - 1])
    across = np.zeros((len(shape.parent), count))
    squares = np.zeros(count)
    for tip, row in enumerate(shape.tip_rows[:-1].tolist()):
        later = tip + 1 + np.flatnonzero(of_pair[row, shape.tip_rows[tip + 1 :]] >= 0)
        group = of_pair[row, shape.tip_rows[later]]
        path = paths[row, shape.tip_rows[later]]
        meeting = np.maximum.accumulate(forks[tip + 1 :])[later - tip - 1]
        np.add.at(across[tips[tip]], group, path)
        np.add.at(across, (tips[later], group), path)
        np.add.at(across, (meeting, group), -2 * path)
        np.add.at(squares, group, path**2)
    for node, parent in enumerate(shape.parent[:-1].tolist()):
        across[parent] += across[node]
    return np.ascontiguousarray(across[:-1].T), squares


def _loose_by_iteration(
    shape: Shape, paths: Floats, weights: Floats, across: Floats, squares: Floats, largest: int
) -> Flags | None:
    """Fit the largest group's ``paths``, and let the others stretch. A tied one cannot."""
    freedom = -1 / squares
    freedom[largest] = 0.0
    terms = LowRank(across, freedom, np.zeros(len(squares)))
    unseen = unseen_changes(shape, weights > 0)
    iteration = Iteration(shape.parent, shape.row, paths, weights, terms=terms, unseen=unseen)
    if not np.isfinite(iteration.solve()) or np.abs(iteration.lengths).max() > MOST_DRIFT:
        return None
    return np.asarray(np.abs(across @ iteration.lengths / squares - 1) > _SAME_STRETCH)


def _loose_by_inverse(
    shape: Shape, weights: Floats, across: Floats, squares: Floats, largest: int
) -> Flags:
    norms = np.sqrt(squares)[:, None]
    across = across / norms
    inverse = np.linalg.pinv(normal_matrix(shape, weights), 1e-11, hermitian=True)
    values, vectors = np.linalg.eigh(across @ inverse @ across.T)
    stretches = vectors[:, values > 1 - 1e-9] / norms
    apart = np.abs(stretches - stretches[largest]).max(axis=1, initial=0)
    return np.asarray(apart > _SAME_STRETCH * np.abs(stretches).max(initial=0))
