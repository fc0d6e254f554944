"""Any tree under any multiplicative weights, with no digit lost however skewed they are."""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import (
    Floats,
    Ints,
    Stars,
    compiled,
    new_scratch,
    new_stars,
    read_only,
    signed,
    sized,
    weigh_clades,
    weigh_edges,
)
from skbio_lsq.backend import Problem

from ._arrays import Fitted, Trees, edge_weights_of, find_rows, lengths_of, parents_of
from ._blocks import Blocks, new_stack, sum_blocks
from ._joins import BinaryScratch, Joins, new_joins, plan_joins, solve_binary
from ._own_matrix import OwnMatrix, matrix_of, new_own_matrix, take_up
from ._stars import StarScratch, solve_stars


class _Scratch(NamedTuple):
    #: Per node.
    row: Ints
    #: Per part.
    is_heaviest: Ints
    stack: Floats
    stars: Stars
    joins: Joins
    blocks: Blocks
    for_binary: BinaryScratch
    for_stars: StarScratch


def solve_multiplicative(trees: Trees, which: Ints, problem: Problem, fitted: Fitted) -> None:
    width = len(problem.distances)
    taxa = int(trees.n_taxa[which].max())
    row, is_heaviest = np.empty((2, 2 * taxa), np.int32)
    scratch = _Scratch(
        row,
        is_heaviest,
        new_stack(taxa, width),
        new_stars(2 * taxa),
        new_joins(taxa),
        new_scratch(Blocks, 2 * taxa),
        new_scratch(BinaryScratch, 2 * taxa),
        new_scratch(StarScratch, 4 * taxa),
    )
    sized(solve_each, np.inf)(
        trees,
        which,
        read_only(problem.distances),
        read_only(problem.taxon_weights),
        bool(problem.balanced),
        new_own_matrix(trees.n_taxa[which], width, width // 4),
        scratch,
        fitted,
    )


@compiled
def solve_each(
    trees: Trees,
    which: Ints,
    distances: Floats,
    taxon_weights: Floats,
    balanced: bool,
    own: OwnMatrix,
    scratch: _Scratch,
    fitted: Fitted,
) -> None:
    stars, joins, blocks = scratch.stars, scratch.joins, scratch.blocks
    for tree in which:
        parent = parents_of(trees, tree)
        row = find_rows(trees, tree, scratch.row)
        lengths = lengths_of(trees, tree, fitted)
        taxa = signed(trees.n_taxa[tree])
        edges = len(lengths)
        tips = taxa - 1
        is_binary = edges == 2 * tips - 1
        weigh_edges(parent, row, taxon_weights, balanced, edge_weights_of(trees, tree), stars)
        if not is_binary and not weigh_clades(parent, row, stars):
            continue
        take_up(own, row, taxa, distances)
        plan_joins(parent, row, stars.weight, tips, joins)
        marks = scratch.is_heaviest[: 0 if is_binary else 2 * tips]
        for node in range(0 if is_binary else edges):
            marks[joins.part[node]] = stars.heaviest[parent[node]] == 2 * node
        matrix = matrix_of(own, distances)
        squares = sum_blocks(joins, tips, row[edges], marks, matrix, scratch.stack, blocks)
        if is_binary:
            explained = solve_binary(
                joins, tips, blocks.between, blocks.to_outside, scratch.for_binary, lengths
            )
        else:
            explained = solve_stars(parent, stars, joins.part, blocks, scratch.for_stars, lengths)
        fitted.rss[tree] = squares - explained
