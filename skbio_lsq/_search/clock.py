"""The search for the rooted tree that fits a clock best."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform
from skbio import TreeNode

from .._base import Floats, InputError, Ints, require_memory, sized
from .._trees import MatchedTrees
from .candidates import Candidates
from .clock_moves import ClockTree, measure_clock, new_clock_scratch, new_clock_tree, sweep_clock
from .exhaustive import far_apart_first
from .run import Run, ScoredTree, SearchOptions

EXHAUSTIVE_TAXA = 7
_MOST_EXHAUSTIVE = 10
# Subtrees are swept this many at a time, so that a time limit or Ctrl-C is prompt.
_SUBTREES_AT_ONCE = 400
# Perturbations at an effort of 1. On real data the first descent is seldom bettered.
_ROUNDS = 2


class ClockSearch:
    """A tree is each node's parent. It stands where other searches keep a table of neighbours."""

    def __init__(self, candidates: Candidates, given: Ints | None, options: SearchOptions) -> None:
        self._candidates = candidates
        self._size = 2 * len(candidates.rows) - 1
        require_memory(14.0 * self._size**2, f"A clock search on {len(candidates.rows):,} taxa")
        self._work = new_clock_scratch(self._size, candidates.engine.constraint.floor or 0.0)
        weights = np.array(candidates.weights)
        self._pairs = weights, weights * candidates.filled
        self._squares = float(np.sum(self._pairs[1] * candidates.filled)) / 2
        first = _clustered(candidates.filled) if given is None else given
        self._rest, self._trial = new_clock_tree(first), new_clock_tree(first)
        score = self._squares + self._measure(new_clock_tree(first), self._pairs)
        self.run = Run(ScoredTree(first, max(score, 0.0), 0), max(score, 0.0), options)

    def _measure(self, tree: ClockTree, pairs: tuple[Floats, Floats], taxon: int = 0) -> float:
        kernel = sized(measure_clock, 0.3 * self._size**2)
        return kernel(tree, taxon, *pairs, self._work)

    def _offer(self, parent: Ints, score: float, moves: int) -> bool:
        is_better = bool(self._candidates.is_better(score, self.run.best.score))
        if is_better:
            self.run.keep(parent, max(score, 0.0), moves)
        return is_better

    def _sweep(self, tree: ClockTree, pairs: tuple[Floats, Floats]) -> int:
        subtrees = self.run.options.rng.permutation(self._size).astype(np.int32)
        moves = 0
        for start in range(0, self._size, _SUBTREES_AT_ONCE):
            self.run.step()
            some = subtrees[start : start + _SUBTREES_AT_ONCE]
            tie = self._candidates.tie
            moves += self._kernel(tree, self._rest, self._trial, some, *pairs, tie, self._work)
        return moves

    def _descend(self, tree: ClockTree, moves: int, known: float = math.inf) -> None:
        """``known`` is the rss of a local optimum, which need not be confirmed again."""
        score = self._measure(tree, self._pairs)
        while abs(self._squares + score - known) > self._candidates.tie:
            moves *= not self._offer(tree.parent, self._squares + score, moves)
            if not (more := self._sweep(tree, self._pairs)):
                return
            # Within a sweep the sums are only updated, and may drift.
            before = score
            score = self._measure(tree, self._pairs)
            moves = moves + more
            if not self._candidates.is_better(score, before):
                return

    def climb(self, effort: float) -> None:
        """To leave a local optimum, sweep once with the taxa weighted at random."""
        taxa = len(self._pairs[0])
        rng = self.run.options.rng
        rounds = math.ceil(effort * max(_ROUNDS, min(80 / taxa, 8)))
        self._kernel = sized(sweep_clock, 10 * self._size**2 * 3 * (rounds + 1))
        self._descend(new_clock_tree(self.run.best.neighbours), 0)
        for _ in range(rounds):
            if self.run.best.score <= self._candidates.tie:
                return
            factors = np.outer(*[rng.exponential(size=taxa) ** 2] * 2)
            pairs = self._pairs[0] * factors, self._pairs[1] * factors
            tree = new_clock_tree(self.run.best.neighbours)
            self._measure(tree, pairs)
            self._descend(tree, self._sweep(tree, pairs), self.run.best.score)

    def try_everything(self) -> None:
        """Taxa are added one by one. More pairs cannot lower the rss, so most parts end early."""
        if (taxa := len(self._pairs[0])) > _MOST_EXHAUSTIVE:
            raise InputError(
                f"There are too many rooted trees on {taxa} taxa; {_MOST_EXHAUSTIVE} is the limit."
            )
        self.climb(0)
        order = far_apart_first(self._candidates)
        each = (self._pairs[1] * self._candidates.filled)[np.ix_(order, order)]
        squares = np.tril(each).sum(axis=1).cumsum()

        def extend(parent: Ints, count: int) -> None:
            self.run.step()
            joint = taxa + count - 1
            for target in (*order[:count], *range(taxa, joint)):
                grown = parent.copy()
                grown[joint] = parent[target]
                grown[[target, order[count]]] = joint
                score = squares[count] + self._measure(new_clock_tree(grown), self._pairs, joint)
                if count == taxa - 1:
                    self._offer(grown, score, 0)
                elif self._candidates.is_better(score, self.run.best.score):
                    extend(grown, count + 1)

        extend(np.full(self._size, -1, np.int32), 1)

    def best_tree(self, names: Sequence[str]) -> TreeNode:
        nodes = [*map(TreeNode, names), *(TreeNode() for _ in names[1:])]
        parents = self.run.best.neighbours.tolist()
        for node, above in zip(nodes, parents, strict=True):
            if above >= 0:
                node.parent = nodes[above]
                nodes[above].children.append(node)
        return nodes[parents.index(-1)]


def _clustered(distances: Floats) -> Ints:
    """UPGMA's tree."""
    joins = linkage(squareform(np.maximum(distances, 0.0), checks=False), "average")
    parent = np.full(2 * len(distances) - 1, -1, np.int32)
    parent[joins[:, :2].astype(int)] = np.arange(len(distances), len(parent))[:, None]
    return parent


def rooted_start(matched: MatchedTrees) -> Ints:
    """On its own root. A polytomy becomes a ladder."""
    labelled, rows = matched.labelled, matched.rows
    row = np.where(matched.is_taxon(), matched.row_of_label[labelled.label], -1)
    parent = np.full(2 * len(rows) - 1, -1, np.int32)
    fresh = len(rows)
    held = np.where(row < 0, -1, np.searchsorted(rows, row)).tolist()
    for node, above in enumerate(labelled.parent[:-1].tolist()):
        if min(held[node], held[above]) >= 0:
            parent[[held[node], held[above]]] = fresh
            held[above] = fresh
            fresh = fresh + 1
        else:
            held[above] = max(held[node], held[above])
    return parent
