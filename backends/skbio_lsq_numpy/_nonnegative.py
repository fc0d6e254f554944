"""Exact lower bounds under multiplicative weights; see docs/mathematics.md."""

import numpy as np

from skbio_lsq._backend_support import Flags, Floats

from ._pivoting import Pivoting
from ._stars import Stars
from ._trees import Trees


def constrain(trees: Trees, stars: Stars, lengths: Floats, floor: float) -> tuple[Floats, Floats]:
    """The constrained lengths, and the rise in rss."""
    pivoting = Pivoting(*lengths.shape)
    tolerance = 1e-13 * np.abs(lengths).max(axis=0)
    pivoting.exchange(lengths < floor - tolerance)
    force, shift = np.zeros((2, *lengths.shape))
    for _ in pivoting.rounds():
        new_force, new_shift = _hold(trees, stars, pivoting.held, floor - lengths)
        force = np.where(pivoting.unsettled, new_force, force)
        shift = np.where(pivoting.unsettled, new_shift, shift)
        pulls = force < -tolerance * stars.across
        pivoting.exchange(np.where(pivoting.held, pulls, lengths + shift < floor - tolerance))
    rise = np.where(pivoting.unsettled, np.nan, trees.total(force * shift))
    return np.where(pivoting.held, floor, lengths + shift), rise


def _hold(trees: Trees, stars: Stars, held: Flags, wanted: Floats) -> tuple[Floats, Floats]:
    """The forces that move the held edges by ``wanted``, and how every edge then moves."""
    mass, deficit, others, is_light = stars.mass, stars.deficit, stars.others, stars.is_light
    shape = trees.row.shape
    over_deficit = np.where(is_light[1], 1 / deficit[1], 0.0)
    # Per star: 1 + Σ mass * give; Σ mass * push; the determinant's sum; then the heaviest end's
    # equation, fixed * arm + soft * its force = target. The outer end goes in first.
    sums = np.zeros((6, *shape))
    sums[0, :-1] = 1 + mass[1] * over_deficit
    sums[2, :-1] = np.where(is_light[1], 2 * mass[1] * others[1] * over_deficit, 0.0)
    sums[4, :-1] = load = stars.is_heaviest[1]
    top_deficit = stars.over_star(deficit, stars.is_heaviest)[1]
    # Each of these is a constant and a multiple of the force from above.
    movement, pivot_arm, lower_arm = np.zeros((3, 2, *shape))
    push, give = np.zeros((2, *held.shape))
    for node in range(trees.edges):
        gives, pushes, spread, fixed, soft, target = sums[:, node]
        top = stars.top[1, node]
        reach = over_deficit[node]
        soft = soft * top
        own = fixed + soft * top_deficit[node]
        over = 1 / (fixed * gives + soft * spread)
        movement[:, node] = (
            (own * pushes + top * target) * over,
            (own * reach + top * load[node]) * over,
        )
        pivot_arm[:, node] = (
            (gives * target - soft * pushes) * over,
            (gives * load[node] - soft * reach) * over,
        )
        light_arm = -movement[0, node] * reach, (1 / mass[1, node] - movement[1, node]) * reach
        constant, slope = np.where(load[node], pivot_arm[:, node], light_arm)
        slope = np.maximum(slope - 1 / stars.across[node], 0.0)
        lower_arm[:, node] = constant, slope = np.where(
            stars.is_inner[1, node], (constant, slope), 0.0
        )
        fixed = held[node] * 1.0
        soft = np.where(held[node], slope, 1.0)
        target = fixed * (wanted[node] - constant)
        weight = mass[0, node]
        over = np.where(is_light[0, node], 1 / (fixed + soft * weight * deficit[0, node]), 0.0)
        push[node] = target * over
        give[node] = soft * weight * over
        spread = weight * (fixed + 2 * soft * weight * others[0, node]) * over
        as_pivot = np.array((fixed, soft, target)) * stars.is_heaviest[0, node]
        sums.reshape(6, -1)[:, trees.above[node]] += (
            weight * give[node],
            weight * push[node],
            spread,
            *as_pivot,
        )
    force, arm = np.zeros((2, *shape))
    force[-2] = (
        held[-1] * (wanted[-1] - lower_arm[0, -2]) / (lower_arm[1, -2] + 1 / stars.across[-1])
    )
    for node in reversed(range(trees.edges - 1)):
        star = trees.above[node]
        from_above = force.ravel()[star]
        moved = movement[0].ravel()[star] + movement[1].ravel()[star] * from_above
        as_pivot = pivot_arm[0].ravel()[star] + pivot_arm[1].ravel()[star] * from_above
        arm[node] = np.where(is_light[0, node], push[node] - give[node] * moved, as_pivot)
        force[node] = held[node] * mass[0, node] * (deficit[0, node] * arm[node] + moved)
    return force[:-1], np.where(held, wanted, (arm + lower_arm[0])[:-1])
