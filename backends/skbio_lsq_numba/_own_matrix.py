"""A copy of one tree's distances, so that a small tree does not pay for a large matrix.

It serves the next trees too, if they have the same taxa. Its rows are in ascending order, so a
tree's bits do not depend on which tree it was made for.
"""

from typing import NamedTuple

import numpy as np

from skbio_lsq._backend_support import Floats, Ints, compiled, read_only, unsigned, viewing


class OwnMatrix(NamedTuple):
    #: The copy, and a read-only view of it. A tree too large for it uses the whole matrix.
    cells: Floats
    frozen: Floats
    #: Per row of the whole matrix, its place or -1; and the other way.
    place: Ints
    rows: Ints
    #: How many rows are in use, as an array of one.
    size: Ints


def new_own_matrix(n_taxa: Ints, width: int, most: int) -> OwnMatrix:
    """For the trees of up to ``most`` taxa."""
    room = int(n_taxa[n_taxa <= min(most, width - 1)].max(initial=0))
    cells = np.zeros((room, room))
    (place, rows) = np.full((2, width), -1, np.int32)
    return OwnMatrix(cells, read_only(cells), place, rows, np.zeros(1, np.int32))


@compiled
def _serves(own: OwnMatrix, row: Ints, taxa: int) -> bool:
    if taxa > len(own.cells):
        return bool(own.size[0] == len(own.place))
    lacking = 0
    for node in range(len(row)):
        lacking |= own.place[unsigned(max(row[node], 0))] & ~row[node]
    return bool(own.size[0] == taxa and lacking >= 0)


@compiled
def _load(own: OwnMatrix, row: Ints, taxa: int, distances: Floats) -> None:
    cells, _, place, rows, size = own
    for position in range(size[0]):
        place[rows[position]] = -1
    if taxa > len(cells):
        size[0] = len(place)
        for position in range(len(place)):
            place[position] = rows[position] = position
        return
    size[0] = taxa
    count = 0
    for node in range(len(row)):
        rows[unsigned(count)] = row[node]
        count += row[node] >= 0
    for position in range(taxa):
        smaller = 0
        this = rows[position]
        for other in range(taxa):
            smaller += rows[other] < this
        place[this] = smaller
    for node in range(len(row)):
        if row[node] >= 0:
            rows[place[row[node]]] = row[node]
    for one in range(unsigned(taxa)):
        whole = unsigned(rows[one])
        for other in range(one):
            cells[one, other] = cells[other, one] = distances[whole, unsigned(rows[other])]


@viewing
def matrix_of(own: OwnMatrix, distances: Floats) -> Floats:
    return distances if own.size[0] == len(distances) else own.frozen[: own.size[0]]


@compiled
def take_up(own: OwnMatrix, row: Ints, taxa: int, distances: Floats) -> bool:
    """Turn a tree's rows into those of its own matrix. True if that is not the last tree's."""
    is_new = not _serves(own, row, taxa)
    if is_new:
        _load(own, row, taxa, distances)
    for node in range(len(row) if own.size[0] < len(own.place) else 0):
        row[node] = own.place[unsigned(max(row[node], 0))] | (row[node] >> 31)
    return is_new
