"""From trees as given, in postorder, to the canonical form that backends take."""

from typing import NamedTuple

import numpy as np

from .._base import Ints, compiled, new_scratch, sized

REPEATED_TAXON, TOO_FEW_TAXA, UNNAMED_TIP = 1, 2, 3


class _Scratch(NamedTuple):
    """Per node of the tree in hand."""

    taxon: Ints
    #: The taxa in its clade, and its child with the fewest.
    tips: Ints
    lightest: Ints
    #: Its parent once the tree hangs from a tip, and an order with children first.
    up: Ints
    order: Ints
    #: The end of its chain of single children, and that node's place in the output.
    stands_for: Ints
    position: Ints
    #: Its child with the most taxa, and how many children have any.
    largest: Ints
    children: Ints
    #: How many places its clade takes in the output, and the first that no child has yet.
    span: Ints
    free: Ints


class Canonical(NamedTuple):
    """The arrays of a ``Forest``, and the way back to the trees that they came from."""

    offsets: Ints
    parent: Ints
    taxon: Ints
    n_taxa: Ints
    #: Per taxon: the last tree that has it, or -1.
    last_seen_in: Ints
    #: Per given node, or empty: the canonical edge that it is part of; -1 if no path uses it.
    edge_of: Ints


def parents_from_degrees(offsets: Ints, degree: Ints) -> Ints:
    """Each node's parent within its tree, from the numbers of children in postorder."""
    parent, waiting = np.empty(len(degree), np.int32), np.empty(len(degree), np.int32)
    sized(_fill_parents, 0.4 * len(degree))(offsets, degree, waiting, parent)
    return parent


def canonicalise(
    offsets: Ints, parent: Ints, label: Ints, taxon_of_label: Ints, with_edges: bool
) -> tuple[Canonical, tuple[int, int, int]]:
    """The canonical trees; and 0, or a fault with its tree and its label or node.

    Tips are taxa, and so is a labelled root with one child. A label that ``taxon_of_label`` maps
    to -1 is pruned.
    """
    out = Canonical(
        np.zeros(len(offsets), np.int64),
        np.empty(len(parent), np.int32),
        np.empty(len(parent), np.int32),
        np.empty(len(offsets) - 1, np.int32),
        np.full(taxon_of_label.max(initial=-1) + 1, -1, np.int64),
        np.empty(len(parent) if with_edges else 0, np.int32),
    )
    scratch = new_scratch(_Scratch, np.diff(offsets).max(initial=0), np.int32)
    return out, sized(_canonicalise, 3 * len(parent))(
        offsets, parent, label, taxon_of_label, scratch, out
    )


@compiled
def _fill_parents(offsets: Ints, degree: Ints, waiting: Ints, parent: Ints) -> None:
    for tree in range(len(offsets) - 1):
        start = offsets[tree]
        count = 0
        for node in range(offsets[tree + 1] - start):
            parent[start + node] = -1
            for _ in range(degree[start + node]):
                count -= 1
                parent[start + waiting[count]] = node
            waiting[count] = node
            count += 1


@compiled
def _canonicalise(
    offsets: Ints,
    parent: Ints,
    label: Ints,
    taxon_of_label: Ints,
    scratch: _Scratch,
    out: Canonical,
) -> tuple[int, int, int]:
    out_offsets, out_parent, out_taxon, n_taxa, last_seen_in, edge_of = out
    taxon = scratch.taxon
    tips = scratch.tips
    up = scratch.up
    order = scratch.order
    stands_for = scratch.stands_for
    position = scratch.position
    for tree in range(len(offsets) - 1):
        start = offsets[tree]
        size = offsets[tree + 1] - offsets[tree]
        above = parent[start : start + size]
        for node in range(size):
            taxon[node] = -1
            tips[node] = 0
        root_children = 0
        for node in range(size):
            own = label[start + node]
            root_children += above[node] == size - 1
            is_tip = node == 0 or above[node - 1] != node
            if is_tip and own < 0:
                return UNNAMED_TIP, tree, node
            may_be_taxon = is_tip or (node == size - 1 and root_children == 1 and own >= 0)
            if may_be_taxon and taxon_of_label[own] >= 0:
                if last_seen_in[taxon_of_label[own]] != tree:
                    last_seen_in[taxon_of_label[own]] = tree
                    taxon[node] = taxon_of_label[own]
                    tips[node] += 1
                elif node < size - 1:  # A root that repeats a tip's name is only labelled.
                    return REPEATED_TAXON, tree, own
            if node < size - 1:
                tips[above[node]] += tips[node]
        n_taxa[tree] = tips[size - 1]
        if n_taxa[tree] < 2:
            return TOO_FEW_TAXA, tree, 0
        _hang_from(_central_tip(above, tips, scratch.lightest), above, tips, up, order)
        begin = out_offsets[tree]
        count = _lay_out(size, scratch, out_parent[begin:], out_taxon[begin:])
        out_offsets[tree + 1] = begin + count
        if len(edge_of):
            edge_of[start + size - 1] = -1
            for node in range(size - 1):
                lower = node if up[node] == above[node] else above[node]
                edge_of[start + node] = position[stands_for[lower]] if tips[lower] else -1
    return 0, 0, 0


@compiled
def _central_tip(parent: Ints, tips: Ints, lightest: Ints) -> int:
    """A tip near the centroid: hanging from it keeps the tree shallow, and so the sweeps short."""
    root = len(parent) - 1
    for node in range(root + 1):
        lightest[node] = -1
    for node in range(root):
        rival = lightest[parent[node]]
        if tips[node] and (rival < 0 or tips[node] < tips[rival]):
            lightest[parent[node]] = node
    tip = 0
    while 2 * tips[tip] < tips[root]:
        tip += 1
    while lightest[tip] >= 0:
        tip = lightest[tip]
    return tip


@compiled
def _hang_from(tip: int, parent: Ints, tips: Ints, up: Ints, order: Ints) -> None:
    """Reverse the path from ``tip`` to the root. ``order`` gets children before parents."""
    size = len(parent)
    total = tips[size - 1]
    off_path = 0
    on_path = size
    next_on_path = tip
    previous = -1
    below = 0
    for node in range(size):
        if node == next_on_path:
            on_path -= 1
            order[on_path] = node
            up[node] = previous
            below, tips[node] = tips[node], total - below
            next_on_path = parent[node]
            previous = node
        else:
            order[off_path] = node
            off_path += 1
            up[node] = parent[node]


@compiled
def _lay_out(size: int, scratch: _Scratch, out_parent: Ints, out_taxon: Ints) -> int:
    """Drop empty and single-child nodes, and write the rest with the largest child first."""
    taxon, tips, _, up, order, stands_for, position, largest, children, span, free = scratch
    for node in range(size):
        largest[node] = -1
        children[node] = span[node] = 0
    for step in range(size):
        node = order[step]
        if tips[node] == 0:
            continue
        if taxon[node] >= 0 or children[node] > 1:
            stands_for[node] = node
            span[node] += 1
        else:
            stands_for[node] = stands_for[largest[node]]
        above = up[node]
        if above >= 0:
            span[above] += span[node]
            children[above] += 1
            if largest[above] < 0 or tips[node] > tips[largest[above]]:
                largest[above] = node
    for step in range(size - 1, -1, -1):
        node = order[step]
        if tips[node] == 0:
            continue
        above = up[node]
        if above < 0:
            begin = 0
        elif largest[above] == node:
            begin = position[above] + 1 - span[above]
        else:
            begin = free[above]
            free[above] += span[node]
        position[node] = begin + span[node] - 1
        if largest[node] >= 0:
            free[node] = begin + span[largest[node]]
        # A chain of single-child nodes shares one position; its top knows the parent.
        if above < 0 or stands_for[above] == above:
            out_parent[position[node]] = position[above] if above >= 0 else -1
            out_taxon[position[node]] = taxon[stands_for[node]]
    return int(span[order[size - 1]])
