"""Moving a tree's root. Whatever is said of an edge, such as its support, stays with its split."""

import math
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np
from skbio import TreeNode

from .._base import Floats, InputError, listed, offsets_of
from .._data import NameIndex
from .matching import MatchedTrees
from .nodes import OF_THE_WHOLE, REBUILT, postorder
from .shape import shape_of

_NOT_OF_AN_EDGE = {*REBUILT, *OF_THE_WHOLE}


def outgroup_names(outgroup: str | Iterable[str]) -> tuple[str, ...]:
    is_one = isinstance(outgroup, str) or not isinstance(outgroup, Iterable)
    return (str(outgroup),) if is_one else tuple(map(str, outgroup))


def require_outgroup(taxa: NameIndex, names: Sequence[str]) -> None:
    if unknown := [name for name, row in zip(names, taxa.find(names), strict=True) if row < 0]:
        raise InputError(f"The outgroup is not among the taxa: {taxa.describe_unknown(unknown)}.")


def outgroup_edge(matched: MatchedTrees, taxa: NameIndex, names: Sequence[str]) -> int:
    """The given node whose edge parts the outgroup from the rest."""
    shape = shape_of(matched.forest)
    require_outgroup(NameIndex([taxa.names[row] for row in shape.tip_rows]), names)
    rows = taxa.find(names)
    is_out = np.isin(shape.tip_rows, rows)
    if is_out.all() or not is_out.any():
        raise InputError("An outgroup must be some of the taxa, and not all of them.")
    running = offsets_of(is_out)
    low = shape.low[:-1]
    high = shape.high[:-1]
    inside = running[high] - running[low]
    # Per edge and side: how many other taxa are there, if the whole outgroup is.
    others = np.array([high - low, len(is_out) - (high - low)]) - running[-1]
    others[np.array([inside < running[-1], inside > 0])] = len(is_out)
    side, edge = np.unravel_index(others.argmin(), others.shape)
    if others[side, edge]:
        is_with = (
            (low[edge] <= np.arange(len(is_out))) & (np.arange(len(is_out)) < high[edge])
        ) ^ bool(side)
        intruders = listed(taxa.names[row] for row in shape.tip_rows[is_with & ~is_out])
        raise InputError(
            "The outgroup is not a clade, wherever the root is: the smallest group that holds "
            f"{listed(names)} also holds {intruders}.",
            remedy="Add those, or name one taxon.",
        )
    return matched.node_on(int(edge))


def midpoint_edge(matched: MatchedTrees, lengths: Floats) -> tuple[int, float]:
    """The node whose edge has the middle of the longest path, and the share of the edge below that.

    A negative length counts as zero.
    """
    is_taxon = matched.is_taxon()
    above = matched.labelled.parent.tolist()
    length = np.maximum(lengths, 0.0).tolist()
    down = np.where(is_taxon, 0.0, -np.inf).tolist()
    second = [-math.inf] * len(above)
    for node, top in enumerate(above[:-1]):
        second[top], down[top] = sorted((second[top], down[top], down[node] + length[node]))[1:]
    up = [-math.inf] * len(above)
    for node in range(len(above) - 2, -1, -1):
        top = above[node]
        beside = second[top] if down[node] + length[node] == down[top] else down[top]
        up[node] = max(beside, up[top] + length[top])
    below, beyond, whole = np.array([down, up, length])[:, :-1]
    is_usable = np.isfinite(below + beyond)
    offset = np.clip(np.where(is_usable, beyond + whole - below, 0.0) / 2, 0.0, whole)
    node = int(
        np.where(is_usable, np.maximum(below + offset, beyond + whole - offset), np.inf).argmin()
    )
    return node, float(offset[node] / whole[node]) if whole[node] else 0.5


def rerooted(tree: TreeNode, is_taxon: bool, place: int, share: float | None = None) -> TreeNode:
    """A copy with its root on the edge above the node at this place in postorder.

    ``share`` of that edge's length goes to the node's side. By default the root is halfway between
    the nearest forks or tips, over any single-child nodes. An old root with two children goes.
    ``is_taxon`` says whether the old root is a taxon, and so becomes a tip.
    """
    copy = tree.copy()
    node = postorder(copy)[place]
    path = [node, *node.ancestors()]
    edges = [{k: v for k, v in vars(n).items() if k not in _NOT_OF_AN_EDGE} for n in path]
    root = type(copy)()
    vars(root).update({key: vars(copy)[key] for key in OF_THE_WHOLE if key in vars(copy)})
    above = root
    for lower, upper, edge in zip(path, path[1:], edges, strict=False):
        children = [child for child in upper.children if child is not lower]
        vars(upper).clear()
        vars(upper).update(vars(TreeNode()) | (edge if lower is not node or node.children else {}))
        upper.children = children
        upper.parent = above
        upper.length = edge["length"]
        above.children.append(upper)
        above = upper
    node.parent = root
    root.children.insert(0, node)
    if node.length is not None:
        part = 0.5 if share is None else share
        node.length, path[1].length = part * node.length, (1 - part) * node.length
    if is_taxon:
        copy.name = edges[-1]["name"]
        copy.support = None
    else:
        _remove_old_root(copy)
    if share is None:
        _centre(root)
    return root


def _centre(root: TreeNode) -> None:
    """Make the root's two sides equally long, since a fit shares out an edge as the input does."""
    sides = [[child] for child in root.children]
    for side in sides:
        while len(side[-1].children) == 1:
            side.append(side[-1].children[0])
    given = [np.array([node.length for node in side], float) for side in sides]
    if len(sides[0]) == len(sides[-1]) and np.isnan(np.concatenate(given)).all():
        return  # It is shared out evenly.
    is_usable = [(lengths >= 0).all() and 0 < lengths.sum() < math.inf for lengths in given]
    half = sum(lengths.sum() for lengths in compress(given, is_usable)) / 2 or 1.0
    for side, lengths, has_lengths in zip(sides, given, is_usable, strict=True):
        parts = lengths if has_lengths else np.ones(len(side))
        for node, length in zip(side, (half * parts / parts.sum()).tolist(), strict=True):
            node.length = length


def _remove_old_root(node: TreeNode) -> None:
    while not node.children:
        node.parent.children = [child for child in node.parent.children if child is not node]
        node = node.parent
    if len(node.children) == 1:
        [only] = node.children
        siblings = node.parent.children
        siblings[[child is node for child in siblings].index(True)] = only
        only.parent = node.parent
        if only.length is not None and node.length is not None:
            only.length += node.length
        if only.children:
            only.name = node.name if only.name is None else only.name
            only.support = node.support if only.support is None else only.support
