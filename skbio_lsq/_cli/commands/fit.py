"""``fit``: branch lengths for each tree of a file."""

from argparse import ArgumentParser, Namespace
from typing import Any

from ... import (
    bootstrap,
    fit,
    fit_each,
    read_trees,
)
from ..._base import InputError, counted
from ..._io import (
    as_file,
    choose_tree_format,
    format_line,
)
from ..._results import FitCounts
from .. import flags
from ..command import Command, keywords_for
from ..inputs import (
    dates_of,
    outgroup_of,
    replicates_of,
    shared_arguments,
    tree_options,
)
from ..outputs import (
    emit,
    emit_fit,
    shown_tree,
    summarise,
)


def _add_arguments(parser: ArgumentParser) -> None:
    flags.add_problem(parser)
    flags.add_tree_file(parser)
    flags.add_files(parser)
    flags.add_fit_outputs(parser)
    flags.add_rooting(parser)
    intervals = "adds intervals to --edges"
    flags.add_replicates(parser, f"gives supports, and {intervals}", intervals)
    add = parser.add_argument
    add("--ultrametric", action="store_true", help="fit a clock from the tree's root")
    add("--dates", metavar="FILE", help="the tips' dates; the tree is then printed in time")
    add("--date-column", type=flags.name_or_position, metavar="NAME", help="by header, or from 0")
    add(
        "--tree-index",
        type=flags.count,
        metavar="I",
        help="fit only this tree, from 0 after burn-in",
    )


def _run(options: Namespace) -> None:
    if options.bootstrap and not (options.edges or options.dates):
        raise InputError("--bootstrap needs --edges FILE, which gets the intervals.")
    dm, converted = shared_arguments(options, "ols")
    trees = read_trees(options.trees, **tree_options(options))
    if (index := options.tree_index) is not None:
        if index >= len(trees):
            raise InputError(f"There is no index {index} among {counted(len(trees), 'tree')}.")
        trees = trees[index : index + 1]
    converted["outgroup"] = outgroup_of(options, trees.taxa)
    converted["dates"] = dates_of(options, trees.taxa)
    if len(trees) > 1:
        _fit_each(keywords_for(fit_each, options, trees=trees, dm=dm, **converted), options)
        return
    replicates = replicates_of(options, dm)
    for_supports = replicates if options.replicates else None
    result = fit(trees[0], dm, **keywords_for(fit, options, replicates=for_supports, **converted))
    if replicates is not None and (options.edges or options.dates):
        root = "best" if options.root == "best" else None
        keywords = keywords_for(bootstrap, options, replicates=replicates, root=root, **converted)
        result = result.with_intervals(bootstrap(result.tree, **keywords))
    emit_fit(result, options)


def _fit_each(keywords: dict[str, Any], options: Namespace) -> None:
    trees = keywords["trees"]
    if options.edges or options.plot or options.replicates or options.bootstrap:
        raise InputError(
            f"--edges, --plot, --replicates and --bootstrap take one tree of these {len(trees)}.",
            remedy="Use --tree-index.",
        )
    kind = choose_tree_format(options.output_format, options.output, trees[0])
    counts = FitCounts()
    lines = []
    for number, result in enumerate(fit_each(**keywords), 1):
        lines.append(format_line(shown_tree(result), kind, number, not options.bare_underscores))
        counts.add(result)
    emit(as_file(lines, kind), options.output)
    summarise(counts, options)


COMMAND = Command(
    "put branch lengths on each tree of a file",
    20,
    _run,
    _add_arguments,
    {"date_column": "dates", "plot_kind": "plot", "seed": "replicates"},
)
