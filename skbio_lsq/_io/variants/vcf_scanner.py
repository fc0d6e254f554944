"""The kernels that turn the records of a VCF file into bits.

Their text is whole lines, so a loop that stops at a line's end stays inside it. Eight records of
a sample share 32 bits, a byte for each base::

    tile[record // 8, sample] = TTTTTTTT GGGGGGGG CCCCCCCC AAAAAAAA
"""

import numpy as np
from numpy.typing import NDArray

from ..._base import Bytes, Ints, compiled, inlined, signed, unsigned

#: Why a scan stopped.
DONE, COLUMNS, MALFORMED, PLOIDY, NO_SUCH_ALLELE, HEADER = range(6)
#: The places in a tally: lines, records in the tile, and records left out.
LINES, HELD, NOT_SINGLE, FILTERED, NO_GENOTYPES = range(5)
#: More than there are bases and marks, and few enough for one digit to number them.
MOST_ALLELES = 10

_TAB, _END, _SPACE, _HASH, _COMMA, _DOT, _COLON, _SLASH, _BAR, _ZERO, _NINE = b"\t\n #,.:/|09"
_UNCALLED = 1 << 32
#: The bit of each single character that is an allele.
_BITS = np.zeros(256, np.int64)
_BITS[list(b"ACGTacgt")] = [1, 1 << 8, 1 << 16, 1 << 24] * 2
_BITS[list(b"*NRYSWKMBDHVnryswkmbdhv-")] = _UNCALLED
_PASS, _GT, _ANY, _NON_REF = (
    np.frombuffer(word, np.uint8) for word in (b"PASS", b"GT", b"<*>", b"<NON_REF>")
)


@inlined
def _field_end(text: Bytes, at: int) -> int:
    while text[unsigned(at)] != _TAB and text[unsigned(at)] != _END:
        at += 1
    return at


@inlined
def _past_blanks(text: Bytes, at: int) -> int:
    while text[at] == _TAB or text[at] == _SPACE:
        at += 1
    return at


@compiled
def _spells(text: Bytes, start: int, stop: int, word: Bytes) -> bool:
    same = 0
    while same < len(word) and text[start + same] == word[same]:
        same += 1
    return same == len(word) and same == stop - start


@compiled
def _read_alleles(text: Bytes, starts: Ints, alleles: Ints) -> int:
    """How many REF and ALT hold, or 0 unless each is a single base or stands for no base."""
    alleles[0] = _BITS[text[starts[3]]]
    at = starts[4]
    stop = starts[5] - 1
    if at - starts[3] != 2 or alleles[0] == 0:
        return 0
    if stop - at == 1 and text[at] == _DOT:
        return 1
    count = 1
    while at <= stop:
        end = at
        while end < stop and text[end] != _COMMA:
            end += 1
        bits = _BITS[text[at]] if end - at == 1 else 0
        if bits == 0 and (_spells(text, at, end, _ANY) or _spells(text, at, end, _NON_REF)):
            bits = _UNCALLED
        if bits == 0 or count == MOST_ALLELES:
            return 0
        alleles[count] = bits
        count += 1
        at = end + 1
    return count


@compiled
def _verdict(text: Bytes, starts: Ints, count: int) -> int:
    """The place in the tally where a record belongs."""
    if count == 0:
        return NOT_SINGLE
    at = starts[6]
    is_unfiltered = starts[7] - at == 2 and text[at] == _DOT
    if not is_unfiltered and not _spells(text, at, starts[7] - 1, _PASS):
        return FILTERED
    at = starts[8]
    if _spells(text, at, at + 2, _GT) and (text[at + 2] == _COLON or text[at + 2] == _TAB):
        return HELD
    return NO_GENOTYPES


@compiled
def _read_call(text: Bytes, at: int, alleles: Ints, count: int) -> tuple[int, int, int]:
    """A status, where the genotype ends, and its bits."""
    bits = 0
    ploidy = 0
    if text[at] == _SLASH or text[at] == _BAR:  # Since VCF 4.4, the first allele may have one too.
        at += 1
    while True:
        if text[at] == _DOT:
            bits |= _UNCALLED
            at += 1
        elif _ZERO <= text[at] <= _NINE:
            number = 0
            while _ZERO <= text[at] <= _NINE:
                number = 10 * number + signed(text[at]) - _ZERO
                if number >= count:
                    return NO_SUCH_ALLELE, at, 0
                at += 1
            bits |= alleles[number]
        else:
            return MALFORMED, at, 0
        ploidy += 1
        if text[at] != _SLASH and text[at] != _BAR:
            break
        at += 1
    if text[at] != _COLON:
        while text[at] == _SPACE:
            at += 1
        if text[at] != _TAB and text[at] != _END:
            return MALFORMED, at, 0
    return (PLOIDY if ploidy > 2 else DONE), at, bits


@compiled
def _read_calls(
    text: Bytes, at: int, alleles: Ints, count: int, tile: NDArray[np.uint32], record: int
) -> tuple[int, int]:
    """From the tab before the first sample. Gives a status, and where it stopped."""
    row = unsigned(record >> 3)
    shift = record & 7
    last = len(text) - 4
    for sample in range(tile.shape[1]):
        if text[unsigned(at)] != _TAB:
            return COLUMNS, at
        bits = 0
        if at < last:
            # Nearly every call is like 0/1 or 1.
            one = signed(text[unsigned(at + 1)]) - _ZERO
            mark = text[unsigned(at + 2)]
            if 0 <= one < count:
                if mark == _SLASH or mark == _BAR:
                    other = signed(text[unsigned(at + 3)]) - _ZERO
                    mark = text[unsigned(at + 4)]
                    if 0 <= other < count and (mark == _TAB or mark == _COLON):
                        bits = alleles[unsigned(one)] | alleles[unsigned(other)]
                        at += 4
                elif mark == _TAB or mark == _COLON:
                    bits = alleles[unsigned(one)]
                    at += 2
        if bits == 0:
            status, at, bits = _read_call(text, at + 1, alleles, count)
            if status != DONE:
                return status, at
        if bits < _UNCALLED:
            tile[row, unsigned(sample)] |= bits << shift
        at = _field_end(text, at)
    return DONE, at


@compiled
def scan_records(
    text: Bytes, at: int, tile: NDArray[np.uint32], tally: Ints, starts: Ints, alleles: Ints
) -> tuple[int, int]:
    """Until the text ends, the tile is full, or there is a fault. Gives a status and the place."""
    while at < len(text) and tally[HELD] < 8 * tile.shape[0]:
        if text[at] == _HASH:
            return HEADER, at
        if text[_past_blanks(text, at)] != _END:
            for column in range(9):
                starts[column] = at
                at = _field_end(text, at)
                if text[at] == _END:
                    return COLUMNS, at
                at += 1
            at -= 1
            count = _read_alleles(text, starts, alleles)
            verdict = _verdict(text, starts, count)
            if verdict == HELD:
                status, at = _read_calls(text, at, alleles, count, tile, tally[HELD])
                if status != DONE:
                    return status, at
            else:
                for _ in range(tile.shape[1]):
                    if text[at] == _END:
                        return COLUMNS, at
                    at = _field_end(text, at + 1)
            tally[verdict] += 1
        at = _past_blanks(text, at)
        if text[at] != _END:
            return COLUMNS, at
        at += 1
        tally[LINES] += 1
    return DONE, at
