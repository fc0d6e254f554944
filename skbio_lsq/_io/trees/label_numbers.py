"""Numbering the distinct labels of a text, so that each is decoded once."""

import secrets
from typing import Any

import numpy as np

from ..._base import Bytes, Ints, compiled, signed, sized, unsigned, with_shortcut

_FIRST_SLOTS = 1 << 12


def number_labels(text: bytes, starts: Ints, stops: Ints, is_taxon: Ints) -> tuple[Ints, Ints]:
    """Each node's number, or -1, and a node for each number. Taxa are numbered apart."""
    label, examples = np.empty((2, len(starts)), np.int32)
    spans = (starts, stops, is_taxon)
    hashes = np.empty(len(starts), np.int64)
    # A secret key, so that no file can make its labels collide.
    cells = np.frombuffer(text, np.uint8)
    key = secrets.randbits(62)
    slots = _FIRST_SLOTS
    distinct = -1
    while distinct < 0:
        table = np.full(slots, -1, np.int32)
        distinct = sized(_number, 0.5 * len(starts))(
            cells, *spans, key, table, hashes, label, examples
        )
        slots = 16 * slots
    return label, examples[:distinct]


def _number_with_dict(text: Bytes, starts: Ints, stops: Ints, is_taxon: Ints, *rest: Any) -> int:
    *_, label, examples = rest
    whole = bytes(text)
    numbers = dict[tuple[bytes, int], int]()
    for node, (start, stop, kind) in enumerate(zip(starts, stops, is_taxon, strict=True)):
        label[node] = -1
        if start < stop:
            label[node] = numbers.setdefault((whole[start:stop], kind), len(numbers))
            examples[label[node]] = node
    return len(numbers)


@with_shortcut(_number_with_dict)
@compiled
def _number(
    text: Bytes,
    starts: Ints,
    stops: Ints,
    is_taxon: Ints,
    key: int,
    table: Ints,
    hashes: Ints,
    label: Ints,
    examples: Ints,
) -> int:
    """The number of distinct labels, or -1 if the table is too small."""
    distinct = 0
    for node in range(len(starts)):
        start = starts[node]
        size = stops[node] - starts[node]
        label[node] = -1
        if size == 0:
            continue
        code = key + is_taxon[node]
        for k in range(size):
            code = (code ^ signed(text[unsigned(start + k)])) * 0x100000001B3
        code = ((code ^ (code >> 29)) * 0x5851F42D4C957F2D) >> 32
        slot = code & (len(table) - 1)
        while table[slot] >= 0:
            known = table[slot]
            other = examples[known]
            if hashes[known] == code and stops[other] - starts[other] == size:
                differs = is_taxon[other] ^ is_taxon[node]
                for k in range(size):
                    differs |= text[unsigned(start + k)] ^ text[unsigned(starts[other] + k)]
                if not differs:
                    break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = distinct
            examples[distinct] = node
            hashes[distinct] = code
            distinct += 1
            if 4 * distinct > len(table):
                return -1
        label[node] = table[slot]
    return distinct
