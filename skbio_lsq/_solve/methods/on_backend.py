"""The methods that a backend runs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base import Flags, Ints, require_memory
from ..._models import firm_pairs
from ..._trees import Forest, shape_of
from ...backend import Solution, Solver
from ..method import BatchMethod, NumpyCost, Session, Solved
from ..undetermined import settled_solution
from ..unseen_changes import unseen_changes

#: Below this many taxa the dense method is the quicker.
ITERATIVE_TAXA = 200


def _closed_form(session: Session, forest: Forest, with_edges: bool) -> Solved:
    return Solved(session.kept("closed form", partial(session.open, None))(forest, with_edges))


def _iterative(session: Session, forest: Forest, with_edges: bool) -> Solved:
    is_suited = (forest.n_taxa >= ITERATIVE_TAXA) & ("iterative" in session.backend.capabilities)
    return _general(session, forest, np.flatnonzero(is_suited), with_edges, iterative=True)


def _dense(session: Session, forest: Forest, with_edges: bool) -> Solved:
    taxa = int(forest.n_taxa.max())
    require_memory(48.0 * taxa**2, f"A fit with general weights on {taxa:,} taxa")
    return _general(session, forest, np.arange(len(forest)), with_edges, iterative=False)


def _general(
    session: Session, forest: Forest, which: Ints, with_edges: bool, iterative: bool
) -> Solved:
    """Only iteration copes with edges that the firm pairs leave open."""
    solution = Solution.empty(forest, with_edges)
    n_undetermined = np.zeros(len(forest), int)
    for some, firm, solver in _by_weights(session, forest, which, iterative):
        trees = replace(forest if len(some) == len(forest) else forest[some], edge_weights=None)
        n_unseen = _count_unseen(trees, firm)
        if len(sound := np.flatnonzero(n_unseen == 0)):
            own = slice(None) if len(sound) == len(trees) else sound
            solution.put(forest, some[own], solver()(trees[own], with_edges))
        for index in np.flatnonzero(n_unseen).tolist() if iterative else ():
            one = slice(index, index + 1)
            if found := _with_open_edges(session, solver, trees[one], n_unseen[index]):
                solution.put(forest, some[one], found[0])
                n_undetermined[some[index]] = found[1]
    return Solved(solution, n_undetermined)


def _by_weights(
    session: Session, forest: Forest, which: Ints, iterative: bool
) -> Iterator[tuple[Ints, Flags | None, Callable[[], Solver]]]:
    """The trees that share each matrix of weights, with its firm pairs and its solver."""
    data = session.data
    if data.weights.balanced or forest.edge_weights is not None:
        for tree in which[:, None]:
            weights = data.tree_pair_weights(forest[tree])
            yield (
                tree,
                firm_pairs(weights, data.distances),
                partial(session.open, weights, iterative),
            )
    elif len(which):
        shared = partial(session.open, data.pair_weights, iterative)
        yield which, data.firm, partial(session.kept, "iterative" if iterative else "dense", shared)


def _count_unseen(forest: Forest, firm: Flags | None) -> Ints:
    """For each tree, how many independent changes of its lengths those pairs would not show."""
    if firm is None:
        return np.zeros(len(forest), int)
    shapes = (shape_of(forest[index : index + 1]) for index in range(len(forest)))
    return np.array([unseen_changes(shape, firm).shape[1] for shape in shapes], int)


def _with_open_edges(
    session: Session, solver: Callable[[], Solver], tree: Forest, n_unseen: int
) -> tuple[Solution, int] | None:
    """``None`` unless the firm pairs determine all that any pairs do."""
    shape = shape_of(tree)
    unseen = unseen_changes(shape, session.data.present)
    if unseen.shape[1] != n_unseen:
        return None
    found = solver()(tree, True)
    if found.edge_lengths is None or np.isnan(found.length[0]):
        return None
    lengths = found.edge_lengths[:-1]
    return settled_solution(shape, lengths, float(found.rss[0]), unseen, session.constraint)


#: O(n²): a closed form, and pivoting on its sparse inverse for a bound.
CLOSED_FORM = BatchMethod(
    _closed_form, "multiplicative", NumpyCost(per_step=40, per_taxon=0.8, per_pair=0.008)
)
#: O(n²) a step: conjugate gradients, for large trees on a backend that offers them.
ITERATIVE = BatchMethod(_iterative, "general", NumpyCost(per_step=250, per_tree=40, per_pair=0.3))
#: O(n³): Cholesky on the normal equations.
DENSE = BatchMethod(_dense, "general")
