"""``date``: a tree in time, from a tree's own lengths and whatever dates are known."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np
from skbio import TreeNode

from .._base import (
    NAMES_SHOWN,
    Floats,
    InputError,
    Option,
    Text,
    counted,
    each_warning_once,
    quoted,
    warn,
    with_remainder,
)
from .._io import DateRanges, Dates, read_date_ranges
from .._results import Dated, Dating
from .._sequences import Genotypes, Measured
from .._solve import with_lengths
from .._time import (
    WEAK,
    best_edge,
    fit_edge_clock,
    noise_for,
    require_scale,
    require_signal,
    spread_of,
    timing_from,
    wrong_tips,
)
from .._trees import outgroup_edge, outgroup_names, rerooted, without_tips
from .accessor import MatrixAccessor, TreeAccessor, method_of
from .arguments.options import Distances, matrix_of, require_level, sites_of
from .arguments.rooting import Outgroup
from .arguments.tips import tip_names
from .arguments.tree_to_date import (
    TreeOrData,
    TreeToDate,
    tree_or_distances,
    with_usable_lengths,
)
from .infer import infer


@each_warning_once()
def date(
    data: TreeOrData,
    dates: Dates,
    *,
    sites: int | None = None,
    root: Literal["best", "keep"] = "best",
    outgroup: Outgroup = None,
    rate: float | None = None,
    outliers: Literal["drop", "keep"] = "drop",
    seed: int | np.random.Generator | None = None,
    date_column: str | int | None = None,
    level: float = 0.95,
    progress: bool = True,
) -> Dated:
    """Estimate the rate of change and the date of every node, with intervals.

    It is weighted least squares on a tree's edges, with no node later than its children.

    Parameters
    ----------
    data : TreeNode, Fit, path, open file, TabularMSA, Sequences or DistanceMatrix
        A tree with lengths, which is not changed; or data from which :func:`infer` finds one.
    dates : mapping, Series, DataFrame, path, open file or "names"
        Exact dates, ranges or bounds for tips and for their ancestors; ``"names"`` reads them from
        the tips' names. A tip with no date gets one. If no tip has any, all are taken to be at 0.
    sites : int, optional
        The length of the alignment behind a tree's lengths. Without it, their scatter about the
        clock is all that says how exact they are.
    root : {"best", "keep"}
        Find the edge on which the root fits best, or keep the tree's own.
    outgroup : str or iterable of str, optional
        Root the tree beside these taxa instead. If none of them has a date, they are left out.
    rate : float, optional
        Fix the rate, as the length that an edge gains in one unit of time.
    outliers : {"drop", "keep"}
        Whether to set aside the date of a tip that does not fit the clock. A warning names it.
    seed : int or Generator, optional
        For :func:`infer`. The dating itself draws no random numbers.
    date_column : str or int, optional
        Which column of a table has the dates.
    level : float
        How often each interval should hold the truth.
    progress : bool
        Show a bar during long work, if standard error is a terminal.

    Returns
    -------
    Dated
        The rate, the tree in time, a table of its nodes, and the tips that do not fit.

    Examples
    --------
    >>> from skbio import TreeNode
    >>> tree = TreeNode.read(["((A:1,B:2):1,(C:3,D:5):2);"])
    >>> dated = date(tree, {"A": 2004, "B": 2006, "C": 2010, "D": 2014})
    >>> round(dated.rate, 6), round(dated.root_date, 4)
    (0.5, 2000.0)
    """
    _check(sites, root, outgroup, rate, outliers)
    require_level(level)
    found, known_sites = tree_or_distances(data)
    taxa = tip_names(found, "Dating") if isinstance(found, TreeNode) else _taxa_of(found)
    read = read_date_ranges(dates, taxa, date_column)
    ranges = _with_dated_tips(read, taxa)
    if not isinstance(found, TreeNode):
        if root == "keep":
            raise InputError(Text("An inferred tree has no root for {}.", Option("root", "keep")))
        if isinstance(found, Genotypes) and found.sites is None:
            unit = "record" if found.metric == "ibs" else "sample"
            warn(
                f"The rate is in changes per {unit}, not per site.",
                remedy=Text(
                    "Give the genotypes the length that was surveyed, with {}.", Option("sites")
                ),
            )
        known_sites = sites_of(found)
        found = infer(found, seed=seed, progress=progress).tree
        tip_names(found, "Dating")
    sites = sites or known_sites
    given = TreeToDate(with_usable_lengths(found), ranges, rate)
    _warn_of_counts(given.lengths, sites)
    left_out: tuple[str, ...] = ()
    if outgroup is not None:
        given, left_out = _beside(given, outgroup_names(outgroup))
    finds_root = root == "best" and outgroup is None
    as_dated = given.of_tips()
    if not given.ancestors:
        require_scale(as_dated)
    wrong = {
        str(given.names[tip.node]): tip.date for tip in wrong_tips(as_dated, sites, finds_root)
    }
    aside = wrong if outliers == "drop" else {}
    noise = noise_for(given.lengths, sites)
    if finds_root:
        edge = best_edge(given.of_tips(aside), noise, given.ancestors, given.names)
        given = replace(given, tree=rerooted(given.tree, False, edge, 0.5))
    problem = given.in_full(aside, is_root_free=not left_out)
    require_scale(problem)
    clock = fit_edge_clock(problem, noise)
    spread = spread_of(problem, clock, level)
    if rate is None:
        strength = clock.rate / spread.rate_stderr
        require_signal(
            timing_from(clock.rate, spread.dates[-1], strength, problem.span, None), finds_root
        )
        if strength >= WEAK and spread.lower[-1] == -math.inf:
            warn("The temporal signal is weak: it sets no limit to how old the root is.")
    _warn_of(wrong, given.dates, bool(aside))
    tree = with_lengths(given.nodes, given.matched, problem.on_edges(spread.dates))
    how = (
        "beside the outgroup"
        if outgroup
        else "on the edge that fits best"
        if finds_root
        else "as given"
    )
    dating = Dating(problem, clock, spread, read, wrong, bool(aside), left_out, how, level)
    return Dated(tree, given.matched, dating)


def _check(sites: object, root: object, outgroup: object, rate: object, outliers: object) -> None:
    for name, value in (("sites", sites), ("rate", rate)):
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise InputError(Text("{} must be a positive number, not {!r}.", Option(name), value))
    for name, value, usual in (("root", root, "best"), ("outliers", outliers, "drop")):
        if value not in (usual, "keep"):
            raise InputError(
                Text("{} must be {!r} or 'keep', not {!r}.", Option(name), usual, value)
            )
    if root == "keep" and outgroup is not None:
        raise InputError(
            Text("Give either {} or {}, not both.", Option("outgroup"), Option("root"))
        )


def _taxa_of(distances: Distances) -> Sequence[str]:
    return distances.ids if isinstance(distances, Measured) else matrix_of(distances).taxa


def _with_dated_tips(ranges: DateRanges, taxa: Sequence[str]) -> DateRanges:
    if not ranges.tips and not ranges.ancestors:
        raise InputError("No tip or ancestor has a date.")
    return ranges if ranges.tips else replace(ranges, tips=dict.fromkeys(taxa, (0.0, 0.0)))


def _beside(given: TreeToDate, outgroup: Sequence[str]) -> tuple[TreeToDate, tuple[str, ...]]:
    """Rooted by an outgroup; and its names, if it is then left out for having no date."""
    edge = outgroup_edge(given.matched, given.taxa, outgroup)
    rooted = replace(given, tree=rerooted(given.tree, False, edge, 0.5))
    names = {given.taxa.names[at] for at in given.taxa.find(outgroup)}
    dated = given.dates.tips.keys() | {
        name for known in given.dates.ancestors for name in known.taxa
    }
    if names & dated:
        return rooted, ()
    rest = without_tips(rooted.tree, (name in names for name in rooted.names))[0]
    tip_names(rest, "Dating")
    return replace(given, tree=with_usable_lengths(rest)), tuple(sorted(names))


def _warn_of_counts(lengths: Floats, sites: int | None) -> None:
    if sites and sites > 1 and np.median(lengths[lengths > 0]) >= 1:
        warn(
            "The tree's lengths look like counts of changes, not changes per site.",
            remedy=Text("For counts, use {}.", Option("sites", 1)),
        )


def _warn_of(wrong: dict[str, float], given: DateRanges, is_set_aside: bool) -> None:
    shown = [
        f"{quoted(name)} (given {sum(given.tips[name]) / 2:.6g}, fits {fitting:.6g})"
        for name, fitting in list(wrong.items())[:NAMES_SHOWN]
    ]
    if shown:
        warn(
            f"The date does not fit the sequence for {counted(len(wrong), 'tip')}, and was "
            f"{'set aside' if is_set_aside else 'kept'}: {with_remainder(shown, len(wrong))}.",
            remedy="Check the date, and the sequence.",
        )


@method_of(TreeAccessor, date)
def _on_tree(self: TreeAccessor, dates: Dates, **options: Any) -> Dated:
    return date(self._owner, dates, **options)


@method_of(MatrixAccessor, date)
def _on_matrix(self: MatrixAccessor, dates: Dates, **options: Any) -> Dated:
    return date(self._owner, dates, **options)
