"""From our trees to what QIIME 2 expects of a ``Phylogeny``."""

from collections.abc import Sequence

from q2_types.tree import NewickFormat
from skbio import TreeNode

from ..._data import NameIndex
from ..._io import format_newick


def name_tips_as(tree: TreeNode, ids: Sequence[str]) -> None:
    """Give back the underscores that reading Newick took for spaces."""
    taxa = list(tree.tips(include_self=True))
    if len(tree.children) == 1 and tree.name is not None:
        taxa.append(tree)
    for node, row in zip(taxa, NameIndex(ids).find([node.name for node in taxa]), strict=True):
        if row >= 0:
            node.name = ids[row]


def unrooted(tree: TreeNode, ids: Sequence[str]) -> TreeNode:
    """The same nodes, hung from a fork of three or more unless there are only two tips."""
    if len(tree.children) == 1 and tree.name in ids:
        tree = TreeNode(children=[tree.pop(), TreeNode(tree.name, 0.0)])
    while len(tree.children) == 1:
        tree = tree.pop()
    while len(tree.children) == 2 and any(child.children for child in tree.children):
        other, fork = sorted(tree.children, key=lambda child: bool(child.children))
        # The two branches are one edge, with one length and one label.
        other.length += fork.length
        if other.children and other.name is None and other.support is None:
            other.name, other.support = fork.name, fork.support
        tree.remove(fork)
        tree.extend(list(fork.children))
    tree.name = tree.support = tree.length = None
    return tree


def as_newick(tree: TreeNode) -> NewickFormat:
    """IDs with spaces or underscores are quoted, so that no reader has to guess."""
    result = NewickFormat()
    with result.open() as file:
        file.write(format_newick(tree) + "\n")
    return result
