"""The truest tree: a balanced search, and then the four-clade test."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from skbio import TreeNode

from .._base import Floats, Ints, UnlinkedError, listed
from .._data import Matrix, MatrixSource, PairSource, fill_gaps
from .._models import WeightedMatrix, Weights
from .._solve import Engine, LowerBound
from .._trees import Keys, link, shape_from, split_keys
from . import start
from .evolution.descent import SMALL, shortest_from_joining
from .evolution.sweeps import SprState, balanced_lengths, measure, new_spr_state
from .finding import find_tree
from .gap_filling import refill_gaps
from .local.four_clades import LocalTree, by_ancestors, by_means, measure_locally, rearrange
from .local.growth import grow
from .local.nearest import complete_first
from .run import SearchOptions

_ROUNDS, _ROUNDS_ON_ANCESTORS = 8, 4
# An edge with less than this share of one substitution is a tie. So is one under this share of the
# longest, where there are no sites.
_NO_CHANGE, _NO_LENGTH = 0.05, 1e-9


class InferOptions(NamedTuple):
    rng: np.random.Generator
    #: Whether to search on a few taxa only, and place the others.
    grows: bool = False
    executor: Any = None
    #: Hears of each taxon that is added to the tree, and of other steps with 0.
    advance: Callable[[int], object] = lambda _: None


def infer_tree(source: PairSource, names: tuple[str, ...], options: InferOptions) -> LocalTree:
    """The taxa go in a random order, so that a file's order decides no tie."""
    if len(source) < 4:
        return _star(source.square(np.arange(len(source))))
    taxa = options.rng.permutation(len(source)).astype(np.int32)
    step = partial(options.advance, 0)
    if options.grows and len(taxa) > SMALL:
        local = _grown(source, names, taxa, options)
        rearrange(local, by_means(local, source), _ROUNDS, step)
    else:
        local = _searched(source, names, taxa, options)
    rearrange(local, by_ancestors(local, source), _ROUNDS_ON_ANCESTORS, step)
    return local


def _searched(
    source: PairSource, names: tuple[str, ...], taxa: Ints, options: InferOptions
) -> LocalTree:
    distances = source.square(taxa)
    state = _shortest(distances, tuple(names[taxon] for taxon in taxa), options.rng)
    options.advance(len(taxa))
    local = LocalTree(
        state.neighbours, np.zeros(state.neighbours.shape), np.arange(len(taxa), dtype=np.int32)
    )
    local.set_lengths(state.tree, balanced_lengths(state))
    held = MatrixSource(distances, source.sites, source.completeness[taxa])
    rearrange(local, by_means(local, held), _ROUNDS)
    return replace(local, taxa=taxa)


def _grown(
    source: PairSource, names: tuple[str, ...], taxa: Ints, options: InferOptions
) -> LocalTree:
    taxa = complete_first(source, taxa)
    # The first tree's taxa must be linked, so they are those that overlap one of them.
    overlaps = np.isfinite(source.between(np.full_like(taxa, taxa[0]), taxa))
    if overlaps.sum() < 4:
        return _searched(source, names, taxa, options)
    is_first = overlaps & (overlaps.cumsum() <= SMALL)
    first = _searched(source, names, taxa[is_first], options)
    local, left = grow(first, taxa[~is_first], source, options.executor, options.advance)
    if len(left):
        groups = [[names[taxon] for taxon in part] for part in (left, local.taxa)]
        fault = f"has no distance between {listed(groups[0])} and its other taxa"
        raise UnlinkedError(0, fault, "Leave those out.", groups)
    return local


def _star(distances: Floats) -> LocalTree:
    """Fewer than four taxa, around one node."""
    count = len(distances)
    neighbours = np.full((count + 1, 3), -1, np.int32)
    neighbours[:count, 0] = count
    neighbours[count, :count] = np.arange(count)
    lengths = np.zeros(neighbours.shape)
    own = np.nan_to_num(np.sort(distances, axis=1)[:, min(count - 1, 1)]) / 2
    if count == 3:
        own = np.nan_to_num(distances.sum(axis=1) - distances.sum() / 4)
    lengths[:count, 0] = lengths[count, :count] = own
    return LocalTree(neighbours, lengths, np.arange(count, dtype=np.int32))


def _shortest(distances: Floats, names: tuple[str, ...], rng: np.random.Generator) -> SprState:
    """By one balanced descent, on a matrix that may have gaps."""
    is_whole = not np.isnan(distances).any()
    if is_whole and len(distances) <= SMALL:
        return shortest_from_joining(distances)
    data = WeightedMatrix(Matrix(distances, names, is_whole, 0), Weights(balanced=True), "")
    options = SearchOptions(None, 0.0, False, rng, is_interruptible=False)
    tree = find_tree(Engine(data, LowerBound(), "auto"), None, options).tree
    neighbours = start.from_tree(data.taxa, tree)[2]
    assert neighbours is not None
    if not is_whole:
        distances = refill_gaps(fill_gaps(data.distances, data.present), data.present, neighbours)
    state = new_spr_state(neighbours, distances, np.empty(0))
    measure(state)
    return state


def firm_splits(local: LocalTree, source: PairSource, keys: Keys) -> Keys:
    """Of the edges that have a length. ``keys`` go with the source's taxa."""
    parent, taxon, lengths = local.in_postorder()
    least = _NO_CHANGE / source.sites if source.sites else _NO_LENGTH * lengths.max()
    shape = shape_from(parent, taxon)
    return np.asarray(split_keys(keys, shape.row, shape.first)[lengths > least])


def tree_with_copies(local: LocalTree, names: Sequence[str], stands_for: Ints) -> TreeNode:
    """``stands_for`` has each name's taxon in the source, or -1. Copies hang from one node."""
    copies: list[list[str]] = [[] for _ in local.taxa]
    for name, own in zip(names, stands_for.tolist(), strict=True):
        if own >= 0:
            copies[own].append(name)
    parent, taxon, lengths = local.in_postorder()
    nodes = [TreeNode(None, length) for length in np.maximum(lengths, 0.0).tolist()]
    root = link(nodes, parent.tolist())
    root.length = None
    for node, own in zip(nodes, taxon.tolist(), strict=True):
        if own >= 0 and len(copies[own]) == 1:
            [node.name] = copies[own]
        elif own >= 0:
            link([*(TreeNode(name, 0.0) for name in copies[own]), node], repeat(-1))
    if len(root.children) == 1:
        [root] = root.children
        root.parent = root.length = None
    return root


def remeasure(local: LocalTree, source: PairSource) -> None:
    """Give the tree the lengths that another source says."""
    if len(local.taxa) < 4:
        local.lengths = _star(source.square(local.taxa)).lengths
    else:
        measure_locally(local, source)
