"""Block principal pivoting: which edges to hold at their lower bound."""

from .._base import Flags, compiled

#: Block exchanges allowed without progress, before single ones take over.
PATIENCE = 3


@compiled
def step_limit(edges: int) -> int:
    """Exact arithmetic always ends; this bound stops a cycle made by rounding."""
    return 100 + 20 * edges


@compiled
def exchange(held: Flags, wrong: Flags, fewest: int, patience: int) -> tuple[int, int]:
    """Move the ``wrong`` edges to the other set, and return the new ``fewest`` and ``patience``.

    Exchanging them all is fast but can cycle. Exchanging only the last (Murty's rule) cannot.
    """
    count = last = 0
    for edge in range(len(wrong)):
        count += wrong[edge]
        last = edge if wrong[edge] else last
    patience = PATIENCE if count < fewest else patience - 1
    for edge in range(0 if patience >= 0 else last, len(wrong)):
        held[edge] ^= wrong[edge]
    return min(count, fewest), patience
