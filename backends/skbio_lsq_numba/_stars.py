"""Edge lengths from the sums between neighbouring clades, at nodes of any degree."""

from typing import NamedTuple

from skbio_lsq._backend_support import Floats, Ints, Stars, compiled

from ._blocks import Blocks


class StarScratch(NamedTuple):
    #: Per end: sums to the heaviest end and to the rest, which become a mean and an excess.
    near: Floats
    far: Floats
    #: Per star: a sum over its light ends, and the two sums whose ratio is its heaviest arm.
    light: Floats
    numerator: Floats
    denominator: Floats


@compiled
def solve_stars(
    parent: Ints, stars: Stars, part: Ints, blocks: Blocks, scratch: StarScratch, lengths: Floats
) -> float:
    """Fill in ``lengths`` and return the sum of squares that they explain.

    Each star is fitted alone, pivoting on its heaviest end. An edge is its two arms less the
    mean distance across it. The formulas are in docs/mathematics.md.
    """
    _, across, owner, mass, others, deficit, heaviest, second, _ = stars
    edges = len(lengths)
    near, far, light, numerator, denominator = scratch
    for node in range(edges):
        far[2 * node + 1] = light[node] = numerator[node] = denominator[node] = 0.0
    for node in range(edges - 1):
        end = 2 * node
        star = parent[node]
        outside = blocks.to_outside[part[node]]
        outer = 2 * star + 1
        if heaviest[star] == outer:
            near[end] = outside
            far[end] = blocks.to_siblings[part[node]]
        elif heaviest[star] == end:
            near[outer] = outside
        else:
            near[end] = blocks.to_heaviest[part[node]]
            far[end] = blocks.to_siblings[part[node]] + outside
            far[outer] += outside
    for end in range(2 * edges):
        star = owner[end]
        if star >= 0 and end != heaviest[star]:
            near[end] /= mass[end] * mass[heaviest[star]]
            light[star] += mass[end] * near[end] if end != second[star] else 0.0
    for end in range(2 * edges):
        star = owner[end]
        if star >= 0 and end != heaviest[star]:
            runner_up = second[star]
            swap = mass[runner_up] * near[runner_up] - mass[end] * near[end]
            beside = light[star] + (swap if end != runner_up else 0.0)
            far[end] = others[end] * near[end] + beside - far[end] / mass[end]
            share = mass[end] / deficit[end]
            numerator[star] += share * far[end]
            denominator[star] += 2 * share * others[end]
    explained = 0.0
    for node in range(edges):
        total = (
            blocks.to_heaviest[part[node]]
            + blocks.to_siblings[part[node]]
            + blocks.to_outside[part[node]]
        )
        mean = total / across[node]
        length = -mean
        for end in range(2 * node, 2 * node + 2):
            star = owner[end]
            if star < 0:
                length += mean
                continue
            pivot = numerator[star] / denominator[star]
            if end == heaviest[star]:
                length += pivot
            else:
                length += near[end] - pivot + (2 * others[end] * pivot - far[end]) / deficit[end]
        lengths[node] = length
        explained += length * total
    return explained
