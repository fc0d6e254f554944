"""Distances between the ancestors of the four clades around each inner edge.

A mean over a clade's tips carries the noise of every change within it. At most sites the tips agree
on their ancestor's state, so the expected differences between ancestors carry far less.

A clade's *profile* has a row per state with its chance at each site, given the clade's own tips,
and a last row that is 1 where any of them is known.
"""

from typing import NamedTuple

import numpy as np

from .._base import (
    Bytes,
    Floats,
    Ints,
    map_in_threads,
    signed,
    sized,
    unsigned,
    vectorised,
    with_shortcut,
)
from .substitution import Substitution

#: AB, CD, AC, BD, AD and BC, as places among the four clades.
_ONE, _OTHER = np.array([0, 2, 0, 1, 0, 1]), np.array([1, 3, 2, 3, 3, 2])
_BYTES_PER_THREAD = 200e6
_WIDEST, _NARROWEST = 128, 16


class Quartets(NamedTuple):
    """A binary tree by the ends of its edges: ``2 * e`` is below edge ``e``, and the next above."""

    #: Per end: the two that it splits into, or else its sequence.
    parts: Ints
    row: Ints
    #: Per edge.
    lengths: Floats
    #: The edges to test.
    inner: Ints


class _Model(NamedTuple):
    values: Floats
    #: Per eigenvalue, its part of the chance of each change over the new state's frequency.
    parts: Floats
    frequencies: Floats
    #: 1 where two states differ by a likely change.
    near: Floats


class _Scratch(NamedTuple):
    profiles: Floats
    chances: Floats
    sent: Floats
    #: Of three of the four clades: each where all four are known, and the states near those.
    shared: Floats
    near: Floats


def count_between_ancestors(
    states: Bytes, sites: list[Ints], rates: Floats, substitution: Substitution, tree: Quartets
) -> np.ndarray:
    """Per inner edge, pair of its clades and class: how many sites are expected to be the same, to
    differ by a likely change, and by another. Only sites that all four clades have count.

    ``states`` has a row per site, and ``sites`` lists those of each class.
    """
    size = len(substitution.values)
    parts = (
        substitution.left.T[:, :, None] * (substitution.right / substitution.frequencies)[:, None]
    )
    model = _Model(
        substitution.values,
        parts.reshape(size, -1),
        substitution.frequencies,
        (substitution.kinds == 1).astype(float),
    )
    counts = np.zeros((len(sites), len(tree.inner), 6, 3), np.float32)
    widest = np.clip(_BYTES_PER_THREAD // (8 * (size + 1) * len(tree.row)), _NARROWEST, _WIDEST)
    blocks = sum(-(-len(own) // widest) for own in sites)
    kernel = sized(_add_block, 50 * blocks * len(tree.row))

    def count(own: int) -> None:
        pieces = np.array_split(sites[own], -(-len(sites[own]) // int(widest)))
        width = 8 * -(-len(pieces[0]) // 8)
        scratch = _Scratch(
            np.empty((len(tree.row), size + 1, width)),
            np.empty((size, size)),
            np.empty((2, size, width)),
            np.empty((3, size + 1, width)),
            np.empty((3, size, width)),
        )
        totals = np.zeros(counts.shape[1:])
        for piece in pieces:
            block = np.full((states.shape[1], width), size, np.uint8)
            block[:, : len(piece)] = states[piece].T
            kernel(block, tree, model, float(rates[own]), scratch, totals)
        counts[own] = totals

    map_in_threads(count, [own for own, members in enumerate(sites) if len(members)])
    return counts.transpose(1, 2, 0, 3)


@vectorised
def _add_block(
    block: Bytes, tree: Quartets, model: _Model, rate: float, scratch: _Scratch, totals: Floats
) -> None:
    profiles, chances, sent, shared, near = scratch
    edges = len(tree.lengths)
    size = len(chances)
    for step in range(2 * edges):
        end = 2 * step if step < edges else 2 * (2 * edges - 1 - step) + 1
        if tree.row[end] >= 0:
            _observe(block[tree.row[end]], model.frequencies, profiles[end])
            continue
        for side in range(2):
            part = tree.parts[end, side]
            _fill_chances(model, rate * tree.lengths[part >> 1], chances)
            _apply(chances, profiles[part], sent[side])
        one, other = profiles[tree.parts[end, 0]], profiles[tree.parts[end, 1]]
        _join(sent, model.frequencies, one, other, profiles[end])
    for place in range(len(tree.inner)):
        end = 2 * tree.inner[place]
        four = (
            tree.parts[end, 0],
            tree.parts[end, 1],
            tree.parts[end + 1, 0],
            tree.parts[end + 1, 1],
        )
        sites = _share(
            profiles[four[0]], profiles[four[1]], profiles[four[2]], profiles[four[3]], shared
        )
        for clade in range(3):
            _apply(model.near, shared[clade], near[clade])
        for pair in range(6):
            other = profiles[four[_OTHER[pair]]]
            same = _overlap(shared[_ONE[pair]], other, signed(size))[0]
            likely = _overlap(near[_ONE[pair]], other, signed(size))[0]
            totals[place, pair, 0] += same
            totals[place, pair, 1] += likely
            totals[place, pair, 2] += sites[0] - same - likely


# In Python, each of these takes whole arrays at once.


def _observe_at_once(row: Bytes, frequencies: Floats, profile: Floats) -> bool:
    size = len(frequencies)
    profile[:size] = np.column_stack((np.eye(size), frequencies))[:, row]
    profile[size] = row < size
    return True


@with_shortcut(_observe_at_once)
@vectorised
def _observe(row: Bytes, frequencies: Floats, profile: Floats) -> None:
    size = len(frequencies)
    for state in range(size + 1):
        target = profile[state]
        unknown = frequencies[state] if state < size else 0.0
        for site in range(unsigned(len(row))):
            is_state = row[site] == state or state == size
            target[site] = (1.0 if is_state else 0.0) if row[site] < size else unknown


def _fill_chances_at_once(model: _Model, time: float, chances: Floats) -> bool:
    chances.flat[:] = np.maximum(np.exp(model.values * time) @ model.parts, 1e-12)
    return True


@with_shortcut(_fill_chances_at_once)
@vectorised
def _fill_chances(model: _Model, time: float, chances: Floats) -> None:
    size = len(chances)
    for k in range(size):
        factor = np.exp(model.values[k] * time) if k < size - 1 else 1.0
        for a in range(size):
            target, part = chances[a], model.parts[k][a * size :]
            for b in range(unsigned(size)):
                total = (target[b] if k else 0.0) + factor * part[b]
                target[b] = total if k < size - 1 else max(total, 1e-12)


def _apply_at_once(matrix: Floats, profile: Floats, out: Floats) -> bool:
    np.matmul(matrix, profile[: len(matrix)], out=out)
    return True


@with_shortcut(_apply_at_once)
@vectorised
def _apply(matrix: Floats, profile: Floats, out: Floats) -> None:
    """There is a multiple of four states."""
    for a in range(len(matrix)):
        target = out[a]
        for b in range(0, len(matrix), 4):
            w, x, y, z = profile[b], profile[b + 1], profile[b + 2], profile[b + 3]
            p, q, r, s = matrix[a, b], matrix[a, b + 1], matrix[a, b + 2], matrix[a, b + 3]
            for site in range(unsigned(len(target))):
                part = p * w[site] + q * x[site] + r * y[site] + s * z[site]
                target[site] = target[site] + part if b else part


def _join_at_once(
    sent: Floats, frequencies: Floats, one: Floats, other: Floats, out: Floats
) -> bool:
    joint = sent[0] * sent[1] * frequencies[:, None]
    np.divide(joint, joint.sum(axis=0), out=out[:-1])
    np.maximum(one[-1], other[-1], out=out[-1])
    return True


@with_shortcut(_join_at_once)
@vectorised
def _join(sent: Floats, frequencies: Floats, one: Floats, other: Floats, out: Floats) -> None:
    size = len(frequencies)
    total = out[size]
    sites = unsigned(len(total))
    for state in range(size):
        target, left, right, prior = out[state], sent[0, state], sent[1, state], frequencies[state]
        for site in range(sites):
            target[site] = prior * left[site] * right[site]
            total[site] = total[site] + target[site] if state else target[site]
    for site in range(sites):
        total[site] = 1 / total[site]
    for state in range(size):
        target = out[state]
        for site in range(sites):
            target[site] *= total[site]
    left, right = one[size], other[size]
    for site in range(sites):
        total[site] = left[site] + right[site] - left[site] * right[site]


def _share_at_once(a: Floats, b: Floats, c: Floats, d: Floats, shared: Floats) -> tuple[float]:
    known = a[-1] * b[-1] * c[-1] * d[-1]
    np.multiply((a, b, c), known, out=shared)
    return (known.sum(),)


@with_shortcut(_share_at_once)
@vectorised
def _share(a: Floats, b: Floats, c: Floats, d: Floats, shared: Floats) -> tuple[float]:
    """Also gives the number of sites that all four have."""
    size = len(a) - 1
    known, w, x, y, z = shared[0, size], a[size], b[size], c[size], d[size]
    sites = 0.0
    for site in range(unsigned(len(known))):
        known[site] = w[site] * x[site] * y[site] * z[site]
        sites += known[site]
    for clade in range(3):
        profile = a if clade == 0 else b if clade == 1 else c
        for state in range(size):
            target, source = shared[clade, state], profile[state]
            for site in range(unsigned(len(known))):
                target[site] = known[site] * source[site]
    return (sites,)


@with_shortcut(lambda one, other, size: (np.vdot(one[:size], other[:size]),))
@vectorised
def _overlap(one: Floats, other: Floats, size: int) -> tuple[float]:
    total = 0.0
    for state in range(size):
        left, right = one[state], other[state]
        for site in range(unsigned(len(left))):
            total += left[site] * right[site]
    return (total,)
