"""One small change to one file, and its name."""

from collections import Counter
from typing import NamedTuple

from ....helpers import ROOT

PACKAGE = ROOT / "backends" / "skbio_lsq_cupy"


class Edit(NamedTuple):
    start: int
    stop: int
    replacement: str

    def applied(self, text, start=0, stop=None):
        return text[start : self.start] + self.replacement + text[self.stop : stop]


class Mutant(NamedTuple):
    #: The changed line, with ``[[old => new]]`` in it. Edits to other lines leave it alone.
    name: str
    file: str
    edit: Edit
    #: What a test must reach to see it: its switch in a kernel, or any of some Python lines.
    #: ``None`` for a constant, which any test of the file may see.
    places: frozenset | None


def named(file, text, found):
    """``found`` gives each mutant's function, edit and places."""
    seen = Counter()
    for function, edit, places in found:
        before = text[: edit.start].rpartition("\n")[2]
        after = text[edit.stop :].partition("\n")[0].partition("  //")[0].partition("  #")[0]
        line = f"{before}[[{text[edit.start : edit.stop]} => {edit.replacement}]]{after}"
        name = f"{file} {function}: {' '.join(line.split())}"
        seen[name] += 1
        yield Mutant(name + f" #{seen[name]}" * (seen[name] > 1), file, edit, places)
