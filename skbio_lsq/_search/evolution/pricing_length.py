"""The change in a tree's length that each SPR move would make, exactly and all in O(n²)."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, compiled, signed, unsigned


class PricingScratch(NamedTuple):
    #: Per end: the mean distances from the rest to each of its parts, and between the parts.
    to_part: Floats
    between: Floats
    #: A stack of places that a subtree has reached: the end ahead, and the steps left.
    ahead: Ints
    room: Ints
    #: The change so far; and the subtree's distance to what is behind it, with that part's mass.
    so_far: Floats
    to_behind: Floats
    behind_mass: Floats
    #: Under balanced weights, the subtree's share in the table's means of what is behind it.
    fading: Floats


def new_pricing_scratch(edges: int) -> PricingScratch:
    ahead, room = np.empty((2, edges + 2), np.int32)
    return PricingScratch(
        np.empty((2 * edges, 2)), np.empty(2 * edges), ahead, room, *np.empty((4, edges + 2))
    )


@compiled
def price_length(
    parts: Ints,
    table: Floats,
    mass: Floats,
    balanced: bool,
    ends: Ints,
    radius: int,
    noise: Floats,
    temperature: float,
    scratch: PricingScratch,
    change: Floats,
    target: Ints,
) -> None:
    """For some subtrees, the best edge within ``radius`` and the change in the tree's length.

    A subtree X travels by NNIs. At each, it leaves the part P behind it for one of the two parts
    T and S ahead. The table knows P only with X still in it, so X's share is taken out.
    When annealing, each change is lowered by ``temperature`` times the next value of ``noise``,
    whose length is a power of two.
    """
    to_part, between, aheads, rooms, changes, to_behind, behind_mass, fadings = scratch
    mask = len(noise) - 1
    for end in range(2 * len(table)):
        if parts[end, 0] >= 0:
            one, other = parts[end, 0] >> 1, parts[end, 1] >> 1
            to_part[end, 0], to_part[end, 1] = table[end >> 1, one], table[end >> 1, other]
            between[end] = table[one, other]
    draw = 0
    for end in ends:
        best = np.inf
        best_edge = -1
        x = unsigned(end >> 1)
        for side in range(2 if parts[end ^ 1, 0] >= 0 else 0):
            ahead = parts[end ^ 1, side]
            behind = parts[end ^ 1, 1 - side]
            if parts[ahead, 0] < 0:
                continue
            start = unsigned(behind >> 1)
            m_x = mass[end]
            aheads[0] = ahead
            rooms[0] = radius
            changes[0] = 0.0
            fadings[0] = 0.5
            to_behind[0] = table[x, start]
            behind_mass[0] = mass[behind]
            depth = 1
            while depth:
                depth -= 1
                at = unsigned(depth)
                y = unsigned(aheads[at])
                room = rooms[at] - 1
                so_far = changes[at]
                xp = to_behind[at]
                m_p = behind_mass[at]
                fading = fadings[at]
                ts = between[y]
                for k in range(2):
                    t = unsigned(parts[y, k])
                    s = unsigned(parts[y, 1 - k])
                    t_edge, s_edge = unsigned(t >> 1), unsigned(s >> 1)
                    xt, xs = table[x, t_edge], table[x, s_edge]
                    if balanced:
                        ps = to_part[y, 1 - k] + fading * (table[start, s_edge] - xs)
                        total = so_far + (xt + ps - xp - ts) / 4
                        next_xp = (xp + xs) / 2
                        next_m = 1.0
                    else:
                        m_t = mass[t]
                        m_s = mass[s]
                        ratio = m_x / m_p
                        ps = to_part[y, 1 - k] + ratio * (to_part[y, 1 - k] - xs)
                        pt = to_part[y, k] + ratio * (to_part[y, k] - xt)
                        next_m = m_p + m_s
                        crossed = m_x * m_s + m_p * m_t
                        old = crossed / ((m_x + m_p) * (m_t + m_s))
                        new = crossed / ((m_x + m_t) * next_m)
                        twice = (1 - old) * (xt + ps) - (1 - new) * (xp + ts)
                        total = so_far + (twice + (old - new) * (xs + pt)) / 2
                        next_xp = (m_p * xp + m_s * xs) / next_m
                    draw += 1
                    seen = total - temperature * noise[unsigned(draw & mask)]
                    if seen < best:
                        best = seen
                        best_edge = signed(t_edge)
                    at = unsigned(depth)
                    aheads[at] = t
                    rooms[at] = room
                    changes[at] = total
                    fadings[at] = fading / 2
                    to_behind[at], behind_mass[at] = next_xp, next_m
                    depth += (room > 0) & (parts[t, 0] >= 0)
        change[end], target[end] = best, best_edge
