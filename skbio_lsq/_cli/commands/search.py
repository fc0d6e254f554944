"""``search``: the best tree by a criterion."""

from argparse import ArgumentParser, Namespace

from ... import (
    bootstrap,
    search,
)
from .. import flags
from ..command import Command, keywords_for
from ..inputs import (
    one_tree,
    outgroup_of,
    replicates_of,
    shared_arguments,
)
from ..outputs import (
    emit_fit,
)


def _add_arguments(parser: ArgumentParser) -> None:
    flags.add_problem(parser)
    flags.add_files(parser)
    flags.add_fit_outputs(parser)
    flags.add_rooting(parser)
    flags.add_replicates(parser, *["gives supports, and adds intervals to --edges"] * 2)
    flags.add_criterion(parser)
    add = parser.add_argument
    add("--start", metavar="TREE", help="a tree to improve; the taxa that it lacks are added")
    add("--ultrametric", action="store_true", help="find the rooted tree that fits a clock best")
    add("--effort", type=float, default=1.0, metavar="X", help="0 for one descent; default: 1")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop with the best tree so far; replicates come on top",
    )


def _run(options: Namespace) -> None:
    dm, converted = shared_arguments(options, "bme")
    converted["replicates"] = replicates_of(options, dm)
    converted["start"] = one_tree(options, options.start, "--start") if options.start else None
    converted["outgroup"] = outgroup_of(options, dm.ids)
    result = search(dm, **keywords_for(search, options, add_taxa=True, **converted))
    if converted["replicates"] is not None and options.edges:
        spread = bootstrap(result.tree, **keywords_for(bootstrap, options, root=None, **converted))
        result = result.with_intervals(spread)
    emit_fit(result, options)


COMMAND = Command(
    "find the best tree by a criterion", 40, _run, _add_arguments, {"plot_kind": "plot"}
)
