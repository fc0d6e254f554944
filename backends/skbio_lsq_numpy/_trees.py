"""Trees with equal numbers of nodes and of taxa, side by side."""

from functools import cached_property

import numpy as np

from skbio_lsq._backend_support import Flags, Floats, Ints
from skbio_lsq.backend import Forest


class Trees:
    def __init__(self, forest: Forest) -> None:
        self.count = len(forest)
        self.taxa = int(forest.n_taxa[0])
        self.nodes = len(forest.parent) // self.count
        self.edges = self.nodes - 1
        self.each = np.arange(self.count)
        shape = self.count, self.nodes
        self.parent: Ints = forest.parent.reshape(shape).T[:-1].astype(np.intp, order="C")
        self.row: Ints = forest.node_rows().reshape(shape).T.copy()
        self.is_taxon: Flags = self.row >= 0
        given = forest.edge_weights
        self.edge_weights = (
            np.ones(self.parent.shape) if given is None else given.reshape(shape).T[:-1]
        )
        #: Each node's parent as an index into a flattened array.
        self.above: Ints = self.parent * self.count + self.each
        #: The clade of a node is the tips ``low:high``, and the root's taxon is the last tip.
        self.high: Ints = np.cumsum(self.is_taxon, axis=0)
        tips = self.is_taxon.astype(np.intp)
        for node in range(self.edges):
            tips.ravel()[self.above[node]] += tips[node]
        self.low: Ints = self.high - tips
        self.tip_nodes: Ints = np.nonzero(self.is_taxon.T)[1].reshape(self.count, self.taxa).T
        self.tip_rows: Ints = self.row[self.tip_nodes, self.each]

    def total(self, values: Floats) -> Floats:
        """Sum over nodes, in an order that does not depend on the number of trees."""
        return np.asarray(np.ascontiguousarray(values.T).sum(axis=1))

    def sum_into(self, where: Ints, values: Floats) -> Floats:
        """Add up values by node, given each one's place in a flattened array."""
        sums = np.bincount(where.ravel(), values.ravel(), self.nodes * self.count)
        return sums.reshape(self.nodes, self.count).astype(float, copy=False)

    @cached_property
    def _sums(self) -> Ints:
        """For each child but a first, in postorder: its parent, what it is added to, and itself."""
        is_later = self.low[:-1] != self.low.take(self.above)
        child = np.nonzero(is_later.T)[1].reshape(self.count, self.taxa - 2).T
        parent = self.parent[child, self.each]
        elder = self.tip_nodes[self.low[child, self.each], self.each] - 1
        return np.stack(
            (parent, np.where(is_later[elder, self.each], parent, elder), child), axis=1
        )

    def sum_up(self, table: Floats, some: slice = slice(None)) -> None:
        """In a table of (node, tree, column), make each inner node the sum of its children."""
        count = table.shape[1]
        flat = table.reshape(-1, table.shape[2])
        steps = self._sums[..., some] * count + np.arange(count)
        if count == 1:  # Views, where several trees need copies.
            for target, one, other in steps[..., 0].tolist():
                np.add(flat[one], flat[other], out=flat[target])
            return
        for target, one, other in steps:
            total = flat.take(one, axis=0)
            total += flat.take(other, axis=0)
            flat[target] = total
