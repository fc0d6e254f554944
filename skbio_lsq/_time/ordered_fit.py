"""Least squares on a tree's edges, with no node later than its children or out of its range.

It is a quadratic program. Each step of Mehrotra's interior-point method is a tree of springs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints
from .springs import Pins, Springs

_MOST_STEPS = 80
# How firmly a root keeps its given point on its edge. It matters only if nothing else decides.
_INERTIA = 1e-9


@dataclass(frozen=True)
class Problem:
    """Children come before their parents. Each array has a value per node."""

    parent: Ints
    lengths: Floats
    #: Of each date. They are equal if it is exact, and infinite where it is open.
    lower: Floats
    upper: Floats
    #: Whether only the sum of the root's two edges is known.
    is_root_free: bool = False
    rate: float | None = None
    #: If not, a node may be later than its children.
    is_ordered: bool = True

    @cached_property
    def beside_root(self) -> Ints:
        """The two nodes whose edges are one; or none."""
        children = np.flatnonzero(self.parent == len(self.parent) - 1)
        return children if self.is_root_free and len(children) == 2 else children[:0]

    @cached_property
    def span(self) -> tuple[float, float]:
        """The first and the last of the dates that are given."""
        dates = np.concatenate((self.lower, self.upper))
        dates = dates[np.isfinite(dates)]
        return float(dates.min()), float(dates.max())

    def on_edges(self, places: Floats) -> Floats:
        return np.append(places[:-1] - places[self.parent[:-1]], 0.0)

    def pooled(self, values: Floats) -> Floats:
        """With the root's two edges each holding their sum."""
        values = values.copy()
        values[self.beside_root] = values[self.beside_root].sum()
        return values

    def springs(self, weights: Floats, more: Floats | float, pins: Pins, inertia: float) -> Springs:
        """For the root's two edges, ``(p + q)² = 2 p² + 2 q² - (p - q)²``."""
        edges, joined = weights.copy(), None
        if len(self.beside_root):
            one, other = self.beside_root.tolist()
            edges[[one, other]] *= 2
            joined = one, other, float(weights[one]) * (1 - inertia)
        edges += more
        edges[-1] = 0.0
        return Springs(self.parent, edges, pins, joined)


class Solution(NamedTuple):
    #: The rate times each node's date, counted from the last that is given.
    places: Floats
    rate: float
    #: The limits that bind.
    n_binding: int


def fit_in_order(problem: Problem, weights: Floats, tolerance: float) -> Solution:
    """The root's two edges must have the same weight."""
    first, last = problem.span
    years = last - first or 1.0
    unit = float(problem.lengths.mean())
    scaled = replace(
        problem,
        lengths=problem.lengths / unit,
        lower=(problem.lower - last) / years,
        upper=(problem.upper - last) / years,
        rate=problem.rate and problem.rate * years / unit,
    )
    found, binding = _Program(scaled, weights / np.median(weights)).solve(tolerance)
    return Solution(unit * found[:-1], float(found[-1]) * unit / years, binding)


class _Program:
    """Its limits are, in this order: every edge, the lower bounds, the upper ones, and the rate."""

    def __init__(self, problem: Problem, weights: Floats) -> None:
        self._problem, self._weights = problem, weights
        self._is_exact = problem.lower == problem.upper
        bounds = problem.lower, problem.upper
        nodes = [np.flatnonzero(np.isfinite(side) & ~self._is_exact) for side in bounds]
        self._bounded = np.concatenate(nodes)
        self._dates = np.concatenate([side[own] for side, own in zip(bounds, nodes, strict=True)])
        self._signs = np.repeat([1.0, -1.0], [len(own) for own in nodes])
        self._size = len(weights)
        self._allowance = np.zeros(self._size + len(self._bounded))
        if not problem.is_ordered:
            self._allowance[: self._size - 1] = 100 * problem.lengths.max()

    def _limits(self, unknowns: Floats) -> Floats:
        """None may be below zero by more than its allowance."""
        bounds = self._signs * (unknowns[self._bounded] - unknowns[-1] * self._dates)
        return np.concatenate((self._problem.on_edges(unknowns[:-1])[:-1], bounds, unknowns[-1:]))

    def _forces(self, pushes: Floats) -> Floats:
        """The transpose of ``_limits``."""
        size = self._size
        edges, bounds = pushes[: size - 1], self._signs * pushes[size - 1 : -1]
        forces = np.bincount(self._bounded, bounds, size + 1).astype(float, copy=False)
        forces -= np.bincount(self._problem.parent[:-1], edges, size + 1)
        forces[: size - 1] += edges
        forces[-1] = pushes[-1] - np.sum(bounds * self._dates)
        return forces

    def _pulls(self, limits: Floats) -> Floats:
        """Of each edge towards its length, in the form of a push on each limit."""
        problem, pulls = self._problem, np.zeros(len(limits))
        misses = problem.lengths[:-1] - limits[: self._size - 1]
        if len(pair := problem.beside_root):
            misses[pair] = misses[pair].sum() + _INERTIA * (misses[pair] - misses[pair[::-1]])
        pulls[: self._size - 1] = self._weights[:-1] * misses
        return pulls

    def _springs(self, stiffness: Floats) -> Springs:
        problem, size, nodes = self._problem, self._size, self._bounded
        of_bounds = stiffness[size - 1 : -1]
        held = np.bincount(nodes, of_bounds, size).astype(float)
        date = np.bincount(nodes, of_bounds * self._dates, size) / np.where(held > 0, held, 1.0)
        on_rate = stiffness[-1] + np.sum(of_bounds * (self._dates - date[nodes]) ** 2)
        pins = Pins(
            np.where(self._is_exact, np.inf, held),
            np.where(self._is_exact, problem.lower, date),
            float(on_rate) if problem.rate is None else np.inf,
        )
        return problem.springs(self._weights, np.append(stiffness[: size - 1], 0.0), pins, _INERTIA)

    def solve(self, tolerance: float) -> tuple[Floats, int]:
        rate = self._problem.rate or 0.0
        unknowns = np.append(rate * np.where(self._is_exact, self._problem.lower, 0.0), rate)
        limits = self._limits(unknowns)
        faint = np.full(len(limits), 1e-3)
        unknowns += self._springs(faint).solve(self._forces(self._pulls(limits) - faint * limits))
        room = np.maximum(np.abs(self._limits(unknowns) + self._allowance), 1.0)
        push, unmet = 1 / room, 1.0
        for _ in range(_MOST_STEPS):
            gap = float(np.mean(room * push))
            if gap < tolerance and unmet < np.sqrt(tolerance) * 1e-3:
                break
            limits = self._limits(unknowns)
            stiffness, excess = push / room, limits + self._allowance - room
            springs, pulls = self._springs(stiffness), self._pulls(limits) - stiffness * excess
            wanted = np.zeros(len(room))
            for is_trial in (True, False):
                step = springs.solve(self._forces(pulls + wanted / room))
                more_room = self._limits(step) + excess
                more_push = wanted / room - push - stiffness * more_room
                reach = 1 / max(
                    1.0, -(more_room / room).min() / 0.995, -(more_push / push).min() / 0.995
                )
                if is_trial:
                    left = np.mean((room + reach * more_room) * (push + reach * more_push))
                    wanted = gap * (left / gap) ** 3 - reach * more_room * more_push
            unknowns += reach * step
            room += reach * more_room
            push += reach * more_push
            unmet *= 1 - reach
        return unknowns, int(np.count_nonzero(push > room))
