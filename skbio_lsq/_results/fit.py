"""The result of fitting one tree."""

import copy
import math
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
from skbio import DistanceMatrix, TreeNode

from .._base import Floats, InputError, Option, Text, counted, quoted
from .._data import NameIndex, Origin
from .._solve import (
    FittedTree,
    Inverse,
    relative_squares,
    rss_by_taxon,
    squares_about_mean,
    weigh,
)
from .._time import timing_in
from .._trees import pair_sums, postorder
from .bootstrap import Bootstrap, ranges_of
from .measured_tree import MeasuredTree, NodeValues, edge_labels
from .summary import origin_fact

#: A row of ``fit.edges``, a taxon's name, a node of ``fit.tree``, or ``None`` for tree length.
Edge: TypeAlias = int | str | TreeNode | None


class Fit(MeasuredTree):
    """A tree with least-squares branch lengths. :func:`fit` and :func:`search` make them.

    Whatever needs more than the attributes below is computed when it is first asked for.
    Standard errors assume that the model's variances are right up to scale and, except under
    :class:`Covariance`, that errors are independent.

    Attributes
    ----------
    tree : TreeNode
        A copy of the input with the fitted lengths.
    length : float
        The sum of the lengths.
    rss : float
        The weighted residual sum of squares, over unordered pairs.
    n_negative : int
        The number of negative edges.
    n_taxa : int
    n_missing : int
        The number of pairs of those taxa that have no distance.
    model : str
        The model, as text.
    method : str
        ``"multiplicative"``, ``"semi-multiplicative"``, ``"general"``, ``"covariance"``,
        ``"ultrametric"`` or ``"dated"``.
    backend : str
        The backend that ran, or ``"core"`` for a method that the package runs itself.
    converged : bool
        False if iterated weights did not settle.
    rate : float or None
        With dates: the length that an edge gains in one unit of time.
    root_date : float or None
        With dates.
    """

    _ESTIMATES: ClassVar[tuple[str, ...]] = (
        "rss",
        "n_negative",
        "n_missing",
        "converged",
        "model",
        "backend",
    )

    def __init__(self, tree: TreeNode, fitted: FittedTree) -> None:
        found = fitted.estimate
        timing = timing_in(found)
        node_values = NodeValues(fitted.matched, found.node_lengths, fitted.supports)
        super().__init__(tree, found.lengths, node_values)
        self.rss = found.rss
        self.n_missing = fitted.n_missing
        self.converged = found.converged
        self.model = fitted.model
        self.backend = found.backend
        self.method = found.method
        self.rate = None if timing is None else timing.rate
        self.root_date = None if timing is None else timing.root_date
        self._fitted = fitted
        self._found = found
        self._matrix = fitted.matrix
        self._shape = fitted.shape
        self._spread: Bootstrap | None = None

    def with_intervals(self, spread: Bootstrap) -> Self:
        """Join a bootstrap's intervals to this fit.

        Parameters
        ----------
        spread : Bootstrap
            What :func:`bootstrap` gives for :attr:`tree`.

        Returns
        -------
        Fit
            A copy. Its summary has the intervals, and its :attr:`edges` has the columns
            ``bootstrap_mean``, ``bootstrap_stderr``, ``bootstrap_lower`` and ``bootstrap_upper``.

        Examples
        --------
        >>> import skbio_lsq as lsq
        >>> from skbio import DistanceMatrix, TreeNode
        >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
        >>> fit = lsq.fit(TreeNode.read(["((A,B),C,D);"]), dm)
        >>> replicates = [DistanceMatrix([d, 8, 9, 9, 10, 7], ids="ABCD") for d in (2, 4)]
        >>> spread = lsq.bootstrap(fit.tree, replicates)
        >>> fit.with_intervals(spread).edges["bootstrap_mean"].round(9).tolist()
        [1.0, 2.0, 4.0, 3.0, 4.0]
        """
        own = pd.DataFrame(edge_labels(self._matched)).rename_axis("edge")
        if not own[["node", "n_tips"]].equals(spread.edges[["node", "n_tips"]]):
            raise InputError("The bootstrap is of another tree.", remedy="Give it fit.tree.")
        other = copy.copy(self)
        vars(other).pop("edges", None)
        vars(other).update(tree=self.tree, _spread=spread)
        return other

    @property
    def time_tree(self) -> TreeNode | None:
        """With dates: a new copy of :attr:`tree` with its lengths in their unit, and a ``date`` on
        every node."""
        if self.rate is None:
            return None
        root = self.tree.copy()
        for node in root.preorder():
            node.length = None if node.length is None else node.length / self.rate
            node.date = self.root_date if node is root else node.parent.date + node.length
        return root

    # Edges

    @cached_property
    def _inverse(self) -> Inverse:
        return self._found.inverse()

    @cached_property
    def edges(self) -> pd.DataFrame:
        """A row per unrooted edge, in postorder.

        Columns: ``length``; ``stderr``; ``node``, the position in ``tree.postorder()`` of the
        edge's lower end; that node's ``name``; ``n_tips`` below it; and ``determined``, which is
        false, with no ``stderr``, where the pairs that are present do not fix the edge. A tree
        with supports also has ``support``.
        """
        determined = self._fitted.determined
        stderr = np.sqrt(self.sigma2 * np.maximum(self._inverse.diagonal(), 0))
        numbers = {"length": self._found.lengths, "stderr": np.where(determined, stderr, np.nan)}
        edges = self._edge_table(numbers, determined)
        if self._spread is None:
            return edges
        intervals = self._spread.edges[["mean", "stderr", "lower", "upper"]].add_prefix(
            "bootstrap_"
        )
        # Columns keep the places that they were released in, so later ones follow these.
        return edges.iloc[:, :5].join(intervals).join(edges.iloc[:, 5:])

    @cached_property
    def n_pairs(self) -> int:
        """The number of distances that the fit used."""
        return math.comb(self.n_taxa, 2) - self.n_missing

    @property
    def sigma2(self) -> float:
        """``rss / (pairs - edges)``, counting heights under a clock; NaN if none are to spare."""
        spare = self.n_pairs - self._found.unknowns
        return self.rss / spare if spare > 0 else math.nan

    @property
    def length_stderr(self) -> float:
        """The standard error of the tree's length; NaN if missing pairs leave that open."""
        ones = np.ones((len(self._fitted.determined), 1))
        return (
            math.sqrt(self.sigma2 * self._inverse.times(ones).sum())
            if self._is_determined(ones)
            else math.nan
        )

    def _is_determined(self, sum_of_edges: Floats) -> bool:
        return bool(np.abs(sum_of_edges.T @ self._found.unseen).max(initial=0) < 1e-9)

    def covariance(self) -> pd.DataFrame:
        """The covariance of the rows of :attr:`edges`; NaN for those that are undetermined."""
        order = self._matched.edge_order
        known = self._fitted.determined
        inverse = np.where(np.outer(known, known), self._inverse.times(np.eye(len(order))), np.nan)
        return pd.DataFrame(self.sigma2 * inverse[np.ix_(order, order)])

    # Pairs

    @property
    def taxa(self) -> tuple[str, ...]:
        """The tree's taxa, named and ordered as in the matrix."""
        return tuple(self._matrix.taxa[row] for row in np.sort(self._shape.tip_rows))

    def _table(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, index=list(self.taxa), columns=list(self.taxa), copy=False)

    def fitted(self) -> DistanceMatrix:
        """The path length between each two taxa, missing pairs included."""
        return DistanceMatrix(
            pair_sums(self._shape, self._found.lengths), self.taxa, validate=False
        )

    def residuals(self) -> pd.DataFrame:
        """Observed less fitted distances; NaN for a missing pair."""
        return self._table(self._fitted.residuals())

    def taxon_shares(self) -> "pd.Series[float]":
        """Each taxon's share of the rss, largest first. A pair's part goes half to each end."""
        parts = rss_by_taxon(self._fitted)
        shares = pd.Series(parts / (parts.sum() or 1.0), index=list(self.taxa), name="share")
        return shares.sort_values(ascending=False, kind="stable")

    @cached_property
    def variance_explained(self) -> float:
        """One less the ratio of rss to the weighted sum of squares about the weighted mean."""
        return 1 - self.rss / squares_about_mean(self._fitted)

    @cached_property
    def percent_sd(self) -> float:
        """PHYLIP's average percent standard deviation, ``100 sqrt(Σ (r / d)² / (pairs - 1))``.

        Pairs at distance zero are left out. PHYLIP prints it only for Fitch-Margoliash weights.
        """
        squares, pairs = relative_squares(self._fitted)
        return 100 * math.sqrt(squares / (pairs - 1)) if pairs > 1 else math.nan

    # The estimator itself

    def _multipliers(self, edge: Edge) -> Floats:
        if self.method in ("ultrametric", "dated"):
            raise InputError("Coefficients and Lagrange trees are for fits without a clock.")
        target = np.full((len(self._matched.edge_order), 1), float(edge is None))
        if edge is not None:
            target[self._canonical_edge(edge)] = 1.0
        if not self._is_determined(target):
            raise InputError("Missing distances leave that length undetermined, so it has none.")
        return np.append(self._inverse.times(target), 0.0)

    def _canonical_edge(self, edge: int | str | TreeNode) -> int:
        if isinstance(edge, str):
            taxa = NameIndex(self.taxa)
            if (position := taxa.find([edge])[0]) < 0:
                raise InputError(f"The tree has no taxon {taxa.describe_unknown([edge])}.")
            node = int((self._shape.row == np.sort(self._shape.tip_rows)[position]).argmax())
            return min(node, len(self._matched.edge_order) - 1)
        if isinstance(edge, TreeNode):
            for node, canonical in zip(postorder(self.tree), self._matched.edge_of, strict=False):
                if node is edge and canonical >= 0:
                    return int(canonical)
            raise InputError("That node is not the lower end of an edge of fit.tree.")
        if not 0 <= edge < len(self._matched.edge_order):
            raise InputError(
                f"There is no edge {edge}; the tree has {len(self._matched.edge_order)}."
            )
        return int(self._matched.edge_order[edge])

    def coefficients(self, edge: Edge = None) -> pd.DataFrame:
        """The ``p`` for which the unconstrained estimate is ``Σ p[i, j] d[i, j]`` over i < j.

        Parameters
        ----------
        edge : int, str or TreeNode, optional
            A row of :attr:`edges`, a taxon, or a node of :attr:`tree`. By default, the
            estimate is of the tree's length.

        Returns
        -------
        DataFrame
            Square, with a row and a column per taxon.

        Examples
        --------
        >>> import skbio_lsq as lsq
        >>> from skbio import DistanceMatrix, TreeNode
        >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
        >>> fit = lsq.fit(TreeNode.read(["((A,B),C,D);"]), dm)
        >>> float(fit.coefficients("A").loc["A", "B"].round(9))
        0.5
        """
        return self._table(weigh(self._fitted, pair_sums(self._shape, self._multipliers(edge))))

    def lagrange_tree(self, edge: Edge = None) -> TreeNode:
        """The tree whose lengths are an estimate's Lagrange multipliers.

        Its path lengths are ``V[i, j] p[i, j]``.

        Parameters
        ----------
        edge : int, str or TreeNode, optional
            As in :meth:`coefficients`.

        Returns
        -------
        TreeNode
            Of the same shape as :attr:`tree`.

        Examples
        --------
        >>> import skbio_lsq as lsq
        >>> from skbio import DistanceMatrix, TreeNode
        >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
        >>> fit = lsq.fit(TreeNode.read(["((A,B),C,D);"]), dm)
        >>> multipliers = fit.lagrange_tree("A")
        >>> round(multipliers.find("A").distance(multipliers.find("B")), 9)
        0.5
        """
        lengths = self._matched.spread(self._multipliers(edge))
        lengths[-1] = np.nan
        return self._matched.labelled.with_lengths(lengths).build(0)

    def _origin(self) -> Origin | None:
        return self._matrix.origin

    def _estimates(self) -> dict[str, Any]:
        found = super()._estimates()
        if self.rate is not None:
            found |= {"rate": self.rate, "root_date": self.root_date}
            if self._spread is not None:
                found["rate_interval"] = self._spread.rate_interval
                found["root_date_interval"] = self._spread.root_date_interval
        return found

    def _title(self) -> str:
        return f"Fit of {self.n_taxa:,} taxa"

    def _facts(self) -> dict[str, str]:
        facts = sources_of(self._fitted) | {
            "model": f"{self.model}, {self.method}, on {self.backend}",
            "length": f"{self.length:.10g}",
            "rss": f"{self.rss:.10g}",
        }
        if self.rate is not None:
            facts |= {"rate": f"{self.rate:.5g}", "root date": f"{self.root_date:.7g}"}
        if self.n_missing:
            open_edges = counted(int(np.count_nonzero(~self._fitted.determined)), "edge")
            facts["missing"] = f"{counted(self.n_missing, 'pair')}; {open_edges} undetermined"
        facts |= self._note()
        if self._spread is not None:
            facts["intervals"] = f"from {counted(len(self._spread.length), 'replicate')}"
            for key, text in ranges_of(self._spread).items():
                facts[key] = f"{facts.get(key, '')} {text}"
        elif self._matrix.origin is not None:
            honest = "standard errors understate; honest intervals need replicates: use {}"
            facts["intervals"] = Text(honest, Option("lsq.bootstrap"))
        if not self.converged:
            facts["warning"] = "the weights did not converge"
        return facts


def sources_of(fitted: FittedTree) -> dict[str, str]:
    """Where the distances and the dates came from."""
    facts = origin_fact(fitted.matrix.origin)
    if (timing := timing_in(fitted.estimate)) and timing.column:
        facts["dates"] = f"from the column {quoted(timing.column)}"
    return facts


def fitted_tree_of(fit: Fit) -> FittedTree:
    """A function, because an attribute of a public class would be public too."""
    if not isinstance(fit, Fit):
        remedy = (
            Text("For that, use {}.", Option("grow", False))
            if isinstance(fit, MeasuredTree)
            else ()
        )
        raise InputError(
            "A picture of the pairs needs a fit to a whole distance matrix.", remedy=remedy
        )
    return fit._fitted  # noqa: SLF001
