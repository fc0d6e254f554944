"""Merging groups. Each member points towards its group's leader, which is the last member."""

from .arrays import Ints
from .kernels.kernel import compiled
from .kernels.primitives import signed


@compiled
def find_leader(leader: Ints, member: int) -> int:
    while leader[member] != member:
        leader[member] = leader[leader[member]]
        member = signed(leader[member])
    return member


@compiled
def join_groups(leader: Ints, one: int, other: int) -> None:
    one, other = find_leader(leader, one), find_leader(leader, other)
    leader[min(one, other)] = max(one, other)
