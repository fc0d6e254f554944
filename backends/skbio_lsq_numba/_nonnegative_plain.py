"""Lower bounds for binary trees under OLS or balanced weights, where U⁻¹ has a short formula.

Each trial set of held edges is a sparse system in their forces. A pass up the tree eliminates two
edges at each node, and a pass down gives the forces and how every edge moves. Neither branches.
"""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import (
    PATIENCE,
    Flags,
    Floats,
    Ints,
    compiled,
    exchange,
    new_scratch,
    signed,
    sized,
    step_limit,
    unsigned,
    vectorised,
)
from skbio_lsq.backend import Problem

from ._arrays import Fitted, Trees, lengths_of
from ._plain import Forks, list_forks

# Large enough to swamp any variance, and small enough to leave no force denormal.
_FREE = 1e30


class _System(NamedTuple):
    #: Per inner node: U⁻¹ between its children, and between each of them and its own edge.
    coupling: Floats
    #: Per inner node: each child's force is a constant, less a multiple of the node's own.
    solved: Floats
    #: Per edge: U⁻¹ with itself, and how far it is below the floor.
    variance: Floats
    shortfall: Floats
    #: The same two, once the edges below it are eliminated.
    pivot: Floats
    target: Floats
    force: Floats
    shift: Floats
    held: Flags
    wrong: Flags


def raise_plain_to_floor(trees: Trees, which: Ints, problem: Problem, fitted: Fitted) -> None:
    """A tree that does not settle is left unsolved."""
    assert problem.min_length is not None
    size = 2 * int(trees.n_taxa[which].max())
    forks = new_scratch(Forks, size, np.int32)
    system = _System(
        *np.zeros((2, size, 4)),
        *np.zeros((6, size)),
        *np.zeros((2, size), np.bool_),
    )
    sized(constrain_plain, np.inf)(
        trees, which, bool(problem.balanced), float(problem.min_length), forks, system, fitted
    )


@compiled
def constrain_plain(
    trees: Trees,
    which: Ints,
    balanced: bool,
    floor: float,
    forks: Forks,
    system: _System,
    fitted: Fitted,
) -> None:
    for tree in which:
        lengths = lengths_of(trees, tree, fitted)
        longest = 0.0
        least = np.inf
        for length in lengths:
            longest = abs(length) if abs(length) > longest else longest
            least = length if length < least else least
        tolerance = 1e-13 * longest
        if least < floor - tolerance and np.isfinite(fitted.rss[tree]):
            list_forks(trees.taxon[trees.offsets[tree] : trees.offsets[tree + 1]], forks)
            _invert(forks, len(lengths), balanced, system)
            fitted.rss[tree] += _constrain(forks, system, floor, tolerance, lengths)


@compiled
def _invert(forks: Forks, edges: int, balanced: bool, system: _System) -> None:
    """An arm is half of two means less the third, and a mean's variance is 1 over its weight."""
    size, joins, firsts = forks
    coupling, _, variance = system[:3]
    taxa = edges // 2 + 2
    count = taxa - 2
    for edge in range(edges):
        variance[edge] = 0.0
    for step in range(count):
        join = unsigned(joins[step])
        one = unsigned(firsts[step])
        other = unsigned(joins[step] - 1)
        ab = ac = bc = 0.5
        mean = 1.0
        if not balanced:
            a = float(size[one])
            b = float(size[other])
            c = taxa - a - b
            over = 1 / (a * b * c * (a + b))
            mean = a * b * over
            over *= (a + b) / 4
            ab = c * over
            ac = b * over
            bc = a * over
        arm = ab + ac + bc
        variance[one] += arm
        variance[other] += arm
        variance[join] = arm - mean * (step < count - 1)
        coupling[step, 0] = ab - ac - bc
        coupling[step, 1] = ac - ab - bc
        coupling[step, 2] = bc - ab - ac


@vectorised
def _constrain(
    forks: Forks, system: _System, floor: float, tolerance: float, lengths: Floats
) -> float:
    """Raise ``lengths`` to the constrained optimum. Returns the rise in rss, or NaN."""
    variance, shortfall, pivot, target, force, shift = system[2:8]
    edges = len(lengths)
    held = system.held[:edges]
    wrong = system.wrong[:edges]
    for edge in range(edges):
        shortfall[edge] = floor - lengths[edge]
        held[edge] = shortfall[edge] > tolerance
    fewest = edges + 1
    patience = signed(PATIENCE)
    for _ in range(step_limit(edges)):
        for edge in range(edges):
            # A free edge takes no force, which a huge pivot brings about without a branch.
            pivot[edge] = variance[edge] if held[edge] else _FREE
            target[edge] = shortfall[edge] if held[edge] else 0.0
        _hold(forks, system, edges)
        for edge in range(edges):
            force[edge] = force[edge] if held[edge] else 0.0
            shift[edge] += variance[edge] * force[edge]
            pulls = force[edge] * variance[edge] < -tolerance
            too_short = shift[edge] < shortfall[edge] - tolerance
            wrong[edge] = (held[edge] & pulls) | (too_short > held[edge])
        fewest, patience = exchange(held, wrong, fewest, patience)
        if fewest == 0:
            rise = 0.0
            for edge in range(edges):
                rise += force[edge] * shortfall[edge]
                lengths[edge] = floor if held[edge] else lengths[edge] + shift[edge]
            return rise
    return np.nan


@vectorised
def _hold(forks: Forks, system: _System, edges: int) -> None:
    """The forces, and how far each edge is moved by those of its neighbours."""
    _, joins, firsts = forks
    coupling, solved, _, _, pivot, target, force, shift, _, _ = system
    count = edges // 2
    for step in range(count):
        join = unsigned(joins[step])
        one = unsigned(firsts[step])
        other = unsigned(joins[step] - 1)
        between = coupling[step, 0]
        one_up = coupling[step, 1]
        other_up = coupling[step, 2]
        over = 1 / (pivot[one] * pivot[other] - between * between)
        one_constant = (pivot[other] * target[one] - between * target[other]) * over
        other_constant = (pivot[one] * target[other] - between * target[one]) * over
        one_slope = (pivot[other] * one_up - between * other_up) * over
        other_slope = (pivot[one] * other_up - between * one_up) * over
        pivot[join] -= one_up * one_slope + other_up * other_slope
        target[join] -= one_up * one_constant + other_up * other_constant
        solved[step, 0] = one_constant
        solved[step, 1] = other_constant
        solved[step, 2] = one_slope
        solved[step, 3] = other_slope
    force[edges - 1] = target[edges - 1] / pivot[edges - 1]
    shift[edges - 1] = 0.0
    for back in range(count):
        step = unsigned(count - 1 - back)
        join = unsigned(joins[step])
        one = unsigned(firsts[step])
        other = unsigned(joins[step] - 1)
        above = force[join]
        on_one = solved[step, 0] - solved[step, 2] * above
        on_other = solved[step, 1] - solved[step, 3] * above
        between = coupling[step, 0]
        one_up = coupling[step, 1]
        other_up = coupling[step, 2]
        force[one] = on_one
        force[other] = on_other
        shift[one] = between * on_other + one_up * above
        shift[other] = between * on_one + other_up * above
        shift[join] += one_up * on_one + other_up * on_other
