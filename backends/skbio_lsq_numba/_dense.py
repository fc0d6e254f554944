"""Least squares under arbitrary pair weights, from the normal equations.

The pair-edge matrix is never formed: an entry of U = SᵀWS is the weight between the two clades
that face away from each other. Forming U squares the condition number, so each solution is
refined against residuals taken from the distances themselves.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np

from skbio_lsq._backend_support import (
    PATIENCE,
    Flags,
    Floats,
    Ints,
    Primitive,
    Shape,
    compiled,
    exchange,
    fill_normal,
    fill_shape,
    new_scratch,
    read_only,
    signed,
    sized,
    step_limit,
    unsigned,
    vectorised,
)
from skbio_lsq.backend import Problem

from ._arrays import Fitted, Trees, find_rows, floor_of, lengths_of, parents_of


def _address_of_dpotrf() -> int:
    from numba.extending import get_cython_function_address

    return int(get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf"))


def _bind_dpotrf(numba: Any) -> Any:
    """By name, not by address, so that compiled code that calls it can be cached."""
    from llvmlite.binding import add_symbol

    add_symbol("skbio_lsq_dpotrf", _address_of_dpotrf())
    return numba.types.ExternalFunction("skbio_lsq_dpotrf", numba.void(*[numba.types.voidptr] * 5))


def _call_dpotrf(*pointers: Any) -> None:
    call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(_address_of_dpotrf())
    call(*(pointer.data for pointer in pointers))


_dpotrf = Primitive(_call_dpotrf, _bind_dpotrf)


#: From this many edges LAPACK factorises, on its own threads. Below it those threads cost more
#: than they save, and fight with ours.
LAPACK_EDGES = 500
_COLUMNS_AT_ONCE = 128
_MAX_REFINEMENTS = 40


class Dense(NamedTuple):
    """Scratch for one tree at a time."""

    #: U in the upper triangle and its factor in the lower, with U's diagonal apart.
    normal: Floats
    diagonal: Floats
    #: Per edge: the slope of the rss, the size of its rounding, and a change of length.
    slope: Floats
    noise: Floats
    move: Floats
    #: The edges that are not held at the bound, and a value for each.
    free: Ints
    packed: Floats
    held: Flags
    wrong: Flags
    #: Per node and tip of a band.
    table: Floats
    #: Per node, for building U.
    below: Floats
    path: Ints
    #: LAPACK's arguments: the order, the stride, the status and the triangle.
    lapack: Ints


def new_dense(taxa: int) -> Dense:
    edges = 2 * taxa - 3
    diagonal, slope, noise, move, packed, below = np.empty((6, edges + 1))
    free, path = np.empty((2, edges + 1), np.int32)
    held, wrong = np.empty((2, edges), np.bool_)
    # Our lower triangle is Fortran's upper.
    lapack = np.array([0, edges, 0, int.from_bytes(b"UUUU")], np.int32)
    normal = np.empty((edges, edges))
    table = np.empty((edges + 1, min(_COLUMNS_AT_ONCE, taxa)))
    return Dense(
        normal, diagonal, slope, noise, move, free, packed, held, wrong, table, below, path, lapack
    )


@vectorised
def gradient(
    tree: Shape, lengths: Floats, distances: Floats, weights: Floats, table: Floats, slope: Floats
) -> float:
    """Put SᵀW(d − Sl) in ``slope`` and return the residual sum of squares."""
    parent, row, _, low, high, tip_rows = tree
    edges = len(parent) - 1
    for edge in range(edges):
        slope[edge] = 0.0
    rss = 0.0
    has_lengths = _largest(lengths) > 0
    for start in range(0, len(tip_rows), _COLUMNS_AT_ONCE):
        columns = tip_rows[start : start + _COLUMNS_AT_ONCE]
        width = len(columns)
        for node in range(edges + 1):
            for k in range(width):
                table[node, k] = 0.0
        if has_lengths:
            _fill_path_lengths(tree, lengths, start, width, table)
        for node in range(edges + 1):
            own = row[node]
            if own < 0:
                for k in range(width):
                    table[node, k] = 0.0
                continue
            for k in range(width):
                residual = distances[own, unsigned(columns[k])] - table[node, k]
                table[node, k] = weights[own, unsigned(columns[k])] * residual
                rss += table[node, k] * residual
        for node in range(edges):
            total = 0.0
            above = unsigned(parent[node])
            inside, beyond = low[node] - start, high[node] - start
            for k in range(width):
                total += table[node, k] if k < inside or k >= beyond else 0.0
            for k in range(width):
                table[above, k] += table[node, k]
            slope[node] += total
    return rss / 2


@vectorised
def _fill_path_lengths(tree: Shape, lengths: Floats, start: int, width: int, table: Floats) -> None:
    """The distance from each node to some tips, without subtracting depths."""
    parent, low, high = tree.parent, tree.low, tree.high
    edges = len(parent) - 1
    for node in range(edges):
        above = unsigned(parent[node])
        length = lengths[node]
        for k in range(max(low[node] - start, 0), min(high[node] - start, width)):
            table[above, unsigned(k)] = table[node, unsigned(k)] + length
    for node in range(edges - 1, -1, -1):
        above = unsigned(parent[node])
        length = lengths[node]
        inside, beyond = low[node] - start, high[node] - start
        for k in range(width):
            through_parent = table[above, k] + length
            table[node, k] = through_parent if k < inside or k >= beyond else table[node, k]


@vectorised
def _cholesky(matrix: Floats, size: int) -> bool:
    """Factorise the lower triangle in place, two columns and two rows at a time."""
    for column in range(0, size, 2):
        j = unsigned(column)
        right = unsigned(min(column + 1, size - 1))
        for row in range(column, size, 2):
            i = unsigned(row)
            lower = unsigned(min(row + 1, size - 1))
            a = b = c = d = 0.0
            for k in range(j):
                a += matrix[i, k] * matrix[j, k]
                b += matrix[i, k] * matrix[right, k]
                c += matrix[lower, k] * matrix[j, k]
                d += matrix[lower, k] * matrix[right, k]
            if i == j:
                matrix[j, j] = np.sqrt(matrix[j, j] - a)
                if right > j:
                    link = matrix[right, j] = (matrix[right, j] - c) / matrix[j, j]
                    matrix[right, right] = np.sqrt(matrix[right, right] - d - link * link)
                if not (matrix[j, j] > 0 and matrix[right, right] > 0):
                    return False
                over_left, over_right = 1 / matrix[j, j], 1 / matrix[right, right]
                continue
            a, c = (matrix[i, j] - a) * over_left, (matrix[lower, j] - c) * over_left
            b = (matrix[i, right] - b - a * link) * over_right
            d = (matrix[lower, right] - d - c * link) * over_right
            matrix[i, j] = a
            matrix[i, right] = b
            matrix[lower, j] = c
            matrix[lower, right] = d
    return True


@compiled
def factorise(normal: Floats, diagonal: Floats, free: Ints, lapack: Ints) -> bool:
    """Factorise the ``free`` part of U into the lower triangle; the upper keeps U for later."""
    size = len(free)
    for band in range(0, size, 64):  # In bands, because this transposes.
        for i in range(unsigned(band), unsigned(size)):
            column = unsigned(free[i])
            for j in range(unsigned(band), min(unsigned(band + 64), i)):
                normal[i, j] = normal[unsigned(free[j]), column]
    for i in range(size):
        normal[i, i] = diagonal[free[i]]
    if size < LAPACK_EDGES:
        return _cholesky(normal, size)
    lapack[0] = size
    _dpotrf(lapack[3:].ctypes, lapack.ctypes, normal.ctypes, lapack[1:].ctypes, lapack[2:].ctypes)
    return bool(lapack[2] == 0)


@vectorised
def _substitute(factor: Floats, vector: Floats) -> None:
    for i in range(len(vector)):
        known = 0.0
        for k in range(i):
            known += factor[i, k] * vector[k]
        vector[i] = (vector[i] - known) / factor[i, i]
    for i in range(len(vector) - 1, -1, -1):
        value = vector[i] = vector[i] / factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * value


@vectorised
def _move(normal: Floats, diagonal: Floats, move: Floats, lengths: Floats, slope: Floats) -> None:
    """Change the lengths, and update the slope from U: cheaper than ``gradient``, but rougher."""
    for i in range(len(move)):
        own = move[i]
        total = diagonal[i] * move[i]
        for j in range(unsigned(i + 1), unsigned(len(move))):
            total += normal[i, j] * move[j]
            slope[j] -= normal[i, j] * own
        slope[i] -= total
        lengths[i] += own


@compiled
def _step(dense: Dense, count: int, lengths: Floats) -> float:
    """Move the free edges to their optimum. Returns the largest move over the longest edge."""
    normal, diagonal, slope = dense.normal, dense.diagonal, dense.slope
    free = dense.free[:count]
    packed = dense.packed[:count]
    move = dense.move[: len(lengths)]
    for edge in range(len(move)):
        move[edge] = 0.0
    for k in range(len(free)):
        packed[k] = slope[free[k]]
    _substitute(normal, packed)
    for k in range(len(free)):
        move[free[k]] = packed[k]
    _move(normal, diagonal, move, lengths, slope)
    return _largest(move) / max(_largest(lengths), 1e-300)


@compiled
def _largest(values: Floats) -> float:
    largest = 0.0
    for value in values:
        largest = max(largest, abs(value))
    return largest


@compiled
def solve_dense(
    tree: Shape, distances: Floats, weights: Floats, floor: float, dense: Dense, lengths: Floats
) -> float:
    """Fill in lengths of at least ``floor`` and return the rss, or NaN if digits run out.

    Pivoting runs on rough slopes until it settles or stalls, and from then on refined ones.
    """
    edges = len(tree.parent) - 1
    normal, diagonal, slope, noise = dense.normal, dense.diagonal, dense.slope, dense.noise
    move = dense.move[:edges]
    held = dense.held[:edges]
    wrong = dense.wrong[:edges]
    fill_normal(tree, weights, dense.below, dense.path, normal)
    for edge in range(edges):
        lengths[edge] = 0.0
        held[edge] = False
    rss = gradient(tree, lengths, distances, weights, dense.table, slope)
    for edge in range(edges):
        diagonal[edge] = normal[edge, edge]
        noise[edge] = 1e-13 * abs(slope[edge])
    fewest = edges + 1
    patience = signed(PATIENCE)
    count = signed(0)
    is_rough = True
    for _ in range(step_limit(edges)):
        if fewest:
            count = signed(0)
            for edge in range(edges):
                dense.free[count] = edge
                count += not held[edge]
            if not factorise(normal, diagonal, dense.free[:count], dense.lapack):
                break
            _step(dense, count, lengths)
        else:
            fewest = edges + 1
        change = 0.0
        for _ in range(0 if is_rough else _MAX_REFINEMENTS):
            rss = gradient(tree, lengths, distances, weights, dense.table, slope)
            change = _step(dense, count, lengths)
            if change <= 1e-12:
                break
        if not change <= 1e-9:
            break
        least = floor - 1e-13 * _largest(lengths)
        for edge in range(edges):
            wrong[edge] = slope[edge] > noise[edge] if held[edge] else lengths[edge] < least
        fewest, patience = exchange(held, wrong, fewest, patience)
        if fewest == 0 and not is_rough:
            return rss
        is_rough = is_rough and fewest > 0 and patience >= 0
        if fewest:
            for edge in range(edges):
                move[edge] = floor - lengths[edge] if held[edge] else 0.0
            _move(normal, diagonal, move, lengths, slope)
            for edge in range(edges):
                lengths[edge] = floor if held[edge] else lengths[edge]
    return np.nan


def solve_general(trees: Trees, problem: Problem, fitted: Fitted) -> None:
    assert problem.pair_weights is not None
    taxa = int(trees.n_taxa.max())
    sized(factorise_each, np.inf)(
        trees,
        read_only(problem.distances),
        read_only(problem.pair_weights),
        floor_of(problem),
        new_scratch(Shape, 2 * taxa, np.int32),
        new_dense(taxa),
        fitted,
    )


@compiled
def factorise_each(
    trees: Trees,
    distances: Floats,
    weights: Floats,
    floor: float,
    room: Shape,
    dense: Dense,
    fitted: Fitted,
) -> None:
    for tree in range(len(trees.n_taxa)):
        row = find_rows(trees, tree, room.row)
        tip_rows = room.tip_rows[: trees.n_taxa[tree]]
        shape = Shape(parents_of(trees, tree), row, room.first, room.low, room.high, tip_rows)
        fill_shape(shape)
        lengths = lengths_of(trees, tree, fitted)
        fitted.rss[tree] = solve_dense(shape, distances, weights, floor, dense, lengths)
