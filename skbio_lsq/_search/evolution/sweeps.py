"""A sweep: price every SPR move of a tree, and make those that gain and do not meet."""

import math
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, compiled, map_in_threads, new_scratch, read_only, sized
from ..._trees import Rooted, Walk, apply_compatible, copy_table, hang, new_rooted, new_walk
from .edge_table import TableScratch, fill_means
from .pricing_length import PricingScratch, new_pricing_scratch, price_length

_STEPS_PER_TASK = 200_000


class _MoveScratch(NamedTuple):
    ends: Ints
    edges: Ints
    is_taken: Ints


class SprState(NamedTuple):
    """A tree that is being changed, with its problem, its table and scratch space."""

    neighbours: Ints
    distances: Floats
    #: Per taxon; empty for balanced weights.
    weights: Floats
    tree: Rooted
    table: Floats
    #: Per end: its weight, and each part's share of it.
    mass: Floats
    share: Floats
    #: Per end: itself, and its best move.
    ends: Ints
    change: Floats
    target: Ints
    #: The tree before a sweep, to go back to.
    before: Ints
    walk: Walk
    for_table: TableScratch
    for_pricing: PricingScratch
    for_moves: _MoveScratch


def new_spr_state(neighbours: Ints, distances: Floats, weights: Floats) -> SprState:
    size = len(neighbours)
    edges = len(neighbours) - 1
    return SprState(
        neighbours,
        read_only(distances),
        weights,
        new_rooted(size),
        table=np.empty((edges, edges)),
        mass=np.empty(2 * edges),
        share=np.empty((2 * edges, 2)),
        ends=np.arange(2 * edges, dtype=np.int32),
        change=np.empty(2 * edges),
        target=np.empty(2 * edges, np.int32),
        before=np.empty_like(neighbours),
        walk=new_walk(size),
        for_table=new_scratch(TableScratch, edges, np.int32),
        for_pricing=new_pricing_scratch(edges),
        for_moves=new_scratch(_MoveScratch, 2 * edges, np.int32),
    )


def least_gain(distances: Floats) -> float:
    """Above rounding, so that ties cannot make a cycle."""
    return 1e-14 * math.sqrt(len(distances)) * float(distances.max())


@compiled
def measure(state: SprState) -> float:
    """Bring the table up to date, and return the tree's length."""
    hang(state.neighbours, state.walk, state.tree)
    return fill_means(
        state.tree,
        state.distances,
        state.weights,
        state.mass,
        state.share,
        state.for_table,
        state.table,
    )


def balanced_lengths(state: SprState) -> Floats:
    """Per edge of a measured tree: the mean distance across it, less half that within each end."""
    lengths = np.empty(len(state.table))
    sized(fill_lengths, 2 * len(lengths))(state.tree.parts, state.table, lengths)
    return lengths


@compiled
def fill_lengths(parts: Ints, table: Floats, lengths: Floats) -> None:
    for edge in range(len(lengths)):
        within = 0.0
        for end in range(2 * edge, 2 * edge + 2):
            within += table[parts[end, 0] >> 1, parts[end, 1] >> 1] if parts[end, 0] >= 0 else 0.0
        lengths[edge] = table[edge, edge] - within / 2


@compiled
def price(state: SprState, radius: int, noise: Floats, temperature: float) -> None:
    parts = state.tree.parts
    balanced = len(state.weights) == 0
    price_length(
        parts, state.table, state.mass, balanced, state.ends, radius, noise, temperature,
        state.for_pricing, state.change, state.target,
    )  # fmt: skip


def price_in_threads(state: SprState, ends: Ints, radius: int) -> None:
    """The other ends keep their prices."""
    edges = len(state.table)
    work = len(ends) * min(edges, 2**radius)
    kernel = sized(price, 5 * work)
    parts = min(-(-work // _STEPS_PER_TASK), 16)

    def price_part(part: int) -> None:
        own = state._replace(ends=ends[part::parts].copy(), for_pricing=new_pricing_scratch(edges))
        kernel(own, radius, np.zeros(1), 0.0)

    map_in_threads(price_part, range(parts))


@compiled
def make_moves(state: SprState, tolerance: float, most: int) -> int:
    """Make the priced moves that gain, the best first."""
    change = state.change
    count = 0
    ends, edges, is_taken = state.for_moves
    for end in range(len(change)):
        if change[end] < -tolerance:
            place = count
            while place and change[ends[place - 1]] > change[end]:
                ends[place] = ends[place - 1]
                place -= 1
            ends[place] = end
            count += 1
    count = min(count, most)
    for move in range(count):
        edges[move] = state.target[ends[move]]
    return apply_compatible(state.neighbours, state.tree, ends[:count], edges[:count], is_taken)


@compiled
def sweep(state: SprState, length: float, radius: int, tolerance: float) -> tuple[float, int]:
    """Shorten a measured tree if any move does. Returns its length and the number of moves."""
    price(state, radius, state.mass[:1], 0.0)  # At no temperature, any finite noise will do.
    return shorten(state, length, tolerance)


@compiled
def shorten(state: SprState, length: float, tolerance: float) -> tuple[float, int]:
    """The same, with the moves already priced."""
    copy_table(state.neighbours, state.before)
    most = len(state.change)
    while most:
        count = make_moves(state, tolerance, most)
        if count == 0:
            break
        shorter = measure(state)
        if shorter < length - tolerance / 2:
            return shorter, count
        # Moves on separate paths still interact a little, so together they may fail.
        copy_table(state.before, state.neighbours)
        hang(state.neighbours, state.walk, state.tree)
        most = count // 2
        if most == 0:
            measure(state)
    return length, 0
