"""Trees as flat arrays.

``LabelledTrees`` keeps trees as they were given and ``Forest`` is their canonical form.
``MatchedTrees`` ties both to a matrix. ``binary`` builds and rearranges binary trees.
"""

from .batch import TreeBatch, batch_of, packed_trees
from .binary.conversions import (
    after_moves,
    as_hung,
    as_labelled,
    resolved_table,
    shape_of_hung,
    table_from_edges,
    table_of,
)
from .binary.joining import Joining, join, joined, joined_with_lengths, new_joining
from .binary.moves import Rooted, apply_compatible, hang, hung, list_moves, new_rooted, with_moves
from .binary.neighbours import Walk, copy_table, new_walk, write_postorder
from .binary.topologies import count_topologies, grown_topologies
from .depth_codes import depth_codes
from .forest import Forest
from .labelled import Details, LabelledTrees, PackedTrees
from .matching import MatchedTrees, match_one, match_taxa, report_pruned
from .nodes import (
    FlatTree,
    copy_with_lengths,
    link,
    postorder,
    require_tree,
    supports_of,
    without_tips,
)
from .repeats import Sorted, Topologies, sort_batch
from .rooting import midpoint_edge, outgroup_edge, outgroup_names, require_outgroup, rerooted
from .shape import Shape, children_of, fill_shape, shape_from, shape_of
from .splits import Keys, clade_keys, same_edges, split_keys, taxon_keys
from .sums.clade_sums import fill_normal, normal_matrix, sum_across, sum_between
from .sums.masses import MASS_RANGE, Stars, edge_products, new_stars, weigh_clades, weigh_edges
from .sums.pair_bands import PairBand, pair_bands
from .sums.pair_moments import Moments, pair_moments
from .sums.pair_sums import pair_products, pair_sums, residual_sums
from .supports import SUPPORT_LABEL, SplitCounts

__all__ = [
    "MASS_RANGE",
    "SUPPORT_LABEL",
    "Details",
    "FlatTree",
    "Forest",
    "Joining",
    "Keys",
    "LabelledTrees",
    "MatchedTrees",
    "Moments",
    "PackedTrees",
    "PairBand",
    "Rooted",
    "Shape",
    "Sorted",
    "SplitCounts",
    "Stars",
    "Topologies",
    "TreeBatch",
    "Walk",
    "after_moves",
    "apply_compatible",
    "as_hung",
    "as_labelled",
    "batch_of",
    "children_of",
    "clade_keys",
    "copy_table",
    "copy_with_lengths",
    "count_topologies",
    "depth_codes",
    "edge_products",
    "fill_normal",
    "fill_shape",
    "grown_topologies",
    "hang",
    "hung",
    "join",
    "joined",
    "joined_with_lengths",
    "link",
    "list_moves",
    "match_one",
    "match_taxa",
    "midpoint_edge",
    "new_joining",
    "new_rooted",
    "new_stars",
    "new_walk",
    "normal_matrix",
    "outgroup_edge",
    "outgroup_names",
    "packed_trees",
    "pair_bands",
    "pair_moments",
    "pair_products",
    "pair_sums",
    "postorder",
    "report_pruned",
    "require_outgroup",
    "require_tree",
    "rerooted",
    "residual_sums",
    "resolved_table",
    "same_edges",
    "shape_from",
    "shape_of",
    "shape_of_hung",
    "sort_batch",
    "split_keys",
    "sum_across",
    "sum_between",
    "supports_of",
    "table_from_edges",
    "table_of",
    "taxon_keys",
    "weigh_clades",
    "weigh_edges",
    "with_moves",
    "without_tips",
    "write_postorder",
]
