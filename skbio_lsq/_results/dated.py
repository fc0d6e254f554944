"""The result of dating a tree."""

import os
import re
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from skbio import TreeNode

from .._base import Option, Text, counted, listed, write_whole
from .._io import DateRanges, calendar_date, choose_tree_format, format_file
from .._time import EdgeClock, Problem, Spread, as_points
from .._trees import MatchedTrees, postorder
from .measured_tree import MeasuredTree, NodeValues
from .node_data import node_data

# Dates between these are taken for years of the calendar.
_YEARS = 1000, 3000
# In years. A date that is a rounding error before midnight belongs to the next day.
_ROUNDING = 1e-7
_EARLIER_DATE = re.compile(r"(?<=[&,])date=[^,]*,?")
# The slope disagrees if it is outside the rate's interval, and off by this factor.
_DISAGREEMENT = 1.25


class Dating(NamedTuple):
    problem: Problem
    clock: EdgeClock
    spread: Spread
    given: DateRanges
    #: Each tip that does not fit, with the date that would; and whether its own was set aside.
    wrong: dict[str, float]
    is_set_aside: bool
    left_out: tuple[str, ...]
    #: Where the root is, in words.
    root: str
    level: float


class Dated(MeasuredTree):
    """A tree in time. :func:`date` makes it.

    It is written as NEXUS with each node's date and interval, or as plain Newick.

    Attributes
    ----------
    time_tree : TreeNode
        With lengths in the unit of the dates, and a ``date`` on every node. ``tree`` is the same.
    rate : float
        The length that an edge of the input gains in one unit of time.
    root_date : float
    rate_interval, root_date_interval : (float, float)
        An end is infinite if the data set no limit.
    rate_spread : float or None
        The standard deviation of the rate among edges, as a share of the rate; 0 is a strict clock.
        It needs the number of sites.
    root_to_tip_slope : float
        Of the dated tips' distances from the root against their dates; NaN if those are all one.
    outliers : tuple of str
        The tips that do not fit the clock, the worst first.
    """

    _ESTIMATES = (
        "rate",
        "rate_interval",
        "root_date",
        "root_date_interval",
        "rate_spread",
        "root_to_tip_slope",
        "outliers",
    )

    def __init__(self, tree: TreeNode, matched: MatchedTrees, dating: Dating) -> None:
        spread, noise = dating.spread, dating.clock.noise
        years = dating.problem.on_edges(spread.dates)
        self.rate = dating.clock.rate
        super().__init__(tree, years, NodeValues(matched, self.rate * years, None))
        for node, date in zip(postorder(tree), spread.dates.tolist(), strict=True):
            node.date = date
        self.root_date = float(spread.dates[-1])
        self.rate_interval = spread.rate_interval
        self.root_date_interval = float(spread.lower[-1]), float(spread.upper[-1])
        self.rate_spread = noise.spread if noise.is_counted else None
        self.outliers = tuple(dating.wrong)
        self._dating = dating

    @property
    def time_tree(self) -> TreeNode:
        return self.tree

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """A row per node, in postorder, so the root is last.

        Columns: ``name``; the ``parent``'s row; ``n_tips`` below it; ``date``, ``lower`` and
        ``upper``; the same three as ``calendar_date`` and so on, if the dates are years;
        ``given_lower`` and ``given_upper``; its ``depth`` from the root in the input's lengths;
        whether it is an ``outlier``; and for those the ``fitting_date``.
        """
        problem, clock, spread, given, wrong, *_ = self._dating
        labelled = self._matched.labelled
        shape, labels = labelled.shape(), (*labelled.labels, None)
        names = [labels[label] for label in labelled.label]
        columns = {
            "name": names,
            "parent": pd.array(problem.parent, "Int64"),
            "n_tips": shape.high - shape.low,
        }
        figures = {"date": spread.dates, "lower": spread.lower, "upper": spread.upper}
        table = pd.DataFrame(columns | figures).rename_axis("node")
        table.loc[len(table) - 1, "parent"] = pd.NA
        is_in_years = _YEARS[0] < problem.span[1] < _YEARS[1]
        # A range such as a month ends at a midnight, which is no part of the next day.
        last = np.where(problem.lower < problem.upper, problem.upper - _ROUNDING, np.inf)
        for name, values in figures.items():
            days = map(calendar_date, np.minimum(values + _ROUNDING, last).tolist())
            table[f"calendar_{name}"] = list(days) if is_in_years else ""
        limits = np.column_stack((problem.lower, problem.upper))
        fitting = np.full(len(names), np.nan)
        for node in np.flatnonzero(labelled.is_tip() & table["name"].isin(wrong)).tolist():
            limits[node], fitting[node] = given.tips[str(names[node])], wrong[str(names[node])]
        table[["given_lower", "given_upper"]] = np.where(np.isfinite(limits), limits, np.nan)
        depths, parent = problem.lengths.tolist(), problem.parent.tolist()
        # The root lies where it was fitted, between its two neighbours.
        fitted = problem.on_edges(clock.places)[problem.beside_root].clip(1e-300)
        for node, share in zip(problem.beside_root.tolist(), fitted / fitted.sum(), strict=True):
            depths[node] = share * problem.lengths[problem.beside_root].sum()
        for node in range(len(parent) - 2, -1, -1):
            depths[node] += depths[parent[node]]
        return table.assign(depth=depths, outlier=~np.isnan(fitting), fitting_date=fitting)

    @cached_property
    def root_to_tip_slope(self) -> float:
        tips = dated_tips(self).query("~outlier")
        dates = tips["given"] - tips["given"].mean()
        return (
            float(dates @ tips["depth"] / (dates @ dates))
            if tips["given"].nunique() > 1
            else np.nan
        )

    def write_node_data(
        self, path: str | os.PathLike[str], tree_path: str | os.PathLike[str]
    ) -> None:
        """Write the two files that Nextstrain's ``augur refine`` does.

        Parameters
        ----------
        path : path
            For the JSON, which has the clock, and each node's date and interval.
        tree_path : path
            For the Newick tree. Every node has a name, and lengths are the input's, not years.

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> import skbio_lsq as lsq
        >>> tree = TreeNode.read(["((A:0.01,B:0.02):0.01,(C:0.03,D:0.05):0.02);"])
        >>> dated = lsq.date(tree, {"A": 2002, "B": 2003, "C": 2005, "D": 2007}, sites=5000)
        >>> with TemporaryDirectory() as folder:
        ...     dated.write_node_data(f"{folder}/dates.json", f"{folder}/tree.nwk")
        """
        files = node_data(self.nodes, self.rate)
        write_whole(tree_path, files.newick.encode())
        write_whole(path, files.json.encode())

    def _format_for(self, asked: str | None, path: str | os.PathLike[str] | None) -> str:
        return choose_tree_format(asked, path, self.tree, "nexus")

    def _as_file(self, kind: str, quote_underscores: bool) -> str:
        """FigTree draws bars from heights, which count back from the latest tip."""
        if kind == "newick":
            return format_file(self.tree, kind, quote_underscores)
        tree, spread = self.tree.copy(), self._dating.spread
        last = spread.dates.max()
        rows = np.column_stack((spread.dates, spread.lower, spread.upper)).tolist()
        for node, (date, lower, upper) in zip(postorder(tree), rows, strict=True):
            comment = f"&date={date:.10g},height={last - date:.8g}"
            if 0 < upper - lower < np.inf:
                comment += f",CI_date={{{lower:.10g},{upper:.10g}}}"
                comment += f",CI_height={{{last - upper:.8g},{last - lower:.8g}}}"
            others = (
                _EARLIER_DATE.sub("", own).rstrip(",") for own in getattr(node, "comments", ())
            )
            node.comments = [comment, *(own for own in others if own != "&")]
        return format_file(tree, kind, quote_underscores)

    def _estimates(self) -> dict[str, Any]:
        found = super()._estimates()
        del found["length"]  # It is in years here, and would be taken for changes.
        return found

    def _title(self) -> str:
        return f"Dated tree of {self.n_taxa:,} tips"

    def _facts(self) -> dict[str, str]:
        dating = self._dating
        level = f"{100 * dating.level:g}%"
        lowest, highest = self.rate_interval
        rate = "fixed" if dating.problem.rate else f"{level}: {lowest:.4g} to {highest:.4g}"
        ends = "{:.7g} to {:.7g}".format(*self.root_date_interval).replace("-inf", "no limit")
        day = self.nodes["calendar_date"].iloc[-1]
        facts = {
            "dates": self._dates_in_words(),
            "root": dating.root,
            "rate": f"{self.rate:.5g} ({rate})",
            "root date": f"{self.root_date:.7g}{day and ', '}{day} ({level}: {ends})",
            "rate spread": Text("unknown; it needs {}", Option("sites"))
            if self.rate_spread is None
            else f"{self.rate_spread:.2f} among edges; 0 is a strict clock",
        }
        if not np.isnan(slope := self.root_to_tip_slope):
            is_near = self.rate / _DISAGREEMENT < slope < self.rate * _DISAGREEMENT
            doubt = "; it disagrees with the rate, so look at the root-to-tip picture"
            facts["root-to-tip slope"] = f"{slope:.4g}" + (
                "" if is_near or lowest <= slope <= highest else doubt
            )
        if self.outliers:
            fate = "set aside" if dating.is_set_aside else "kept"
            facts["outliers"] = (
                f"{counted(len(self.outliers), 'date')} {fate}: {listed(self.outliers)}"
            )
        if dating.left_out:
            facts["left out"] = f"the undated outgroup, {listed(dating.left_out)}"
        return facts

    def _dates_in_words(self) -> str:
        given = self._dating.given
        exact = sum(lower == upper for lower, upper in given.tips.values())
        counts = {
            "exact": exact,
            "in ranges": len(given.tips) - exact,
            "undated" if given.tips else "tips taken to be at 0": self.n_taxa - len(given.tips),
            "on ancestors": len(given.ancestors),
        }
        text = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        return text + (f"; from the column {given.column!r}" if given.column else "")


def dated_tips(dated: Dated) -> pd.DataFrame:
    """The rows of the outliers, and of the tips with an exact date or a narrow range, whose middle
    is ``given``."""
    nodes = dated.nodes
    is_narrow = ~np.isnan(as_points(dated._dating.problem).dates)  # noqa: SLF001
    tips: pd.DataFrame = nodes.loc[is_narrow | nodes["outlier"].to_numpy(bool)]
    return tips.assign(given=(tips["given_lower"] + tips["given_upper"]) / 2)
