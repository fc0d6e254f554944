"""From trees as given, in postorder, to the canonical form that backends take.

A topology has one such form, however it is rooted and its children are ordered. Every choice goes
by a clade's *size*: its number of taxa in the high bits, and the sum of their names' keys in the
low ones to break ties. Two names with one key can give a topology a second form, and no worse.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import Ints, compiled, inlined, new_scratch, signed, sized, unsigned

REPEATED_TAXON, TOO_FEW_TAXA, UNNAMED_TIP = 1, 2, 3
# In a size: one taxon, and a bit below it that takes the keys' carry and is then cleared.
_TAXON, _CARRY = 1 << 32, 1 << 31


class _Scratch(NamedTuple):
    """Per node of the tree in hand."""

    taxon: Ints
    #: The size of its clade, and its smallest child.
    size: Ints
    smallest: Ints
    #: Its parent once the tree hangs from a tip, and an order with children first.
    up: Ints
    order: Ints
    #: The end of its chain of single children, and that node's place in the output.
    stands_for: Ints
    position: Ints
    #: Its largest child, and how many children have any taxa.
    largest: Ints
    children: Ints
    #: How many places its clade takes in the output, and how many its elder siblings do.
    span: Ints
    after: Ints
    #: Nodes that have a larger sibling, and another.
    crowded: Ints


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
    offsets: Ints,
    parent: Ints,
    label: Ints,
    size_of_label: Ints,
    taxon_of_label: Ints,
    with_edges: bool,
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
    scratch = new_scratch(_Scratch, np.diff(offsets).max(initial=0), np.int64)
    return out, sized(_canonicalise, 3 * len(parent))(
        offsets, parent, label, taxon_of_label, size_of_label, scratch, out
    )


def sizes_of_taxa(names: Sequence[str]) -> Ints:
    """From each name alone, so that a tree's form does not depend on the trees beside it."""
    encoded = "\0".join(names).encode(errors="replace").split(b"\0")
    if len(encoded) != len(names):
        encoded = [name.encode(errors="replace") for name in names]
    keys = np.fromiter(map(zlib.crc32, encoded), np.uint64, len(names))
    keys *= np.uint64(0x9E3779B97F4A7C15)
    keys *= keys >> np.uint64(29) | np.uint64(1)  # Sums of the checksums alone would often tie.
    return (keys >> np.uint64(33)).astype(np.int64) + _TAXON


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
    size_of_label: Ints,
    scratch: _Scratch,
    out: Canonical,
) -> tuple[int, int, int]:
    out_offsets, out_parent, out_taxon, n_taxa, last_seen_in, edge_of = out
    taxon = scratch.taxon
    size = scratch.size
    up = scratch.up
    order = scratch.order
    stands_for = scratch.stands_for
    position = scratch.position
    for tree in range(len(offsets) - 1):
        start = offsets[tree]
        root = offsets[tree + 1] - start - 1
        above = parent[start : start + root + 1]
        for node in range(root + 1):
            taxon[node] = -1
            size[node] = 0
        root_children = 0
        for node in range(root + 1):
            own = label[start + node]
            root_children += above[node] == root
            is_tip = node == 0 or above[node - 1] != node
            if is_tip and own < 0:
                return UNNAMED_TIP, tree, node
            may_be_taxon = is_tip or (node == root and root_children == 1 and own >= 0)
            if may_be_taxon and taxon_of_label[own] >= 0:
                if last_seen_in[taxon_of_label[own]] != tree:
                    last_seen_in[taxon_of_label[own]] = tree
                    taxon[node] = taxon_of_label[own]
                    size[node] = _with(size[node], size_of_label[own])
                elif node < root:  # A root that repeats a tip's name is only labelled.
                    return REPEATED_TAXON, tree, own
            if node < root:
                size[unsigned(above[node])] = _with(size[unsigned(above[node])], size[node])
        n_taxa[tree] = size[root] // _TAXON
        if n_taxa[tree] < 2:
            return TOO_FEW_TAXA, tree, 0
        _hang_from(_central_tip(above, size, scratch.smallest), above, size, up, order)
        begin = out_offsets[tree]
        _measure_spans(root + 1, scratch)
        count = _lay_out(root + 1, scratch, out_parent[begin:], out_taxon[begin:])
        out_offsets[tree + 1] = begin + count
        if len(edge_of):
            edge_of[start + root] = -1
            for node in range(root):
                lower = node if up[node] == above[node] else above[node]
                edge_of[start + node] = position[stands_for[lower]] if size[lower] else -1
    return 0, 0, 0


@inlined
def _with(size: int, other: int) -> int:
    return (size + other) & ~_CARRY


@inlined
def _without(size: int, part: int) -> int:
    return ((size | _CARRY) - part) & ~_CARRY


@compiled
def _central_tip(parent: Ints, size: Ints, smallest: Ints) -> int:
    """From the centroid, always into the smallest clade ahead.

    Hanging from that tip keeps the tree shallow, and so the sweeps short.
    """
    root = len(parent) - 1
    for node in range(root + 1):
        smallest[node] = -1
    for node in range(root):
        above = unsigned(parent[node])
        rival = smallest[above]
        if size[node] and (rival < 0 or size[node] < size[unsigned(rival)]):
            smallest[above] = node
    node = 0
    while size[node] <= _without(size[root], size[node]):
        node += 1
    while size[node] < size[root]:
        if smallest[node] >= 0 and size[smallest[node]] <= _without(size[root], size[node]):
            break
        if smallest[parent[node]] == node:  # Then it is an only child, and there is no way back.
            smallest[parent[node]] = -1
        node = parent[node]
    while smallest[node] >= 0:
        node = smallest[node]
    return node


@compiled
def _hang_from(tip: int, parent: Ints, size: Ints, up: Ints, order: Ints) -> None:
    """Reverse the path from ``tip`` to the root. ``order`` gets children before parents."""
    total = size[len(parent) - 1]
    off_path = 0
    on_path = len(parent)
    next_on_path = tip
    previous = -1
    below = signed(0)
    for node in range(len(parent)):
        if node == next_on_path:
            on_path -= 1
            order[on_path] = node
            up[node] = previous
            below, size[node] = size[node], _without(total, below)
            next_on_path = parent[node]
            previous = node
        else:
            order[off_path] = node
            off_path += 1
            up[node] = parent[node]


@compiled
def _measure_spans(nodes: int, scratch: _Scratch) -> None:
    """Empty and single-child nodes take no place. The largest child is first, then the smallest."""
    taxon, size, _, up, order, stands_for, position, largest, children, span, after, crowded = (
        scratch
    )
    for node in range(nodes):
        largest[node] = -1
        children[node] = span[node] = 0
    for step in range(nodes):
        node = unsigned(order[step])
        if size[node] == 0:
            continue
        if taxon[node] >= 0 or children[node] > 1:
            stands_for[node] = node
            span[node] += 1
        else:
            stands_for[node] = stands_for[largest[node]]
        if up[node] >= 0:
            above = unsigned(up[node])
            span[above] += span[node]
            children[above] += 1
            rival = largest[above]
            is_larger = (rival < 0) | (size[node] > size[unsigned(max(rival, 0))])
            largest[above] = rival + is_larger * (signed(node) - rival)
    count = 0
    for step in range(nodes - 1):
        node = unsigned(order[step])
        above = unsigned(up[node])
        is_later = (size[node] > 0) & (largest[above] != signed(node))
        position[above] = span[unsigned(max(largest[above], 0))]
        after[node] = is_later * position[above]
        crowded[unsigned(count)] = node
        count += is_later & (children[above] > 2)
    _sort_by_size(crowded[:count], size)
    for node in crowded[:count]:
        after[node] = position[up[node]]
        position[up[node]] += span[node]


@compiled
def _sort_by_size(nodes: Ints, size: Ints) -> None:
    """Shell's method, since a kernel cannot allocate."""
    gap = len(nodes)
    while gap > 1:
        gap = (gap + 1) // 3
        for start in range(gap, len(nodes)):
            node = nodes[start]
            place = start
            while place >= gap and size[nodes[place - gap]] > size[node]:
                nodes[place] = nodes[place - gap]
                place -= gap
            nodes[place] = node


@compiled
def _lay_out(nodes: int, scratch: _Scratch, out_parent: Ints, out_taxon: Ints) -> int:
    """Returns how many nodes it wrote."""
    taxon, size, _, up, order, stands_for, position, _, _, span, after, _ = scratch
    top = order[nodes - 1]
    position[top] = span[top] - 1
    out_parent[position[top]] = -1
    out_taxon[position[top]] = taxon[top]
    for step in range(nodes - 2, -1, -1):
        node = unsigned(order[step])
        if size[node] == 0:
            continue
        above = unsigned(up[node])
        position[node] = position[above] - span[above] + after[node] + span[node]
        # A chain of single-child nodes shares one position; its top knows the parent.
        if stands_for[above] == up[node]:
            out_parent[unsigned(position[node])] = position[above]
            out_taxon[unsigned(position[node])] = taxon[unsigned(stands_for[node])]
    return int(span[top])
