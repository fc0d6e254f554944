"""The result of placing queries on a tree."""

import json
import os
import pickle
import tempfile
import threading
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import pandas as pd
from skbio import TreeNode

from .._base import VERSION, InputError, counted, listed, write_whole
from .._io import format_numbered
from .._search import FAR, NO_OVERLAP, PLACED
from .._trees import FlatTree, postorder
from .summary import Summarised

_FIELDS = ("edge_num", "likelihood", "like_weight_ratio", "distal_length", "pendant_length")
_KEPT_IN_MEMORY, _NAMES_KEPT = 1 << 20, 5
_DOUBTFUL = 0.9


class Placements(Summarised):
    """Where each query belongs on a tree. :func:`place` makes it.

    The rows wait in a temporary file, so only :attr:`table` and :attr:`tree` need memory for them.

    Attributes
    ----------
    backbone : TreeNode
        A copy of the tree, with measured lengths if it had none. An edge's number is the place of
        its lower node in ``backbone.postorder()``.
    """

    def __init__(
        self, backbone: TreeNode, parts: Iterable[pd.DataFrame], facts: dict[str, str]
    ) -> None:
        self.backbone = backbone
        self._sources = facts
        self._file = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._starts: list[int] = []
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, list[str]] = {FAR: [], NO_OVERLAP: []}
        self._doubtful = 0
        for part in parts:
            self._starts.append(self._file.tell())
            pickle.dump(part, self._file)
            self._counts.update(part["status"])
            self._doubtful += int((part["like_weight_ratio"] < _DOUBTFUL).sum())
            for status, names in self._examples.items():
                names += part.index[part["status"] == status][: _NAMES_KEPT - len(names)].tolist()

    def __len__(self) -> int:
        return self._counts.total()

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (FlatTree.of(self.backbone), list(parts_of(self)), self._sources)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per query, in input order and indexed by name.

        Columns: ``edge_num``; ``distal_length``, from the edge's lower end to where the query joins
        it; ``pendant_length``, from there to the query; ``like_weight_ratio``, the estimated chance
        that the edge is the right one; ``error``, the variance of the query's distances about the
        tree's; the ``nearest`` tip and its ``distance``; and a ``status``, which is ``"placed"``,
        ``"far"`` or ``"too little overlap"``. A query that has no place has no numbers for it.
        """
        return pd.concat(parts_of(self))

    @cached_property
    def tree(self) -> TreeNode:
        """A copy of :attr:`backbone` with each query that has a place added to it."""
        placed = self.table.dropna(subset="edge_num").sort_values("distal_length", kind="stable")
        if not placed.index.is_unique:
            repeated = listed(placed.index[placed.index.duplicated()].unique())
            raise InputError(f"A tree cannot have queries of the same name: {repeated}.")
        nodes = postorder(self.backbone.copy())
        for edge, queries in placed.groupby("edge_num", sort=False):
            _insert(nodes[int(edge)], queries)  # type: ignore[arg-type]
        return nodes[-1]

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the placements as jplace, version 3: whole or not at all.

        Parameters
        ----------
        path : str or path
            By convention it ends in ``.jplace``. Queries that have no place are left out.

        Examples
        --------
        >>> placed.write("queries.jplace")  # doctest: +SKIP
        """
        write_whole(path, map(str.encode, as_jplace(self)))

    def _estimates(self) -> dict[str, Any]:
        statuses = {status: self._counts[status] for status in (PLACED, FAR, NO_OVERLAP)}
        return {"n_queries": len(self), "n_in_doubt": self._doubtful, "status": statuses}

    def _title(self) -> str:
        tips = counted(self.backbone.count(tips=True), "tip")
        return f"Placements of {counted(len(self), 'query', 'queries')} on {tips}"

    def _facts(self) -> dict[str, str]:
        doubt = f"{self._doubtful:,} with a chance under {_DOUBTFUL:.0%} of the right edge"
        return (
            self._sources
            | {PLACED: f"{self._counts[PLACED]:,}", "in doubt": doubt}
            | misfits_of(self)
        )


def misfits_of(placed: Placements) -> dict[str, str]:
    """For each status that is a fault, how many have it."""
    counts, examples = placed._counts, placed._examples  # noqa: SLF001
    return {
        status: f"{counts[status]:,}, such as {listed(names)}"
        for status, names in examples.items()
        if names
    }


def _rebuilt(backbone: FlatTree, parts: list[pd.DataFrame], facts: dict[str, str]) -> Placements:
    return Placements(backbone.build(), parts, facts)


def _insert(node: TreeNode, queries: pd.DataFrame) -> None:
    """Along the edge above a node, from its lower end up. Those at one point share a joint."""
    above, whole = node.parent, node.length
    place = next(at for at, child in enumerate(above.children) if child is node)
    top, reached = node, 0.0
    for name, distal, pendant in queries[["distal_length", "pendant_length"]].itertuples():
        if top is node or distal > reached:
            joint = TreeNode()
            top.parent, top.length = joint, distal - reached
            joint.children.append(top)
            top, reached = joint, distal
        top.children.append(TreeNode(name, pendant, parent=top))
    top.parent, top.length = above, whole - reached
    above.children[place] = top


def parts_of(placed: Placements) -> Iterator[pd.DataFrame]:
    """The table, some rows at a time."""
    file = placed._file  # noqa: SLF001
    for start in placed._starts:  # noqa: SLF001
        with placed._lock:  # noqa: SLF001
            file.seek(start)
            part = pickle.load(file)
        yield part


def as_jplace(placed: Placements) -> Iterator[str]:
    """As in other distance programs, the field ``likelihood`` holds the error."""
    head = {
        "version": 3,
        "tree": format_numbered(placed.backbone),
        "fields": _FIELDS,
        "metadata": {"invocation": f"skbio-lsq {VERSION} place"},
    }
    yield json.dumps(head, indent=1, ensure_ascii=False).removesuffix("\n}") + ',\n "placements": ['
    between = "\n  "
    for part in parts_of(placed):
        rows = part.dropna(subset="edge_num").rename(columns={"error": "likelihood"})
        for name, edge, *numbers in rows[list(_FIELDS)].itertuples():
            yield between + json.dumps(
                {"p": [[int(edge), *numbers]], "n": [name]}, ensure_ascii=False
            )
            between = ",\n  "
    yield "\n ]\n}\n"
