"""VCF files, packed as they are read."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ..._base import MAX_CALLS, MAX_LINE_BYTES, counted, quoted, sized
from ..faults import FormatError
from ..source import Line, Source, decode, decode_name
from . import vcf_scanner as scanner
from .names import require_few_samples, sample_names
from .planes import GrowingPlanes
from .records import BaseCalls

_START = re.compile(rb"\s*(##fileformat=VCF|##(FILTER|INFO|FORMAT|contig)=<|#CHROM\s+POS\s)", re.I)
_COLUMNS = b"#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split()
_REASONS = {
    scanner.NOT_SINGLE: "not single-base",
    scanner.FILTERED: "failed a filter",
    scanner.NO_GENOTYPES: "without genotypes",
}
_BGZIP_START = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZIP_END = b"BC\x02\0\x1b\0\x03" + bytes(9)
_CALLS_IN_TILE = 1 << 20
_MICROSECONDS_PER_BYTE = 0.2
_CUT_OFF = "; is the file cut off?"


def is_vcf(first: Line) -> bool:
    return bool(_START.match(first.text))


def read_vcf(source: Source, strip_names: bool) -> BaseCalls:
    _require_bgzip_end(source.path)
    pieces = _whole_lines(source.blocks())
    header, rest = _find_header(pieces)
    records = _Records(_samples(header, strip_names), header.number)
    for text in chain([rest], pieces):
        records.add(text)
    return records.finish()


def _require_bgzip_end(path: Path | None) -> None:
    """Each block is a whole gzip file, so only the empty last one shows that none is missing."""
    if path is None or not path.is_file():
        return
    with path.open("rb") as file:
        if _BGZIP_START.match(file.read(len(_BGZIP_END))):
            file.seek(max(path.stat().st_size - len(_BGZIP_END), 0))
            if file.read() != _BGZIP_END:
                raise FormatError(
                    f"the mark with which bgzip ends a file is missing{_CUT_OFF}",
                    remedy="If it is whole, decompress it first.",
                )


def _whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Runs of lines. Only the last may lack its end, and so does one that is over the limit."""
    rest = b""
    for block in blocks:
        stop = block.rfind(b"\n") + 1
        if len(rest) + (block.find(b"\n") if stop else len(block)) > MAX_LINE_BYTES:
            yield rest + block.partition(b"\n")[0]
            return
        if stop:
            yield rest + memoryview(block)[:stop]
            rest = b""
        rest += block[stop:]
    yield rest


def _require_short(line: bytes, number: int) -> None:
    if len(line) > MAX_LINE_BYTES:
        raise FormatError(f"the line is over the limit of {MAX_LINE_BYTES:,} bytes", number)


def _find_header(pieces: Iterator[bytes]) -> tuple[Line, bytes]:
    """The line of column names, and what follows it in its piece."""
    number = 0
    for text in pieces:
        at = 0
        while at < len(text):
            stop = text.find(b"\n", at) + 1 or len(text)
            number += 1
            _require_short(line := text[at:stop].removesuffix(b"\n"), number)
            line = line.strip()
            if line[:6].upper() == _COLUMNS[0]:
                return Line(number, line), text[stop:]
            if line and not line.startswith((b"#", b'"#')):
                raise FormatError("a record comes before the #CHROM line", number)
            at = stop
    raise FormatError(f"there is no #CHROM line{_CUT_OFF}", number)


def _samples(header: Line, strip_names: bool) -> tuple[str, ...]:
    require_few_samples(header.text.count(b"\t") - 8, header.number)
    fields = header.text.split(b"\t")
    fixed = [field.strip().upper() for field in fields[:9]]
    if fixed != _COLUMNS[: max(len(fixed), 8)]:
        expected = b" ".join(_COLUMNS).decode()
        raise FormatError(f"the columns should be {expected}, with tabs between", header.number)
    if len(fields) < 10:
        raise FormatError("the VCF file has no samples, and so no genotypes", header.number)
    names = [decode_name(field, header.number) for field in fields[9:]]
    return sample_names(names, [header.number] * len(names), strip_names)


class _Records:
    """The calls so far. The latest wait in a tile that is small enough to stay in cache."""

    def __init__(self, names: tuple[str, ...], lines: int) -> None:
        self._names = names
        words = min(max(_CALLS_IN_TILE // (64 * len(names)), 1), 64)
        self._tile = np.zeros((8 * words, len(names)), np.uint32)
        self._planes = GrowingPlanes(len(names))
        self._count = 0
        self._tally = np.zeros(5, np.int64)
        self._tally[scanner.LINES] = lines
        self._starts = np.zeros(9, np.int64)
        self._alleles = np.zeros(scanner.MOST_ALLELES, np.int64)

    @property
    def _line(self) -> int:
        return int(self._tally[scanner.LINES]) + 1

    def add(self, text: bytes) -> None:
        if is_unended := not text.endswith(b"\n"):
            _require_short(text, self._line)
            self._require_last_call(text)
            text += b"\n"
        scan = sized(scanner.scan_records, _MICROSECONDS_PER_BYTE * len(text))
        characters = np.frombuffer(text, np.uint8)
        at = 0
        while at < len(text):
            status, at = scan(characters, at, self._tile, self._tally, self._starts, self._alleles)
            if status != scanner.DONE:
                raise FormatError(self._cause(status, text, at) + _CUT_OFF * is_unended, self._line)
            if self._tally[scanner.HELD] == 8 * len(self._tile):
                self._empty_tile()

    def finish(self) -> BaseCalls:
        self._empty_tile()
        left_out = {why: int(self._tally[at]) for at, why in _REASONS.items() if self._tally[at]}
        if not self._count:
            reasons = ", ".join(f"{count:,} {why}" for why, count in left_out.items())
            raise FormatError(
                f"no record can be used: {reasons}" if reasons else "the VCF file has no records"
            )
        return BaseCalls(self._names, self._planes.finish(), self._count, left_out)

    def _empty_tile(self) -> None:
        if not (held := int(self._tally[scanner.HELD])):
            return
        self._count += held
        if self._count * len(self._names) > MAX_CALLS:
            raise FormatError(f"there are more than the limit of {MAX_CALLS:,} calls", self._line)
        filled = self._tile[: 8 * -(-held // 64)]
        self._planes.extend(filled.astype("<u4", copy=False).view(np.uint8))
        filled.fill(0)
        self._tally[scanner.HELD] = 0

    def _require_last_call(self, line: bytes) -> None:
        """Half of ``0/1`` would pass for a haploid call."""
        others, _, last = line.rpartition(b"\t")
        if last.isdigit() and re.search(rb"\t[\d.][/|][\d.]$", others[-4:]):
            raise FormatError(
                f"the last genotype has one allele, and its line has no end{_CUT_OFF}", self._line
            )

    def _cause(self, status: int, text: bytes, at: int) -> str:
        if status == scanner.HEADER:
            return "a header line comes after the #CHROM line"
        start = text.rfind(b"\n", 0, at) + 1
        line = text[start : text.index(b"\n", at)].rstrip()
        if (columns := line.count(b"\t") + 1) != (expected := 9 + len(self._names)):
            return f"the record has {counted(columns, 'column')}, and the header has {expected:,}"
        column = min(text.count(b"\t", start, at), expected - 1)
        fields = line.split(b"\t")
        call = quoted(decode(fields[column].partition(b":")[0]))
        genotype = f"the genotype {call} of {quoted(self._names[column - 9])}"
        if status == scanner.PLOIDY:
            return f"{genotype} has more than two alleles; only haploids and diploids are read"
        if status == scanner.NO_SUCH_ALLELE:
            return f"{genotype} numbers an allele that is not in ALT, {quoted(decode(fields[4]))}"
        return f"{genotype} should be like 0, 0/1, 0|1 or ./."
