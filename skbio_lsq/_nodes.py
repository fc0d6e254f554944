"""Between ``TreeNode`` objects and postorder lists, without recursion."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from skbio import DistanceMatrix, TreeNode

from ._errors import InputError

_REBUILT = {"parent", "children", "_tip_cache", "_non_tip_cache"}


def require_tree(tree: object) -> None:
    if not isinstance(tree, TreeNode):
        hint = " Are the arguments swapped?" if isinstance(tree, DistanceMatrix) else ""
        raise InputError(f"A tree must be a TreeNode, not {type(tree).__name__}.{hint}")


def postorder(root: TreeNode) -> list[TreeNode]:
    """The order of ``root.postorder()``, several times faster."""
    require_tree(root)
    nodes, stack = [], [root]
    while stack:
        node = stack.pop()
        nodes.append(node)
        stack += node.children
    nodes.reverse()
    return nodes


def copy_nodes(nodes: list[TreeNode], parents: Iterable[int]) -> list[TreeNode]:
    """The postorder of ``root.copy()``; twice as fast if no node has attributes of its own."""
    root, usual = nodes[-1], vars(TreeNode()).keys()
    is_plain = type(root) is TreeNode and vars(root).keys() <= usual | _REBUILT
    if not is_plain or max(map(len, map(vars, nodes[:-1])), default=0) > len(usual):
        return postorder(root.copy())
    copies = [TreeNode(node.name, node.length, node.support) for node in nodes]
    link(copies, parents)
    return copies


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
        kept = [{k: v for k, v in vars(node).items() if k not in _REBUILT} for node in nodes]
        return cls(type(root), parents, kept)

    def build(self) -> TreeNode:
        nodes = [self.kind() for _ in self.attributes]
        for node, attributes in zip(nodes, self.attributes, strict=True):
            vars(node).update(attributes)
        return link(nodes, self.parents)
