"""Exact lower bounds on lengths, through the sparse inverse of the normal equations.

The answer is l + U⁻¹λ, where λ is the force that holds an edge at its bound. U⁻¹ couples only
edges that share a star, so each trial set of held edges takes one pass up the tree and one down.
The formulas are in docs/mathematics.md.
"""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import (
    PATIENCE,
    Flags,
    Floats,
    Ints,
    Stars,
    compiled,
    exchange,
    new_scratch,
    new_stars,
    read_only,
    signed,
    sized,
    step_limit,
    weigh_clades,
    weigh_edges,
)
from skbio_lsq.backend import Problem

from ._arrays import Fitted, Trees, edge_weights_of, find_rows, lengths_of, parents_of


class Forces(NamedTuple):
    #: Per edge: what holds it at its bound, and how far it moves.
    force: Floats
    shift: Floats
    #: A child's arm moves by push - give * s, where s is its star's mass-weighted movement.
    push: Floats
    give: Floats
    #: Per star: 1 + Σ mass * give, Σ mass * push, and a determinant summed without cancelling.
    total_give: Floats
    total_push: Floats
    spread: Floats
    #: Per star, at 2 * node and 2 * node + 1: a constant, and a multiple of the force from above.
    movement: Floats
    pivot_arm: Floats
    lower_arm: Floats


def raise_to_floor(trees: Trees, which: Ints, problem: Problem, fitted: Fitted) -> None:
    assert problem.min_length is not None
    size = 2 * int(trees.n_taxa[which].max())
    held, wrong = np.empty((2, size), np.bool_)
    sized(constrain_each, np.inf)(
        trees,
        which,
        read_only(problem.taxon_weights),
        bool(problem.balanced),
        float(problem.min_length),
        np.empty(size, np.int32),
        new_stars(size),
        held,
        wrong,
        new_scratch(Forces, 2 * size),
        fitted,
    )


@compiled
def constrain_each(
    trees: Trees,
    which: Ints,
    taxon_weights: Floats,
    balanced: bool,
    floor: float,
    room: Ints,
    stars: Stars,
    held: Flags,
    wrong: Flags,
    forces: Forces,
    fitted: Fitted,
) -> None:
    for tree in which:
        parent = parents_of(trees, tree)
        row = find_rows(trees, tree, room)
        edges = len(parent) - 1
        rise = np.nan
        weigh_edges(parent, row, taxon_weights, balanced, edge_weights_of(trees, tree), stars)
        if np.isfinite(fitted.rss[tree]) and weigh_clades(parent, row, stars):
            lengths = lengths_of(trees, tree, fitted)
            rise = _constrain(parent, stars, floor, held[:edges], wrong[:edges], forces, lengths)
        fitted.rss[tree] += rise


@compiled
def _constrain(
    parent: Ints,
    stars: Stars,
    floor: float,
    held: Flags,
    wrong: Flags,
    forces: Forces,
    lengths: Floats,
) -> float:
    """Raise ``lengths`` to the constrained optimum. Returns the rise in rss, or NaN."""
    edges = len(lengths)
    force, shift = forces.force, forces.shift
    tolerance = 0.0
    for edge in range(edges):
        held[edge] = False
        force[edge] = shift[edge] = 0.0
        tolerance = max(tolerance, 1e-13 * abs(lengths[edge]))
    fewest = edges + 1
    patience = signed(PATIENCE)
    for _ in range(step_limit(edges)):
        for edge in range(edges):
            pulls = force[edge] < -tolerance * stars.across[edge]
            too_short = lengths[edge] + shift[edge] < floor - tolerance
            wrong[edge] = pulls if held[edge] else too_short
        fewest, patience = exchange(held, wrong, fewest, patience)
        if fewest == 0:
            rise = 0.0
            for edge in range(edges):
                rise += force[edge] * shift[edge]
                lengths[edge] = floor if held[edge] else lengths[edge] + shift[edge]
            return rise
        _hold(parent, stars, floor, held, lengths, forces)
    return np.nan


@compiled
def _hold(
    parent: Ints, stars: Stars, floor: float, held: Flags, lengths: Floats, forces: Forces
) -> None:
    """The forces that keep the ``held`` edges at ``floor``, and how every edge then moves."""
    _, across, owner, mass, others, deficit, heaviest, _, _ = stars
    edges = len(lengths)
    force, shift, push, give, total_give, total_push, spread, movement, pivot_arm, lower_arm = (
        forces
    )
    for node in range(edges + 1):
        total_give[node] = 1.0
        total_push[node] = 0.0
        spread[node] = 0.0
    for node in range(edges):
        end = 2 * node
        outer = 2 * node + 1
        lower_arm[end] = lower_arm[outer] = 0.0
        if owner[outer] >= 0:
            top = heaviest[node]
            gives, stiffness = total_give[node], spread[node]
            # The heaviest end obeys  fixed * arm + soft * its force = target + load * λ.
            fixed = 0.0
            soft = 1.0
            target = 0.0
            load = 1.0
            over_deficit = 0.0
            if top != outer:
                load = 0.0
                over_deficit = 1 / deficit[outer]
                gives += mass[outer] * over_deficit
                stiffness += 2 * mass[outer] * others[outer] * over_deficit
                if held[top >> 1]:
                    fixed = 1.0
                    soft = lower_arm[top + 1]
                    target = floor - lengths[top >> 1] - lower_arm[top]
            soft *= mass[top]
            over = 1 / (fixed * gives + soft * stiffness)
            own = fixed + soft * deficit[top]
            movement[end] = (own * total_push[node] + mass[top] * target) * over
            movement[outer] = (own * over_deficit + mass[top] * load) * over
            pivot_arm[end] = (gives * target - soft * total_push[node]) * over
            pivot_arm[outer] = (gives * load - soft * over_deficit) * over
            if top == outer:
                constant, slope = pivot_arm[end], pivot_arm[outer]
            else:
                constant = -movement[end] * over_deficit
                slope = (1 / mass[outer] - movement[outer]) * over_deficit
            lower_arm[end] = constant
            lower_arm[outer] = max(slope - 1 / across[node], 0.0)
        star = owner[end]
        if star >= 0 and end != heaviest[star]:
            fixed = 0.0
            soft = mass[end]
            target = 0.0
            if held[node]:
                fixed = 1.0
                soft = lower_arm[outer] * mass[end]
                target = floor - lengths[node] - lower_arm[end]
            over = 1 / (fixed + soft * deficit[end])
            push[node], give[node] = target * over, soft * over
            total_give[star] += mass[end] * give[node]
            total_push[star] += mass[end] * push[node]
            spread[star] += mass[end] * (fixed + 2 * soft * others[end]) * over
    for node in range(edges - 1, -1, -1):
        end = 2 * node
        outer = 2 * node + 1
        star = owner[end]
        if star >= 0:
            moved = movement[2 * star] + movement[2 * star + 1] * force[star]
            arm = push[node] - give[node] * moved
            if end == heaviest[star]:
                arm = pivot_arm[2 * star] + pivot_arm[2 * star + 1] * force[star]
            pressure = mass[end] * (deficit[end] * arm + moved)
        else:  # The top edge, which ends at the root taxon.
            slope = lower_arm[outer] + 1 / across[node]
            arm = 0.0
            pressure = (floor - lengths[node] - lower_arm[end]) / slope
        force[node] = pressure if held[node] else 0.0
        shift[node] = floor - lengths[node] if held[node] else arm + lower_arm[end]
