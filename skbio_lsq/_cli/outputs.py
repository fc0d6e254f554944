"""Where the commands' results go."""

import io
import sys
from argparse import Namespace
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import pandas as pd
from skbio import TreeNode

from .._base import InputError, descriptor_of, spelt, write_whole
from .._io import as_text_cell, choose_tree_format, format_file
from .._results import (
    Fit,
    GrownTree,
    MeasuredTree,
    Scores,
    Summarised,
    estimates_of,
    figure_size,
    summary_of,
)
from .._solve import Criterion
from .command import as_flag, flag_of
from .inputs import begin, input_files
from .record import draw_seed

_OUTPUTS = (
    "output",
    "edges",
    "best",
    "plot",
    "rates",
    "table",
    "extended",
    "nodes",
    "node_data",
    "summary",
)
_ROWS_AT_ONCE = 10_000


def note(message: str) -> None:
    print(message, file=sys.stderr)


def summarise(result: Summarised, options: Namespace) -> None:
    note(str(spelt(summary_of(result), partial(as_flag, options))))
    if options.summary:
        options.estimates = estimates_of(result)


def prepare(options: Namespace) -> None:
    """What every command does first."""
    _check_destinations(options)
    begin(options)
    draw_seed(options)


def _is_standard(path: str | None) -> bool:
    return path is not None and (path == "-" or descriptor_of(path) == 1)


def _check_destinations(options: Namespace) -> None:
    """Fail before the long work, not after it."""
    to_standard_output = [name for name in _OUTPUTS if _is_standard(getattr(options, name, None))]
    to_standard_output += ["output"] * (getattr(options, "output", None) is None)
    for name in ("node_data", "summary"):
        if name in to_standard_output and len(to_standard_output) > 1:
            raise InputError(
                f"{flag_of(name)} cannot share standard output with another result.",
                remedy="Give it a file.",
            )
    taken = {Path(path).resolve() for path in input_files(options)}
    for name in _OUTPUTS:
        if (given := getattr(options, name, None)) is None or _is_standard(given):
            continue
        path = Path(str(given)).resolve()
        if path.is_dir() or not (path.parent.is_dir() or Path(str(given)).exists()):
            raise InputError(f"Cannot write {given}: it is a folder, or its folder does not exist.")
        if path in taken and not path.is_char_device():
            raise InputError(
                f"{given} is also an input or another output.", remedy="Choose another name."
            )
        taken.add(path)
    if getattr(options, "plot", None):
        _picture_format(options.plot)


def emit(text: str | Iterable[str], path: str | None) -> None:
    pieces = [text] if isinstance(text, str) else text
    if path is None or _is_standard(path):
        sys.stdout.writelines(pieces)
    else:
        write_whole(path, map(str.encode, pieces))


def table_text(table: pd.DataFrame, has_header: bool = True) -> str:
    if "name" in table:
        table = table.assign(name=table["name"].map(as_text_cell))
    if "nearest" in table:
        table = table.assign(nearest=table["nearest"].map(as_text_cell, "ignore"))
    if not pd.api.types.is_numeric_dtype(table.index):
        table = table.set_axis(table.index.map(as_text_cell))
    return table.to_csv(sep="\t", lineterminator="\n", header=has_header)


def emit_table(table: pd.DataFrame, path: str | None) -> None:
    starts = range(0, max(len(table), 1), _ROWS_AT_ONCE)
    emit((table_text(table.iloc[at : at + _ROWS_AT_ONCE], not at) for at in starts), path)


def emit_tree(tree: TreeNode, path: str | None, options: Namespace) -> None:
    kind = choose_tree_format(options.output_format, path, tree)
    emit(format_file(tree, kind, not options.bare_underscores), path)


def shown_tree(result: MeasuredTree) -> TreeNode:
    """In time, if it has dates."""
    in_time = getattr(result, "time_tree", None)
    return result.tree if in_time is None else in_time


def emit_fit(result: Fit | GrownTree, options: Namespace) -> None:
    if options.plot:
        draw(result, options)
    if options.edges:
        emit_table(result.edges, options.edges)
    emit_tree(shown_tree(result), options.output, options)
    summarise(result, options)


def _picture_format(path: str) -> str:
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise InputError(
            "--plot needs matplotlib, which the 'plot' extra installs.",
            remedy="Run: pip install matplotlib",
        ) from None
    kind = Path(path).suffix[1:].lower()
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(
            f"Cannot tell a picture format from {path}.", remedy="End it in .png, .pdf or .svg."
        )
    return kind


def draw(
    result: MeasuredTree | Scores, options: Namespace, criterion: Criterion | None = None
) -> None:
    from matplotlib.figure import Figure

    from .. import plot

    size = figure_size(result, getattr(options, "plot_kind", "ranking"))
    figure = Figure(size, layout="constrained")
    if isinstance(result, Scores):
        plot.ranking(result, figure.subplots(), criterion=criterion)
    else:
        kinds = ["tree", "root-to-tip"] if options.plot_kind == "both" else [options.plot_kind]
        panels = figure.subplots(
            len(kinds),
            squeeze=False,
            height_ratios=[figure_size(result, kind)[1] for kind in kinds],
        )
        for kind, ax in zip(kinds, panels.flat, strict=True):
            getattr(plot, kind.replace("-", "_"))(result, ax)
    picture = io.BytesIO()
    figure.savefig(picture, format=_picture_format(options.plot), dpi=130)
    write_whole(options.plot, picture.getvalue())
