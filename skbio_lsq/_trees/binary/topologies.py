"""Listing and drawing topologies, by the edge that each next taxon joins."""

import math

import numpy as np

from ..._base import InputError, Ints, compiled, offsets_of, signed, sized
from ..labelled import LabelledTrees
from .neighbours import Walk, new_walk, relink, write_labelled


def _edge_counts(taxa: int) -> range:
    """How many edges the fourth taxon, the fifth and so on can join."""
    return range(3, 2 * taxa - 4, 2)


def count_topologies(taxa: int) -> int:
    if taxa > 11:
        raise InputError(f"There are too many topologies on {taxa} taxa to list; 11 is the limit.")
    return math.prod(_edge_counts(taxa))


def every_topology(taxa: tuple[str, ...]) -> LabelledTrees:
    """A number's digits say which edge each taxon joins."""
    digits = np.unravel_index(np.arange(count_topologies(len(taxa))), (1, *_edge_counts(len(taxa))))
    return grown_topologies(taxa, np.array(digits, np.int32)[1:].T)


def random_topologies(taxa: tuple[str, ...], count: int, rng: np.random.Generator) -> LabelledTrees:
    edges = np.array(_edge_counts(len(taxa)), np.int32)
    return grown_topologies(taxa, rng.integers(edges, size=(count, len(edges)), dtype=np.int32))


def grown_topologies(taxa: tuple[str, ...], choices: Ints) -> LabelledTrees:
    """A tree per row of choices, on as many of the first taxa as those place."""
    size = 3 if len(taxa) == 2 else 2 * choices.shape[1] + 4
    if len(taxa) == 2:
        parent, label = np.tile(np.array([[2, 2, -1], [0, 1, -1]], np.int32), len(choices))
    else:
        parent, label = np.empty((2, len(choices) * size), np.int32)
        neighbours = np.full((size, 3), -1, np.int32)
        sized(_grow, len(parent))(
            np.ascontiguousarray(choices, np.int32), neighbours, new_walk(size), parent, label
        )
    return LabelledTrees(offsets_of(np.full(len(choices), size)), parent, label, taxa)


@compiled
def _grow(choices: Ints, neighbours: Ints, walk: Walk, parent: Ints, label: Ints) -> None:
    """A tree per row: from the first three taxa, put each next one on the chosen edge."""
    taxa = choices.shape[1] + 3
    size = 2 * taxa - 2
    for tree in range(len(choices)):
        for taxon in range(3):
            neighbours[taxon, 0], neighbours[taxa, taxon] = taxa, taxon
        for taxon in range(3, taxa):
            # Column 0 points to the first inner node, so every other node names one edge.
            choice = choices[tree, taxon - 3]
            joint = taxa + taxon - 2
            lower = choice if choice < taxon else taxa + 1 + choice - taxon
            upper = neighbours[lower, 0]
            relink(neighbours, signed(upper), lower, joint)
            neighbours[lower, 0] = neighbours[taxon, 0] = joint
            neighbours[joint, 0], neighbours[joint, 1], neighbours[joint, 2] = upper, lower, taxon
        write_labelled(neighbours, walk, parent[tree * size :], label[tree * size :])
