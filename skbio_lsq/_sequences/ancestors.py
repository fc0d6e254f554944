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
from .._metrics import Substitution

#: AB, CD, AC, BD, AD and BC, as places among the four clades.
_ONE, _OTHER = np.array([0, 2, 0, 1, 0, 1]), np.array([1, 3, 2, 3, 3, 2])
_BYTES_PER_THREAD, _MOST_BYTES = 100e6, 1.1e9
_SMALL_BYTES = 4_000_000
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
    per_site = 8 * (size + 1) * len(tree.row)
    widest = int(np.clip(_BYTES_PER_THREAD // per_site, _NARROWEST, _WIDEST))
    total = sum(map(len, sites))
    kernel = sized(_add_blocks, len(tree.row) * (50 + total * size / 50))

    def count(classes: list[int]) -> None:
        pieces = [
            (place, piece)
            for place, own in enumerate(classes)
            for piece in np.array_split(sites[own], -(-len(sites[own]) // widest))
        ]
        width = 8 * -(-max(len(piece) for _, piece in pieces) // 8)
        scratch = _Scratch(
            np.empty((len(tree.row), size + 1, width)),
            np.empty((size, size)),
            np.empty((2, size, width)),
            np.empty((3, size + 1, width)),
            np.empty((3, size, width)),
        )
        totals = np.zeros((len(classes), *counts.shape[1:]))
        step = max(_SMALL_BYTES // (per_site * width), 1)
        for some in (pieces[start : start + step] for start in range(0, len(pieces), step)):
            blocks = np.full((len(some), states.shape[1], width), size, np.uint8)
            for block, (_, piece) in zip(blocks, some, strict=True):
                block[:, : len(piece)] = states[piece].T
            places = np.array([place for place, _ in some])
            kernel(blocks, places, rates[classes], tree, model, scratch, totals)
        counts[classes] = totals

    classes = [own for own, members in enumerate(sites) if len(members)]
    tasks = (
        [classes] * bool(classes) if per_site * total < _SMALL_BYTES else [[own] for own in classes]
    )
    at_once = max(int(_MOST_BYTES // (per_site * widest)), 1)
    for start in range(0, len(tasks), at_once):
        map_in_threads(count, tasks[start : start + at_once])
    return counts.transpose(1, 2, 0, 3)


def _add_blocks_at_once(
    blocks: Bytes,
    places: Ints,
    rates: Floats,
    tree: Quartets,
    model: _Model,
    _: _Scratch,
    totals: Floats,
) -> bool:
    size, edges = len(model.values), len(tree.lengths)
    decay = np.exp(tree.lengths[:, None, None] * rates[places, None] * model.values)
    chances = np.maximum(decay @ model.parts, 1e-12).reshape(edges, len(blocks), size, size)
    of_state = np.column_stack((np.eye(size), model.frequencies))
    profiles, known = {}, {}
    for end in (*range(0, 2 * edges, 2), *range(2 * edges - 1, 0, -2)):
        one, other = tree.parts[end].tolist()
        if one < 0:
            profiles[end] = of_state[:, blocks[:, tree.row[end]]].swapaxes(0, 1)
            known[end] = blocks[:, tree.row[end]] < size
            continue
        joint = (chances[one >> 1] @ profiles[one]) * (chances[other >> 1] @ profiles[other])
        joint *= model.frequencies[:, None]
        profiles[end] = joint / joint.sum(axis=1, keepdims=True)
        known[end] = known[one] | known[other]
    for place, edge in enumerate(tree.inner.tolist()):
        four = tree.parts[2 * edge : 2 * edge + 2].ravel().tolist()
        shared = np.all([known[end] for end in four], axis=0)
        own = np.stack([profiles[end] for end in four], axis=1) * shared[:, None, None]
        flat = own.reshape(len(blocks), 4, -1)
        same = (flat @ flat.swapaxes(1, 2))[:, _ONE, _OTHER]
        likely = ((model.near @ own).reshape(flat.shape) @ flat.swapaxes(1, 2))[:, _ONE, _OTHER]
        rest = shared.sum(axis=1, keepdims=True) - same - likely
        np.add.at(totals[:, place], places, np.stack((same, likely, rest), axis=2))
    return True


@with_shortcut(_add_blocks_at_once)
@vectorised
def _add_blocks(
    blocks: Bytes,
    places: Ints,
    rates: Floats,
    tree: Quartets,
    model: _Model,
    scratch: _Scratch,
    totals: Floats,
) -> None:
    """A block is some sites of one class, which has its place in ``rates`` and ``totals``."""
    for block in range(len(blocks)):
        _add_block(blocks[block], tree, model, rates[places[block]], scratch, totals[places[block]])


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
            same = _overlap(shared[_ONE[pair]], other, signed(size))
            likely = _overlap(near[_ONE[pair]], other, signed(size))
            totals[place, pair, 0] += same
            totals[place, pair, 1] += likely
            totals[place, pair, 2] += sites - same - likely


@vectorised
def _observe(row: Bytes, frequencies: Floats, profile: Floats) -> None:
    size = len(frequencies)
    for state in range(size + 1):
        target = profile[state]
        unknown = frequencies[state] if state < size else 0.0
        for site in range(unsigned(len(row))):
            is_state = row[site] == state or state == size
            target[site] = (1.0 if is_state else 0.0) if row[site] < size else unknown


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


@vectorised
def _share(a: Floats, b: Floats, c: Floats, d: Floats, shared: Floats) -> float:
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
    return sites


@vectorised
def _overlap(one: Floats, other: Floats, size: int) -> float:
    total = 0.0
    for state in range(size):
        left, right = one[state], other[state]
        for site in range(unsigned(len(left))):
            total += left[site] * right[site]
    return total
