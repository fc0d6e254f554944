"""Between ``TreeNode`` objects and postorder lists, without recursion."""

from collections.abc import Iterable, Sequence
from itertools import repeat
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from skbio import DistanceMatrix, TreeNode

from .._base import Floats, InputError

_USUAL = {"name", "length", "support", "parent", "children", "id"}
REBUILT = {"parent", "children", "_tip_cache", "_non_tip_cache"}
#: What a root says of its whole tree.
OF_THE_WHOLE = ("tree_name", "tree_comments")


def require_tree(tree: object) -> None:
    if not isinstance(tree, TreeNode):
        hint = "Are the arguments swapped?" if isinstance(tree, DistanceMatrix) else ""
        raise InputError(f"A tree must be a TreeNode, not {type(tree).__name__}.", remedy=hint)


def postorder(root: TreeNode) -> list[TreeNode]:
    """The order of ``root.postorder()``, several times faster."""
    require_tree(root)
    nodes = []
    stack = [root]
    while stack:
        node = stack.pop()
        nodes.append(node)
        stack += node.children
    nodes.reverse()
    return nodes


def copy_with_lengths(
    nodes: list[TreeNode], parents: list[int], lengths: list[float]
) -> tuple[TreeNode, bool]:
    """Copy a tree, given in postorder. Also says whether any node has attributes of its own."""
    root = nodes[-1]
    is_plain = type(root) is TreeNode and vars(TreeNode()).keys() == _USUAL
    is_plain = is_plain and vars(root).keys() <= _USUAL | REBUILT
    is_plain = is_plain and max(map(len, map(vars, nodes[:-1])), default=0) <= len(_USUAL)
    if is_plain:
        # Several times quicker than the constructor, or than copying each node's dictionary.
        copies = list(map(object.__new__, repeat(TreeNode, len(nodes))))
        families: list[list[TreeNode]] = [[] for _ in nodes]
        for copy, node, parent, children, length in zip(
            copies, nodes, parents[:-1], families, lengths, strict=False
        ):
            copy.name = node.name
            copy.length = length
            copy.support = node.support
            copy.parent = copies[parent]
            copy.children = children
            copy.id = node.id
            families[parent].append(copy)
        copies[-1].__init__(root.name, support=root.support)
        copies[-1].children = families[-1]
    else:
        copies = postorder(root.copy())
        for copy, length in zip(copies, lengths, strict=True):
            copy.length = length
    copies[-1].length = None if root.length is None else 0.0
    return copies[-1], not is_plain


def link(nodes: Sequence[TreeNode], parents: Iterable[int]) -> TreeNode:
    """Join fresh nodes, given in postorder, and return the root."""
    for node, parent in zip(nodes[:-1], parents, strict=False):
        node.parent = above = nodes[parent]
        above.children.append(node)
    return nodes[-1]


class FlatTree(NamedTuple):
    """A tree with all its attributes, in a form that pickles at any depth."""

    kind: type[TreeNode]
    parents: list[int]
    attributes: list[dict[str, Any]]

    @classmethod
    def of(cls, root: TreeNode) -> "FlatTree":
        nodes = postorder(root)
        position = {id(node): index for index, node in enumerate(nodes)}
        parents = [position[id(node.parent)] for node in nodes[:-1]]
        kept = [{k: v for k, v in vars(node).items() if k not in REBUILT} for node in nodes]
        return cls(type(root), parents, kept)

    def build(self) -> TreeNode:
        nodes = [self.kind() for _ in self.attributes]
        for node, attributes in zip(nodes, self.attributes, strict=True):
            vars(node).update(attributes)
        return link(nodes, self.parents)


def without_tips(root: TreeNode, is_dropped: Iterable[bool]) -> tuple[TreeNode, dict[int, int]]:
    """A copy without the tips marked in postorder, or the nodes that this leaves empty or with one
    child; and the place in that order of each of its nodes, by ``id``."""
    nodes = postorder(root.copy())
    stands_for: dict[int, TreeNode | None] = {}
    for node, dropped in zip(nodes, is_dropped, strict=True):
        kept = [new for child in node.children if (new := stands_for[id(child)]) is not None]
        if not kept:
            stands_for[id(node)] = None if node.children or dropped else node
        elif len(kept) == 1 < len(node.children):
            stands_for[id(node)] = only = kept[0]
            if only.length is not None and node.length is not None:
                only.length += node.length
        else:
            stands_for[id(node)] = node
            node.children = kept
            for child in kept:
                child.parent = node
    top = stands_for[id(nodes[-1])]
    assert top is not None
    # A new root with one child would turn its label into a taxon.
    while top is not nodes[-1] and len(top.children) == 1:
        top = top.children[0]
    top.parent = None
    vars(top).update({k: v for k, v in vars(nodes[-1]).items() if k in OF_THE_WHOLE})
    kept_ids = set(map(id, postorder(top)))
    return top, {id(node): place for place, node in enumerate(nodes) if id(node) in kept_ids}


def supports_of(nodes: list[TreeNode]) -> Floats | None:
    """NaN where there is none; or ``None`` for a tree with no supports."""
    supports = [node.support for node in nodes]
    if supports.count(None) == len(nodes):
        return None
    return np.array([value if isinstance(value, Real) else np.nan for value in supports], float)
