"""Compressed streams, and the archives that hold one file of interest."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from .._base import FREE_EXPANSION, MAX_EXPANSION, InputError, Option, Text, listed
from .faults import UnreadableError

_MODULES: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9](1AY|\x17rE)": bz2, rb"\xfd7zXZ": lzma}
_ZIP = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_BLOCK = 1 << 20


class Rejoined(io.RawIOBase):
    """The blocks of a stream as a file again."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._rest = memoryview(b"")
        self.size_read = 0

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        self.size_read += size
        return size


def _require_modest(expanded: int, compressed: int) -> None:
    if expanded > FREE_EXPANSION + MAX_EXPANSION * compressed:
        raise UnreadableError(
            f"the compressed data expands past the limit of {MAX_EXPANSION} times its size",
            remedy="If that is right, decompress it first.",
        )


def decompressed(
    head: bytes, blocks: Iterator[bytes], read: Callable[[Any], Iterator[bytes]]
) -> Iterator[bytes]:
    """``blocks`` starts with ``head``, and ``read`` turns a file into blocks."""
    module = next((module for magic, module in _MODULES.items() if re.match(magic, head)), None)
    if module is None:
        yield from blocks
        return
    packed = Rejoined(blocks)
    size = 0
    try:
        for block in read(module.open(packed)):
            _require_modest(size := size + len(block), packed.size_read)
            yield block
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise UnreadableError(f"the compressed data is cut off or damaged ({error})") from None


def is_archive(head: bytes) -> bool:
    if head.startswith(_OLD_WORKBOOK):
        raise UnreadableError(
            "this is an old spreadsheet workbook", remedy="Save it as .xlsx or CSV."
        )
    return head.startswith(_ZIP)


def unpack(archive: IO[bytes], target: IO[bytes], sheet: str | int | None) -> bool:
    """A workbook's sheet, a QIIME 2 artifact's data, or a zip's only file. True for a sheet."""
    try:
        with zipfile.ZipFile(archive) as zipped:
            files = [
                f for f in zipped.infolist() if not f.is_dir() and "__MACOSX" not in f.filename
            ]
            _require_modest(sum(f.file_size for f in files), archive.seek(0, io.SEEK_END))
            if any(f.filename == "xl/workbook.xml" for f in files):
                target.writelines(_sheet_lines(archive, sheet))
                return True
            files = [f for f in files if re.fullmatch(r"[^/]+/data/[^/]+", f.filename)] or files
            if len(files) != 1:
                names = listed(f.filename for f in files)
                raise UnreadableError(f"the archive should hold one file, and holds {names}")
            with zipped.open(files[0]) as member:
                shutil.copyfileobj(member, target, _BLOCK)
            return False
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The zip and XML libraries raise a dozen kinds.
        raise UnreadableError(
            f"the workbook or zip archive is cut off or damaged ({error})"
        ) from None


def _sheet_lines(archive: IO[bytes], wanted: str | int | None) -> Iterator[bytes]:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise UnreadableError(
            "reading a workbook needs openpyxl, which the 'excel' extra installs",
            remedy="Or save it as CSV.",
        ) from None
    with warnings.catch_warnings(action="ignore"):  # They are about styles.
        sheets = load_workbook(archive, read_only=True, data_only=True).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()
    if wanted is None:
        chosen = [s for s in sheets if any(map(any, s.iter_rows(values_only=True)))] or sheets[:1]
    else:
        chosen = [s for place, s in enumerate(sheets) if wanted in (s.title, place)]
    if len(chosen) != 1:
        names = listed((s.title for s in sheets), 20)
        raise UnreadableError(
            f"the workbook has the sheets {names}",
            remedy=Text("Pick one, as in {}.", Option("sheet", sheets[0].title if sheets else 0)),
        )
    for row in chosen[0].iter_rows(values_only=True):
        cells = ("" if cell is None else " ".join(str(cell).split()) for cell in row)
        yield "\t".join(cells).encode() + b"\n"
