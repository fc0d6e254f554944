"""A path, pipe or open file as plain bytes: not compressed, not UTF-16, with ``\\n`` line ends."""

import codecs
import gzip
import io
import os
import re
import sys
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias, cast

from .._base import MAX_LABEL_BYTES, MAX_LINE_BYTES, InputError, Option, Text, warn
from .compression import Rejoined, decompressed, is_archive, unpack
from .faults import FormatError, UnreadableError
from .unread_kinds import refuse_unread_kinds

_FIRST_BLOCK = 1 << 16
_LARGEST_BLOCK = 1 << 22
# As undecodable bytes look once escaped: three in a row, or one that Windows does not use.
_RUN_OF_HIGH_BYTES = re.compile("[\udc80-\udcff]{3}|[\udc81\udc8d\udc8f\udc90\udc9d]")
_NO_BREAK_SPACE = re.compile("\xa0|\u202f|\u2009".encode())
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Line(NamedTuple):
    number: int
    text: bytes


def decode(raw: bytes) -> str:
    """UTF-8, or else the Western Windows code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        try:
            return raw.decode("cp1252")
        except UnicodeDecodeError:
            return raw.decode("latin-1")


def decode_name(raw: bytes, line: int | None = None) -> str:
    """A label without its surrounding blanks and quotes."""
    if len(raw) > MAX_LABEL_BYTES:
        raise FormatError(f"a name is longer than the limit of {MAX_LABEL_BYTES:,} bytes", line)
    name = unicodedata.normalize("NFC", decode(raw)).strip()
    if len(name) > 1 and name[0] == name[-1] and name[0] in "'\"":
        return name[1:-1].replace(name[0] * 2, name[0])
    return name


def _read_blocks(file: IO[Any]) -> Iterator[bytes]:
    size = _FIRST_BLOCK
    while block := file.read(size):
        yield block.encode(errors="surrogateescape") if isinstance(block, str) else block
        size = min(4 * size, _LARGEST_BLOCK)


def peek(blocks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least ``size`` bytes if there are that many, and the whole stream again."""
    head = b""
    while len(head) < size and (block := next(blocks, None)) is not None:
        head += block
    return head, chain([head], blocks)


@dataclass(eq=False)
class Source:
    """Text that can be read from its start, more than once if it was opened so."""

    #: For messages.
    name: str
    #: ``None`` for standard input, or a file that the caller opened.
    path: Path | None
    _file: IO[Any]
    #: Where the text starts, or ``None`` if there is no going back to it.
    _start: int | None
    _encoding: str | None
    is_workbook: bool = False
    #: Whether some text was neither UTF-8 nor like Western European.
    looks_foreign: bool = False

    @property
    def is_rereadable(self) -> bool:
        return self._start is not None

    def _narrowed(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        head, blocks = peek(blocks, 8)
        encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        if encoding is None and len(head) > 3 and head[:4].count(0) == 2:
            encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
        encoding = encoding or (None if head.startswith(codecs.BOM_UTF8) else self._encoding)
        if encoding is None:
            yield next(blocks).removeprefix(codecs.BOM_UTF8)
            yield from blocks
            return
        try:
            yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
        except UnicodeError as error:
            raise UnreadableError(f"the text is not valid {encoding.upper()} ({error})") from None

    def blocks(self) -> Iterator[bytes]:
        if self._start is not None:
            self._file.seek(self._start)
        ended_in_return = False
        utf8 = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        plain = self._narrowed(decompressed(*peek(_read_blocks(self._file), 8), _read_blocks))
        head, plain = peek(plain, 1)
        refuse_unread_kinds(head)
        for block in plain:
            if b"\0" in block:
                raise UnreadableError("this is a binary file, not text")
            if not block.isascii():
                self.looks_foreign |= bool(_RUN_OF_HIGH_BYTES.search(utf8.decode(block)))
            block = block.removeprefix(b"\n") if ended_in_return else block
            ended_in_return = block.endswith(b"\r")
            yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block

    def lines(self, limit: int = MAX_LINE_BYTES) -> Iterator[Line]:
        return lines_of(self.blocks(), limit)


Unopened: TypeAlias = str | os.PathLike[str] | IO[Any]
SourceLike: TypeAlias = Unopened | Source


def name_of(source: SourceLike) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", "the input"))


def lines_of(blocks: Iterable[bytes], limit: int = MAX_LINE_BYTES) -> Iterator[Line]:
    """The lines that are not blank."""
    number = 0
    size = 0
    pieces: list[bytes] = []
    for block in chain(blocks, [b"\n"]):
        *whole, rest = block.split(b"\n")
        if (size := size + len(whole[0] if whole else rest)) > limit:
            raise UnreadableError(f"the line is over the limit of {limit:,} bytes", number + 1)
        if whole:
            whole[0] = b"".join([*pieces, whole[0]])
            pieces = []
            size = len(rest)
        for text in whole:
            number += 1
            text = text if text.isascii() else _NO_BREAK_SPACE.sub(b" ", text)
            if text and not text.isspace():
                yield Line(number, text)
        pieces.append(rest)


def _spooled(stack: ExitStack, blocks: Iterable[bytes] = ()) -> IO[bytes]:
    spool = stack.enter_context(tempfile.SpooledTemporaryFile(_LARGEST_BLOCK))  # noqa: SIM115
    for block in blocks:
        spool.write(block)
    spool.seek(0)
    return spool


def _can_seek(file: object) -> bool:
    if isinstance(file, gzip.GzipFile):  # It claims to, even over a pipe.
        return _can_seek(file.fileobj)
    return isinstance(file, io.BufferedIOBase) and file.seekable()


def _opened(
    stack: ExitStack,
    given: Unopened,
    rereadable: bool,
    encoding: str | None,
    sheet: str | int | None,
) -> Source:
    name = name_of(given)
    path = Path(given) if isinstance(given, str | os.PathLike) and given != "-" else None
    file = _file_of(stack, given)
    start = file.tell() if _can_seek(file) else None
    encoding = None if isinstance(file, io.TextIOBase) else encoding
    head, blocks = peek(_read_blocks(file), 4)
    if is_archive(head):
        unpacked = _spooled(stack)
        is_workbook = unpack(_spooled(stack, blocks), unpacked, sheet)
        return Source(name, path, unpacked, 0, None if is_workbook else encoding, is_workbook)
    if start is not None:
        return Source(name, path, file, start, encoding)
    if rereadable:
        return Source(name, path, _spooled(stack, blocks), 0, encoding)
    return Source(name, path, cast(IO[bytes], Rejoined(blocks)), None, encoding)


def _file_of(stack: ExitStack, source: Unopened) -> IO[Any]:
    if isinstance(source, str) and source == "-":
        return sys.stdin.buffer
    if isinstance(source, str | os.PathLike):
        return stack.enter_context(Path(source).open("rb"))
    if not hasattr(source, "read"):
        raise InputError(f"Expected a path or an open file, not {type(source).__name__}.")
    return source


@contextmanager
def _placing_faults(name: str) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise error.in_file(name) from None
    except UnicodeError as error:
        raise InputError(f"{error}.", place=name, remedy="Open it in binary mode.") from None


@contextmanager
def open_source(
    source: SourceLike,
    rereadable: bool,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Iterator[Source]:
    """``"-"`` is standard input. A caller's own file is left open.

    A ``Source`` is yielded as it is, with the encoding and the sheet that it was opened with.
    """
    if isinstance(source, Source):
        assert source.is_rereadable or not rereadable, "it was opened to be read once"
        with _placing_faults(source.name):
            yield source
        return
    try:
        b"x".decode(encoding or "ascii", "replace")
    except (LookupError, TypeError, UnicodeError):
        raise InputError(
            f"There is no encoding {encoding!r}; examples are 'cp1251' and 'gbk'."
        ) from None
    with ExitStack() as stack, _placing_faults(name_of(source)):
        opened = _opened(stack, source, rereadable, encoding, sheet)
        yield opened
    if opened.looks_foreign:
        warn(
            "Some text is not UTF-8. It was read as Western European, which it does not look like.",
            remedy=[
                "Save the file as UTF-8.",
                Text("Or name its code page, as in {}.", Option("encoding", "cp1251")),
            ],
        )
