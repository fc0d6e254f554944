"""The words and bracketed comments that NEXUS and MEGA share."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from .._base import MAX_TAXA
from .faults import FormatError
from .source import Line

_QUOTED = rb"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
#: A quoted or bare word, or a punctuation mark.
WORD = re.compile(_QUOTED + rb"|[;=,]|[^\s;=,]+")
_OUTSIDE_COMMENT = re.compile(rb"(?<![^\s,=;\]])(?:" + _QUOTED + rb")|\[")
_BRACKET = re.compile(rb"[\[\]]")


def without_comments(lines: Iterable[Line]) -> Iterator[Line]:
    """Comments nest and may span lines. Lines that are left blank are dropped."""
    depth = 0
    opened = 0  # The line on which the outermost comment starts.
    for number, text in lines:
        if depth or b"[" in text:
            kept = []
            at = 0
            while found := (_BRACKET if depth else _OUTSIDE_COMMENT).search(text, at):
                if not depth:
                    kept.append(text[at : found.start()] + (b" " if found[0] == b"[" else found[0]))
                    opened = number
                depth += (found[0] == b"[") - (found[0] == b"]")
                at = found.end()
            text = b"".join(kept) + (b"" if depth else text[at:])
        if text.strip():
            yield Line(number, text)
    if depth:
        raise FormatError("a comment opens here and never closes; is the file cut off?", opened)


def words_of(text: bytes) -> list[bytes]:
    lines = without_comments(Line(0, line) for line in text.split(b"\n"))
    found = (word[0] for line in lines for word in WORD.finditer(line.text))
    if len(words := list(islice(found, 4 * MAX_TAXA))) == 4 * MAX_TAXA:
        raise FormatError(f"a statement is over the limit of {len(words):,} words")
    return words
