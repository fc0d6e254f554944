"""What MEGA's files of distances and of sequences share."""

import re
from collections.abc import Iterator
from itertools import dropwhile, islice

from .source import Line, Source, decode_name
from .words import without_comments

_GROUP = re.compile(rb"_?\{[^{}]*\}$")
_SETTING = re.compile(rb"(\w{1,20})\s*=\s*([^\s;]+)")
_RESIDUES = re.compile(rb"[-.?*\s]*[A-Za-z][-.?*\sA-Za-z]*")


def data_lines(source: Source, settings: dict[bytes, bytes]) -> Iterator[Line]:
    """``settings`` gets those of ``!Format``, in lower case, as the lines pass."""
    return without_comments(_without_commands(islice(source.lines(), 1, None), settings))


def _without_commands(lines: Iterator[Line], settings: dict[bytes, bytes]) -> Iterator[Line]:
    """Commands run from ``!`` to ``;`` and hold free text, in which brackets need not pair."""
    command = None
    for line in lines:
        text = line.text.strip().lower()
        if text.startswith(b"!"):
            command = text[1:].lstrip()[:6]
        if command == b"format":
            settings.update(_SETTING.findall(text))
        if command is None:
            if not text.startswith(b"title"):
                yield line
        elif b";" in text and (text.endswith(b";") or not command.startswith((b"titl", b"desc"))):
            command = None


def is_name(line: Line) -> bool:
    return line.text.lstrip().startswith(b"#")


def name_without_group(label: bytes, line: int) -> str:
    return decode_name(_GROUP.sub(b"", label.strip()[:20_000]), line)


def holds_sequences(source: Source) -> bool:
    """By its ``DataType``, or else by what follows the names."""
    settings: dict[bytes, bytes] = {}
    for line in dropwhile(lambda line: not is_name(line), data_lines(source, settings)):
        if b"datatype" in settings:
            break
        if not is_name(line):
            return b'"' in line.text or bool(_RESIDUES.fullmatch(line.text[:200]))
    return not settings.get(b"datatype", b"").startswith(b"dist")
