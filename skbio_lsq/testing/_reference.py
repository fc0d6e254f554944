"""The literal definitions: slow, dense, and independent of every fast path."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from scipy.optimize import nnls
from skbio import DistanceMatrix, TreeNode

from .._base import Floats

#: The sides of an unrooted edge, as the taxa on the side without the least name.
Split = frozenset[str]


def random_tree(taxa: Sequence[str], rng: np.random.Generator, shape: str = "binary") -> TreeNode:
    """A tree with random lengths. ``shape`` is one of :data:`SHAPES`."""
    nodes = [TreeNode(str(name)) for name in rng.permutation(taxa)]
    root = nodes.pop() if shape == "taxon root" else None
    while len(nodes) > 1:
        count = {
            "star": len(nodes),
            "polytomies": int(rng.integers(2, 7)),
            "chains": int(rng.integers(1, 4)),
        }
        degree = min(
            count.get(shape, 3 if len(nodes) == 3 and shape == "binary" else 2), len(nodes)
        )
        picks = (
            [-1] * degree
            if shape == "caterpillar"
            else rng.integers(np.arange(len(nodes), 0, -1)[:degree])
        )
        nodes.append(TreeNode(children=[nodes.pop(pick) for pick in picks]))
    if root is not None or shape == "chains":
        root = TreeNode(None if root is None else root.name, children=nodes)
    tree = nodes[0] if root is None else root
    for node in tree.postorder(include_self=False):
        node.length = float(rng.uniform(0.02, 0.3))
    return tree


SHAPES = ("binary", "rooted", "polytomies", "chains", "taxon root", "caterpillar", "star")


def taxa_of(tree: TreeNode) -> list[str]:
    """The tips' names, and the root's if it has one child."""
    root = [tree.name] if len(tree.children) == 1 and tree.name is not None else []
    return sorted([tip.name for tip in tree.tips()] + root)


def splits_of(tree: TreeNode) -> list[tuple[TreeNode, Split]]:
    """Each node whose edge lies between taxa, with its split."""
    taxa = frozenset(taxa_of(tree))
    below: dict[int, Split] = {}
    for node in tree.postorder():
        below[id(node)] = frozenset().union(*(below[id(c)] for c in node.children)) or frozenset(
            [node.name]
        )
    sides = ((node, below[id(node)]) for node in tree.postorder(include_self=False))
    return [
        (node, taxa - side if min(taxa) in side else side) for node, side in sides if side != taxa
    ]


def lengths_by_split(tree: TreeNode) -> dict[Split, float]:
    lengths: dict[Split, float] = {}
    for node, split in splits_of(tree):
        lengths[split] = lengths.get(split, 0.0) + (node.length or 0.0)
    return lengths


def pair_edge_matrix(tree: TreeNode) -> Floats:
    """S: a row per pair of the sorted taxa, and a column per split of :func:`lengths_by_split`."""
    taxa = taxa_of(tree)
    member = np.array([[name in split for split in lengths_by_split(tree)] for name in taxa])
    one, other = np.triu_indices(len(taxa), 1)
    return np.asarray(member[one] != member[other], dtype=float)


def path_products(tree: TreeNode, factor: Callable[[TreeNode], float]) -> Floats:
    """For each pair, the product of ``factor`` over the edges between them."""
    edges = [(factor(node), split) for node, split in splits_of(tree)]
    pairs = combinations(taxa_of(tree), 2)
    return np.array(
        [np.prod([w for w, split in edges if (a in split) != (b in split)]) for a, b in pairs]
    )


def balanced_weights(tree: TreeNode) -> Floats:
    """For each pair, the product of 1 / (degree - 1) over the nodes between them."""
    taxa, edges = taxa_of(tree), splits_of(tree)
    one, other = np.triu_indices(len(taxa), 1)
    meeting: dict[int, list[Floats]] = {}
    for node, split in edges:
        member = np.array([name in split for name in taxa])
        for end in (node, node.parent):
            meeting.setdefault(id(end), []).append(member[one] != member[other])
    weights = np.ones(len(one))
    for crossings in meeting.values():
        weights[np.sum(crossings, axis=0) == 2] /= max(len(crossings) - 1, 1)
    return weights


def condensed(matrix: DistanceMatrix, taxa: Sequence[str]) -> Floats:
    rows = np.array([matrix.index(name) for name in taxa])
    return np.asarray(
        matrix.redundant_form()[np.ix_(rows, rows)][np.triu_indices(len(rows), 1)], dtype=float
    )


def additive(tree: TreeNode) -> DistanceMatrix:
    """The tree's own path lengths."""
    paths = pair_edge_matrix(tree) @ np.array(list(lengths_by_split(tree).values()))
    return DistanceMatrix(paths, taxa_of(tree))


def dense_solve(
    tree: TreeNode, dm: DistanceMatrix, weights: Floats, floor: float | None = None
) -> tuple[dict[Split, float], float]:
    """Minimise Σ w (d - Sl)², leaving out NaN distances: the lengths, and that sum."""
    observed = condensed(dm, taxa_of(tree))
    present = ~np.isnan(observed)
    root = np.sqrt(weights[present])
    design = pair_edge_matrix(tree)[present] * root[:, None]
    target = observed[present] * root
    if floor is None:
        lengths = np.linalg.lstsq(design, target)[0]
    else:
        lengths = floor + nnls(design, target - floor * design.sum(axis=1), maxiter=10_000)[0]
    rss = float(np.sum((target - design @ lengths) ** 2))
    return dict(zip(lengths_by_split(tree), lengths.tolist(), strict=True)), rss
