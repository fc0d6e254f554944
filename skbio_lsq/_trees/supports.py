"""Counting how often a tree's splits turn up in other trees."""

import re

import numpy as np
from skbio import TreeNode

from .matching import MatchedTrees
from .nodes import postorder
from .shape import shape_of
from .splits import Keys, split_keys, taxon_keys

SUPPORT_LABEL = re.compile(r"[\d.]+([/:][\d.]+)*")


class SplitCounts:
    """Splits go by ``taxon_keys``, with the tree's taxa in the order of their rows."""

    def __init__(self, tree: MatchedTrees) -> None:
        shape = shape_of(tree.forest)
        keys = np.zeros(tree.rows.max() + 1, np.uint64)
        keys[tree.rows] = taxon_keys(len(tree.rows))
        sizes = shape.high - shape.low
        self._edge_of = tree.edge_of
        self._is_inner = (sizes > 1) & (sizes < len(tree.rows) - 1)
        self._splits = split_keys(keys, shape.row, shape.first)
        self._order = self._splits.argsort()
        self._counts = np.zeros(len(sizes), int)
        self.total = 0

    def add(self, splits: Keys) -> None:
        """Those of one more tree."""
        places = self._splits.searchsorted(splits, sorter=self._order)
        edges = self._order.take(places, mode="clip")
        self._counts[edges[self._splits[edges] == splits]] += 1
        self.total += 1

    def labelled(self, tree: TreeNode) -> TreeNode:
        """A copy, with percentages in place of any supports that it had."""
        copy = tree.copy()
        for node, edge in zip(postorder(copy), self._edge_of.tolist(), strict=True):
            node.support = None
            if edge >= 0 and self._is_inner[edge]:
                percent = round(100 * int(self._counts[edge]) / self.total, 2)
                node.support = int(percent) if percent.is_integer() else percent
            is_taxon = not node.children or (node is copy and len(node.children) == 1)
            if not is_taxon and SUPPORT_LABEL.fullmatch(str(node.name)):
                node.name = None
        return copy
