"""A table with a row for each query and a column for each tip."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ..._base import MAX_ROW_BYTES, counted, quoted
from ..dialect import Numbers, sniff
from ..faults import FormatError
from ..source import SourceLike, decode_name, open_source

_CELLS_PER_PART = 1 << 20


def read_query_table(source: SourceLike) -> Iterator[pd.DataFrame]:
    """Some rows at a time. The header names the tips, with or without a cell in the corner."""
    with open_source(source, True) as opened:
        if len(sample := list(islice(opened.lines(MAX_ROW_BYTES), 6))) < 2:
            raise FormatError("expected a line of tips' names, and then a line for each query")
        dialect = sniff(sample)
        numbers = Numbers(dialect, None)
        header = dialect.split(sample[0].text)
        widest = max(len(dialect.split(line.text)) for line in sample[1:])
        has_corner = not header[0].strip(b'" ') or len(header) >= widest
        tips = [decode_name(cell, sample[0].number) for cell in header[has_corner:]]
        lines = (
            line
            for line in islice(opened.lines(MAX_ROW_BYTES), 1, None)
            if not dialect.is_blank(line.text)
        )
        while some := list(islice(lines, max(_CELLS_PER_PART // max(len(tips), 1), 1))):
            names, values = [], np.full((len(some), len(tips)), np.nan)
            for line, row in zip(some, values, strict=True):
                stop = dialect.end_of_field(line.text)
                names.append(decode_name(line.text[:stop], line.number))
                cells = numbers.read(line, stop + 1, row)
                if cells.overflows or cells.total < len(tips):
                    wanted = counted(len(tips), "distance")
                    fault = f"the row of {quoted(names[-1])} does not have the header's {wanted}"
                    raise FormatError(fault, line.number)
            yield pd.DataFrame(values, names, tips)
        numbers.require_certainty()
