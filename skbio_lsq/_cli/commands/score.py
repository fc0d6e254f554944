"""``score``: each tree's length and rss."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from ... import (
    TreeBatch,
    score,
)
from ..._io import (
    TreeOptions,
    numbered_batches,
)
from ..._results import RankedScores
from .. import flags
from ..command import Command, keywords_for
from ..inputs import (
    cluster_at,
    replicates_of,
    shared_arguments,
    tree_options,
)
from ..outputs import (
    draw,
    emit_table,
    emit_tree,
    summarise,
)


def _add_arguments(parser: ArgumentParser) -> None:
    flags.add_problem(parser)
    flags.add_tree_file(parser)
    flags.add_files(parser)
    flags.add_replicates(parser, *["says which trees the data cannot reject"] * 2)
    flags.add_criterion(parser)
    add = parser.add_argument
    add("--top", type=flags.positive_count, metavar="K", help="print only the best K, best first")
    add("--best", metavar="FILE", help="write the best tree, fitted")
    add("--scheduler", metavar="ADDRESS", help="score on this Dask cluster")


def _run(options: Namespace) -> None:
    dm, converted = shared_arguments(options, "ols")
    starts = []

    def batches() -> Iterator[TreeBatch]:
        reading = TreeOptions(**tree_options(options), with_lengths=False)
        for batch, start in numbered_batches(options.trees, reading):
            starts.append(start)
            yield batch

    converted |= {"trees": batches(), "dm": dm, "replicates": replicates_of(options, dm)}
    with cluster_at(options.scheduler) as client:
        scores = score(**keywords_for(score, options, executor=client, **converted))
    table = scores.to_data_frame()
    table.index += starts[0]  # Count from the file's first tree, whatever the burn-in.
    if options.top:
        table = table.iloc[scores.ranking(options.criterion)[: options.top]]
    best = scores.best(options.criterion) if options.best else None
    if options.plot:
        draw(scores, options, options.criterion)
    if best is not None:
        emit_tree(best.tree, options.best, options)
    emit_table(table, options.output)
    summarise(RankedScores(scores, options.criterion, starts[0]), options)


COMMAND = Command(
    "print each tree's length and rss as TSV",
    30,
    _run,
    _add_arguments,
    {"output_format": "best", "bare_underscores": "best", "seed": "replicates"},
)
