"""Rooted binary trees under a clock: their rss, and a sweep of subtree moves.

With its forks left free, a tree's rss is Σwd² less ``total² / mass`` at each fork. A move changes
those only along its path, so all of one subtree's moves are priced in O(n). That price is a lower
bound, and the likeliest moves then have their forks put in order.
"""

from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints, compiled, inlined, signed, unsigned
from .._time import FreeHeights, Pools, new_pools, pool

# For each subtree, the most moves that are tried in full.
_MOST_TRIED = 12


class ClockTree(NamedTuple):
    """The taxa come first among the nodes. A node that is not in the tree has no links."""

    parent: Ints
    children: Ints
    #: Σw and Σwd over the pairs that meet at each fork.
    mass: Floats
    total: Floats


class ClockScratch(NamedTuple):
    order: Ints
    #: Between the subtree that is moving and each node's clade.
    mass: Floats
    total: Floats
    #: What the forks above a node gain if the subtree goes below it, and the gain of joining it.
    above: Floats
    gain: Floats
    free_heights: FreeHeights
    pools: Pools


def new_clock_tree(parent: Ints) -> ClockTree:
    children = np.full((len(parent), 2), -1, np.int32)
    nodes = np.flatnonzero(parent >= 0)
    nodes = nodes[parent[nodes].argsort(kind="stable")]
    children[parent[nodes[::2]]] = nodes.reshape(-1, 2)
    return ClockTree(parent.astype(np.int32), children, *np.zeros((2, len(parent))))


def new_clock_scratch(size: int, floor: float) -> ClockScratch:
    free_heights = FreeHeights(np.full(size, np.inf), np.zeros(size), np.zeros(size), floor)
    return ClockScratch._make(
        (np.zeros(size, np.int32), *np.zeros((4, size)), free_heights, new_pools(size))
    )


@inlined
def _list_clade(tree: ClockTree, top: int, order: Ints, start: int) -> int:
    """Parents first, from ``order[start]``. Gives the end."""
    order[start] = top
    stop = start + 1
    while start < stop:
        node = order[start]
        if tree.children[node, 0] >= 0:
            order[stop], order[stop + 1] = tree.children[node, 0], tree.children[node, 1]
            stop += 2
        start += 1
    return stop


@inlined
def _list_all(tree: ClockTree, node: int, order: Ints) -> int:
    while tree.parent[node] >= 0:
        node = signed(tree.parent[node])
    return _list_clade(tree, node, order, signed(0))


@inlined
def _explained(mass: float, total: float) -> float:
    return total * total / mass if mass > 0 else 0.0


@inlined
def _pooling(mass: float, total: float, lower: float, its_total: float, floor: float) -> float:
    """What it costs to put a fork above the one below it, with no regard to any other."""
    lack = (its_total + 2 * floor * lower) * mass - total * lower
    return lack * lack / (mass * lower * (mass + lower)) if lack > 0 and mass * lower > 0 else 0.0


@inlined
def _sibling(tree: ClockTree, node: int) -> int:
    fork = tree.parent[node]
    return signed(tree.children[fork, 0] + tree.children[fork, 1] - node)


@compiled
def _cost(tree: ClockTree, node: int, work: ClockScratch) -> tuple[float, float]:
    """The rss less Σwd² of the tree that holds ``node``: with its forks in order, and free."""
    count = _list_all(tree, node, work.order)
    free = 0.0
    for place in range(count):
        fork = work.order[place]
        if tree.children[fork, 0] >= 0:
            mass = work.free_heights.mass[fork] = tree.mass[fork]
            work.free_heights.base[fork] = tree.total[fork] / (2 * mass) if mass > 0 else 0.0
            free -= _explained(mass, tree.total[fork])
    return free + pool(work.order, count, tree.parent, work.free_heights, 0.0, work.pools)[0], free


@compiled
def measure_clock(
    tree: ClockTree, node: int, weights: Floats, weighted: Floats, work: ClockScratch
) -> float:
    """Sum the pairs afresh, and give the rss less Σwd²."""
    taxa = len(weights)
    order = work.order
    for fork in range(taxa, len(tree.parent)):
        if tree.children[fork, 0] < 0:
            continue
        middle = _list_clade(tree, signed(tree.children[fork, 0]), order, signed(0))
        stop = _list_clade(tree, signed(tree.children[fork, 1]), order, middle)
        mass = 0.0
        total = 0.0
        for one in range(middle):
            for other in range(middle, stop if order[one] < taxa else middle):
                if order[other] < taxa:
                    mass += weights[order[one], order[other]]
                    total += weighted[order[one], order[other]]
        tree.mass[fork], tree.total[fork] = mass, total
    return _cost(tree, node, work)[0]


@inlined
def _copy(tree: ClockTree, into: ClockTree) -> None:
    for node in range(len(tree.parent)):
        into.parent[node] = tree.parent[node]
        into.mass[node] = tree.mass[node]
        into.children[node, 0] = tree.children[node, 0]
        into.children[node, 1] = tree.children[node, 1]
        into.total[node] = tree.total[node]


@inlined
def _put_in_place(tree: ClockTree, old: int, new: int) -> None:
    tree.parent[new] = fork = tree.parent[old]
    if fork >= 0:
        tree.children[fork, 0 if tree.children[fork, 0] == old else 1] = new


@inlined
def _add_upwards(tree: ClockTree, node: int, sign: float, work: ClockScratch) -> None:
    """The moving subtree's pairs, at each fork above ``node``."""
    while tree.parent[node] >= 0:
        fork = signed(tree.parent[node])
        beside = _sibling(tree, node)
        before = tree.mass[fork]
        tree.mass[fork] += sign * work.mass[beside]
        tree.total[fork] += sign * work.total[beside]
        if tree.mass[fork] <= 1e-12 * before:
            tree.mass[fork] = tree.total[fork] = 0.0
        node = fork


@compiled
def _price(
    rest: ClockTree,
    subtree: int,
    sibling: int,
    weights: Floats,
    weighted: Floats,
    work: ClockScratch,
) -> float:
    """Take the subtree's pairs out of the rest, and find the most that each new place could gain.

    Gives what its old place gains with the forks free.
    """
    taxa = len(weights)
    order = work.order
    floor = work.free_heights.floor
    for node in range(len(order)):
        work.mass[node] = 0.0
        work.total[node] = 0.0
        work.gain[node] = -np.inf
    for place in range(_list_clade(rest, subtree, order, signed(0))):
        tip = unsigned(order[place])
        for other in range(taxa if tip < taxa else 0):
            work.mass[other] += weights[tip, other]
            work.total[other] += weighted[tip, other]
    count = _list_all(rest, sibling, order)
    for place in range(count - 1, 0, -1):
        lower = unsigned(order[place])
        work.mass[unsigned(rest.parent[lower])] += work.mass[lower]
        work.total[unsigned(rest.parent[lower])] += work.total[lower]
    _add_upwards(rest, sibling, -1.0, work)
    for place in range(count):
        node = signed(order[place])
        above = 0.0
        mass, total = work.mass[node], work.total[node]
        loss = _pooling(mass, total, rest.mass[node], rest.total[node], floor)
        loss = max(loss, _pooling(mass, total, rest.mass[subtree], rest.total[subtree], floor))
        if place:
            fork = unsigned(rest.parent[node])
            beside = unsigned(_sibling(rest, node))
            upper = rest.mass[fork] + work.mass[beside]
            its_total = rest.total[fork] + work.total[beside]
            above = work.above[fork] - _explained(rest.mass[fork], rest.total[fork])
            above += _explained(upper, its_total)
            loss = max(loss, _pooling(upper, its_total, mass, total, floor))
        work.above[node] = above
        work.gain[node] = above + _explained(mass, total) - loss
    work.gain[sibling] = -np.inf
    return float(work.above[sibling] + _explained(work.mass[sibling], work.total[sibling]))


@compiled
def sweep_clock(
    tree: ClockTree,
    rest: ClockTree,
    trial: ClockTree,
    subtrees: Ints,
    weights: Floats,
    weighted: Floats,
    tie: float,
    work: ClockScratch,
) -> int:
    """Give each of the subtrees its best place. ``tree`` must have been measured."""
    moves = 0
    cost, free = _cost(tree, signed(0), work)
    for turn in range(len(subtrees)):
        subtree = signed(subtrees[turn])
        joint = signed(tree.parent[subtree])
        if joint < 0:
            continue
        sibling = _sibling(tree, subtree)
        _copy(tree, rest)
        _put_in_place(rest, joint, sibling)
        detached = free + _price(rest, subtree, sibling, weights, weighted, work)
        for _ in range(_MOST_TRIED):
            target = signed(-1)
            most = detached - cost + tie
            for node in range(len(work.gain)):
                if work.gain[node] > most:
                    target = node
                    most = work.gain[node]
            if target < 0:
                break
            work.gain[target] = -np.inf
            _copy(rest, trial)
            _add_upwards(trial, target, 1.0, work)
            _put_in_place(trial, target, joint)
            trial.children[joint, 0], trial.children[joint, 1] = target, subtree
            trial.parent[target] = joint
            trial.mass[joint], trial.total[joint] = work.mass[target], work.total[target]
            found = _cost(trial, joint, work)
            if found[0] < cost - tie:
                (cost, free) = found
                moves = moves + 1
                _copy(trial, tree)
    return moves
