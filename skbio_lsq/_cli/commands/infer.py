"""``infer``: the truest tree, with no choice of model."""

from argparse import ArgumentParser, Namespace

from ... import infer
from .. import flags
from ..command import Command, keywords_for
from ..inputs import cluster_at, distances_of, outgroup_of, replicates_of
from ..outputs import emit_fit


def _add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("matrix", metavar="DATA", help="an alignment or distances, or - for standard input")
    add("--prune", action="store_true", help="drop taxa that have no distances")
    add("--matrix-index", type=flags.count, metavar="I", help="which of several matrices, from 0")
    add("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    flags.add_rooting(parser, ("midpoint",))
    flags.add_replicates(parser, "gives supports", "gives supports")
    add("--intervals", action="store_true", help="with replicates: add intervals to --edges")
    add(
        "--grow",
        type=flags.yes_or_no,
        metavar="yes|no",
        help="make no matrix; default: above 1,000 taxa",
    )
    flags.add_fit_outputs(parser)
    flags.add_files(parser, "default: chosen and fitted for you")


def _run(options: Namespace) -> None:
    data = distances_of(options)
    replicates = replicates_of(options, data)
    converted = {"outgroup": outgroup_of(options, data.ids), "replicates": replicates}
    with cluster_at(options.scheduler) as client:
        result = infer(data, **keywords_for(infer, options, executor=client, **converted))
    emit_fit(result, options)


COMMAND = Command(
    "find the truest tree; start here", 10, _run, _add_arguments, {"plot_kind": "plot"}
)
