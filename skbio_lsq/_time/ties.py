"""Resolving by their dates the forks that the sequences leave open."""

from dataclasses import replace

import numpy as np

from .._base import Floats
from .ordered_fit import Problem


def with_ties_in_order(problem: Problem, places: Floats, shortest: float) -> Problem:
    """Inner edges under ``shortest`` go, and the lineages of each fork then branch off one by one,
    the earliest first. Otherwise time that they shared counts once for each, and the rate runs low.
    """
    size = len(problem.parent)
    is_tie = (problem.lengths < shortest) & np.isinf(problem.lower) & np.isinf(problem.upper)
    is_tie &= np.bincount(problem.parent[:-1], minlength=size) > 0
    is_tie[[*problem.beside_root, -1]] = False
    parent, lengths, tie = problem.parent.tolist(), problem.lengths.tolist(), is_tie.tolist()
    for node in range(size - 2, -1, -1):
        if tie[above := parent[node]]:
            parent[node] = parent[above]
            lengths[node] += lengths[above]
    children: list[list[int]] = [[] for _ in parent]
    latest_first = np.argsort(np.array(lengths[:-1]) / 2 - places[:-1], kind="stable")
    for node in latest_first[~is_tie[latest_first]].tolist():
        children[parent[node]].append(node)
    # Each new node's old one, which is ``size`` for a joint; and its parent.
    old: list[int] = []
    new_parent: list[int] = []
    place = [0] * size

    def join(node: int, below: list[int]) -> int:
        for child in below:
            new_parent[child] = len(old)
        old.append(node)
        new_parent.append(-1)
        return len(old) - 1

    for node in np.flatnonzero(~is_tie).tolist():
        own = [place[child] for child in children[node]]
        pair = own[:2]
        for earlier in own[2:]:
            pair = [join(size, pair), earlier]
        place[node] = join(node, pair)
    return replace(
        problem,
        parent=np.array(new_parent, np.int32),
        lengths=np.append(lengths, 0.0)[old],
        lower=np.append(problem.lower, -np.inf)[old],
        upper=np.append(problem.upper, np.inf)[old],
        is_root_free=bool(len(problem.beside_root)),
    )
