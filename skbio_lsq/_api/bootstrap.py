"""One tree on many replicate matrices."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from skbio import TreeNode

from .._base import InputError, each_warning_once, holding_warnings, warn
from .._data import Matrix, MatrixLike
from .._io import Dates
from .._models import Model
from .._registry import model_for
from .._results import Bootstrap, Replicate, bootstrap_of
from .._solve import fit_matched, match_for_fit
from .._trees import (
    MatchedTrees,
    PackedTrees,
    match_taxa,
    postorder,
    report_pruned,
    require_tree,
    same_edges,
    shape_of,
)
from ..backend import Backend
from .arguments import lower_bound, prepare, require_level, sites_of
from .dating import match_dated
from .replicates import each_replicate, first_of, naming_replicate
from .rooting import Root, fit_rooted, require_one_root


@each_warning_once()
def bootstrap(
    tree: TreeNode,
    replicates: Iterable[MatrixLike],
    model: str | Model = "ols",
    nonnegative: bool = False,
    ultrametric: bool = False,
    backend: str | Backend = "auto",
    *,
    min_length: float | None = None,
    prune: bool = False,
    level: float = 0.95,
    executor: Any = None,
    progress: bool = True,
    dates: Dates | None = None,
    root: Literal["best"] | None = None,
) -> Bootstrap:
    """Fit one tree to each of many matrices, and give an interval for every edge.

    Unlike ``Fit.edges["stderr"]``, this does not assume that errors are independent.

    Parameters that are not listed here are those of :func:`fit`.

    Parameters
    ----------
    replicates : iterable of DistanceMatrix
        From :meth:`Sequences.replicates` or :func:`read_replicates`.
    level : float
        The share of replicates that each interval covers.
    executor, progress
        As in :func:`score`. By default replicates are fitted in threads.
    dates : optional
        With these, the rate and the root's date get intervals too.
    root : "best", optional
        Under a clock, find the root again in each replicate.
    """
    require_level(level)
    first, replicates = first_of(replicates, "bootstrap")
    require_tree(tree)
    if root not in (None, "best"):
        raise InputError(
            f"root must be 'best' or None, not {root!r}; root the tree with fit first."
        )
    require_one_root(None, root, is_clock := ultrametric or dates is not None)
    settings = model_for(model, sites_of(replicates)), lower_bound(nonnegative, min_length), backend
    with naming_replicate(0), holding_warnings():
        data, pruned = (engine := prepare(first, *settings)).data, list[str]()
        nodes, matched = match_for_fit(data, tree, prune, pruned.extend)
    if dates is not None:
        engine, _, matched = match_dated(engine, nodes[-1], prune, dates)
        if data.follows_the_tree or data.weights.pair is not None:
            warn(
                "Weights that favour close pairs, as those of 'fm' and 'bme' do, make the rate too "
                "low, and its interval then often misses the truth. Use the model 'ols'."
            )
    work = _Refit(
        matched,
        data.matrix.taxa,
        tuple(pruned) if prune else None,
        (*settings, is_clock),
        engine.dates,
        root,
    )
    report_pruned(pruned)
    fits = each_replicate(work, replicates, len(data.matrix.taxa), executor, progress)
    return bootstrap_of(matched, fits, level, data.matrix.origin)


@dataclass(frozen=True)
class _Refit:
    """The tree's arrays are made once, and tied to a matrix again only if its taxa differ."""

    matched: MatchedTrees
    taxa: tuple[str, ...]
    pruned: tuple[str, ...] | None
    settings: tuple[Model, float | None, str | Backend, bool]
    dates: Mapping[str, float] | None
    root: Root

    def __call__(self, _: int, matrix: MatrixLike | Matrix) -> Replicate:
        engine, matched = replace(prepare(matrix, *self.settings), dates=self.dates), self.matched
        if engine.data.matrix.taxa != self.taxa or self.pruned is not None:
            packed, is_pruning = PackedTrees.of(matched.labelled, None), self.pruned is not None
            again = match_taxa(packed, engine.data.name_index(False), None, is_pruning)
            if again.pruned or (engine.data.name_index(True).find(self.pruned or ()) >= 0).any():
                raise InputError("It leaves other taxa after pruning.")
            forest = replace(again.forest, edge_weights=matched.forest.edge_weights)
            matched = replace(again, forest=forest)
        if self.root is None:
            return Replicate.of(fit_matched(engine, matched), matched.edge_order)
        fitted = fit_rooted(engine, postorder(matched.labelled.build(0)), matched, None, self.root)[
            1
        ]
        order = same_edges(shape_of(matched.forest), fitted.shape)[matched.edge_order]
        return Replicate.of(fitted, order)
