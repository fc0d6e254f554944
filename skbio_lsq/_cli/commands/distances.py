"""``distances``: the matrix of an alignment."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable

from skbio import DistanceMatrix

from ..._api import sites_of
from ..._base import InputError
from ..._io import format_matrix, open_source
from .. import flags
from ..command import Command
from ..inputs import measured_in
from ..outputs import (
    emit,
    note,
)


def _add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("matrix", metavar="ALIGNMENT", help="FASTA, VCF and others, or - for standard input")
    add("--output-format", choices=("table", "phylip"), help="default: a table, unless to .phy")
    flags.add_output(parser)
    flags.add_sequences(parser)
    flags.add_text_options(parser)
    flags.add_replicates(parser, "prints that many matrices", None)


def _run(options: Namespace) -> None:
    with open_source(options.matrix, True, options.encoding) as source:
        sequences = measured_in(source, options)
    kind = options.output_format or ("phylip" if str(options.output).endswith(".phy") else "table")
    if options.replicates and options.output_format == "table":
        raise InputError(
            "Only PHYLIP holds several matrices.", remedy="Leave out --output-format table."
        )
    matrices: Iterable[DistanceMatrix]
    if options.replicates:
        kind = "phylip"
        matrices = sequences.replicates(options.replicates, options.seed)
    else:
        matrices = [sequences.distances]
    emit((line for dm in matrices for line in format_matrix(dm.data, dm.ids, kind)), options.output)
    note(repr(sequences)[1:-1])
    options.estimates = {
        "n_taxa": len(sequences.ids),
        "sites": sites_of(sequences),
        "metric": sequences.metric,
        "gamma": getattr(sequences, "gamma", None),
    }


COMMAND = Command(
    "print the distances of an alignment or genotypes",
    60,
    _run,
    _add_arguments,
    {"seed": "replicates"},
)
