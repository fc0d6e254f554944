"""The canonical form of trees, which backends take."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from .._base import Floats, Ints, select_runs

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Forest:
    """Unrooted trees in canonical form, end to end in flat arrays.

    Each tree hangs from one of its taxa, which is its last node and has one child. Every other
    node is a tip or has two or more children, and stands for the edge above it. Nodes are in
    postorder, and a node's first child has at least as many tips as any other. A topology has
    one such form, wherever it was rooted.
    """

    #: int64; tree ``t`` is the nodes ``offsets[t]:offsets[t + 1]``.
    offsets: Ints
    #: int32 per node, counted from the tree's first node; -1 at its last.
    parent: Ints
    #: int32 per node: an index into ``rows``, or -1 at an inner node.
    taxon: Ints
    #: int32: the row of the distance matrix for each taxon that the trees use.
    rows: Ints
    #: int32 per tree.
    n_taxa: Ints
    #: float64 per node: a factor in the weight of every pair whose path uses the edge above it.
    edge_weights: Floats | None = None
    #: Lives as long as the batch that these trees are a run of, with the run's first tree.
    _kept: tuple[dict[Hashable, Any], int] | None = field(
        default=None, repr=False, compare=False, kw_only=True
    )

    def __len__(self) -> int:
        return len(self.n_taxa)

    def __getitem__(self, which: slice | Ints) -> "Forest":
        if not isinstance(which, slice) and 2 * len(which) > len(self) and self._is_even():
            return self._most_of(which)
        offsets, nodes = select_runs(self.offsets, which)
        kept = None
        if self._kept is not None and isinstance(nodes, slice) and isinstance(which, slice):
            kept = self._kept[0], self._kept[1] + which.indices(len(self))[0]
        return replace(
            self,
            _kept=kept,
            offsets=offsets,
            parent=self.parent[nodes],
            taxon=self.taxon[nodes],
            n_taxa=np.ascontiguousarray(self.n_taxa[which]),
            edge_weights=None if self.edge_weights is None else self.edge_weights[nodes],
        )

    def _is_even(self) -> bool:
        return self.edge_weights is None and not np.ptp(np.diff(self.offsets))

    def _most_of(self, which: Ints) -> "Forest":
        """Trees of one size are the rows of a table, which are several times quicker to copy."""
        return Forest(
            np.arange(len(which) + 1) * self.offsets[1],
            self.parent.reshape(len(self), -1)[which].ravel(),
            self.taxon.reshape(len(self), -1)[which].ravel(),
            self.rows,
            self.n_taxa[which],
        )

    def node_rows(self) -> Ints:
        """Each node's row of the distance matrix, or -1 at an inner node."""
        return np.append(self.rows, np.int32(-1))[self.taxon]

    def remembered(self, name: Hashable, make: Callable[[], _Value]) -> _Value:
        """What ``make`` gives, kept for the next time that this run of a ``TreeBatch`` is scored.

        It may depend on the trees' shapes and taxa, and otherwise only on ``name``.
        """
        if self._kept is None:
            return make()
        store = self._kept[0]
        key = (name, self._kept[1], len(self))
        return cast(_Value, store[key] if key in store else store.setdefault(key, make()))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": None}
