"""Pictures of results. They need matplotlib, which the ``plot`` extra installs.

Each function draws on ``ax``, or on a new figure, and returns the ``Axes``.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._results import MeasuredTree, NodeValues, node_values_of

try:
    from matplotlib import patches
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, LogNorm
except ImportError as error:
    raise ImportError(
        "skbio_lsq.plot needs matplotlib, which the 'plot' extra installs."
    ) from error

import math

from ._base import Floats, InputError
from ._results import (
    Dated,
    Fit,
    Scores,
    dated_tips,
    figure_size,
    fitted_tree_of,
    mean_residuals,
    pair_density,
    pair_points,
)
from ._solve import Criterion

__all__ = ["fitted", "ranking", "residuals", "root_to_tip", "tree"]

_INK = "#30343b"
_BLUE = "#2166ac"
_PALE = "#9ec5e6"
_RED = "#c5221f"
_SMALLEST_FONT, _LARGEST_FONT = 4.5, 9.0
_POINTS_DRAWN, _CELLS_DRAWN = 3000, 800
# Under general weights, standard errors take O(n³), and on a large tree they are too thin to see.
_BARS_DRAWN = 1000
_SUPPORTS_DRAWN, _OUTLIERS_NAMED = 200, 10


def _axes(ax: Axes | None, result: MeasuredTree | Scores, kind: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=figure_size(result, kind), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _label_taxa(
    ax: Axes, set_ticks: Callable[..., Any], names: Sequence[str], **style: Any
) -> None:
    """As many names as can be read at the axes' size, evenly spaced."""
    room = 0.8 * 72 * ax.bbox.height / ax.figure.dpi / len(names)
    step = int(np.ceil(1.1 * _SMALLEST_FONT / room))
    shown = [name if len(name) <= 32 else name[:15] + "…" + name[-16:] for name in names[::step]]
    size = min(room * step / 1.1, _LARGEST_FONT)
    set_ticks(range(0, len(names), step), shown, fontsize=size, parse_math=False, **style)


def _segments(x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> list[Floats]:
    return list(np.column_stack((x0, y0, x1, y1)).reshape(-1, 2, 2))


def _write_supports(ax: Axes, found: NodeValues, x: Floats, y: Floats) -> None:
    """Just inside each fork, where no edge is. The root's two edges are one, and get one number."""
    assert found.supports is not None
    nodes = np.flatnonzero(~np.isnan(found.supports) & (found.matched.edge_of >= 0))
    size = np.clip(300 / found.matched.forest.n_taxa[0], _SMALLEST_FONT, _LARGEST_FONT - 1)
    for node in nodes[np.unique(found.matched.edge_of[nodes], return_index=True)[1]]:
        value = found.supports[node]
        text = f"{math.floor(value)}" if np.nanmax(found.supports) > 1 else f"{value:.2g}"
        style: dict[str, Any] = {"fontsize": size, "color": _BLUE, "va": "center", "zorder": 5}
        style["bbox"] = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3}
        ax.annotate(text, (x[node], y[node]), (2, 0), textcoords="offset points", **style)


def _draw_intervals(ax: Axes, dated: Dated, y: Floats, width: float) -> None:
    """A long interval is cut off at half the tree's age before the root."""
    nodes = dated.nodes
    earliest = 1.5 * dated.root_date - 0.5 * nodes["date"].max()
    lower = nodes["lower"].clip(lower=earliest).to_numpy()
    upper = np.where(np.isfinite(nodes["upper"]), nodes["upper"], nodes["date"].max())
    bars = _segments(lower, y, upper, y)
    ax.add_collection(
        LineCollection(bars, colors=_PALE, linewidths=4 * width, zorder=1, label="interval")
    )
    if (is_wrong := nodes["outlier"].to_numpy()).any():
        ax.scatter(nodes["date"][is_wrong], y[is_wrong], 16, _RED, zorder=4, label="outlier")


def root_to_tip(dated: Dated, ax: Axes | None = None) -> Axes:
    """Each dated tip's distance from the root against its date, with the outliers in red.

    Parameters
    ----------
    dated : Dated
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import skbio_lsq as lsq
    >>> from matplotlib.figure import Figure
    >>> from skbio import TreeNode
    >>> tree = TreeNode.read(["((A:1,B:2):1,(C:3,D:5):2);"])
    >>> dated = lsq.date(tree, {"A": 2004, "B": 2006, "C": 2010, "D": 2014})
    >>> root_to_tip(dated, Figure().subplots()).get_xlabel()
    'date'
    """
    if math.isnan(dated.root_to_tip_slope):
        raise InputError("The root-to-tip picture needs tips of different dates.")
    ax = _axes(ax, dated, "root-to-tip")
    tips = dated_tips(dated)
    good, wrong = tips[~tips["outlier"]], tips[tips["outlier"]]
    ax.scatter(good["given"], good["depth"], 12, _BLUE, alpha=0.5, linewidths=0)
    if len(wrong):
        ax.scatter(wrong["given"], wrong["depth"], 20, _RED, linewidths=0, label="outlier")
    for name, x, y in wrong[["name", "given", "depth"]].head(_OUTLIERS_NAMED).itertuples(False):
        style: dict[str, Any] = {"fontsize": 6, "color": _RED, "parse_math": False, "ha": "center"}
        ax.annotate(name[:24], (x, y), (0, 4), textcoords="offset points", **style)
    ends = np.array([tips["given"].min(), tips["given"].max()])
    for slope, what, dashes in (
        (dated.rate, "rate", "-"),
        (dated.root_to_tip_slope, "slope", "--"),
    ):
        line = good["depth"].mean() + slope * (ends - good["given"].mean())
        ax.plot(ends, line, dashes, color=_INK, linewidth=1, label=f"{what} {slope:.3g}")
    ax.set(xlabel="date", ylabel="distance from the root")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(frameon=False, fontsize=9)
    return ax


def tree(fit: MeasuredTree, ax: Axes | None = None) -> Axes:
    """The fitted tree, with any supports, bars of one standard error, and negative edges in red.

    A dated tree is drawn on a time axis.

    Parameters
    ----------
    fit : Fit, GeneFit, GrownTree or Dated
        From :func:`~skbio_lsq.fit`, :func:`~skbio_lsq.search` or :func:`~skbio_lsq.fit_genes`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The one that was drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import skbio_lsq as lsq
    >>> from skbio import DistanceMatrix, TreeNode
    >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
    >>> fit = lsq.fit(TreeNode.read(["((A,B),C,D);"]), dm)
    >>> ax = tree(fit, Figure().subplots())
    >>> ax.get_xlabel()
    'distance from the root'
    """
    ax = _axes(ax, fit, "tree")
    found = node_values_of(fit)
    rate = getattr(fit, "rate", None)
    start = getattr(fit, "root_date", None)
    labelled = found.matched.labelled
    lengths = found.lengths / (rate or 1.0)
    parent = labelled.parent
    shape = labelled.shape()
    is_tip = labelled.is_tip()
    x = np.full(len(parent), start or 0.0)
    y = shape.low.astype(float)
    top = np.full(len(parent), np.inf)
    bottom = np.full(len(parent), -np.inf)
    for node, above in enumerate(parent.tolist()):
        if not is_tip[node]:
            y[node] = (top[node] + bottom[node]) / 2
        if above >= 0:
            top[above], bottom[above] = min(top[above], y[node]), max(bottom[above], y[node])
    for node in range(len(parent) - 2, -1, -1):
        x[node] = x[parent[node]] + lengths[node]
    width = float(np.clip(70 / fit.n_taxa, 0.4, 1.3))
    stems = _segments(x[parent[:-1]], y[:-1], x[:-1], y[:-1])
    forks = _segments(x[~is_tip], top[~is_tip], x[~is_tip], bottom[~is_tip])
    ax.add_collection(LineCollection(stems + forks, colors=_INK, linewidths=width, zorder=2))
    has_bars = not rate and (getattr(fit, "method", None) != "general" or fit.n_taxa <= _BARS_DRAWN)
    if isinstance(fit, Fit) and has_bars and len(known := fit.edges.dropna(subset="stderr")):
        ends, stderr = known["node"].to_numpy(), known["stderr"].to_numpy()
        bars = _segments(x[ends] - stderr, y[ends], x[ends] + stderr, y[ends])
        ax.add_collection(
            LineCollection(
                bars, colors=_PALE, linewidths=4 * width, zorder=1, label="± standard error"
            )
        )
    if isinstance(fit, Dated):
        _draw_intervals(ax, fit, y, width)
    if len(negative := np.flatnonzero(lengths < 0)):
        ax.add_collection(
            LineCollection(
                [stems[i] for i in negative], colors=_RED, linewidths=1.5 * width, zorder=3
            )
        )
        # A dot as well, because most negative edges are too short to see.
        ax.scatter(
            x[negative],
            y[negative],
            14 * width,
            _RED,
            linewidths=0,
            zorder=4,
            label=f"negative ({fit.n_negative})",
        )
    if found.supports is not None and fit.n_taxa <= _SUPPORTS_DRAWN:
        _write_supports(ax, found, x, y)
    ax.autoscale_view()
    right = ax.get_xlim()[1]
    if fit.n_taxa <= 150:
        guides = _segments(x[is_tip], y[is_tip], np.full(is_tip.sum(), right), y[is_tip])
        ax.add_collection(
            LineCollection(guides, colors="0.85", linewidths=0.5, linestyles=":", zorder=0),
            autolim=False,
        )
    ax.yaxis.tick_right()
    _label_taxa(ax, ax.set_yticks, [labelled.labels[label] for label in labelled.label[is_tip]])
    ax.tick_params(axis="y", length=0)
    margin = 0.5 + 0.01 * fit.n_taxa
    ax.set(
        ylim=(is_tip.sum() - 1 + margin, -margin),
        xlabel="date" if rate else "distance from the root",
    )
    ax.ticklabel_format(axis="x", useOffset=False)
    if rate:
        ax.locator_params(axis="x", integer=True)
        ax.grid(axis="x", color="0.92")
        ax.set_axisbelow(True)
    ax.spines["left"].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9)
    return ax


def fitted(fit: Fit, ax: Axes | None = None) -> Axes:
    """Fitted against observed distances: a point per pair, or their density if there are many.

    Parameters
    ----------
    fit : Fit
        From :func:`~skbio_lsq.fit` or :func:`~skbio_lsq.search`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The one that was drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import skbio_lsq as lsq
    >>> from skbio import DistanceMatrix, TreeNode
    >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
    >>> fit = lsq.fit(TreeNode.read(["((A,B),C,D);"]), dm)
    >>> ax = fitted(fit, Figure().subplots())
    >>> ax.get_xlabel()
    'observed distance'
    """
    ax = _axes(ax, fit, "fitted")
    found = fitted_tree_of(fit)
    if fit.n_pairs <= _POINTS_DRAWN:
        x, y = map(np.concatenate, zip(*pair_points(found), strict=True))
        ax.scatter(x, y, 12, _BLUE, alpha=0.5, linewidths=0)
    else:
        x, y, counts = pair_density(found)
        shades = LinearSegmentedColormap.from_list("pairs", [_PALE, _BLUE, "black"])
        cells = ax.hexbin(
            x,
            y,
            counts,
            gridsize=90,
            reduce_C_function=sum,
            norm=LogNorm(),
            cmap=shades,
            linewidths=0,
        )
        ax.figure.colorbar(cells, ax=ax, label="pairs")
    ax.axline((x.mean(), x.mean()), slope=1, color=_RED, linewidth=0.7)
    ax.set(xlabel="observed distance", ylabel="fitted distance")
    ax.set_title(f"variance explained: {fit.variance_explained:.2%}", loc="left", fontsize=10)
    return ax


def residuals(fit: Fit, ax: Axes | None = None) -> Axes:
    """Observed less fitted distances, with taxa in tree order. A bad sample shows as a stripe.

    Parameters
    ----------
    fit : Fit
        From :func:`~skbio_lsq.fit` or :func:`~skbio_lsq.search`.
    ax : Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    Axes
        The one that was drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import skbio_lsq as lsq
    >>> from skbio import DistanceMatrix, TreeNode
    >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
    >>> fit = lsq.fit(TreeNode.read(["((A,B),C,D);"]), dm)
    >>> ax = residuals(fit, Figure().subplots())
    >>> ax.get_images()[0].get_size()
    (4, 4)
    """
    ax = _axes(ax, fit, "residuals")
    found = fitted_tree_of(fit)
    rows = found.matched.row_of_label[found.matched.labelled.label]
    is_taxon = found.matched.is_taxon()
    values = mean_residuals(found, rows[is_taxon], _CELLS_DRAWN)
    # A few outliers would otherwise leave everything else white.
    limit = float(np.nanquantile(np.abs(values), 0.995)) or float(np.nanmax(np.abs(values))) or 1.0
    ax.set_facecolor("0.6")
    edge = fit.n_taxa - 0.5
    image = ax.imshow(values, "RdBu_r", vmin=-limit, vmax=limit, extent=(-0.5, edge, edge, -0.5))
    ax.figure.colorbar(image, ax=ax, label="observed − fitted", extend="both", shrink=0.7)
    names = [found.matrix.taxa[row] for row in rows[is_taxon]]
    _label_taxa(ax, ax.set_yticks, names)
    _label_taxa(ax, ax.set_xticks, names, rotation=90)
    ax.tick_params(length=1.5)
    if np.isnan(values).any():
        swatch = patches.Patch(color="0.6", label="missing")
        ax.legend(handles=[swatch], loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    return ax


def ranking(scores: Scores, ax: Axes | None = None, *, criterion: Criterion | None = None) -> Axes:
    """Each tree's score against its rank, on a logarithmic axis that spreads out the best.

    Parameters
    ----------
    scores : Scores
        From :func:`~skbio_lsq.score`.
    ax : Axes, optional
        Where to draw. By default a new figure.
    criterion : {"length", "rss"}, optional
        By default :attr:`~skbio_lsq.Scores.criterion`.

    Returns
    -------
    Axes
        The one that was drawn on.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import skbio_lsq as lsq
    >>> from skbio import DistanceMatrix
    >>> dm = DistanceMatrix([3, 8, 9, 9, 10, 7], ids="ABCD")
    >>> scores = lsq.score(lsq.TreeBatch.all_topologies(dm.ids), dm)
    >>> ranking(scores, Figure().subplots()).get_ylabel()
    'rss'
    """
    order = scores.ranking(criterion)
    ax = _axes(ax, scores, "ranking")
    name = criterion or scores.criterion
    values = getattr(scores, name)[order]
    ranks = np.unique(np.geomspace(1, len(order), _POINTS_DRAWN).round().astype(int))
    ax.plot(ranks, values[ranks - 1], color=_BLUE, marker=".", markersize=5, linewidth=0.8)
    label = (scores.names and scores.names[order[0]]) or f"index {order[0]}"
    ax.plot(1, values[0], "o", color=_RED, label=f"best: {label}, {values[0]:.6g}")
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1)).get_texts()[0].set_parse_math(
        False
    )
    # A few very bad trees, such as a chain's random start, would flatten all the rest.
    ceiling = values[0] + 1.5 * (values[int(0.99 * len(values))] - values[0])
    is_clipped = values[0] < ceiling < values[-1]
    spans_decades = values[0] > 0 and min(values[-1], ceiling) > 20 * values[0]
    ax.set(xscale="log", yscale="log" if spans_decades else "linear", xlabel="rank", ylabel=name)
    if is_clipped:
        ax.set_ylim(
            0.9 * values[0] if spans_decades else values[0] - (ceiling - values[0]) / 20, ceiling
        )
        hidden = np.count_nonzero(values > ceiling)
        ax.set_title(f"{hidden:,} above, up to {values[-1]:.3g}", loc="right", fontsize=9)
    return ax
