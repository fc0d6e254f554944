"""Many trees in flat arrays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal, overload

import numpy as np
from skbio import TreeNode

from .._base import Flags, InputError, Ints, counted, generator, require_memory
from .._data import require_unique
from .binary.conversions import neighbourhood
from .binary.topologies import count_topologies, every_topology, random_topologies
from .labelled import LabelledTrees, PackedTrees

_BYTES_PER_NODE = 20


class TreeBatch:
    """A sequence of trees held as flat arrays, ready to score.

    Make one with :func:`read_trees` or a class method. An integer index gives a new
    ``TreeNode`` with the tree's labels and lengths; a slice, a list of indices or a mask gives a
    batch.

    Examples
    --------
    >>> trees = TreeBatch.all_topologies("ABCDE")
    >>> len(trees), trees[:3]
    (15, <TreeBatch: 3 trees on 5 taxa>)
    """

    _trees: PackedTrees

    def __init__(self) -> None:
        raise TypeError("Make a TreeBatch with read_trees or TreeBatch.from_trees.")

    @classmethod
    def from_trees(cls, trees: Iterable[TreeNode]) -> "TreeBatch":
        """Pack ``TreeNode`` objects. Their shapes, names and lengths are kept.

        Parameters
        ----------
        trees : iterable of TreeNode
            Of any shapes, each on its own taxa.

        Returns
        -------
        TreeBatch
            In the same order.

        Examples
        --------
        >>> len(TreeBatch.from_trees([TreeNode.read(["((A,B),C,D);"])]))
        1
        """
        nodes = [trees] if isinstance(trees, TreeNode) else trees
        return batch_of(PackedTrees.of(LabelledTrees.from_trees(nodes)))

    @classmethod
    def all_topologies(cls, taxa: Iterable[str]) -> "TreeBatch":
        """Every unrooted binary tree: 945 on 7 taxa, and 2,027,025 on 10.

        Parameters
        ----------
        taxa : iterable of str
            The names of the tips.

        Returns
        -------
        TreeBatch
            Each topology once.

        Examples
        --------
        >>> len(TreeBatch.all_topologies("ABCDE"))
        15
        """
        names = _check_taxa(taxa)
        count = count_topologies(len(names))
        require_memory(count * 2 * len(names) * _BYTES_PER_NODE, "Listing every topology")
        return batch_of(PackedTrees.of(every_topology(names)))

    @classmethod
    def random(
        cls, taxa: Iterable[str], count: int, seed: int | np.random.Generator | None = None
    ) -> "TreeBatch":
        """Unrooted binary trees, drawn independently and with every topology equally likely.

        Parameters
        ----------
        taxa : iterable of str
            The names of the tips.
        count : int
            How many trees.
        seed : int or Generator, optional
            The same seed gives the same trees.

        Returns
        -------
        TreeBatch
            A topology may come more than once.

        Examples
        --------
        >>> len(TreeBatch.random("ABCDE", 100, seed=1))
        100
        """
        names = _check_taxa(taxa)
        if not isinstance(count, int | np.integer) or count < 0:
            raise InputError(f"The number of trees cannot be {count!r}.")
        require_memory(count * 2 * len(names) * _BYTES_PER_NODE, f"Drawing {count:,} trees")
        return batch_of(PackedTrees.of(random_topologies(names, count, generator(seed))))

    @classmethod
    def neighbors(cls, tree: TreeNode, move: Literal["nni", "spr"] = "nni") -> "TreeBatch":
        """Each distinct unrooted topology that is one move from a binary tree.

        On n taxa there are ``2(n - 3)`` by NNI and ``2(n - 3)(2n - 7)`` by SPR.

        Parameters
        ----------
        tree : TreeNode
            Binary, rooted or not.
        move : {"nni", "spr"}
            Nearest-neighbour interchange, or subtree pruning and regrafting.

        Returns
        -------
        TreeBatch
            Without the tree itself.

        Examples
        --------
        >>> len(TreeBatch.neighbors(TreeNode.read(["((A,B),C,(D,E));"]), "spr"))
        12
        """
        one = PackedTrees.of(LabelledTrees.from_trees([tree]), None)
        return batch_of(PackedTrees.of(neighbourhood(one, move)))

    @property
    def taxa(self) -> tuple[str, ...]:
        """The taxa that occur in any of the trees."""
        return tuple(self._trees.labelled.labels[label] for label in self._trees.taxon_labels())

    @property
    def n_taxa(self) -> Ints:
        """The number of taxa in each tree."""
        return self._trees.forest.n_taxa.copy()

    @property
    def names(self) -> tuple[str | None, ...]:
        """Each tree's name in its NEXUS file, or ``None``."""
        return self._trees.labelled.names or (None,) * len(self)

    def __len__(self) -> int:
        return len(self._trees.labelled)

    def __iter__(self) -> Iterator[TreeNode]:
        return map(self._trees.labelled.build, range(len(self)))

    @overload
    def __getitem__(self, which: int) -> TreeNode: ...
    @overload
    def __getitem__(self, which: slice | Sequence[int] | Ints | Flags) -> "TreeBatch": ...
    def __getitem__(
        self, which: int | slice | Sequence[int] | Ints | Flags
    ) -> "TreeNode | TreeBatch":
        if isinstance(which, int | np.integer):
            if not -len(self) <= which < len(self):
                raise IndexError(f"There is no tree {which} in a batch of {len(self)}.")
            return self._trees.labelled.build(int(which) % len(self))
        chosen = which if isinstance(which, slice) else np.arange(len(self))[list(which)]
        return batch_of(self._trees[chosen])

    def __repr__(self) -> str:
        taxa = counted(len(self._trees.taxon_labels()), "taxon", "taxa")
        return f"<TreeBatch: {counted(len(self), 'tree')} on {taxa}>"


def batch_of(trees: PackedTrees) -> TreeBatch:
    batch = object.__new__(TreeBatch)
    batch._trees = replace(trees, forest=replace(trees.forest, _kept=({}, 0)))
    return batch


def packed_trees(batch: TreeBatch) -> PackedTrees:
    """A function, because an attribute of a public class would be public too."""
    return batch._trees  # noqa: SLF001


def _check_taxa(taxa: Iterable[str]) -> tuple[str, ...]:
    if not isinstance(taxa, Iterable):
        raise InputError(f"taxa must be a list of names, not {taxa!r}.")
    names = tuple(map(str, taxa))
    require_unique(names, "The list of taxa")
    if len(names) < 2:
        raise InputError("A tree needs at least 2 taxa.")
    return names
