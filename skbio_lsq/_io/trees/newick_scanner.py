"""The Newick scanner: from bytes to postorder arrays, building no objects."""

import re
from typing import NamedTuple, cast

import numpy as np

from ..._base import (
    MAX_LABEL_BYTES,
    Bytes,
    Floats,
    Ints,
    compiled,
    inlined,
    signed,
    unsigned,
    with_shortcut,
)
from ..numbers import parse_number

#: What the text is.
NEWICK, TREES_BLOCK, OTHER_BLOCK = range(3)
#: Why a scan stopped: no statement is left; the last is unfinished; one is not a tree; a fault.
DONE, UNFINISHED, OTHER_STATEMENT = range(3)
UNEXPECTED, UNBALANCED, BAD_LENGTH, OPEN_QUOTE, LONG_LABEL = range(3, 8)

_OPEN, _CLOSE, _COMMA, _COLON, _SEMICOLON, _LEFT, _RIGHT, _EQUALS, _STAR, _POINT = b"(),:;[]=*."
_SINGLE, _DOUBLE, _SPACE, _NEWLINE, _U = b"'\" \nu"
_LOWER_CASE = 32
_SHORT_TEXT = 6 << 20
_N, _A, _ZERO, _NINE, _PLUS, _MINUS = b"na09+-"
_EACH_BYTE = 0x0101010101010101
_PLAIN_LENGTH = re.compile(rb"\d+\.?\d*(?=[,)])")
_TREE = np.frombuffer(b"tree", np.uint8)
_ENDS_LABEL = np.array([byte < 32 or byte in b"(),:;[]" for byte in range(256)])


class ScannedNodes(NamedTuple):
    """Per node, in postorder."""

    degree: Ints
    label_start: Ints
    label_stop: Ints
    #: Empty if lengths are only to be checked.
    length: Floats
    #: Scratch: the children so far at each open parenthesis.
    siblings: Ints


class ScannedTrees(NamedTuple):
    #: Its last node plus one.
    end: Ints
    #: Places in the text.
    start: Ints
    stop: Ints
    #: In Newick, a name is empty and starts at any comments before the tree.
    name_start: Ints
    name_stop: Ints


def new_outputs(text: bytes, with_lengths: bool) -> tuple[ScannedNodes, ScannedTrees]:
    """Pages that are never written take no memory, so a short text gets room for the worst."""
    size = 2 * len(text)  # Enough for the next text too.
    if len(text) > _SHORT_TEXT:
        size = sum(map(text.count, (b"(", b")", b",", b";"))) + 1
    degree, start, stop, siblings, *of_trees = np.empty((9, size + 1), np.int32)
    lengths = np.empty(with_lengths * (size + 1))
    return ScannedNodes(degree, start, stop, lengths, siblings), ScannedTrees(*of_trees)


@inlined
def _skip(text: Bytes, at: int) -> int:
    """Pass blanks and nested comments. An open comment leads one past the end."""
    depth = 0
    while at < len(text):
        byte = text[unsigned(at)]
        if byte == _LEFT:
            depth += 1
        elif depth:
            depth -= byte == _RIGHT
        elif byte > _SPACE:
            break
        at += 1
    return at + (depth > 0)


@compiled
def _end_of_quoted(text: Bytes, at: int) -> int:
    """Past the closing quote; or minus the place where the line or the text ends first."""
    quote = text[at]
    at += 1
    while at < len(text) and text[at] != _NEWLINE:
        if text[at] == quote:
            if at + 1 == len(text) or text[at + 1] != quote:
                return at + 1
            at += 1
        at += 1
    return -at


@compiled
def _find(text: Bytes, at: int, wanted: int) -> int:
    """The next ``wanted`` or semicolon outside comments and quotes, or the end."""
    while True:
        at = _skip(text, at)
        if at >= len(text):
            break
        byte = text[at]
        if byte == wanted or byte == _SEMICOLON:
            return at
        opens = at == 0 or text[at - 1] <= _SPACE or _ENDS_LABEL[text[at - 1]]
        closed = _end_of_quoted(text, at) if opens and (byte == _SINGLE or byte == _DOUBLE) else 0
        if closed == -len(text):
            break
        at = max(closed, at + 1)
    return len(text)


@compiled
def _after_tree_keyword(text: Bytes, at: int) -> int:
    at += text[at] | _LOWER_CASE == _U
    if at + len(_TREE) >= len(text):
        return -1
    for k in range(len(_TREE)):
        if text[at + k] | _LOWER_CASE != _TREE[k]:
            return -1
    at += len(_TREE)
    return at if text[at] <= _SPACE or text[at] == _STAR or text[at] == _LEFT else -1


@compiled
def _after_nan(text: Bytes, at: int) -> int:
    """Past ``NA`` or ``NaN``, which R writes for a length that is absent. C's has a sign."""
    start = at
    if at < len(text) and (text[at] == _MINUS or text[at] == _PLUS):
        at += 1
    if at + 1 < len(text) and text[at] | _LOWER_CASE == _N and text[at + 1] | _LOWER_CASE == _A:
        return at + 3 if at + 2 < len(text) and text[at + 2] | _LOWER_CASE == _N else at + 2
    return start


def _after_number_by_pattern(text: Bytes, at: int) -> int | None:
    found = _PLAIN_LENGTH.match(cast(bytes, text), at)
    return found and found.end()


@with_shortcut(_after_number_by_pattern)
@inlined
def _after_plain_number(text: Bytes, start: int) -> int:
    """Past a digit, a point and digits, if the node ends there; and otherwise ``start``."""
    if start + 26 >= len(text) or text[unsigned(start + 1)] != _POINT:
        return start
    # Counted with no branch, since the number of digits cannot be predicted.
    first = _digits(text, start + 2)
    second = _digits(text, start + 10)
    third = _digits(text, start + 18)
    at = start + 2 + first + (first >> 3) * (second + (second >> 3) * third)
    is_plain = (text[unsigned(start)] >= _ZERO) & (text[unsigned(start)] <= _NINE)
    ends_node = (text[unsigned(at)] == _COMMA) | (text[unsigned(at)] == _CLOSE)
    return at if is_plain & ends_node else start


@inlined
def _digits(text: Bytes, at: int) -> int:
    """How many of the next eight bytes are digits before one is not."""
    word = 0
    for place in range(8):
        word |= signed(text[unsigned(at + place)]) << (8 * place)
    word ^= _EACH_BYTE * _ZERO
    others = (((word & _EACH_BYTE * 0x7F) + _EACH_BYTE * 0x76) | word) >> 7 & _EACH_BYTE
    return (((others - 1) & ~others & _EACH_BYTE) * _EACH_BYTE) >> 56 & 0xFF


@compiled
def _scan_tree(
    text: Bytes, at: int, final: bool, nodes: ScannedNodes, count: int
) -> tuple[int, int, int]:
    """One tree. Returns ``DONE`` or what went wrong, the place, and the new node count."""
    degree, label_start, label_stop, lengths, siblings = nodes
    size = len(text)
    depth = 0
    children = 0
    expects_node = True
    while True:
        at = _skip(text, at)
        if at >= size:
            break
        if expects_node and text[unsigned(at)] == _OPEN:
            siblings[depth] = 1
            depth += 1
            at += 1
            continue
        if depth == 0 and children == 0:
            return UNEXPECTED, at, count
        start = stop = at
        if text[unsigned(at)] == _SINGLE or text[unsigned(at)] == _DOUBLE:
            stop = at = _end_of_quoted(text, at)
            if at < 0:
                return UNFINISHED if -at == size else OPEN_QUOTE, start, count
        else:
            while at < size and not _ENDS_LABEL[text[unsigned(at)]]:
                at += 1
                stop = at if text[unsigned(at - 1)] != _SPACE else stop
        if stop - start > MAX_LABEL_BYTES:
            return LONG_LABEL, start, count
        length = np.nan
        at = _skip(text, at)
        if at < size and text[unsigned(at)] == _COLON:
            begin = _skip(text, at + 1)
            at = begin if len(lengths) else _after_plain_number(text, begin)
            if at == begin:
                value, at = parse_number(text, begin, size, signed(_POINT))
                length, at = (value, at) if at > begin else (length, _after_nan(text, at))
            if at < size and text[unsigned(at)] > _SPACE and not _ENDS_LABEL[text[unsigned(at)]]:
                ends_text = _find(text, at, signed(_CLOSE)) == size
                return UNFINISHED if ends_text else BAD_LENGTH, begin, count
            at = _skip(text, at)
        degree[count] = children
        label_start[count], label_stop[count] = start, stop
        if len(lengths):
            lengths[count] = length
        count += 1
        if at >= size:
            return DONE if final and depth == 0 and at == size else UNFINISHED, size, count
        byte = text[unsigned(at)]
        if byte == _SEMICOLON:
            return UNBALANCED if depth else DONE, at + 1, count
        if byte != _COMMA and byte != _CLOSE:
            return UNEXPECTED, at, count
        if depth == 0:
            return UNBALANCED, at, count
        expects_node = byte == _COMMA
        if expects_node:
            siblings[depth - 1] += 1
            children = 0
        else:
            depth -= 1
            children = siblings[depth]
        at += 1
    if final and depth == 0 and children and at == size:  # The text ends at the last bracket.
        degree[count] = children
        label_start[count], label_stop[count] = size, size
        if len(lengths):
            lengths[count] = np.nan
        return DONE, size, count + 1
    return UNFINISHED, size, count


@compiled
def scan(
    text: Bytes, at: int, syntax: int, final: bool, nodes: ScannedNodes, trees: ScannedTrees
) -> tuple[int, int, int, int]:
    """Read trees until something else comes.

    Returns the reason to stop, the start of the statement concerned, the place of the fault or
    the statement's end, and the number of trees.
    """
    found = count = signed(0)  # A literal would have Numba compile the scanner twice.
    while True:
        start = _skip(text, at)
        if start >= len(text):
            return DONE if start == len(text) else UNFINISHED, at, len(text), found
        name = at
        at = start
        equals = start
        if text[at] == _SEMICOLON:
            at += 1
            continue
        if syntax != NEWICK:
            name = _after_tree_keyword(text, start) if syntax == TREES_BLOCK else -1
            equals = _find(text, max(name, start), _SEMICOLON if name < 0 else _EQUALS)
            if equals == len(text):
                return UNFINISHED, start, equals, found
            if name < 0:
                return OTHER_STATEMENT, start, equals + 1, found
            if text[equals] != _EQUALS:
                return UNEXPECTED, start, equals, found
            at = equals + 1
        status, at, count = _scan_tree(text, at, final, nodes, count)
        if status != DONE:
            return status, start, at, found
        trees.end[found] = count
        trees.start[found], trees.stop[found] = start, at
        trees.name_start[found], trees.name_stop[found] = name, equals
        found += 1
