"""The names of a tree's tips, for verbs that have no matrix to match them to."""

from skbio import TreeNode

from ..._base import InputError
from ..._data import require_unique
from ..._trees import postorder


def tip_names(tree: TreeNode, subject: str) -> tuple[str, ...]:
    """In postorder. ``subject`` starts the message about too few."""
    names = tuple(node.name for node in postorder(tree) if not node.children)
    if len(names) < 3 or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"{subject} needs at least 3 tips, each with a name.")
    require_unique(names, "The tree")
    return names
