"""``genes``: lengths for a species tree."""

from argparse import ArgumentParser, Namespace

from ... import (
    fit_genes,
)
from ..._io import (
    read_species_map,
    read_weights,
)
from .. import flags
from ..command import Command, keywords_for
from ..inputs import (
    genes_of,
    one_tree,
)
from ..outputs import (
    draw,
    emit_table,
    emit_tree,
    summarise,
)


def _add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "genes", metavar="GENES", nargs="+", help="files or a folder: trees, matrices or alignments"
    )
    add("trees", metavar="TREE", help="the species tree")
    add("--weights", metavar="FILE", help="a number on each line, or a gene's name and a number")
    add("--species", metavar="FILE", help="each tip's species, in ASTRAL's or ASTER's layout")
    add("--nonnegative", action="store_true", help="find the best lengths that are not negative")
    add("--prune", action="store_true", help="drop tips that are in no gene")
    add("--rates", metavar="FILE", help="write each gene's rate and share of the misfit as TSV")
    add("--edges", metavar="FILE", help="write each edge's length as TSV")
    parser.set_defaults(plot_kind="tree")
    flags.add_files(parser)


def _run(options: Namespace) -> None:
    tree = one_tree(options, options.trees, "TREE")
    weights = read_weights(options.weights, options.encoding) if options.weights else None
    species = read_species_map(options.species, options.encoding) if options.species else None
    converted = {"genes": genes_of(options), "weights": weights, "species": species}
    result = fit_genes(tree, **keywords_for(fit_genes, options, **converted))
    if options.plot:
        draw(result, options)
    for table, path in ((result.edges, options.edges), (result.genes, options.rates)):
        if path:
            emit_table(table, path)
    emit_tree(result.tree, options.output, options)
    summarise(result, options)


COMMAND = Command("put lengths on a species tree from many genes", 50, _run, _add_arguments)
