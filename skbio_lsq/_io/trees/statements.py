"""From a stream of Newick or NEXUS to trees, a block at a time."""

import re
from collections.abc import Generator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from skbio import TreeNode

from ..._base import (
    MAX_LABEL_BYTES,
    MAX_LINE_BYTES,
    MAX_TREE_NODES,
    Ints,
    Option,
    Text,
    quoted,
    sized,
)
from ..._data import without_path
from ..._trees import Details, LabelledTrees
from ..faults import FormatError
from ..nexus import Blocks, nexus_start
from ..source import Source, decode, decode_name, peek
from ..words import words_of
from .comments import add_comments, tree_name_in
from .dialects import as_newick
from .label_numbers import number_labels
from .newick_scanner import (
    BAD_LENGTH,
    DONE,
    LONG_LABEL,
    NEWICK,
    OPEN_QUOTE,
    OTHER_BLOCK,
    OTHER_STATEMENT,
    TREES_BLOCK,
    UNBALANCED,
    UNEXPECTED,
    UNFINISHED,
    ScannedNodes,
    ScannedTrees,
    new_outputs,
    scan,
)

_HEAD_BYTES = 1 << 16


# Enough trees at once to show what the job needs: which backend, and whether to compile.
_LEAST_BYTES = 1 << 22


_TREE_KEYWORD = re.compile(rb"u?t(r(e(e([\s*\[].*)?)?)?)?", re.IGNORECASE | re.DOTALL)


class TreeOptions(NamedTuple):
    burnin: int | float = 0
    skip_incomplete: bool = False
    encoding: str | None = None
    strip_names: bool = False
    #: Whether lengths go in the arrays. Otherwise a tree gets them when it is built as objects.
    with_lengths: bool = True


class TreeStream:
    """Feeds the compiled scanner, and handles the NEXUS statements that are not trees."""

    def __init__(self, options: TreeOptions) -> None:
        self.options = options
        self.blocks = Blocks()
        self.cut_off_at = 0
        self.is_nexus = False
        self.has_trees = False
        self.translation: dict[str, str] = {}
        # The text in hand, the line that it starts on, and its line ends.
        self.text = b""
        self.line = 1
        self.line_ends: Ints = np.empty(0, np.int64)
        self._outputs = new_outputs(b"", options.with_lengths)

    def read(self, source: Source) -> Generator[LabelledTrees, None, None]:
        head, blocks = peek(source.blocks(), _HEAD_BYTES)
        at = nexus_start(head)
        final = False
        self.is_nexus = at > 0
        blocks = blocks if self.is_nexus else as_newick(head, blocks)
        while not final:
            # Doubling what is left keeps the work linear when one statement spans many blocks.
            pieces = [self.text]
            wanted = max(min(len(self.text), MAX_LINE_BYTES + 1 - len(self.text)), _LEAST_BYTES)
            while wanted > 0 and not final:
                block = next(blocks, None)
                final = block is None
                pieces.append(block or b"")
                wanted -= len(pieces[-1])
            self.text = b"".join(pieces)
            if len(self.text) > 4 * MAX_TREE_NODES:
                self._require_few_nodes()
            self.line_ends = np.flatnonzero(np.frombuffer(self.text, np.uint8) == ord("\n"))
            parts, at = self._scan(at, final)
            if parts:
                yield LabelledTrees.join(parts)
            self.line = self._line_at(at)
            self.text = self.text[at:]
            at = 0
            if len(self.text) > MAX_LINE_BYTES:
                raise FormatError(
                    f"a statement is over the limit of {MAX_LINE_BYTES:,} bytes", self.line
                )

    def _require_few_nodes(self) -> None:
        """For a text that one long statement has made long."""
        if max(map(self.text.count, (b",", b"(", b")", b";", b"\n"))) > 2 * MAX_TREE_NODES:
            raise FormatError(
                f"a statement is over the limit of {MAX_TREE_NODES:,} nodes", self.line
            )

    @property
    def has_distances(self) -> bool:
        return b"distances" in self.blocks.seen

    def _line_at(self, position: int) -> int:
        return self.line + int(np.searchsorted(self.line_ends, position))

    def _scan(self, at: int, final: bool) -> tuple[list[LabelledTrees], int]:
        text = np.frombuffer(self.text, np.uint8)
        if len(self._outputs[0].degree) <= len(self.text):  # Fresh memory is slow to first touch.
            self._outputs = new_outputs(self.text, self.options.with_lengths)
        nodes, trees = self._outputs
        parts = []
        kernel = sized(scan, 0.2 * len(text))
        while True:
            in_nexus = TREES_BLOCK if self.blocks.current == b"trees" else OTHER_BLOCK
            status, start, at, found = kernel(
                text, at, in_nexus if self.is_nexus else NEWICK, final, nodes, trees
            )
            if found:
                parts.append(self._gather(nodes, ScannedTrees(*(part[:found] for part in trees))))
            if status == OTHER_STATEMENT:
                self._obey(start, at)
            elif status == DONE:
                return parts, at
            elif status != UNFINISHED:
                raise self._fault(status, start, at)
            else:
                if final:
                    self._end_early(start)
                return parts, start

    def _gather(self, nodes: ScannedNodes, trees: ScannedTrees) -> LabelledTrees:
        self.has_trees = True
        offsets = np.append(np.int64(0), trees.end)
        degree, starts, stops = (part[: offsets[-1]] for part in nodes[:3])
        is_taxon = (degree == 0).astype(np.int32)
        is_taxon[offsets[1:] - 1] = degree[offsets[1:] - 1] == 1
        label, examples = number_labels(self.text, starts, stops, is_taxon)
        spans = zip(
            starts[examples].tolist(),
            stops[examples].tolist(),
            is_taxon[examples].tolist(),
            strict=True,
        )
        translate = self.translation or self._numbering(self._line_at(trees.start[0]))
        labels = []
        for start, stop, names_taxon in spans:
            name = decode_name(self.text[start:stop])
            name = translate.get(name, name) if names_taxon else name
            labels.append(without_path(name) if names_taxon and self.options.strip_names else name)
        names = None
        if self.is_nexus:
            names = tuple(
                tree_name_in(self.text[start:stop])
                for start, stop in zip(
                    trees.name_start.tolist(), trees.name_stop.tolist(), strict=True
                )
            )
        labelled = LabelledTrees.from_degrees(
            offsets, degree, label, labels, nodes.length[: offsets[-1]].copy()
        )
        lines = self.line + np.searchsorted(self.line_ends, trees.start)
        return replace(labelled, names=names, lines=lines, details=self._details(trees))

    def _details(self, trees: ScannedTrees) -> tuple[Details | None, ...] | None:
        """Comments are left in the text until someone wants a tree as objects."""
        if self.options.with_lengths and not self.is_nexus and b"[" not in self.text:
            return None
        add = add_comments if self.options.with_lengths else _add_lengths_and_comments
        starts, stops = trees.name_start.tolist(), trees.stop.tolist()
        return tuple(map(partial(partial, add, self.text, self.is_nexus), starts, stops))

    def _numbering(self, line: int) -> dict[str, str]:
        """With no TRANSLATE table, a number that is not itself a name is a place in TAXLABELS."""
        taxa = self.blocks.taxa(line, are_needed=False)
        return {str(place): name for place, name in enumerate(taxa, 1)} | {
            name: name for name in taxa
        }

    def _obey(self, start: int, stop: int) -> None:
        statement = self.text[start : stop - 1]
        line = self._line_at(start)
        keyword = cast(re.Match[bytes], re.match(rb"[A-Za-z]*", statement[:20].lower()))[0]
        if self.blocks.wants(keyword):
            self.blocks.obey(keyword, words_of(statement)[1:], line)
            self.translation = {} if keyword == b"begin" else self.translation
        elif keyword == b"translate":
            self.translation = _translation(words_of(statement)[1:], line)
        elif statement.startswith(b"("):
            raise FormatError("a tree in a NEXUS file must follow 'tree NAME ='", line)

    def _end_early(self, start: int) -> None:
        rest = self.text[start:].strip()
        line = self._line_at(len(self.text) - len(self.text[start:].lstrip()))
        if self.is_nexus and not rest.startswith(b"[") and not _TREE_KEYWORD.fullmatch(rest):
            if re.fullmatch(rb"e(n(d(block)?)?)?", rest, re.IGNORECASE) or not self.has_trees:
                return
        elif self.options.skip_incomplete:
            self.cut_off_at = line
            return
        raise FormatError(
            "the file is cut off in the tree or statement that starts here, or a bracket is left "
            "open",
            line,
            remedy=Text("To leave a last tree out, use {}.", Option("skip_incomplete", True)),
        )

    def _fault(self, status: int, start: int, at: int) -> FormatError:
        near = quoted(decode(self.text[at : at + 30].split(b"\n")[0]))
        if status == UNEXPECTED and at == start and not self.has_trees:
            kind = "a FASTA alignment" if self.text[at] == ord(">") else "a distance matrix"
            cause = (
                f"this is neither Newick nor NEXUS, since it starts with {near}. "
                f"If it is {kind}, are the arguments swapped?"
            )
            if self.text[at] == ord(">"):
                cause += " If it is unaligned FASTA, align it, as with MAFFT, and infer its tree"
        else:
            cause = {
                UNEXPECTED: f"unexpected text {near}; is a comma or semicolon missing?",
                UNBALANCED: "the tree's parentheses do not balance",
                BAD_LENGTH: f"a branch length is not a number: {near}",
                OPEN_QUOTE: f"a quote is not closed on its line: {near}",
                LONG_LABEL: f"a name is longer than the limit of {MAX_LABEL_BYTES:,} bytes",
            }[status]
        return FormatError(cause, self._line_at(at - (status == UNBALANCED)))


def _add_lengths_and_comments(
    text: bytes, is_nexus: bool, start: int, stop: int, nodes: list[TreeNode]
) -> None:
    own = b"tree " * is_nexus + text[start:stop]
    scanned, trees = new_outputs(own, True)
    scan(np.frombuffer(own, np.uint8), 0, TREES_BLOCK if is_nexus else NEWICK, True, scanned, trees)
    for node, length in zip(nodes, scanned.length.tolist(), strict=False):
        node.length = length if length == length else None
    add_comments(text, is_nexus, start, stop, nodes)


def _translation(words: list[bytes], line: int) -> dict[str, str]:
    entries: list[list[bytes]] = [[]]
    for word in words:
        if word == b",":
            entries.append([])
        else:
            entries[-1].append(word)
    table: dict[str, str] = {}
    for key, *name in filter(None, entries):
        if not name or decode_name(key) in table:
            fault = "appears twice" if name else "has no name"
            raise FormatError(f"the TRANSLATE entry {quoted(decode(key))} {fault}", line)
        joined = b" ".join(name).replace(b" = ", b"=")
        table[decode_name(key)] = decode_name(joined, line)
    return table
