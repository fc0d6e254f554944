"""Rows that date the common ancestor of some tips, as IQ-TREE and LSD2 take them."""

import re
from collections.abc import Container, Sequence

from ..._base import counted, quoted, warn
from .calendar import is_month
from .columns import Row

_MRCA = re.compile(r"(?i)mrca\s*\((.*)\)")
_MRCA_LINE = re.compile(r"(?i)(mrca\s*\([^\t]*?\))[\s,;]+(.*)")
_LIST_LINE = re.compile(r"([^\t;]*,[^\t;]*[^\s,;])(\s+)([-+]?\d\S*|NA\S*|[blu]\(\S+)")


class Ancestors:
    def __init__(self, taxa: Sequence[str]) -> None:
        self._tips: Container[str] = {name.replace("_", " ") for name in taxa}

    def _is_tip(self, name: str) -> bool:
        return name.strip().strip("\"'").replace("_", " ") in self._tips

    def cells_of(self, line: str) -> list[str] | None:
        """The names and the date, for a line that a split at its commas would give to one tip."""
        line = line.strip().rstrip(",;")
        if found := _MRCA_LINE.fullmatch(line):
            return None if self._is_tip(found[1]) else [found[1], found[2]]
        if not (found := _LIST_LINE.fullmatch(line)) or self._is_tip(found[1]):
            return None
        names = found[1].split(",")
        gap = found[2]
        date = found[3]
        others = [name.strip() for name in names if not self._is_tip(name)]
        # In "Ana,May 2005" the comma does part the cells, even if there is a tip called May.
        if len(names) == 2 and gap != "\t" and date.isdigit() and is_month(names[1]):
            return None
        # A name that is no tip's may have been pruned, or be a cell like any other.
        is_whole_date = gap == "\t" or re.fullmatch(r"\d{4}[-.]\d[-\d]*", date)
        if others and not (is_whole_date and self._is_tip(names[0])):
            return None
        if any(re.search(r"^\d|\s|^$", name) for name in others):
            return None
        return [found[1], date]

    def joined(self, rows: list[Row]) -> list[Row]:
        """Among rows of a name and a date, ``Ana,Bel,2005.5`` has a list of names."""
        if 2 * sum(len(row.cells) == 2 for row in rows) <= len(rows):
            return rows
        return [
            Row(line, [",".join(cells[:-1]), cells[-1]])
            if len(cells) > 2 and all(map(self._is_tip, cells[:-1]))
            else Row(line, cells)
            for line, cells in rows
        ]

    def passed_over(self, rows: list[Row]) -> list[Row]:
        """The other rows."""
        own, found = list[Row](), list[Row]()
        for row in rows:
            (found if row.cells and self._is_ancestor(row.cells[0]) else own).append(row)
        if found:
            warn(
                f"Passed over {counted(len(found), 'row')} with the date of an ancestor, such as "
                f"that of {quoted(found[0].cells[0])}. Only the dates of tips can be used."
            )
        return own

    def _is_ancestor(self, name: str) -> bool:
        if self._is_tip(name):
            return False
        return bool(_MRCA.fullmatch(name)) or any(map(self._is_tip, name.split(",")))
