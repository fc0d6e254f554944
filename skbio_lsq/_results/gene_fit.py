"""The result of fitting one tree to many genes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from skbio import TreeNode

from .._base import counted, listed
from .._genes import GeneEstimate
from .measured_tree import MeasuredTree, NodeValues


class GeneFit(MeasuredTree):
    """A species tree with lengths from many genes. :func:`fit_genes` makes it.

    Attributes
    ----------
    tree : TreeNode
        A copy of the input, with the lengths that a gene of rate 1 has.
    edges : DataFrame
        As :attr:`Fit.edges`, without standard errors.
    genes : DataFrame
        A row per gene, in input order: its ``rate``; its ``share`` of the rss; its ``misfit``, the
        size of its residuals as a share of its distances; its ``weight``; and the ``n_taxa`` that
        it shares with the tree. The first three are NaN for a gene that was left out.
    rates : Series
        That first column. Its weighted mean is 1.
    length : float
        The sum of the lengths.
    rss : float
        The weighted sum of squares, with each gene divided by its rate.
    n_negative : int
    n_taxa : int
    """

    _ESTIMATES = ("rss", "n_negative")

    def __init__(
        self,
        tree: TreeNode,
        node_values: NodeValues,
        found: GeneEstimate,
        genes: pd.DataFrame,
        others: Sequence[str],
        measures: Sequence[str] = (),
    ) -> None:
        super().__init__(tree, found.lengths, node_values)
        self.edges = self._edge_table({"length": found.lengths}, found.determined)
        self.rss = float(np.nansum(found.rss))
        share = found.rss / (self.rss or 1.0)
        misfit = np.sqrt(found.rss / found.squares)
        numbers = {"rate": found.rates, "share": share, "misfit": misfit}
        numbers |= {str(name): column.to_numpy() for name, column in genes.items()}
        self.genes = pd.DataFrame(numbers, genes.index)
        self.rates = self.genes["rate"]
        self._others = others
        self._measures = measures

    def _estimates(self) -> dict[str, Any]:
        rates = [{"gene": name, "rate": rate} for name, rate in self.rates.items()]
        return super()._estimates() | {"rates": rates}

    def _title(self) -> str:
        return f"Fit of {self.n_taxa:,} taxa to {counted(int(self.rates.count()), 'gene')}"

    def _facts(self) -> dict[str, str]:
        facts = {"distances": "; ".join(self._measures)} if self._measures else {}
        facts |= {
            "length": f"{self.length:.10g}",
            "rss": f"{self.rss:.10g}",
            "rates": f"{self.rates.min():.3g} to {self.rates.max():.3g}",
        }
        if self.rss:
            worst = self.genes["share"].nlargest(3).items()
            facts["worst genes"] = ", ".join(f"{name} ({share:.1%})" for name, share in worst)
        if count := int(self.rates.isna().sum()):
            facts["left out"] = counted(count, "gene")
        if self._others:
            facts["not in the tree"] = listed(self._others)
        if count := int((~self.edges["determined"]).sum()):
            facts["undetermined"] = counted(count, "edge")
        return facts | self._note()
