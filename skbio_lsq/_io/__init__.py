"""Reading and writing files."""

from .alignments.reading import Alignment, read_alignment, read_characters, read_in_parts
from .content import content_of
from .dates.calendar import calendar_date
from .dates.reading import Dates, read_date_ranges, read_dates
from .dates.records import Calibration, DateRanges, TipDates
from .distances.options import FORMATS, MatrixOptions
from .distances.queries import read_query_table
from .distances.reading import matrices_in, read_distances, read_replicates
from .output import as_text_cell, format_json, format_matrix
from .source import Source, SourceLike, name_of, open_source
from .species_map import read_species_map
from .taxon_values import read_taxon_values, read_weights
from .trees.comments import drop_outdated_comments
from .trees.newick_writer import (
    as_file,
    choose_tree_format,
    format_file,
    format_line,
    format_newick,
    format_numbered,
)
from .trees.reading import iter_trees, labelled_batches, numbered_batches, read_trees
from .trees.statements import TreeOptions
from .variants.reading import read_genotypes
from .variants.records import BaseCalls, Profiles

__all__ = [
    "FORMATS",
    "Alignment",
    "BaseCalls",
    "Calibration",
    "DateRanges",
    "Dates",
    "MatrixOptions",
    "Profiles",
    "Source",
    "SourceLike",
    "TipDates",
    "TreeOptions",
    "as_file",
    "as_text_cell",
    "calendar_date",
    "choose_tree_format",
    "content_of",
    "drop_outdated_comments",
    "format_file",
    "format_json",
    "format_line",
    "format_matrix",
    "format_newick",
    "format_numbered",
    "iter_trees",
    "labelled_batches",
    "matrices_in",
    "name_of",
    "numbered_batches",
    "open_source",
    "read_alignment",
    "read_characters",
    "read_date_ranges",
    "read_dates",
    "read_distances",
    "read_genotypes",
    "read_in_parts",
    "read_query_table",
    "read_replicates",
    "read_species_map",
    "read_taxon_values",
    "read_trees",
    "read_weights",
]
