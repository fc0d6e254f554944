"""``place``: where new sequences belong on a tree."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from skbio import TreeNode

from .._base import InputError, Option, Text, each_warning_once, progress_bar, warn
from .._data import TaxonIndex
from .._results import Placements, misfits_of
from .._search import Placer, Reference
from .._sequences import AlignmentLike, Measured
from .._solve import map_on
from .._trees import match_one, postorder
from .accessor import TreeAccessor, method_of
from .arguments.queries import QueryDistances, of_sequences, of_table
from .arguments.tips import tip_names


@each_warning_once()
def place(
    tree: TreeNode,
    references: AlignmentLike | Measured | None = None,
    queries: AlignmentLike | None = None,
    *,
    distances: QueryDistances | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Placements:
    """Find the edge of a tree on which each new sequence belongs. The tree's shape is kept.

    Each query is placed on its own, by least squares on the clades around each edge near it.

    Parameters
    ----------
    tree : TreeNode
        Rooted or not, of any shape, and with or without lengths. It is not changed.
    references : path, open file, TabularMSA, Sequences or Genotypes, optional
        An alignment that has every tip of the tree; or genotypes, which must have the queries too.
        A metric that a :class:`Sequences` was given is used as it is, but ``"lg"``, ``"wag"`` and
        ``"jtt"`` choose the site model.
    queries : path, open file, TabularMSA or Sequences, optional
        Aligned to the references. A FASTA file is read a little at a time. By default they are the
        references that are not in the tree. One with the name of a tip is passed over.
    distances : DataFrame, DistanceMatrix, path or open file, optional
        In place of sequences: a row for each query and a column for each tip, in the unit of the
        tree's lengths. NaN or a negative number is missing. A tree that lacks lengths needs rows
        for its tips too.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Places the queries. By default threads do.
    progress : bool
        Show a bar during long work, if standard error is a terminal.

    Returns
    -------
    Placements
        A table, a tree with the queries added, and a jplace file. A query that overlaps too little
        or is far from every tip is marked so, with one warning for all.

    Examples
    --------
    >>> import pandas as pd
    >>> from skbio import TreeNode
    >>> tree = TreeNode.read(["((A:1,B:2):4,C:3,D:4);"])
    >>> table = place(tree, distances=pd.DataFrame([[3, 2, 9, 10]], ["new"], list("ABCD"))).table
    >>> table.loc["new", ["edge_num", "distal_length", "pendant_length"]].astype(float).tolist()
    [1.0, 1.0, 1.0]
    """
    names = tip_names(tree, "The tree")
    tips = TaxonIndex(names)
    matched = match_one(tree, tips)
    has_lengths = bool(np.isfinite(matched.labelled.lengths_or_nan()[matched.edge_of >= 0]).all())
    if references is not None and distances is None:
        given = of_sequences(tips, references, queries)
    elif distances is not None and references is None and queries is None:
        given = of_table(tips, distances, has_lengths)
    else:
        raise InputError(Text("Give either references and queries, or {}.", Option("distances")))
    reference = Reference(matched, given.choosing, given.measuring)
    backbone = tree.copy()
    for node, length in zip(postorder(backbone)[:-1], reference.lengths.tolist(), strict=False):
        if not has_lengths or node.length is None:
            node.length = float(np.nan_to_num(length))

    def tables() -> Iterator[pd.DataFrame]:
        placer = Placer(reference, given.tip_index, given.measurer, names)
        with progress_bar(progress, " queries") as bar:
            for table in map_on(executor, placer, given.parts):
                bar.update(len(table))
                yield table

    facts = given.facts | {"lengths": "the tree's own" if has_lengths else "measured"}
    placed = Placements(backbone, tables(), facts)
    if misfits := misfits_of(placed):
        warn(
            "Some queries fit the tree badly. "
            + " ".join(f"{status.capitalize()}: {which}." for status, which in misfits.items())
        )
    return placed


@method_of(TreeAccessor, place)
def _on_tree(self: TreeAccessor, *arguments: Any, **options: Any) -> Placements:
    return place(self._owner, *arguments, **options)
