"""The result of scoring many trees."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base import Flags, Floats, InputError, Ints, counted, warn
from .._solve import (
    CRITERIA,
    Criterion,
    Engine,
    Job,
    Objective,
    RunningScores,
    TreeScores,
    fit_tree,
    report_unconverged,
)
from .._trees import FlatTree, LabelledTrees, report_pruned
from .fit import Fit
from .summary import Summarised, negative_edges_fact, origin_fact


@dataclass(frozen=True, repr=False, eq=False)
class Scores(Summarised):
    """How well each tree fits, in input order. :func:`score` makes it."""

    #: The sum of each tree's fitted lengths.
    length: Floats
    #: The weighted residual sum of squares. Its error is about 1e-15 of ``Σ W d²``.
    rss: Floats
    n_negative: Ints
    n_taxa: Ints
    #: False where iterated weights did not settle.
    converged: Flags
    #: The trees' names in their NEXUS file, if they came from one.
    names: tuple[str | None, ...] | None
    #: If asked for, an array per tree: the length above each node of ``tree.postorder()``.
    edge_lengths: list[Floats] | None
    model: str
    #: The backend that ran; several, joined by commas, if workers chose differently.
    backend: str
    #: How many of each tree's edges the pairs that are present do not fix.
    n_undetermined: Ints = field(kw_only=True)
    _objective: Objective = field(kw_only=True)
    _engine: Engine = field(kw_only=True)
    _leaders: dict[Criterion, FlatTree | LabelledTrees] = field(kw_only=True)
    _comparable: bool = field(kw_only=True)
    #: More columns, from a test against the best tree.
    _test: dict[str, Floats | Flags] = field(kw_only=True, default_factory=dict)

    def __len__(self) -> int:
        return len(self.length)

    @property
    def criterion(self) -> Criterion:
        """``"length"`` if weights follow the topology and no pair is missing; else ``"rss"``."""
        return self._objective.criterion(None)

    def _comparing(self, criterion: Criterion | None) -> tuple[TreeScores, Criterion]:
        if not len(self):
            raise InputError("There are no trees to choose from.")
        if not self._comparable:
            raise InputError(
                "These trees have different taxon sets, so their scores cannot be compared."
            )
        self._objective.warn_if_unsound(criterion)
        return TreeScores(self.length, self.rss, self.n_negative), self._objective.criterion(
            criterion
        )

    def ranking(self, criterion: Criterion | None = None) -> Ints:
        """The trees' indices from best to worst; ties stay in input order.

        With missing pairs, ties go first to trees with no negative edge, and then to the lower rss.

        Parameters
        ----------
        criterion : {"length", "rss"}, optional
            By default :attr:`criterion`.

        Returns
        -------
        ndarray of int
            Indices into the input.

        Examples
        --------
        >>> import skbio_lsq as lsq
        >>> from skbio import DistanceMatrix
        >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
        >>> scores = lsq.score(lsq.TreeBatch.all_topologies(dm.ids), dm)
        >>> int(scores.ranking()[0])
        2
        """
        return self._objective.ranking(*self._comparing(criterion))

    def best(self, criterion: Criterion | None = None) -> Fit:
        """The full fit of the tree that is least by a criterion.

        Parameters
        ----------
        criterion : {"length", "rss"}, optional
            By default :attr:`criterion`.

        Returns
        -------
        Fit
            As :func:`fit` gives it.

        Examples
        --------
        >>> import skbio_lsq as lsq
        >>> from skbio import DistanceMatrix
        >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
        >>> scores = lsq.score(lsq.TreeBatch.all_topologies(dm.ids), dm)
        >>> round(scores.best().length, 9)
        14.0
        """
        self._comparing(criterion)
        self._engine.data.matrix.require_unchanged()
        leader = self._leaders[criterion or self.criterion]
        tree = leader.build(0) if isinstance(leader, LabelledTrees) else leader.build()
        return Fit(*fit_tree(self._engine.reopened(), tree))

    def to_data_frame(self) -> pd.DataFrame:
        """A row per tree."""
        columns = {name: getattr(self, name) for name in ("length", "rss", "n_negative", "n_taxa")}
        if self.names is not None:
            columns = {"name": list(self.names)} | columns
        if self._engine.data.weights.decay is not None:
            columns["converged"] = self.converged
        columns["n_undetermined"] = self.n_undetermined
        return pd.DataFrame(columns | self._test).rename_axis("index")

    def _estimates(
        self, criterion: Criterion | None = None, first_index: int = 0
    ) -> dict[str, Any]:
        found = {"n_trees": len(self), "model": self.model, "backend": self.backend}
        found["n_with_negative"] = np.count_nonzero(self.n_negative)
        best: dict[str, Any] | None = None
        if len(self) and self._comparable:
            index = self._objective.best(*self._comparing(criterion))
            best = {"index": first_index + index, "length": self.length[index]}
            best |= {"rss": self.rss[index], "name": self.names[index] if self.names else None}
        return found | {"criterion": criterion or self.criterion, "best": best}

    def _title(self) -> str:
        return f"Scores of {counted(len(self), 'tree')}"

    def _facts(self, criterion: Criterion | None = None, first_index: int = 0) -> dict[str, str]:
        facts = origin_fact(self._engine.data.matrix.origin)
        facts |= {"model": f"{self.model}, on {self.backend}"}
        if not len(self):
            return facts
        for name in CRITERIA:
            facts[name] = f"{getattr(self, name).min():.10g} to {getattr(self, name).max():.10g}"
        if self._comparable:
            index = self._objective.best(*self._comparing(criterion))
            label = f" ({self.names[index]})" if self.names and self.names[index] else ""
            facts["best"] = f"index {first_index + index}{label}, by {criterion or self.criterion}"
        else:
            facts["taxa"] = f"{self.n_taxa.min()} to {self.n_taxa.max()}, in different sets"
        if missing := self._objective.n_missing:
            open_trees = counted(int(np.count_nonzero(self.n_undetermined)), "tree")
            facts["missing"] = f"{counted(missing, 'pair')}; undetermined edges in {open_trees}"
        if negative := int(np.count_nonzero(self.n_negative)):
            facts |= negative_edges_fact(f"negative edges in {counted(negative, 'tree')}")
        return facts


def scores_of(running: RunningScores, engine: Engine) -> Scores:
    length, rss, n_negative, n_taxa, converged, n_undetermined = running.columns()
    report_pruned(running.pruned)
    report_unconverged(converged)
    if count := int(np.count_nonzero(n_undetermined)):
        warn(
            f"Missing distances leave edges undetermined in {counted(count, 'tree')}, which "
            "n_undetermined counts. The rss is exact, but the length is one choice of many."
        )
    names = (
        (*running.names, *[None] * (running.count - len(running.names))) if running.names else None
    )
    engine = engine.reopened()
    backend = ",".join(running.backends) or engine.backends.choose(Job(frozenset())).name
    return Scores(
        length,
        rss,
        n_negative,
        n_taxa,
        converged,
        names,
        running.edge_lengths,
        engine.data.model,
        backend,
        n_undetermined=n_undetermined,
        _objective=Objective(engine.data, running.rows),
        _engine=engine,
        _leaders=running.leaders,
        _comparable=bool((n_taxa == len(running.rows)).all()),
    )


def tested(
    scores: Scores, replicates: list[Floats], criterion: Criterion | None, level: float
) -> Scores:
    """With each tree tested against the best, from its score in each replicate."""
    if len(replicates) < 2:
        raise InputError(
            f"A confidence set needs at least 2 replicates, and there are {len(replicates)}."
        )
    observed = getattr(scores, criterion or scores.criterion)
    difference = np.maximum(observed - observed[scores.ranking(criterion)[0]], 0.0)
    tie = 1e-10 * np.abs(observed).max()
    # Centred, the trees are all equally good: the differences that remain are those of chance.
    mean = sum(replicates) / len(replicates)
    centred = (own - mean for own in replicates)
    as_far = np.zeros(len(scores))
    for own in centred:
        as_far += own - own.min() >= difference - tie
    p_value = as_far / len(replicates)
    kept = p_value >= 1 - level - 1e-12
    return replace(scores, _test={"difference": difference, "p_value": p_value, "kept": kept})


class RankedScores(Summarised):
    """Their summary by a chosen criterion, with the trees counted from ``first_index``."""

    def __init__(self, scores: Scores, criterion: Criterion | None, first_index: int) -> None:
        self._scores = scores
        self._view = criterion, first_index

    def _title(self) -> str:
        return self._scores._title()  # noqa: SLF001

    def _facts(self) -> dict[str, str]:
        return self._scores._facts(*self._view)  # noqa: SLF001

    def _estimates(self) -> dict[str, Any]:
        return self._scores._estimates(*self._view)  # noqa: SLF001
