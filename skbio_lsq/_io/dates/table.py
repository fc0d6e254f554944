"""Finding each tip's date in a table that may have other rows and columns too."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..._base import Ints, listed, quoted, warn
from ..._data import NameIndex
from ..faults import FormatError
from .ancestors import AncestorRow, Ancestors
from .columns import Row, date_columns, date_in
from .names import short_names
from .splitting import count_tips


class Entry(NamedTuple):
    """A date as it was written."""

    #: The tip, or the first cell of an ancestor's row.
    label: str
    text: str
    line: int | None = None
    #: The tips of an ancestor, spelt as the taxa are where they are known.
    names: Sequence[str] = ()


class Entries(NamedTuple):
    tips: list[Entry]
    ancestors: Sequence[Entry] = ()
    column: str | None = None


class _Match(NamedTuple):
    """The rows of a table, set against one way to call the tips."""

    names: Sequence[str]
    rows: list[Row]
    ancestors: list[AncestorRow]
    #: The column that has most of the names, and the tip of each row or -1.
    of_names: int
    tips: Ints

    @property
    def found(self) -> int:
        return count_tips(self.tips)

    def score(self) -> tuple[int, int]:
        """Ancestors decide where no tip has a row of its own."""
        return self.found, count_tips(self._members())

    def has_unknown_names(self) -> bool:
        rows = zip(self.tips, self.rows, strict=True)
        return any(at < 0 and len(row.cells) > 1 for at, row in rows) or -1 in self._members()

    def _members(self) -> Ints:
        return NameIndex(self.names).find([name for row in self.ancestors for name in row.names])


def entries_in(
    rows_for: Callable[[Sequence[str]], list[Row]],
    taxa: Sequence[str],
    column: str | int | None,
    enough: float,
    keyed: Sequence[AncestorRow] = (),
) -> Entries:
    """How a file is split depends on the names that are sought, so ``rows_for`` takes them.

    Fields of the tips' names are tried if the whole names find fewer than ``enough`` tips.
    ``keyed`` are ancestors that were given apart from the rows.
    """
    best = _matched(rows_for(taxa), taxa)
    if best.found < enough and best.has_unknown_names():
        for short in short_names(taxa):
            best = max(best, _matched(rows_for(short), short), key=_Match.score)
            if 2 * best.found > len(taxa):
                break
    names, rows, ancestors, of_names, found = best
    ancestors = [*ancestors, *keyed]
    own = [(taxa[at], row) for at, row in zip(found.tolist(), rows, strict=True) if at >= 0]
    if not own and not ancestors:
        labels = NameIndex([row.cells[0] for row in rows[:5000] if row.cells])
        raise FormatError(f"no row is for any of the tips {labels.describe_unknown(taxa)}")
    if not own:
        ancestors = _without_padding(ancestors)
        parts, header = date_columns(rows, [row for _, row in ancestors], 0, column)
        return Entries([], _of_ancestors(ancestors, taxa, names, parts), header)
    if names is not taxa:
        name, row = next(((n, row) for n, row in own if row.cells[of_names] != n), own[0])
        warn(
            f"Rows were matched to a part of each name, such as {quoted(row.cells[of_names])} to "
            f"{quoted(name)}."
        )
    above = rows[: int(np.argmax(found >= 0))]
    parts, header = date_columns(above, [row for _, row in own], of_names, column)
    tips: dict[str, Entry] = {}
    for name, (line, cells) in own:
        text = date_in(cells, parts)
        if (first := tips.setdefault(name, Entry(name, text, line)).text) != text:
            raise FormatError(f"{quoted(name)} has two dates: {listed([first, text])}", line)
    return Entries(list(tips.values()), _of_ancestors(ancestors, taxa, names, parts), header)


def _matched(rows: list[Row], names: Sequence[str]) -> _Match:
    rows, ancestors = Ancestors(names).parted(rows)
    index = NameIndex(names)
    columns = zip_longest(*(row.cells for row in rows), fillvalue="")
    found = [index.find(cells) for cells in columns] or [np.full(len(rows), -1, np.int32)]
    of_names = int(np.argmax(list(map(count_tips, found))))
    return _Match(names, rows, ancestors, of_names, found[of_names])


def _without_padding(rows: list[AncestorRow]) -> list[AncestorRow]:
    """Tabs may only line up the dates."""
    if any(sum(map(bool, row.cells)) > 2 for _, row in rows):
        return rows
    return [
        AncestorRow(names, Row(line, [cells[0], "".join(cells[1:])]))
        for names, (line, cells) in rows
    ]


def _of_ancestors(
    rows: list[AncestorRow], taxa: Sequence[str], names: Sequence[str], parts: list[int]
) -> list[Entry]:
    members = [name for row in rows for name in row.names]
    places = NameIndex(names).find(members).tolist()
    spelt = {name: taxa[at] for name, at in zip(members, places, strict=True) if at >= 0}
    entries = []
    for given, (line, cells) in rows:
        # Even in a wide table, such a row may have nothing but its date.
        filled = list(filter(None, cells[1:]))
        text = filled[0] if len(filled) == 1 else date_in(cells, parts) if filled else ""
        entries.append(Entry(cells[0], text, line, [spelt.get(name, name) for name in given]))
    return entries
