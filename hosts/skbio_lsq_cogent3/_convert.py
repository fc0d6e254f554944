"""Between cogent3's objects and ours, node by node: Newick on the way would damage names."""

import io
import os
from collections import Counter
from itertools import count
from typing import Literal

import numpy as np
import pandas as pd
from cogent3.core.alignment import Alignment
from cogent3.core.tree import PhyloNode
from cogent3.evolve.fast_distance import DistanceMatrix
from skbio import DNA, RNA, Protein, TabularMSA, TreeNode

import skbio_lsq as lsq

_KINDS = {"dna": DNA, "rna": RNA, "protein": Protein, "protein_with_stop": Protein}


def as_distances(
    data: Alignment | DistanceMatrix,
    metric: str | None = None,
    gamma: float | Literal["auto"] | None = None,
) -> lsq.Sequences | pd.DataFrame:
    names = list(data.names)
    if isinstance(data, DistanceMatrix):
        if metric is not None or gamma is not None:
            raise lsq.InputError("metric and gamma are for an alignment, and these are distances.")
        return pd.DataFrame(np.asarray(data.array), names, names)
    if (kind := _KINDS.get(data.moltype.name)) is None:
        raise lsq.InputError(
            f"The alignment's moltype is {data.moltype.name!r}.",
            remedy="Load it with the moltype 'dna', 'rna' or 'protein'.",
        )
    rows = data.to_dict()
    # Unchecked, since scikit-bio has no "?". Any letter that is no state counts as unknown.
    sequences = [kind(rows[name], validate=False) for name in names]
    return lsq.Sequences(TabularMSA(sequences, index=names), metric, gamma)


def as_tree_node(tree: PhyloNode | str | os.PathLike[str]) -> TreeNode:
    if not isinstance(tree, PhyloNode):
        is_newick = isinstance(tree, str) and tree.rstrip().endswith(";")
        trees = lsq.read_trees(io.StringIO(str(tree)) if is_newick else tree)
        if len(trees) != 1:
            raise lsq.InputError(f"lsq_fit takes one tree, and there are {len(trees):,}.")
        return trees[0]
    made: dict[int, TreeNode] = {}
    for node in tree.postorder():
        name = node.name if node.name_loaded or not node.children else None
        made[id(node)] = own = TreeNode(name, node.length, node.support)
        own.extend([made.pop(id(child)) for child in node.children], uncache=False)
    return made[id(tree)]


def as_phylo_node(tree: TreeNode, data: Alignment | DistanceMatrix) -> PhyloNode:
    """cogent3 wants every name unique, and its writers want to know the tree's source."""
    nodes = list(tree.postorder())
    uses = Counter(node.name for node in nodes)
    fresh = (own for number in count() if (own := f"edge.{number}") not in uses)
    made: dict[int, PhyloNode] = {}
    for node in nodes:
        name, support = (node.name, None) if node.is_tip() else _name_and_support(node)
        is_kept = node.is_tip() or (name is not None and uses[name] == 1)
        if not is_kept:
            name = "root" if node is tree and "root" not in uses else next(fresh)
        children = [made.pop(id(child)) for child in node.children]
        made[id(node)] = PhyloNode(
            name, children, name_loaded=is_kept, length=node.length, support=support
        )
    root = made[id(tree)]
    root.source = data.source
    return root


def _name_and_support(node: TreeNode) -> tuple[str | None, float | None]:
    """In Newick a support is a label, and so it is read as a name."""
    if node.name is not None and node.name.replace(".", "", 1).isdecimal():
        return None, float(node.name)
    return node.name, node.support
