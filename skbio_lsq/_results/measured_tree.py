"""What every result that has a tree with lengths can do."""

import math
import os
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from skbio import TreeNode

from .._base import Flags, Floats, counted, write_whole
from .._data import Origin
from .._io import choose_tree_format, format_file, format_newick
from .._trees import FlatTree, MatchedTrees
from .summary import Summarised, negative_edges_fact


class NodeValues(NamedTuple):
    matched: MatchedTrees
    #: Per given node.
    lengths: Floats
    supports: Floats | None


class MeasuredTree(Summarised):
    _ESTIMATES: ClassVar[tuple[str, ...]] = ("n_taxa", "length")

    def __init__(self, tree: TreeNode, lengths: Floats, node_values: NodeValues) -> None:
        """``lengths`` is per canonical node."""
        self.tree = tree
        self.length = math.fsum(lengths.tolist())
        self.n_negative = int(np.count_nonzero(lengths < 0))
        self.n_taxa = int(node_values.matched.forest.n_taxa[0])
        self._node_values = node_values
        self._matched = node_values.matched

    def _edge_table(self, numbers: dict[str, Floats], determined: Flags) -> pd.DataFrame:
        """From values per canonical edge."""
        order = self._matched.edge_order
        columns: dict[str, Any] = {name: values[order] for name, values in numbers.items()}
        columns |= edge_labels(self._matched) | {"determined": determined[order]}
        if (supports := self._node_values.supports) is not None:
            by_edge = np.full(len(order) + 1, np.nan)
            np.fmax.at(by_edge, self._matched.edge_of, supports)
            columns["support"] = by_edge[order]
        return pd.DataFrame(columns).rename_axis("edge")

    def _note(self) -> dict[str, str]:
        how_many = counted(self.n_negative, "negative edge")
        return negative_edges_fact(how_many) if self.n_negative else {}

    def to_newick(self, *, quote_underscores: bool = True) -> str:
        """:attr:`tree` as Newick, with exact names, full precision and its comments.

        Parameters
        ----------
        quote_underscores : bool
            A bare underscore means a space in Newick, so a name that has one is quoted. R's ape
            keeps quotes as part of a name and underscores as they are: for it, turn this off.

        Returns
        -------
        str
            One tree.

        Examples
        --------
        >>> import skbio_lsq as lsq
        >>> from skbio import DistanceMatrix, TreeNode
        >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
        >>> fit = lsq.fit(TreeNode.read(["((A,B),C,D);"]), dm)
        >>> TreeNode.read([fit.to_newick()]).count(tips=True)
        4
        """
        return format_newick(self.tree, quote_underscores)

    def to_nexus(self, *, quote_underscores: bool = True) -> str:
        """:attr:`tree` as a NEXUS file, which also holds its name.

        Parameters
        ----------
        quote_underscores : bool
            As in :meth:`to_newick`.

        Returns
        -------
        str
            The whole file.

        Examples
        --------
        >>> import skbio_lsq as lsq
        >>> from skbio import DistanceMatrix, TreeNode
        >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
        >>> fit = lsq.fit(TreeNode.read(["((A,B),C,D);"]), dm)
        >>> fit.to_nexus().splitlines()[0]
        '#NEXUS'
        """
        return self._as_file("nexus", quote_underscores)

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        quote_underscores: bool = True,
        format: Literal["newick", "nexus"] | None = None,
    ) -> None:
        """Write :attr:`tree` to a file, whole or not at all.

        Parameters
        ----------
        path : path
            Replaced if it exists.
        quote_underscores : bool
            As in :meth:`to_newick`.
        format : {"newick", "nexus"}, optional
            By default it follows an ending such as ``.nwk`` or ``.nex``, or else the input's.

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> import skbio_lsq as lsq
        >>> from skbio import DistanceMatrix, TreeNode
        >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
        >>> fit = lsq.fit(TreeNode.read(["((A,B),C,D);"]), dm)
        >>> with TemporaryDirectory() as folder:
        ...     fit.write(f"{folder}/fitted.nwk")
        """
        write_whole(path, file_text(self, format, path, quote_underscores).encode())

    def _format_for(self, asked: str | None, path: str | os.PathLike[str] | None) -> str:
        return choose_tree_format(asked, path, self.tree)

    def _as_file(self, kind: str, quote_underscores: bool) -> str:
        return format_file(self.tree, kind, quote_underscores)

    def _estimates(self) -> dict[str, Any]:
        origin = self._origin()
        measured = {} if origin is None else {"sites": origin.sites, "metric": origin.metric}
        return super()._estimates() | measured

    def _origin(self) -> Origin | None:
        return None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"tree": FlatTree.of(self.tree)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, tree=state["tree"].build())


def node_values_of(result: MeasuredTree) -> NodeValues:
    """A function, because an attribute of a public class would be public too."""
    return result._node_values  # noqa: SLF001


def file_text(
    result: MeasuredTree,
    asked: str | None,
    path: str | os.PathLike[str] | None,
    quote_underscores: bool,
) -> str:
    return result._as_file(result._format_for(asked, path), quote_underscores)  # noqa: SLF001


def origin_in(result: MeasuredTree) -> Origin | None:
    return result._origin()  # noqa: SLF001


def edge_labels(tree: MatchedTrees) -> dict[str, Any]:
    """The columns that say which edge each row of a table is."""
    labelled, nodes = tree.labelled, tree.edge_nodes
    shape = labelled.shape()
    labels = (*labelled.labels, None)
    names = [labels[label] for label in labelled.label[nodes]]
    return {"node": nodes, "name": names, "n_tips": (shape.high - shape.low)[nodes]}
