"""Sequences as a file gives them, piece by piece, and the checks that every format shares."""

import string
from array import array
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from skbio import DNA, RNA, Protein

from ..._base import (
    MAX_ALIGNMENT_CELLS,
    MAX_TAXA,
    Bytes,
    Flags,
    Option,
    Remedy,
    Text,
    counted,
    quoted,
    warn,
)
from ..faults import FormatError, UnreadableError
from ..unread_kinds import ALIGN

ALPHABETS = {"dna": DNA, "rna": RNA, "protein": Protein}
#: Every character that some alphabet has, with the marks for a gap, a frameshift and not known.
RESIDUES = string.ascii_letters.encode() + b"-.~!?*"
_DOT = ord(".")


@dataclass
class _Row:
    cells: bytearray = field(default_factory=bytearray)
    #: Where each piece starts, and its line.
    starts: "array[int]" = field(default_factory=partial(array, "q"))
    lines: "array[int]" = field(default_factory=partial(array, "q"))

    def line_of(self, site: int) -> int:
        return self.lines[max(bisect_right(self.starts, site) - 1, 0)]


@dataclass
class Rows:
    by_name: dict[str, _Row] = field(default_factory=dict)
    #: What the file itself says: its number of sites, its alphabet, and its mark for "as in the
    #: first sequence".
    sites: int | None = None
    alphabet: str | None = None
    match: bytes = b""
    looks_unaligned: bool = False
    _cells: int = 0

    def begin(self, name: str, line: int) -> None:
        if not name:
            raise FormatError("a sequence has no name", line)
        if name in self.by_name:
            first = self.by_name[name].lines[0]
            raise FormatError(f"the name {quoted(name)} was already used on line {first}", line)
        if len(self.by_name) == MAX_TAXA:
            raise UnreadableError(f"there are more than the limit of {MAX_TAXA:,} sequences", line)
        self.by_name[name] = _Row(starts=array("q", [0]), lines=array("q", [line]))

    def extend(self, name: str, line: int, text: bytes) -> None:
        row = self.by_name[name]
        piece = text.translate(None, b" \t\v\f")
        if strange := piece.translate(None, RESIDUES + self.match)[:1]:
            at = piece.index(strange)
            character = piece[at : at + 4].decode(errors="replace")[0]
            raise _strange(character, name, len(row.cells) + at, line, "a sequence")
        self._cells += len(piece) + 16
        if self._cells > MAX_ALIGNMENT_CELLS:
            limit = f"{MAX_ALIGNMENT_CELLS:,} characters"
            raise UnreadableError(f"the alignment is over the limit of {limit}", line)
        row.starts.append(len(row.cells))
        row.lines.append(line)
        row.cells += piece

    def size_of(self, name: str) -> int:
        return len(self.by_name[name].cells)

    def mask_lower_case(self) -> None:
        """Except in a sequence that has no base in capitals, where the case says nothing."""
        table = bytes.maketrans(b"acgturyswkm", b"N" * 11)
        for row in self.by_name.values():
            if any(base in row.cells for base in b"ACGTU"):
                row.cells = row.cells.translate(table)

    def require_aligned(self) -> None:
        sizes = Counter(len(row.cells) for row in self.by_name.values())
        if not any(sizes):
            raise FormatError("there are no sequences in the file")
        sites = self.sites or max(filter(None, sizes), key=lambda size: (sizes[size], size))
        for place, (name, row) in enumerate(self.by_name.items(), 1):
            if len(row.cells) != sites:
                is_last = place == len(self.by_name) and len(row.cells) < sites
                doubt = "is the file cut off?" if is_last else "are the sequences aligned?"
                expected = "the header gives" if self.sites else "others have"
                has = f"{quoted(name)} has {counted(len(row.cells), 'site')}"
                remedy = ""
                if self.looks_unaligned:
                    doubt = "this looks like unaligned FASTA" + ", or is cut off" * is_last
                    remedy = ALIGN
                cause = f"{has}, and {expected} {sites:,}; {doubt}"
                raise FormatError(cause, row.lines[0], place, remedy=remedy or ())

    def finish(self, alphabet: str | None) -> tuple[Bytes, type]:
        """A row per sequence, in the characters of its scikit-bio class."""
        self.require_aligned()
        whole = bytearray().join(row.cells for row in self.by_name.values()).upper()
        cells = np.frombuffer(whole, np.uint8).reshape(len(self.by_name), -1)
        if not self.match and _has_matching_dots(cells):
            warn("Dots were read as 'the same as the first sequence', and not as gaps.")
            self.match = b"."
        if self.match:
            self._require_none(cells[:1] == self.match.upper()[0], cells, "the first sequence")
            np.copyto(cells, cells[0].copy(), where=cells == self.match.upper()[0])
        kind = ALPHABETS[alphabet or self.alphabet or _guess_alphabet(whole)]
        marks = {DNA: (b"U?X*", b"TNN-"), RNA: (b"T?X*", b"UNN-"), Protein: (b"?", b"X")}[kind]
        whole = whole.translate(bytes.maketrans(marks[0] + b".~!", marks[1] + b"---"))
        cells = np.frombuffer(whole, np.uint8).reshape(cells.shape)
        if strange := whole.translate(None, "".join(kind.alphabet).encode()):
            remedy = Text("If the alphabet is another, use the option {}.", Option("alphabet"))
            self._require_none(cells == strange[0], cells, kind.__name__, remedy)
        return cells, kind

    def _require_none(self, is_wrong: Flags, cells: Bytes, what: str, remedy: Remedy = ()) -> None:
        if is_wrong.any():
            place, site = divmod(int(is_wrong.argmax()), cells.shape[1])
            name, row = list(self.by_name.items())[place]
            raise _strange(chr(cells[place, site]), name, site, row.line_of(site), what, remedy)


def _strange(
    character: str, name: str, site: int, line: int, what: str, remedy: Remedy = ()
) -> FormatError:
    where = f"at site {site + 1:,} of {quoted(name)}"
    return FormatError(f"{character!r}, {where}, does not belong in {what}", line, remedy=remedy)


def _guess_alphabet(whole: bytearray) -> str:
    """A protein has about a quarter of its residues among the letters of the four bases, and
    a third that are no code for a set of bases either."""
    known = whole.translate(None, b"-.~!?*NX")
    not_bases = known.translate(None, b"ACGTU")
    not_codes = not_bases.translate(None, b"RYSWKMBDHV")
    # A stray letter among many codes is a fault in DNA, and is reported as one.
    if 3 * len(not_bases) > len(known) and 50 * len(not_codes) > len(known):
        return "protein"
    return "rna" if whole.count(b"U") > whole.count(b"T") else "dna"


def _has_matching_dots(cells: Bytes) -> bool:
    """Where dots stand for the first sequence's letters, those are hardly ever spelt out."""
    if _DOT in cells[0] or not (dots := np.count_nonzero(cells == _DOT)):
        return False
    is_letter = ~np.isin(cells[0], list(b"-~!?*NX"))
    return bool(10 * np.count_nonzero((cells[1:] == cells[0]) & is_letter) < dots)
