"""``infer``: the truest tree that distances can give."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from skbio import TreeNode

from .._base import (
    InputError,
    Option,
    Text,
    counted,
    each_warning_once,
    generator,
    naming_trees,
    progress_bar,
    warn,
)
from .._data import Matrix, MatrixLike, MatrixSource, NameIndex, PairSource, TaxonIndex
from .._results import GrownTree, Inference, InferFit
from .._search import InferOptions, firm_splits, infer_tree, remeasure, tree_with_copies
from .._sequences import Measured, Replicates, is_from, measured_for_lengths, seeds_of
from .._solve import LowerBound, match_for_fit, report_undetermined
from .._trees import (
    Keys,
    MatchedTrees,
    SplitCounts,
    match_one,
    postorder,
    require_outgroup,
    taxon_keys,
)
from .accessor import MatrixAccessor, method_of
from .arguments.data import Data, distances_in
from .arguments.options import FitOptions, matrix_of, sites_of
from .arguments.replicates import ReplicatesLike, Workers, each_replicate, first_of, replicates_of
from .arguments.rooting import Outgroup, Rooting
from .arguments.subject import Subject, subject_of
from .bootstrap import bootstrap

# From here on, growing a tree is faster than a search of the whole matrix, and as true.
_MOST_FOR_A_MATRIX = 1_000
# In substitutions per site.
_SATURATED_EDGE = 3.0


@each_warning_once()
def infer(
    data: Data,
    *,
    outgroup: Outgroup = None,
    root: Literal["midpoint"] | None = None,
    replicates: ReplicatesLike = None,
    seed: int | np.random.Generator | None = None,
    executor: Any = None,
    prune: bool = False,
    progress: bool = True,
    intervals: bool = False,
    grow: bool | None = None,
) -> InferFit | GrownTree:
    """Find the tree that is likeliest to be the true one. It needs no choice of model.

    From an alignment, it estimates how the rate varies among sites and measures distances that know
    each site's rate. A balanced search gives a first tree. Each inner edge is then tested by least
    squares on the four clades around it, with weights that follow their variances.

    Parameters
    ----------
    data : path, open file, TabularMSA, Sequences, Genotypes, DistanceMatrix or DataFrame
        An alignment of DNA, RNA or protein; variant calls or allele profiles; or distances in any
        unit, with NaN for a missing pair.
        :class:`Sequences` can fix the gamma shape, and the metric of the lengths. A metric that
        is no model of substitution, such as ``"logdet"``, is used as it is throughout.
    outgroup : str or iterable of str, optional
        Root the tree on the edge between these taxa and the rest.
    root : "midpoint", optional
        Root it in the middle of its longest path.
    replicates : int or iterable of DistanceMatrix, optional
        Give each inner edge its support: the percentage of this many bootstrap replicates of an
        alignment, or of these matrices, whose own tree has it.
    seed : int or Generator, optional
        The same seed gives the same tree and supports, on any number of threads or workers.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Works on the replicates, and places taxa on a growing tree. By default threads do.
    prune : bool
        Drop taxa that have no distance to any other, with a warning.
    progress : bool
        Show a bar during long work, if standard error is a terminal.
    intervals : bool
        With ``replicates``, also give each edge a bootstrap interval. It needs the whole matrix.
    grow : bool, optional
        Search on a few taxa and place the others, which reads few distances and makes no matrix.
        By default it does so above 1,000 taxa.

    Returns
    -------
    InferFit or GrownTree
        The tree, with no negative length, and what was estimated. Identical sequences hang from
        one node. It is a :class:`GrownTree` if it comes from an alignment with no matrix made.

    See Also
    --------
    search : the best tree by a criterion that you state, on the distances as they are given.

    Examples
    --------
    >>> from skbio import DistanceMatrix
    >>> found = infer(DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD"), outgroup=["C", "D"])
    >>> sorted(found.tree.lca(["A", "B"]).subset()), round(found.length, 9)
    (['A', 'B'], 14.0)
    """
    rooting = Rooting.of(outgroup, root, LowerBound(0.0))
    rng = generator(seed)
    distances = distances_in(data)
    replicates = replicates_of(replicates, distances, seed)
    if replicates is not None:
        replicates = first_of(replicates, "infer")[1]
    is_local = isinstance(distances, Measured) and _grows(len(distances.ids), grow)
    if intervals:
        replicates = _for_intervals(replicates, is_local)
    subject = subject_of(distances, prune)
    require_outgroup(NameIndex(subject.taxa), rooting.outgroup or ())
    matrix = None if is_local else subject.matrix()
    count = len(subject.source)
    with progress_bar(progress, " taxa", count) as bar, naming_trees(lambda _: "The search"):
        options = InferOptions(rng, _grows(count, grow), executor, bar.update)
        local = infer_tree(subject.source, subject.names, options)
        if subject.evidence is not None:
            remeasure(local, subject.evidence.for_lengths())
    tree = tree_with_copies(local, subject.taxa, subject.stands_for)
    inference = subject.inference._replace(is_grown=options.grows)

    def with_supports(tree: TreeNode, matched: MatchedTrees) -> tuple[TreeNode, Inference]:
        if inference.model is not None:
            _warn_of_long_edges(tree)
        if replicates is None:
            return tree, inference
        counts = SplitCounts(matched)
        for splits in _each_tree(subject, replicates, options, Workers(executor, progress)):
            counts.add(splits)
        return counts.labelled(tree), inference._replace(n_replicates=counts.total)

    if matrix is None:
        taxa = TaxonIndex(subject.taxa)
        tree = rooting.moved(tree, taxa)
        matched = match_one(tree, taxa)
        return GrownTree(*with_supports(tree, matched), matched)
    engine = FitOptions(subject.model, LowerBound(0.0), "auto").engine(matrix)
    tree, fitted = rooting.fit(engine, match_for_fit(engine.data, tree))
    report_undetermined(fitted)
    tree, inference = with_supports(tree, fitted.matched)
    if replicates is None:
        return InferFit(tree, fitted, inference)
    result = InferFit(tree, fitted.with_supports_of(postorder(tree)), inference)
    if not intervals:
        return result
    again = measured_for_lengths(replicates, subject.evidence)
    spread = bootstrap(tree, again, subject.model, True, executor=executor, progress=progress)
    return result.with_intervals(spread)


def _grows(taxa: int, grow: bool | None) -> bool:
    if grow not in (None, True, False):
        raise InputError(Text("{} must be True, False or None, not {!r}.", Option("grow"), grow))
    return taxa > _MOST_FOR_A_MATRIX if grow is None else grow


def _for_intervals(replicates: Iterable[MatrixLike] | None, is_local: bool) -> Sequence[MatrixLike]:
    """They are gone through twice."""
    asked = Option("intervals", True)
    if replicates is None:
        raise InputError(Text("{} needs {}.", asked, Option("replicates")))
    if is_local:
        raise InputError(
            Text("{} needs the whole matrix, which a grown tree does without.", asked),
            remedy=Text("Use {}.", Option("grow", False)),
        )
    return replicates if isinstance(replicates, Sequence) else [each.copy() for each in replicates]


def _warn_of_long_edges(tree: TreeNode) -> None:
    if long := [node for node in postorder(tree)[:-1] if node.length > _SATURATED_EDGE]:
        tip = next(max(long, key=lambda node: node.length).tips(include_self=True)).name
        warn(
            f"The sequences across {counted(len(long), 'edge')}, such as one above {tip!r}, are "
            "nearly as different as random ones, so those edges' places and lengths are guesses.",
            remedy="Check that they are related, and aligned.",
        )


def _each_tree(
    subject: Subject, replicates: Iterable[MatrixLike], options: InferOptions, workers: Workers
) -> Iterator[Keys]:
    """The splits that each replicate's tree has."""
    key = int(options.rng.integers(2**63))
    rows = np.flatnonzero(subject.stands_for >= 0)
    keys = taxon_keys(len(rows))
    evidence = subject.evidence
    if not (evidence and isinstance(replicates, Replicates) and is_from(replicates, evidence)):
        names = tuple(subject.taxa[row] for row in rows)
        work = _Replicate(partial(_source_in, names), names, keys, key, options.grows)
        return each_replicate(work, replicates, len(names), workers)
    merged = np.zeros(len(evidence.distinct), np.uint64)
    np.add.at(merged, subject.stands_for[rows], keys)
    work = _Replicate(evidence.source, subject.names, merged, key, options.grows)
    return each_replicate(work, seeds_of(replicates), len(merged), workers)


def _source_in(names: tuple[str, ...], dm: MatrixLike | Matrix) -> PairSource:
    matrix = matrix_of(dm)
    return MatrixSource(matrix.without_thin().take(matrix.rows_of(names)).values, sites_of(matrix))


@dataclass(frozen=True)
class _Replicate:
    source_of: Callable[[Any], PairSource]
    names: tuple[str, ...]
    keys: Keys
    key: int
    grows: bool

    def __call__(self, index: int, replicate: Any) -> Keys:
        source = self.source_of(replicate)
        local = infer_tree(
            source, self.names, InferOptions(np.random.default_rng([self.key, index]), self.grows)
        )
        return firm_splits(local, source, self.keys)


@method_of(MatrixAccessor, infer)
def _on_matrix(self: MatrixAccessor, **options: Any) -> InferFit | GrownTree:
    return infer(self._owner, **options)
