"""Writing Newick and NEXUS.

scikit-bio's writer turns spaces into underscores, which other programs keep.
"""

import os
import re
from collections.abc import Callable, Iterable
from itertools import count
from pathlib import Path

from skbio import TreeNode

from ..._base import InputError
from .comments import support_in

_ENDINGS = dict.fromkeys((".nwk", ".newick"), "newick") | dict.fromkeys(
    (".nex", ".nexus", ".nxs"), "nexus"
)
_BARE = re.compile(r"[A-Za-z0-9.+|/_-]*")


def _label(node: TreeNode, quote_underscores: bool, in_nexus: bool) -> str:
    is_in_comment = node.support is not None and node.support == support_in(node)
    parts = None if is_in_comment else node.support, node.name
    text = ":".join(str(part) for part in parts if part is not None)
    is_bare = _BARE.fullmatch(text) and not (quote_underscores and "_" in text)
    # In NEXUS these are punctuation.
    return text if is_bare and not (in_nexus and re.search("[+/-]", text)) else _in_quotes(text)


def _comments(node: TreeNode, kind: str) -> str:
    comments = getattr(node, kind, None)
    return "".join(f"[{comment}]" for comment in comments) if isinstance(comments, list) else ""


def format_newick(root: TreeNode, quote_underscores: bool = True, in_nexus: bool = False) -> str:
    def ending(node: TreeNode) -> str:
        label = _label(node, quote_underscores, in_nexus) + _comments(node, "comments")
        return label + _length(node) + _comments(node, "edge_comments")

    return _comments(root, "tree_comments") + _nested(root, ending)


def format_numbered(root: TreeNode) -> str:
    """For jplace: no comments, and each node's place in postorder in braces."""
    numbers = count()
    return _nested(root, lambda n: f"{_label(n, False, False)}{_length(n)}{{{next(numbers)}}}")


def _length(node: TreeNode) -> str:
    return "" if node.length is None else f":{float(node.length)!r}"


def _nested(root: TreeNode, ending: Callable[[TreeNode], str]) -> str:
    """``ending`` gives what follows a node's children. It is called in postorder."""
    pieces = []
    stack = [(root, "", False)]
    while stack:
        node, before, is_open = stack.pop()
        if is_open or not node.children:
            pieces.append(before + ending(node))
            continue
        pieces.append(before + "(")
        stack.append((node, ")", True))
        stack += [(child, ",", False) for child in node.children[:0:-1]]
        stack.append((node.children[0], "", False))
    return "".join(pieces) + ";"


def format_line(root: TreeNode, kind: str, number: int, quote_underscores: bool) -> str:
    text = format_newick(root, quote_underscores, kind == "nexus") + "\n"
    if kind == "newick":
        return text
    name = getattr(root, "tree_name", None) or f"tree{number}"
    return f"  tree {name if re.fullmatch(r'[A-Za-z0-9_.]+', name) else _in_quotes(name)} = {text}"


def as_file(lines: Iterable[str], kind: str) -> str:
    return "".join(lines if kind == "newick" else ("#NEXUS\nbegin trees;\n", *lines, "end;\n"))


def format_file(root: TreeNode, kind: str, quote_underscores: bool) -> str:
    return as_file([format_line(root, kind, 1, quote_underscores)], kind)


def choose_tree_format(
    asked: str | None, path: str | os.PathLike[str] | None, root: TreeNode, usual: str = "newick"
) -> str:
    """As asked; or else as the file's ending says; or else as the tree came."""
    if asked not in (None, "newick", "nexus"):
        raise InputError(f"format must be 'newick' or 'nexus', not {asked!r}.")
    by_ending = _ENDINGS.get(Path(path or "").suffix.lower())
    return asked or by_ending or ("nexus" if hasattr(root, "tree_name") else usual)


def _in_quotes(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
