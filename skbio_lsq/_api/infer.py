"""``infer``: the truest tree that distances can give."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from .._base import (
    Flags,
    InputError,
    Ints,
    Text,
    counted,
    each_warning_once,
    generator,
    listed,
    naming_trees,
    progress_bar,
    warn,
)
from .._data import PRUNE, Matrix, MatrixLike, MatrixSource, NameIndex, PairSource
from .._models import Balanced
from .._results import Inference, InferFit
from .._search import firm_splits, infer_tree, tree_with_copies
from .._sequences import Evidence, Replicates, Sequences, has_company, is_from, seeds_of
from .._solve import LowerBound, match_for_fit, report_undetermined
from .._trees import Keys, SplitCounts, postorder, report_pruned, require_outgroup, taxon_keys
from .accessor import MatrixAccessor, method_of
from .arguments.data import Data, distances_in
from .arguments.options import FitOptions, matrix_of, sites_of
from .arguments.replicates import ReplicatesLike, Workers, each_replicate, first_of, replicates_of
from .arguments.rooting import Outgroup, Rooting

_BALANCED = FitOptions(Balanced(), LowerBound(0.0), "auto")
_STEPS = "balanced search, four-clade test"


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
) -> InferFit:
    """Find the tree that is likeliest to be the true one. It needs no choice of model.

    From an alignment, it estimates how the rate varies among sites and measures distances that know
    each site's rate. A balanced search gives a first tree. Each inner edge is then tested by least
    squares on the four clades around it, with weights that follow their variances.

    Parameters
    ----------
    data : path, open file, TabularMSA, Sequences, DistanceMatrix or DataFrame
        An alignment of DNA, RNA or protein; or distances in any unit, with NaN for a missing pair.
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
        Works on the replicates. By default threads do.
    prune : bool
        Drop taxa that have no distance to any other, with a warning.
    progress : bool
        Show a bar during long work, if standard error is a terminal.

    Returns
    -------
    InferFit
        The tree, with no negative length, and what was estimated. Identical sequences hang from
        one node.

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
    rooting = Rooting.of(outgroup, root, _BALANCED.constraint)
    rng = generator(seed)
    distances = distances_in(data)
    replicates = replicates_of(replicates, distances, seed)
    if replicates is not None:
        replicates = first_of(replicates, "infer")[1]
    if isinstance(distances, Sequences):
        require_outgroup(NameIndex(distances.ids), rooting.outgroup or ())
        subject = _of_sequences(distances, prune)
    else:
        subject = _of_matrix(matrix_of(distances), prune)
        require_outgroup(NameIndex(subject.matrix.taxa), rooting.outgroup or ())
    with progress_bar(progress, " steps") as bar, naming_trees(lambda _: "The search"):
        local = infer_tree(subject.source, subject.names, rng, bar.update)
    tree = tree_with_copies(local, subject.matrix.taxa, subject.stands_for)
    engine = _BALANCED.engine(subject.matrix)
    tree, fitted = rooting.fit(engine, match_for_fit(engine.data, tree))
    report_undetermined(fitted)
    inference = subject.inference
    if replicates is not None:
        counts = SplitCounts(fitted.matched)
        for splits in _each_tree(subject, replicates, rng, Workers(executor, progress)):
            counts.add(splits)
        tree = counts.labelled(tree)
        fitted = fitted.with_supports_of(postorder(tree))
        inference = inference._replace(n_replicates=counts.total)
    return InferFit(tree, fitted, inference)


@dataclass(frozen=True)
class _Subject:
    #: For the topology, on the distinct taxa; and for the lengths, on all.
    source: PairSource
    matrix: Matrix
    #: Per row of the matrix: its taxon in the source, or -1 if it is pruned.
    stands_for: Ints
    inference: Inference
    evidence: Evidence | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the source's taxa."""
        taxa, rows = np.unique(self.stands_for, return_index=True)
        return tuple(self.matrix.taxa[row] for row in rows[taxa >= 0])


def _kept(names: Sequence[str], is_usable: Flags, prune: bool) -> Flags:
    lacking = [name for name, usable in zip(names, is_usable, strict=True) if not usable]
    if lacking and not prune:
        raise InputError(
            f"There is no distance between {listed(lacking)} and any other taxon.",
            remedy=Text("To drop such taxa, use {}.", PRUNE),
        )
    if len(names) - len(lacking) < 2:
        raise InputError("No two taxa have a distance between them.")
    report_pruned(lacking)
    return is_usable


def _of_matrix(matrix: Matrix, prune: bool) -> _Subject:
    if not matrix.is_finite and np.isinf(matrix.values).any():
        pair = listed(matrix.taxa[row] for row in np.argwhere(np.isinf(matrix.values))[0])
        raise InputError(
            f"The distance between {pair} is infinite.", remedy="To leave a pair out, make it NaN."
        )
    is_kept = _kept(matrix.taxa, np.isfinite(matrix.values).sum(axis=1) > 1, prune)
    values = matrix.values if is_kept.all() else matrix.take(np.flatnonzero(is_kept)).values
    stands_for = np.where(is_kept, is_kept.cumsum() - 1, -1)
    return _Subject(MatrixSource(values), matrix, stands_for, Inference(_STEPS))


def _of_sequences(sequences: Sequences, prune: bool) -> _Subject:
    evidence = Evidence.of(sequences, _kept(sequences.ids, has_company(sequences), prune))
    matrix, saturated = evidence.matrix()
    if saturated:
        warn(
            f"The sequences of {counted(saturated, 'pair')} are as different as random ones, so "
            "the longest edges are only guesses."
        )
    copies = int(np.count_nonzero(evidence.stands_for >= 0)) - len(evidence.distinct)
    inference = Inference(_STEPS, evidence.sequences, n_copies=copies)
    if (model := evidence.model) is not None:
        inference = inference._replace(
            steps=f"site-rate distances, {_STEPS} on tips and on ancestors",
            model=model.substitution.name,
            gamma=model.shape,
            kappa=model.kappa,
        )
    return _Subject(evidence.source(), matrix, evidence.stands_for, inference, evidence)


def _each_tree(
    subject: _Subject, replicates: Iterable[MatrixLike], rng: np.random.Generator, workers: Workers
) -> Iterator[Keys]:
    """The splits that each replicate's tree has."""
    key = int(rng.integers(2**63))
    rows = np.flatnonzero(subject.stands_for >= 0)
    keys = taxon_keys(len(rows))
    evidence = subject.evidence
    if not (evidence and isinstance(replicates, Replicates) and is_from(replicates, evidence)):
        names = tuple(subject.matrix.taxa[row] for row in rows)
        work = _Replicate(partial(_source_in, names), names, keys, key)
        return each_replicate(work, replicates, len(names), workers)
    merged = np.zeros(len(evidence.distinct), np.uint64)
    np.add.at(merged, subject.stands_for[rows], keys)
    work = _Replicate(evidence.source, subject.names, merged, key)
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

    def __call__(self, index: int, replicate: Any) -> Keys:
        source = self.source_of(replicate)
        local = infer_tree(source, self.names, np.random.default_rng([self.key, index]))
        return firm_splits(local, source, self.keys)


@method_of(MatrixAccessor, infer)
def _on_matrix(self: MatrixAccessor, **options: Any) -> InferFit:
    return infer(self._owner, **options)
