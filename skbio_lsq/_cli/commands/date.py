"""``date``: a tree in time."""

import math
from argparse import ArgumentParser, Namespace

from skbio import TreeNode

from ... import date
from ..._base import InputError
from ..._io import choose_tree_format, content_of, open_source, read_date_ranges
from ..._results import file_text, node_data
from .. import flags
from ..command import Command, keywords_for
from ..inputs import chosen, distances_in, one_tree, outgroup_of, refuse_for_a_tree
from ..outputs import draw, emit, emit_table, summarise


def _add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("matrix", metavar="DATA", help="a tree with lengths, an alignment or distances")
    add("dates", metavar="DATES", help="a table of dates, or the word names if the names hold them")
    add("--date-column", type=flags.name_or_position, metavar="NAME", help="by header, or from 0")
    add("--rate", type=float, metavar="X", help="fix the rate, per site and unit of time")
    add(
        "--outliers",
        choices=("drop", "keep"),
        default="drop",
        help="dates that do not fit; default: drop",
    )
    rooting = parser.add_mutually_exclusive_group().add_argument
    rooting("--outgroup", action="append", metavar="A,B", help="root the tree beside these taxa")
    rooting("--root", choices=("best", "keep"), default="best", help="default: best")
    add("--level", type=float, default=0.95, metavar="P", help="of the intervals; default: 0.95")
    add("--seed", type=flags.count, help="the same seed infers the same tree")
    add("--nodes", metavar="FILE", help="write each node's date and interval as TSV")
    add("--node-data", metavar="FILE", help="write dates for Nextstrain; -o is then their tree")
    add(
        "--plot-kind", choices=("both", "tree", "root-to-tip"), default="both", help="default: both"
    )
    parser.set_defaults(matrix_index=None, bootstrap=None)
    flags.add_files(parser, "default: chosen and fitted for you")


def _run(options: Namespace) -> None:
    kind = choose_tree_format(options.output_format, options.output, TreeNode())
    if options.node_data and kind != "newick":
        raise InputError("The tree for --node-data is Newick.", remedy="End its name in .nwk.")
    with open_source(options.matrix, True, options.encoding, options.sheet) as source:
        if content_of(source) == "trees":
            refuse_for_a_tree(options)
            data = one_tree(options, source, "date")
        else:
            data = distances_in(source, options)
    taxa = [str(tip.name) for tip in data.tips()] if isinstance(data, TreeNode) else data.ids
    reading = chosen(options, "encoding", "strip_names")
    dates = read_date_ranges(options.dates, taxa, options.date_column, **reading)
    dated = date(
        data, **keywords_for(date, options, dates=dates, outgroup=outgroup_of(options, taxa))
    )
    if options.plot:
        if options.plot_kind == "both" and math.isnan(dated.root_to_tip_slope):
            options.plot_kind = "tree"
        draw(dated, options)
    if options.nodes:
        emit_table(dated.nodes, options.nodes)
    quotes = not options.bare_underscores
    if options.node_data:
        text, json = node_data(dated.nodes, dated.rate, quotes)
        emit(json, options.node_data)
    else:
        text = file_text(dated, options.output_format, options.output, quotes)
    emit(text, options.output)
    summarise(dated, options)


COMMAND = Command(
    "estimate the rate, and date every node", 17, _run, _add_arguments, {"plot_kind": "plot"}
)
