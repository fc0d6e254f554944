"""The rule that picks one least-squares solution where gaps leave many.

First, as little negative length as can be. Then each edge in turn is as near to zero, or to the
lower bound, as the earlier ones allow: inner edges first, those of smaller clades before larger.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from .._base import Flags, Floats, counted, listed_groups, warn
from .._trees import Shape
from ..backend import ZERO_TOLERANCE, Solution
from .method import Constraint

# A few edges are settled by trying every corner, and more by linear programming.
_MOST_CORNERS = 500
_ROUNDING = 1e-12


def settle(shape: Shape, lengths: Floats, changes: Floats, constraint: Constraint) -> Floats:
    """Per edge. ``changes`` are the unseen ones, and ``lengths`` any solution."""
    floor = constraint.floor
    lengths = lengths.copy()
    scale = np.abs(lengths).max() or 1.0
    for part, columns in _independent_parts(changes):
        edges = np.array(sorted(part, key=partial(_settling_order, shape)))
        room = (lengths[edges] - (floor or 0.0)) / scale
        own = changes[edges][:, columns]
        is_small = math.comb(*own.shape) <= _MOST_CORNERS
        room = (_best_corner if is_small else _by_linear_programs)(room, own)
        lengths[edges] = np.where(np.abs(room) > _ROUNDING, room * scale, 0.0) + (floor or 0.0)
    return lengths if floor is None else np.maximum(lengths, floor)


def shortest_by_trading(lengths: Floats, changes: Floats, edge: int) -> Floats:
    """The lengths after the unseen change that shortens one edge most, and takes none below 0."""
    part, columns = next(found for found in _independent_parts(changes) if edge in found[0])
    edges = np.array(sorted(part))
    scale = np.abs(lengths).max() or 1.0
    own = changes[edges][:, columns]
    room = np.maximum(lengths[edges], 0.0) / scale
    if len(columns) == 1:
        step = own * -np.sign(changes[edge, columns])
        is_falling = step[:, 0] < 0
        change = step[:, 0] * np.min(room[is_falling] / -step[is_falling, 0])
    else:
        change = own @ linprog(changes[edge, columns], -own, room, bounds=(None, None)).x
    traded = lengths.copy()
    traded[edges] = (room + change) * scale
    return traded


def smaller_side(shape: Shape, edge: int) -> list[int]:
    """The rows of the taxa on the edge's smaller side, in ascending order."""
    low = shape.low[edge]
    high = shape.high[edge]
    rows = shape.tip_rows.tolist()
    sides = sorted(rows[low:high]), sorted(rows[:low] + rows[high:])
    return min(sides, key=lambda side: (len(side), side))


def _settling_order(shape: Shape, edge: int) -> tuple[bool, int, int]:
    side = smaller_side(shape, edge)
    return len(side) == 1, len(side), side[0]


def _independent_parts(changes: Floats) -> Iterator[tuple[set[int], list[int]]]:
    """Groups of changes that touch no common edge, each with its edges."""
    parts: list[tuple[set[int], list[int]]] = []
    for column, change in enumerate(changes.T):
        edges = set(np.flatnonzero(change).tolist())
        columns = [column]
        for part in [part for part in parts if not edges.isdisjoint(part[0])]:
            parts.remove(part)
            edges = edges | part[0]
            columns = columns + part[1]
        parts.append((edges, columns))
    return iter(parts)


def _best_corner(room: Floats, changes: Floats) -> Floats:
    at_bound = np.array(list(combinations(range(len(room)), changes.shape[1])))
    at_bound = at_bound[np.abs(np.linalg.det(changes[at_bound])) > 1e-6]
    corners = room + np.linalg.solve(changes[at_bound], -room[at_bound, None])[..., 0] @ changes.T
    costs = np.column_stack((np.maximum(-corners, 0).sum(axis=1), np.abs(corners)))
    kept = np.arange(len(corners))
    for cost in costs.T:
        kept = kept[cost[kept] <= cost[kept].min() + _ROUNDING]
    return np.asarray(corners[kept[0]])


def _by_linear_programs(room: Floats, changes: Floats) -> Floats:
    """The unknowns are the amount of each change, and then each edge's negative part."""
    edges, count = changes.shape
    limits = np.column_stack((-changes, -np.eye(edges)))
    ceilings = room
    aims = [
        np.append(np.zeros(count), np.ones(edges)),
        *np.column_stack((changes, 2 * np.eye(edges))),
    ]
    bounds = [(None, None)] * count + [(0, None)] * edges
    for aim in aims:
        found = linprog(
            aim, limits, ceilings, bounds=bounds, options={"primal_feasibility_tolerance": 1e-10}
        )
        amounts = np.asarray(found.x)
        assert found.success, found.message
        limits = np.vstack((limits, aim))
        ceilings = np.append(ceilings, aim @ amounts)
    return np.asarray(room + changes @ amounts[:count])


def warn_of_undetermined(shape: Shape, determined: Flags, taxa: Sequence[str]) -> None:
    if edges := np.flatnonzero(~determined).tolist():
        sides = listed_groups([[taxa[row] for row in smaller_side(shape, edge)] for edge in edges])
        warn(
            f"Missing distances leave {counted(len(edges), 'edge')} undetermined, those to "
            f"{sides}. Their lengths are one choice of many, with inner edges as short as they "
            "can be."
        )


def snap_to_zero(lengths: Floats) -> Floats:
    is_rounding = (lengths < 0) & (lengths >= -ZERO_TOLERANCE * np.abs(lengths).max())
    return np.where(is_rounding, 0.0, lengths)


def settled_solution(
    shape: Shape, lengths: Floats, rss: float, changes: Floats, constraint: Constraint
) -> tuple[Solution, int]:
    """Of one tree, with its number of undetermined edges."""
    lengths = np.append(snap_to_zero(settle(shape, lengths, changes, constraint)), 0.0)
    negative = np.array([np.count_nonzero(lengths < 0)], np.int32)
    solution = Solution(lengths.sum(keepdims=True), np.array([rss]), negative, lengths)
    return solution, int(np.count_nonzero(changes.any(axis=1)))
