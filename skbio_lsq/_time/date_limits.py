"""The earliest and the latest that each node can be, from dates of tips and of ancestors."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import Floats, InputError, Ints, compiled, signed, sized


class KnownDate(NamedTuple):
    """Of the last common ancestor of some nodes; with none, of the root."""

    label: str
    nodes: Ints
    lower: float
    upper: float


class ContradictionError(InputError):
    """No dates in order meet every limit."""


def common_ancestor(parent: Ints, nodes: Ints) -> int:
    """Children come before their parents."""
    waiting = sorted(set(nodes.tolist())) or [len(parent) - 1]
    while len(waiting) > 1:
        node = heapq.heappop(waiting)
        if node != waiting[0]:
            heapq.heappush(waiting, int(parent[node]))
    return int(waiting[0])


def with_ancestors(
    parent: Ints,
    lower: Floats,
    upper: Floats,
    ancestors: Sequence[KnownDate],
    names: Sequence[str | None],
) -> tuple[Floats, Floats]:
    """The tips' limits with those of the ancestors added. ``names`` has one per node."""
    lower, upper = lower.copy(), upper.copy()
    from_below: dict[int, str] = {}
    from_above: dict[int, str] = {}
    for label, nodes, earliest, latest in ancestors:
        node = common_ancestor(parent, nodes)
        if earliest > lower[node]:
            lower[node], from_below[node] = earliest, label
        if latest < upper[node]:
            upper[node], from_above[node] = latest, label
    if not ancestors:
        return lower, upper
    latest_below = implied(parent, lower, upper)[1]
    if len(wrong := np.flatnonzero(lower > latest_below)):
        node = culprit = int(wrong[0])
        while upper[culprit] > latest_below[node]:
            children = np.flatnonzero(parent == culprit)
            culprit = int(children[latest_below[children].argmin()])
        raise ContradictionError(
            f"The dates contradict each other: {from_below.get(node, names[node])!r} is no earlier "
            f"than {lower[node]:g}, but {from_above.get(culprit, names[culprit])!r}, which cannot "
            f"come before it, is no later than {upper[culprit]:g}.",
            remedy="Dates grow towards the present, so an age of 65 is written -65.",
        )
    return lower, upper


def implied(parent: Ints, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """No node is earlier than an ancestor's lower limit, or later than a descendant's upper."""
    lower, upper = lower.copy(), upper.copy()
    sized(_imply, len(parent))(parent, lower, upper)
    return lower, upper


@compiled
def _imply(parent: Ints, lower: Floats, upper: Floats) -> None:
    for node in range(len(parent) - 1):
        above = signed(parent[node])
        upper[above] = min(upper[above], upper[node])
    for node in range(len(parent) - 2, -1, -1):
        lower[node] = max(lower[node], lower[signed(parent[node])])
