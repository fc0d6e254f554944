"""GCG's MSF: a list of names and lengths, ``//``, and then blocks."""

import re

from ..._base import MAX_ALIGNMENT_CELLS, counted, quoted
from ..faults import FormatError, UnreadableError
from ..source import Source, decode_name
from .rows import Rows

#: Free text may come before the line with the length and the checksum.
MSF_START = re.compile(
    rb"(?im)\A\s*!![AN]A_MULTIPLE_ALIGNMENT|\bMSF: *\d+\s[^\n]{0,200}Check: *\d+\s+\.\.[ \t]*$"
)
_ENTRY = re.compile(rb"(?i)\s*Name:\s*(\S+)\s.{0,200}?\bLen:\s*(\d{1,18})\b")
_RULER = re.compile(rb"[\d\s]+")
_GAPS = bytes.maketrans(b".~", b"--")


def read_msf(source: Source) -> Rows:
    """``Type`` is passed over, and the letters tell the alphabet."""
    rows = Rows()
    lengths: dict[str, int] = {}
    lines = source.lines()
    number = 1
    for number, text in lines:
        if text.strip() == b"//":
            break
        if entry := _ENTRY.match(text):
            rows.begin(name := decode_name(entry[1], number), number)
            lengths[name] = int(entry[2])
    else:
        raise FormatError("the file is cut off before the '//' that ends its names", number)
    sites = max(lengths.values(), default=0)
    if sites * len(lengths) > MAX_ALIGNMENT_CELLS:
        limit = f"{MAX_ALIGNMENT_CELLS:,} characters"
        raise UnreadableError(f"the header is over the limit of {limit}", number)
    for number, text in lines:
        if not _RULER.fullmatch(text):
            label, *rest = text.split(None, 1)
            if (name := decode_name(label, number)) not in lengths:
                raise FormatError(f"{quoted(name)} has no 'Name:' line with a 'Len:'", number)
            rows.extend(name, number, b"".join(rest).translate(_GAPS))
    for name, length in lengths.items():
        if rows.size_of(name) not in (length, sites):
            has = f"{quoted(name)} has {counted(rows.size_of(name), 'site')}"
            raise FormatError(f"{has}, and its Len is {length:,}", rows.by_name[name].lines[0])
        # A sequence may stop early, if its Len says so.
        rows.extend(name, number, b"-" * (sites - rows.size_of(name)))
    return rows
