"""Where a search begins."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from skbio import DistanceMatrix, TreeNode
from skbio.tree import bme, nj

from .._base import Floats, Ints, counted, listed, warn
from .._data import TaxonIndex
from .._models import WeightedMatrix
from .._trees import LabelledTrees, match_one, postorder, report_pruned, resolved_table, table_of


class Start(NamedTuple):
    #: Of the taxa to search on.
    rows: Ints
    #: As the user spelt them.
    names: tuple[str, ...]
    #: The given tree, if there is one.
    neighbours: Ints | None


def build(distances: Floats, attempt: int, rng: np.random.Generator) -> Ints:
    """A start from scikit-bio: ``bme``, then ``nj``, then ``bme`` on shuffled taxa."""
    order = np.arange(len(distances))
    if attempt > 1:
        order = rng.permutation(order)
        distances = distances[np.ix_(order, order)]
    dm = DistanceMatrix(distances, list(map(str, order)), validate=False)
    labelled = LabelledTrees.from_trees([nj(dm) if attempt == 1 else bme(dm)], with_lengths=False)
    forest = labelled.canonical(None, np.array(list(map(int, labelled.labels)), np.int32))[0]
    return resolved_table(forest.parent, forest.taxon)


def from_tree(taxa: TaxonIndex, start: TreeNode | None) -> Start:
    if start is None:
        found = taxa.find(taxa.names)
        report_pruned(name for name, row in zip(taxa.names, found, strict=True) if row < 0)
        rows = found[found >= 0]
        return Start(rows, tuple(taxa.names[row] for row in rows), None)
    matched = match_one(start, taxa)
    report_pruned(matched.pruned)
    neighbours, rows = table_of(replace(matched.forest, taxon=matched.forest.node_rows()))
    spelling = dict(zip(matched.row_of_label.tolist(), matched.labelled.labels, strict=True))
    return Start(rows, tuple(spelling[row] for row in rows.tolist()), neighbours)


def with_every_taxon(start: TreeNode, data: WeightedMatrix) -> TreeNode:
    """A copy in which each taxon that it lacked is beside the nearest that it had."""
    taxa = data.taxa
    matched = match_one(start, taxa)
    usable = taxa.find(taxa.names)
    lacking = np.setdiff1d(usable[usable >= 0], matched.rows)
    if not len(lacking):
        return start
    warn(
        f"Added {counted(len(lacking), 'taxon', 'taxa')} that the start lacks: "
        f"{listed(taxa.names[row] for row in lacking)}."
    )
    nodes = postorder(start.copy())
    labelled = matched.labelled
    rows = np.where(labelled.is_tip(), matched.row_of_label[labelled.label], -1)
    tips = {row: node for row, node in zip(rows.tolist(), nodes, strict=True) if row >= 0}
    known = np.array(list(tips))
    apart = np.nan_to_num(data.matrix.values[np.ix_(lacking, known)], nan=np.inf)
    for row, nearest in zip(lacking.tolist(), known[apart.argmin(axis=1)].tolist(), strict=True):
        fork = tips[nearest]
        tips[nearest] = TreeNode(fork.name)
        fork.name = None
        fork.extend([tips[nearest], TreeNode(taxa.names[row])])
    return nodes[-1]
