"""Rows that date the common ancestor of some tips, as IQ-TREE and LSD2 take them."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from .calendar import is_month
from .columns import Row
from .ranges import is_date, with_whole_ranges

_MRCA = re.compile(r"(?i)(?:mrca|ancestor)\s*\((.*)\)")
_MRCA_LINE = re.compile(r"(?i)((?:mrca|ancestor)\s*\([^\t]*?\))((?:\s*;|\s|,(?![^()]*\)[\s,;])).*)")
_LIST_LINE = re.compile(r"([^\t;]*[^\s,;])(\s+|;)([-+]?\.?\d\S*|NA\S*|[blu]\(\S+(?: \S+\))?|\[\S+)")
_WHOLE_DATE = re.compile(r"\d{4}[-.]\d[-\d]*")
#: No cell of another kind ends so.
_SURELY_A_DATE = re.compile(r"-[\d.]+|[blu]\(.*\)|(-[\d.]+|\d{4}[-.\d]*|NA):(-?\d[-.\d]*|NA)")


class AncestorRow(NamedTuple):
    #: None of them for the root.
    names: list[str]
    row: Row


class Ancestors:
    def __init__(self, taxa: Sequence[str]) -> None:
        self._tips: Container[str] = {name.replace("_", " ") for name in taxa}
        self._has_commas = any("," in name for name in taxa)

    def _is_tip(self, name: str) -> bool:
        return _bare(name).replace("_", " ") in self._tips

    def cells_of(self, line: str) -> list[str] | None:
        """The names and the date, for a line that a split at its commas would give to one tip."""
        line = line.strip().rstrip(",;")
        if found := _MRCA_LINE.fullmatch(line):
            return None if self._is_tip(found[1]) else [found[1], *_cells_after(found[2])]
        if not (found := _LIST_LINE.fullmatch(line)) or self._is_tip(found[1]):
            return None
        if len(names := found[1].split(",")) < 2:
            return None
        gap = found[2]
        date = found[3]
        others = [name.strip() for name in names if not self._is_tip(name)]
        # In "Ana,May 2005" the comma does part the cells, even if there is a tip called May.
        if len(names) == 2 and gap != "\t" and date.isdigit() and is_month(names[1]):
            return None
        # A name that is no tip's may have been pruned, or be a cell like any other.
        if gap == "\t":
            is_list = self._is_tip(names[0])
        else:
            is_whole = _WHOLE_DATE.fullmatch(date) or _SURELY_A_DATE.fullmatch(date)
            is_list = bool(is_whole) and len(others) < len(names)
        if others and not is_list:
            return None
        if any(re.search(r"^\d|\s|^$", name) for name in others):
            return None
        return [found[1], date]

    def joined(self, rows: list[Row]) -> list[Row]:
        """Among rows of a name and a date, ``Ana,Bel,2005.5`` has a list of names."""
        are_pairs = 2 * sum(len(row.cells) == 2 for row in rows) > len(rows)
        are_lists = all(len(cells) > 2 and _SURELY_A_DATE.fullmatch(cells[-1]) for _, cells in rows)
        if not are_pairs and not are_lists:
            return rows
        return [
            Row(line, [",".join(cells[:-1]), cells[-1]])
            if len(cells) > 2 and all(map(self._is_tip, cells[:-1]))
            else Row(line, cells)
            for line, cells in rows
        ]

    def parted(self, rows: list[Row]) -> tuple[list[Row], list[AncestorRow]]:
        """The other rows, and those of ancestors."""
        others: list[Row] = []
        found: list[AncestorRow] = []
        for row in rows:
            if (names := self._names_in(row.cells)) is None:
                others.append(row)
            else:
                found.append(AncestorRow(names, row))
        return others, found

    def _names_in(self, cells: list[str]) -> list[str] | None:
        if not cells or self._is_tip(label := cells[0]) or label.startswith("#"):
            return None
        if found := _MRCA.fullmatch(label):
            return [_bare(name) for name in found[1].split(",")]
        if label.lower() == "root" and not any(map(self._is_tip, cells)):
            return [] if any(map(is_date, cells[1:])) else None
        if "," not in label:
            return None
        names = [_bare(name) for name in label.split(",")]
        # Even if every name is mistyped, the row must not pass for that of some other taxon.
        is_list = not self._has_commas and " " not in label and len(cells) == 2
        return names if any(map(self._is_tip, names)) or (is_list and is_date(cells[1])) else None


def _bare(name: str) -> str:
    return name.strip().strip("\"'")


def _cells_after(rest: str) -> list[str]:
    """``rest`` starts with what parts the cells."""
    mark = rest.lstrip(" ")[:1]
    cells = rest.split(mark)[1:] if mark in {"\t", ",", ";"} else [rest]
    return with_whole_ranges(list(map(_bare, cells)))
