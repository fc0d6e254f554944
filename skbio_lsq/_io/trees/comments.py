"""The comments of a tree, in which programs keep supports and much else."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from skbio import TreeNode

from ..._base import warn
from ..._trees import postorder
from ..source import decode, decode_name
from ..words import words_of

_TOKEN = re.compile(rb"""\[|[(),:;=]|(?<![^\s(),:\]*])(?:'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")""")
_BRACKET = re.compile(rb"[\[\]]")
_SUPPORT_KEYS = ("posterior", "prob", "B", "bootstrap", "support")
_ABOUT_LENGTHS = re.compile(
    r"(?i)(height|length|caheight|age|brlen|num_date|ci_height|ci_date|95%hpd|95%)(?![a-z])"
)
_ENTRY = {
    "&&NHX:": re.compile(r"[^:]+"),
    "&": re.compile(r"""(?:[^,{"']|\{(?:[^{}]|\{[^{}]*\})*+\}|"[^"]*"|'[^']*'|[{"'])++"""),
}


def tree_name_in(raw: bytes) -> str | None:
    words = [word for word in words_of(raw.lstrip().removeprefix(b"*")) if word != b"*"]
    return decode_name(b" ".join(words)) or None


def _tokens(text: bytes, at: int, stop: int) -> Iterator[tuple[bytes, int]]:
    """Punctuation, and whole comments, each with its place."""
    while found := _TOKEN.search(text, at, stop):
        at = found.end()
        depth = int(found[0] == b"[")
        while depth and (bracket := _BRACKET.search(text, at, stop)):
            at = bracket.end()
            depth = depth + (1 if bracket[0] == b"[" else -1)
        if found[0][0] not in b"'\"":
            yield text[found.start() : at], found.start()


def add_comments(text: bytes, is_nexus: bool, start: int, stop: int, nodes: list[TreeNode]) -> None:
    """Put what ``text[start:stop]`` says beside the tree on its nodes, which are in postorder."""
    root = nodes[-1]
    tokens = _tokens(text, start, stop)
    leading = []
    for token, at in tokens:
        if token == b"(":
            break
        if token == b"=" and is_nexus and not hasattr(root, "tree_name"):
            root.tree_name = tree_name_in(text[start:at])
        elif token.startswith(b"["):
            leading.append(decode(token[1:-1]))
    if leading:
        root.tree_comments = leading
    place = 0
    kind = "comments"
    waiting = list[tuple[str, str]]()
    opened = [list[tuple[str, str]]()]
    for token, _ in chain(tokens if text.find(b"[", start, stop) >= 0 else (), [(b";", 0)]):
        if token.startswith(b"["):
            waiting.append((kind, decode(token[1:-1])))
        elif token == b":":
            kind = "edge_comments"
        elif token == b"(":
            opened.append(waiting)
            waiting = []
        elif token != b"=":
            for name, comment in waiting:
                vars(nodes[place]).setdefault(name, []).append(comment)
            if waiting and nodes[place].children:
                nodes[place].support = support_in(nodes[place])
            place = place + 1
            kind = "comments"
            waiting = opened.pop() if token == b")" else []
            if token == b";":
                return


def _entries(comment: str) -> tuple[str, list[str]]:
    """Its prefix, and its ``key=value`` entries."""
    prefix = next((prefix for prefix in _ENTRY if comment.startswith(prefix)), "")
    return prefix, _ENTRY[prefix].findall(comment, len(prefix)) if prefix else [comment]


def support_in(node: TreeNode) -> float | None:
    """As BEAST, MrBayes, RevBayes, NHX and RAxML write it."""
    for comment in (*getattr(node, "comments", ()), *getattr(node, "edge_comments", ())):
        prefix, entries = _entries(comment)
        for key, _, value in (entry.rpartition("=") for entry in entries):
            if (key in _SUPPORT_KEYS if prefix else not key) and re.fullmatch(
                r"\d{1,9}(\.\d*)?([eE][+-]?\d+)?", value
            ):
                return int(value) if value.isdigit() else float(value)
    return None


def drop_outdated_comments(root: TreeNode) -> None:
    """Remove what new lengths make false, and say so."""
    has_dropped = False
    for node in postorder(root):
        state: dict[str, Any] = node.__dict__
        for kind in ("comments", "edge_comments"):
            if not isinstance(state.get(kind), list):
                continue
            kept = []
            for comment in state[kind]:
                prefix, entries = _entries(str(comment))
                true = [
                    entry
                    for entry in entries
                    if not (prefix and _ABOUT_LENGTHS.match(entry.strip()))
                ]
                has_dropped |= len(true) < len(entries)
                if true or not entries:
                    kept.append(
                        comment
                        if true == entries
                        else prefix + (":" if "NHX" in prefix else ",").join(true)
                    )
            state[kind] = kept
    if has_dropped:
        warn("Annotations that the new lengths make false, such as heights, were dropped.")
