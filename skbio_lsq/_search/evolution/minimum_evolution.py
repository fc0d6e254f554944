"""Minimum evolution under balanced or taxon weights: SPR descent, and annealing by sectors."""

import math

import numpy as np

from ..._base import Floats, Ints, map_in_threads, require_memory, sized
from ..._trees import table_from_edges
from ..run import Run
from .sectors import anneal, cut_out, partition
from .sweeps import least_gain, measure, new_spr_state, price_in_threads, shorten

# How far a subtree may move in a descent's cheap sweeps, and while annealing.
_NEAR, _ANNEALING_RADIUS = 6, 8
# Rounds at an effort of 1, with a sweep over all distances after every few.
_ROUNDS, _ROUNDS_PER_SWEEP, _SWEEPS_AFTER = 5, 3, 3
#: Above this many taxa, a search starts with descents inside sectors.
LARGE, _COLD_ROUNDS = 1000, 2
# Up to this many taxa, a search is short enough to need no compiling.
_TINY = 20
_SECTOR_NODES = (30, 110)
_LARGE_SECTOR_NODES = (60, 250)
_COOLING = np.geomspace(3, 0.3, 20)
_NOISE = 1 << 15


class MinimumEvolution:
    def __init__(self, run: Run, distances: Floats, weights: Floats) -> None:
        """``weights`` has a value per taxon, or is empty for balanced weights."""
        require_memory(40.0 * len(distances) ** 2, f"A search on {len(distances):,} taxa")
        self.run = run
        self.state = new_spr_state(run.best.neighbours.copy(), distances, weights)
        self.length = sized(measure, 0.3 * self.state.table.size)(self.state)
        self._had_gain = np.zeros(len(self.state.neighbours), bool)
        self.tolerance = least_gain(distances)

    def _sweep(self, is_whole: bool) -> int:
        """Unless ``is_whole``, far moves are priced only around the subtrees that last had a gain.

        Most of those moves were not made, since they got in each other's way.
        """
        self.run.step()
        state = self.state
        tree = self.state.tree
        sides = tree.node[state.ends >> 1], tree.node[tree.parent[state.ends >> 1]]
        is_far = self._had_gain[sides[0]] | self._had_gain[sides[1]] | is_whole
        price_in_threads(state, state.ends[~is_far], _NEAR)
        price_in_threads(state, state.ends[is_far], len(state.table))
        self._had_gain[:] = False
        self._had_gain[np.array(sides)[:, state.change < -self.tolerance]] = True
        self.length, moves = sized(shorten, state.table.size)(state, self.length, self.tolerance)
        self.run.keep(state.neighbours, self.length, moves)
        return moves

    def _descend(self) -> None:
        """Until no SPR move shortens the tree."""
        while True:
            while self._sweep(is_whole=False) > 1:
                pass
            if not self._sweep(is_whole=True):
                return

    def improve(self, effort: float) -> None:
        # A tree of few sectors gets more rounds for the same work, and a tiny one needs few.
        size = len(self.state.distances)
        rounds = math.ceil(_ROUNDS * effort * (max(1, 300 / size) if size > _TINY else 1.5))
        self._anneal = sized(anneal, 8000 * size * (rounds + (size > LARGE)))
        if size > LARGE:  # Sweeps are dear, and annealing does much of a descent's work.
            rounds *= 2
            for _ in range(_COLD_ROUNDS):
                self._anneal_sectors(np.empty(0))
        else:
            self._descend()
        moves = self.run.best.moves
        for number in range(1, rounds + 1):
            self._anneal_sectors(_COOLING)
            if number % _ROUNDS_PER_SWEEP == 0 and self._sweep(is_whole=True):
                for _ in range(_SWEEPS_AFTER):
                    self._sweep(is_whole=False)
        if self.run.best.moves > moves or size > LARGE:
            self._descend()

    def _anneal_sectors(self, cooling: Floats) -> None:
        self.run.step()
        state = self.state
        rng = self.run.options.rng
        sizes = _LARGE_SECTOR_NODES if len(state.distances) > LARGE else _SECTOR_NODES
        limits = rng.integers(*sizes, len(state.table), dtype=np.int32)
        sector = partition(state.tree, limits)
        tops = np.flatnonzero(np.bincount(sector[sector >= 0]) > 1)
        noise = rng.exponential(size=2 * _NOISE)
        plans = zip(
            tops.tolist(),
            rng.integers(_NOISE, size=len(tops)),
            rng.uniform(0.5, 1.5, len(tops)),
            strict=True,
        )

        def improve(plan: tuple[int, int, float]) -> tuple[float, int, Ints, Ints]:
            top, offset, heat = plan
            local, where = cut_out(state, sector, top)
            gain, moves = self._anneal(
                local,
                heat * cooling,
                _ANNEALING_RADIUS,
                noise[offset : offset + _NOISE],
                self.tolerance,
                np.empty_like(local.neighbours),
            )
            return gain, moves, local.neighbours, where

        found = sorted(
            (f for f in map_in_threads(improve, list(plans)) if f[0] > 0), key=lambda f: -f[0]
        )
        if not found:
            return
        before = state.neighbours.copy()
        nodes = (state.tree.node.copy(), state.tree.parent.copy())
        while found:
            state.neighbours[:] = _graft(*nodes, [f[2:] for f in found])
            if (length := measure(state)) < self.length - self.tolerance / 2:
                self.length = length
                self.run.keep(state.neighbours, length, sum(f[1] for f in found))
                return
            found = found[: len(found) // 2]  # Sectors interact a little, and together failed.
        state.neighbours[:] = before
        measure(state)


def _graft(node: Ints, parent: Ints, sectors: list[tuple[Ints, Ints]]) -> Ints:
    """The whole tree with rearranged sectors. Each rewires only its own end of a shared edge."""
    lower = node[:-1].copy()
    upper = node[parent[:-1]]
    for neighbours, where in sectors:
        taxa = len(where) // 2 + 1
        whole = node[where]
        lower[where[0]] = whole[neighbours[0, 0]]
        upper[where[1:taxa]] = whole[neighbours[1:taxa, 0]]
        inner = np.arange(taxa, len(where))[:, None]
        rows, sides = np.nonzero(neighbours[taxa:] > inner)
        # Inner node "taxa" is the sector's top, whose edge is not the sector's own.
        lower[where[taxa + 1 :]] = whole[taxa + rows]
        upper[where[taxa + 1 :]] = whole[neighbours[taxa + rows, sides]]
    return table_from_edges(lower, upper)
