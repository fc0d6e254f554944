"""Trees from any source, as runs of a bounded size."""

import os
from collections.abc import Iterable, Iterator
from itertools import groupby, islice, tee
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from skbio import TreeNode

from ..._base import InputError, split_by_cost
from ..._io import SourceLike, TreeOptions, numbered_batches
from ..._trees import FlatTree, LabelledTrees, PackedTrees, TreeBatch, batch_of, packed_trees

Trees: TypeAlias = TreeBatch | TreeNode | Iterable[TreeNode] | Iterable[TreeBatch] | SourceLike

# Nodes per chunk: arrays can be large enough to fill a GPU, but TreeNode objects are heavy, a
# slow model should still show progress, and a cluster needs many tasks.
ARRAY_NODES = 1 << 22
SMALL_NODES = 1 << 17
_OBJECT_NODES = 1 << 16


class Chunk(NamedTuple):
    packed: PackedTrees
    #: The caller's own objects, where the trees came as such.
    trees: list[TreeNode] | None

    def snapshot(self, index: int) -> FlatTree | LabelledTrees:
        packed = self.packed.labelled[np.array([index])]
        if self.trees is None:
            return packed
        # A generator may hand over one tree again and again, changing it in between.
        now = LabelledTrees.from_trees([self.trees[index]])
        labels = [[(*w.labels, None)[label] for label in w.label] for w in (now, packed)]
        unchanged = np.array_equal(now.parent, packed.parent) and labels[0] == labels[1]
        return FlatTree.of(self.trees[index]) if unchanged else packed


def chunks_of(trees: Trees, size: int, with_lengths: bool) -> Iterator[Chunk]:
    if isinstance(trees, str | os.PathLike) or (
        hasattr(trees, "read") and not isinstance(trees, TreeNode)
    ):
        batches = numbered_batches(cast(SourceLike, trees), TreeOptions(with_lengths=with_lengths))
        trees = (batch for batch, _ in batches)
    items = [trees] if isinstance(trees, TreeBatch | TreeNode) else trees
    if not isinstance(items, Iterable):
        raise InputError(f"Cannot take trees from {type(trees).__name__}.")
    start = 0
    for are_batches, run in groupby(items, lambda item: isinstance(item, TreeBatch)):
        for chunk in _slices(run, size) if are_batches else _packed(run, start, with_lengths):
            start += len(chunk.packed)
            yield chunk


def gathered(trees: Trees) -> TreeBatch:
    """For trees that are to be scored more than once."""
    if isinstance(trees, TreeBatch):
        return trees
    parts = [chunk.packed.labelled for chunk in chunks_of(trees, ARRAY_NODES, True)]
    return (
        batch_of(PackedTrees.of(LabelledTrees.join(parts))) if parts else TreeBatch.from_trees([])
    )


def _slices(batches: Iterable[Any], size: int) -> Iterator[Chunk]:
    for packed in map(packed_trees, batches):
        for which in split_by_cost(np.diff(packed.forest.offsets), size):
            yield Chunk(packed[which], None)


def _packed(trees: Iterable[Any], start: int, with_lengths: bool) -> Iterator[Chunk]:
    to_pack, to_keep = tee(trees)
    while len(labelled := LabelledTrees.from_trees(to_pack, _OBJECT_NODES, with_lengths)):
        yield Chunk(PackedTrees.of(labelled, start), list(islice(to_keep, len(labelled))))
        start += len(labelled)
