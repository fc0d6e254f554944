"""Proving a tree best: add taxa one by one, and pass over only what a bound rules out."""

from dataclasses import replace

import numpy as np

from .._base import Floats, Ints
from .._trees import Forest, as_labelled, grown_topologies, table_of
from .candidates import Candidates
from .run import Run

_TOPOLOGIES_AT_ONCE = 50_000
_MOST_TIES = 200


def try_everything(run: Run, candidates: Candidates) -> list[Ints]:
    """Returns, if there are gaps, the tables of some trees that are as good as the best."""
    leaders = _Leaders(run, candidates)
    order = far_apart_first(candidates)
    still_to_add = _least_growth(candidates, order)

    def extend(choices: Ints) -> None:
        size = choices.shape[1] + 4
        edges = np.arange(2 * size - 5, dtype=np.int32)
        step = _TOPOLOGIES_AT_ONCE // len(edges)
        for start in range(0, len(choices), step):
            run.step()
            some = choices[start : start + step]
            grown = np.column_stack((some.repeat(len(edges), 0), np.tile(edges, len(some))))
            if size < len(order) and still_to_add is None:
                extend(grown)
                continue
            trees = grown_topologies(candidates.taxa, grown)
            label = np.append(order, -1).astype(np.int32)[trees.label]
            forest = candidates.forest(replace(trees, label=label))[0]
            if size == len(order):
                leaders.add(forest)
            elif still_to_add is not None:
                unfitted = candidates.n_unfitted
                scores = candidates.score_forest(forest)
                candidates.n_unfitted = unfitted  # Such a part is passed on, so nothing is lost.
                is_hopeless = candidates.is_better(run.best.score, scores + still_to_add[size])
                extend(grown[~(is_hopeless & np.isfinite(scores))])

    extend(np.empty((1, 0), np.int32))
    return leaders.tables


class _Leaders:
    """The best trees so far. Only gaps make it worth keeping those that tie."""

    def __init__(self, run: Run, candidates: Candidates) -> None:
        self._run = run
        self._candidates = candidates
        self.tables = [run.best.neighbours]
        labelled = as_labelled(self.tables, candidates.taxa)
        self._tree_scores = candidates.tree_scores(candidates.forest(labelled)[0])

    def add(self, forest: Forest) -> None:
        candidates = self._candidates
        known = len(self.tables)
        tree_scores = self._tree_scores.join(candidates.tree_scores(forest))
        scores = getattr(tree_scores, candidates.criterion)
        kept = np.array([candidates.first_best(scores)])
        if candidates.has_gaps:
            kept = candidates.objective.ranking(tree_scores, candidates.criterion)[:_MOST_TIES]
            is_clean = tree_scores.n_negative[kept] == 0
            kept = kept[
                (scores[kept] <= scores[kept[0]] + candidates.tie) & (is_clean == is_clean[0])
            ]
        self.tables = [
            self.tables[index] if index < known else table_of(forest[np.array([index - known])])[0]
            for index in kept.tolist()
        ]
        self._tree_scores = tree_scores.take(kept)
        self._run.keep(self.tables[0], scores[kept[0]], 0)


def far_apart_first(candidates: Candidates) -> Ints:
    """These add most to a score, so the bound bites early.

    Each has a distance to an earlier one, since a part of a tree has to be fitted too.
    """
    distances = candidates.filled
    order = [int(distances.max(axis=0).argmax())]
    while len(order) < len(distances):
        nearest = distances[order].min(axis=0)
        nearest[~candidates.weights[order].any(axis=0)] = -np.inf
        nearest[order] = -np.inf
        order.append(int(nearest.argmax()))
    return np.array(order)


def _least_growth(candidates: Candidates, order: Ints) -> Floats | None:
    """The least that the taxa from each place on can add to a score, if anything is known.

    Under fixed weights, more pairs cannot lower the rss. Joining x to a balanced tree adds a mean
    of ``(d[i, x] + d[j, x] - d[i, j]) / 2`` to its length.
    """
    weights = candidates.engine.data.weights
    if candidates.criterion == "rss":
        return None if candidates.engine.data.follows_the_tree else np.zeros(len(order))
    if not weights.balanced or candidates.evolution_weights() is None:
        return None
    d = candidates.filled[np.ix_(order, order)]
    growth = np.zeros(len(order))
    for x in range(2, len(order)):
        i, j = np.triu_indices(x, 1)
        growth[x] = (d[i, x] + d[j, x] - d[i, j]).min() / 2
    return np.cumsum(growth[::-1])[::-1]
