"""``place``: new sequences on a tree."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack

from ... import place
from ..._io import open_source
from ..._results import as_jplace, parts_of
from .. import flags
from ..command import Command
from ..inputs import cluster_at, measured_in, one_tree, refuse_for_a_table
from ..outputs import emit, emit_tree, summarise, table_text


def _add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("trees", metavar="TREE", help="the reference tree")
    add("references", metavar="REFERENCES", nargs="?", help="an alignment that has its tips")
    add("queries", metavar="QUERIES", nargs="?", help="default: the references not in the tree")
    add("--distances", metavar="FILE", help="in their place: a row per query, a column per tip")
    add("--table", metavar="FILE", help="write each query's place and status as TSV")
    add("--extended", metavar="FILE", help="write the tree with the queries added")
    add("--scheduler", metavar="ADDRESS", help="work on this Dask cluster")
    flags.add_sequences(parser, "default: the site model of infer")
    flags.add_output(parser)
    flags.add_tree_format(parser)
    flags.add_encoding(parser)


def _run(options: Namespace) -> None:
    if options.distances:
        refuse_for_a_table(options)
    tree = one_tree(options, options.trees, "TREE")
    with ExitStack() as stack:
        known, queries, distances = (
            path and stack.enter_context(open_source(path, True, options.encoding))
            for path in (options.references, options.queries, options.distances)
        )
        references = known and measured_in(known, options)
        client = stack.enter_context(cluster_at(options.scheduler))
        placed = place(tree, references, queries, distances=distances, executor=client)
    if options.extended:
        emit_tree(placed.tree, options.extended, options)
    if options.table:
        emit((table_text(part, not at) for at, part in enumerate(parts_of(placed))), options.table)
    emit(as_jplace(placed), options.output)
    summarise(placed, options)


COMMAND = Command("add new sequences to a tree; writes jplace", 15, _run, _add_arguments)
