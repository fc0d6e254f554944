"""Seeded queries whose true edge is known, and outbreaks."""

from typing import NamedTuple

import numpy as np
from skbio import TreeNode

from .truth_data import TrueTree, as_fasta, simulate


class HeldOut(NamedTuple):
    #: The true tree without the queries, and both alignments as FASTA.
    tree: TreeNode
    references: str
    queries: str
    #: For each query: the place in postorder of the node below its true edge.
    edges: dict[str, int]


def held_out(kind, seed, references, queries, **changes):
    """The tree is unrooted, so that each edge has one number."""
    truth, fasta = simulate(kind, seed, taxa=references + queries, **changes)
    rows = [">" + row for row in fasta.split(">")[1:]]
    kept = {int(row.split()[0][2:]) for row in rows[:references]}
    parent, length = truth.parent.tolist(), truth.length.tolist()
    below = [[] for _ in parent]
    top = [None] * len(parent)
    for node in range(len(parent) - 1, -1, -1):
        if node in kept:
            top[node] = TreeNode(f"t{node}", 0.0)
        elif below[node]:
            top[node] = (
                below[node][0]
                if len(below[node]) == 1
                else TreeNode(None, 0.0, children=below[node])
            )
        if top[node] is not None and node:
            top[node].length += length[node]
            below[parent[node]].append(top[node])
    root = top[0]
    stays, goes = sorted(root.children, key=lambda node: bool(node.children))
    root.remove(goes)
    root.extend(goes.children[:])
    root.length, stays.length = None, stays.length + goes.length
    place = {id(node): at for at, node in enumerate(root.postorder())}
    place[id(root)] = place[id(goes)] = place[id(stays)]
    edges = {}
    for row in rows[references:]:
        node = int(row.split()[0][2:])
        while top[node] is None:
            node = parent[node]
        edges[row.split()[0][1:]] = place[id(top[node])]
    return HeldOut(root, "".join(rows[:references]), "".join(rows[references:]), edges)


def wrong_edges(case, found):
    """``found`` has an edge's number by each query's name."""
    return np.array([found[name] != edge for name, edge in case.edges.items()])


def outbreak(taxa, seed, sites=30_000, changes=1.0):
    """A deep ladder of near-identical genomes with runs of N: its tree, and the FASTA.

    Each genome branches off one of the latest few, and an edge has ``changes`` on average.
    """
    rng = np.random.default_rng(seed)
    parent, living = [-1], [0]
    for _ in range(taxa - 1):
        node = living.pop(-1 - int(rng.integers(min(len(living), 3))))
        living += [len(parent), len(parent) + 1]
        parent += [node, node]
    counts = rng.poisson(changes, len(parent))
    counts[0] = 0
    states = np.empty((len(parent), sites), np.uint8)
    states[0] = rng.integers(4, size=sites)
    for node in range(1, len(parent)):
        states[node] = states[parent[node]]
        states[node, rng.integers(sites, size=counts[node])] ^= np.uint8(rng.choice([2, 2, 1, 3]))
    tree = TrueTree(np.array(parent), counts / sites)
    cells = np.frombuffer(b"ACGT", np.uint8)[states[tree.tips]]
    for row in np.flatnonzero(rng.random(taxa) < 0.3):
        start = rng.integers(sites)
        cells[row, start : start + rng.integers(sites // 30)] = ord("N")
    return tree, as_fasta(tree.names, cells)
