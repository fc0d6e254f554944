"""The changes to a tree's lengths that no pair which is present would show, in O(n²).

Such a change moves each node's depth by some h, with h[i] + h[j] = 2 h[v] for every present pair
that meets at v. Two taxa that meet a third at the same node must then move alike, which sorts the
taxa into very few groups. What is left is a small system over those groups.
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._base import Flags, Floats, Ints, compiled, find_leader, join_groups, signed, sized, unsigned
from .._trees import Shape


def unseen_changes(shape: Shape, present: Flags) -> Floats:
    """A row per edge and a column per independent change: none if every edge is determined."""
    size, taxa = len(shape.parent), len(shape.tip_rows)
    leader = np.arange(taxa, dtype=np.int32)
    witness = np.full((size, 2), -1, np.int32)
    sized(_group_taxa, 0.4 * taxa**2)(shape, present, leader, witness)
    # The root's taxon is last, and so leads its group. Depths are from there, so it stays put.
    leaders, group = np.unique(leader, return_inverse=True)
    forks = shape.row < 0
    unmet = np.flatnonzero(forks & (witness[:, 0] < 0))
    moves = np.zeros((size, len(unmet)))
    moves[unmet, np.arange(len(unmet))] = 1.0
    if len(leaders) > 1:
        gram = np.zeros((len(leaders), len(leaders)))
        sized(_add_equations, 0.4 * taxa**2)(shape, present, group.astype(np.int32), witness, gram)
        of_taxon = np.pad(_null_space(gram[:-1, :-1]), ((0, 1), (0, 0)))[group]
        of_node = of_taxon[witness].mean(axis=1)  # No witness is the root's taxon twice.
        of_node[~forks] = of_taxon
        moves = np.column_stack((moves, of_node))
    changes: Floats = moves[:-1] - moves[shape.parent[:-1]]
    changes[np.abs(changes) < 1e-9] = 0.0
    return changes


def pivoted_cholesky(counts: Floats) -> tuple[Floats, Ints]:
    """As many columns of the factor as the rank, and the order of its rows.

    The entries are counts of pairs, so a pivot is either rounding error or far above it.
    """
    if not counts.size:
        return counts, np.arange(0)
    tolerance = 1e-14 * np.trace(counts) + 1e-8
    factor, order, rank, _ = lapack.dpstrf(counts, tol=tolerance, lower=1)
    return np.tril(factor[:, : rank * (counts.diagonal().max() > tolerance)]), order - 1


def _null_space(gram: Floats) -> Floats:
    """Each column has a 1 where the others have 0, which keeps unrelated changes apart."""
    factor, order = pivoted_cholesky(gram)
    rank = factor.shape[1]
    basis = np.zeros((len(gram), len(gram) - rank))
    basis[order[rank:]] = np.eye(len(gram) - rank)
    if 0 < rank < len(gram):
        basis[order[:rank]] = -solve_triangular(
            factor[:rank], factor[rank:].T, lower=True, trans="T"
        )
    return basis


@compiled
def _group_taxa(tree: Shape, present: Flags, leader: Ints, witness: Ints) -> None:
    """Give each tip its group's last tip, and each node a present pair that meets there."""
    parent, row, _, low, high, tip_rows = tree
    top = len(parent) - 2
    root = len(tip_rows) - 1
    for node in range(top + 1):
        if row[node] < 0:
            continue
        own = unsigned(row[node])
        tip = signed(low[node])
        child = node
        if present[own, tip_rows[root]]:
            join_groups(leader, tip, root)
        while child < top:
            fork = parent[child]
            first = -1
            for side in range(2):
                start = high[child] if side else low[fork]
                for other in range(start, high[fork] if side else low[child]):
                    if present[own, unsigned(tip_rows[unsigned(other)])]:
                        if first < 0:
                            first = witness[fork, 0] = other
                            witness[fork, 1] = tip
                        elif leader[unsigned(other)] != leader[unsigned(first)]:
                            join_groups(leader, signed(other), signed(first))
            child = signed(fork)
    for tip in range(root):
        leader[tip] = find_leader(leader, tip)


@compiled
def _add_equations(tree: Shape, present: Flags, group: Ints, witness: Ints, gram: Floats) -> None:
    """Every pair moves by as much as its node's witness does."""
    parent, _, _, low, high, tip_rows = tree
    for child in range(len(parent) - 2):
        fork = parent[child]
        a, b = group[witness[fork, 0]], group[witness[fork, 1]]
        for one in range(low[child], high[child]):
            for other in range(low[fork], low[child]):
                i, j = group[one], group[other]
                is_alike = (i == a and j == b) or (i == b and j == a)
                if not is_alike and present[tip_rows[one], tip_rows[other]]:
                    ends = (i, j, a, b)
                    for p in range(4):
                        for q in range(4):
                            gram[ends[p], ends[q]] += 1.0 if (p < 2) == (q < 2) else -1.0
