"""What every reader of NEXUS shares: its settings, its lists of taxa and its character matrices."""

import re
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import cast

from .._base import quoted
from .faults import FormatError
from .source import Line, decode, decode_name
from .words import WORD

_SIGNATURE = re.compile(rb"(?:\s|\[[^\]]*+\])*+#nexus", re.IGNORECASE)
NO = {b"no", b"false"}
_STATE_SET = re.compile(rb"\{[^{}]*\}|\([^()]*\)")


def nexus_start(head: bytes) -> int:
    """Where ``#NEXUS`` ends, after any comments; 0 if this is no NEXUS file."""
    return found.end() if (found := _SIGNATURE.match(head)) else 0


def settings_of(words: list[bytes]) -> dict[bytes, bytes]:
    """``key=value`` and bare keys, with keys in lower case. ``no labels`` is ``nolabels``."""
    found: dict[bytes, bytes] = {}
    rest = deque(word for word in words if word != b",")
    while rest:
        key = rest.popleft().lower().strip(b"'\"")
        if key == b"no" and rest:
            key += rest.popleft().lower()
        has_value = len(rest) > 1 and rest[0] == b"=" and rest.popleft()
        found[key] = rest.popleft().strip(b"'\"") if has_value else b"yes"
    return found


def is_interleaved(settings: dict[bytes, bytes]) -> bool:
    return settings.get(b"interleave", settings.get(b"interleaved", b"no")).lower() not in NO


def count_of(settings: dict[bytes, bytes], key: bytes, line: int) -> int:
    """0 if it is not given."""
    if not (count := settings.get(key, b"0")).isdigit() or len(count) > 18:
        raise FormatError(f"{decode(key).upper()} is not a number: {quoted(decode(count))}", line)
    return int(count)


class Blocks:
    """Follows which block a file is in, and which list of taxa that block means."""

    def __init__(self) -> None:
        self.current = b""
        self.seen = set[bytes]()
        self._lists: list[tuple[str | None, list[str]]] = []
        self._title: str | None = None
        self._link: str | None = None
        self._own: list[str] | None = None

    def wants(self, command: bytes) -> bool:
        return command in (b"begin", b"end", b"endblock", b"title", b"link", b"taxlabels")

    def obey(self, command: bytes, words: list[bytes], line: int) -> None:
        if command in (b"begin", b"end", b"endblock"):
            self.current = words[0].lower() if command == b"begin" and words else b""
            self.seen.add(self.current)
            self._title = self._link = self._own = None
        elif command == b"title" and words:
            self._title = _as_title(words[0])
        elif command == b"link" and b"taxa" in (links := settings_of(words)):
            self._link = _as_title(links[b"taxa"])
        elif command == b"taxlabels":
            self._own = [decode_name(word, line) for word in words]
            if self.current in (b"taxa", b"data", b"characters", b""):
                self._lists.append((self._title, self._own))

    def taxa(self, line: int | None, are_needed: bool = True) -> list[str]:
        if self._own is not None:
            return self._own
        lists = [names for title, names in self._lists if self._link in (None, title)]
        if are_needed and self._link is not None and not lists and self._lists:
            raise FormatError(
                f"LINK names {quoted(self._link)}, and no TAXA block has that title", line
            )
        if are_needed and self._link is None and len({title for title, _ in self._lists}) > 1:
            raise FormatError(
                "there are several TAXA blocks, and no LINK says which is meant", line
            )
        return lists[-1] if lists else []


def _as_title(word: bytes) -> str:
    return decode_name(word).lower().replace("_", " ")


def character_rows(
    lines: Iterable[Line], sites: int, interleaved: bool
) -> Iterator[tuple[str, Line]]:
    """The pieces of a ``MATRIX`` of characters, each with its taxon. A set of states is ``?``."""
    name = ""
    size = sites
    for number, text in lines:
        while text := text.strip():
            if interleaved or size >= sites:
                label = cast(re.Match[bytes], WORD.match(text))
                name = decode_name(label[0], number)
                size = 0
                text = text[label.end() :]
            states = _STATE_SET.sub(b"?", text).split()
            text = b""
            if not interleaved:  # The next taxon may start on this line.
                used = bisect_left(list(accumulate(map(len, states))), sites - size) + 1
                text = b" ".join(states[used:])
                states = states[:used]
            size += len(piece := b"".join(states))
            yield name, Line(number, piece)
