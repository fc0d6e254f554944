"""The result of a search."""

import numpy as np
from skbio import TreeNode

from .._base import Flags, counted, listed_groups, warn
from .._models import WeightedMatrix
from .._search import SearchReport, open_edges
from .._solve import Criterion, FittedTree, report_undetermined, smaller_side
from .fit import Fit, fitted_tree_of


class SearchFit(Fit):
    """A :class:`Fit` of the tree that :func:`search` found.

    Attributes
    ----------
    criterion : str
        ``"length"`` or ``"rss"``.
    start_score : float
        The criterion's value on the start that this tree came from, once made binary.
    moves : int
        The NNI and SPR moves that led from there to this tree.
    stopped : str
        ``"exhaustive"`` (the tree is proven best), ``"local optimum"``, ``"time limit"``,
        ``"interrupted"``, or ``"incomplete"`` if it would be exhaustive but for unfitted trees.
    n_unfitted : int
        How many candidates could not be fitted, and so were not compared.
    undecided : tuple of tuple of str
        With missing pairs, the groups of taxa in the tree that the data cannot decide for.
    """

    _ESTIMATES = ("criterion", "start_score", "moves", "stopped", "undecided")

    def __init__(
        self,
        fit: Fit,
        criterion: Criterion,
        start_score: float,
        moves: int,
        stopped: str,
        *,
        n_unfitted: int = 0,
        undecided: tuple[tuple[str, ...], ...] = (),
        compared_by: str | None = None,
    ) -> None:
        super().__init__(fit.tree, fitted_tree_of(fit))
        self.criterion = criterion
        self.start_score = start_score
        self.moves = moves
        self.stopped = stopped
        self.n_unfitted = n_unfitted
        self.undecided = undecided
        self._compared_by = compared_by or criterion

    def _facts(self) -> dict[str, str]:
        report = f"{self._compared_by} from {self.start_score:.10g}"
        if self.stopped not in ("exhaustive", "incomplete"):
            report += f" in {counted(self.moves, 'move')}"
        facts = super()._facts() | {"search": f"{report}; {self.stopped}"}
        if self.undecided:
            facts["undecided"] = listed_groups(self.undecided)
        if self.n_unfitted:
            facts["unfitted"] = counted(self.n_unfitted, "tree")
        return facts


def search_fit_of(
    tree: TreeNode, fitted: FittedTree, report: SearchReport, data: WeightedMatrix
) -> SearchFit:
    undecided = _undecided(fitted, data.present, report.contested) if fitted.n_missing else ()
    if undecided:
        warn(
            f"With {counted(fitted.n_missing, 'pair')} missing, the data cannot decide these "
            f"groupings, and other trees fit as well: {listed_groups(undecided)}."
        )
    else:
        report_undetermined(fitted)
    if report.n_unfitted:
        warn(
            f"The search passed over {counted(report.n_unfitted, 'tree')} whose weights span too "
            "many orders of magnitude to fit. One of them may be better."
        )
    return SearchFit(
        Fit(tree, fitted),
        report.criterion,
        report.start_score,
        report.moves,
        report.stopped,
        n_unfitted=report.n_unfitted,
        undecided=undecided,
        compared_by=report.compared_by,
    )


def _undecided(
    fitted: FittedTree, present: Flags, contested: frozenset[tuple[int, ...]]
) -> tuple[tuple[str, ...], ...]:
    """An inner edge that is undetermined or has no length can be rearranged at no cost."""
    lengths = np.abs(fitted.estimate.lengths[:-1])
    is_open = ~fitted.determined | (lengths <= 1e-10 * lengths.max())
    if len(fitted.shape.tip_rows) > 3 and is_open.any():
        is_open |= open_edges(fitted, present)
    sides = contested | {
        tuple(smaller_side(fitted.shape, edge)) for edge in np.flatnonzero(is_open).tolist()
    }
    return tuple(
        tuple(fitted.matrix.taxa[row] for row in side) for side in sorted(sides) if len(side) > 1
    )
