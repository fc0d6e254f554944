"""Decimal text to float64, rounded as ``float()`` rounds it from 1e-200 to 1e200."""

import re
from fractions import Fraction
from typing import cast

import numpy as np

from .._base import Bytes, Floats, compiled, inlined, signed, unsigned, with_shortcut

_LARGEST_POWER = 270


def _powers_of_ten() -> Floats:
    """Each as a sum of two floats."""
    exact = [Fraction(10) ** power for power in range(-_LARGEST_POWER, _LARGEST_POWER + 1)]
    return np.array([(float(value), float(value - Fraction(float(value)))) for value in exact])


_POWERS = _powers_of_ten()
_MISSING = np.array(
    [int.from_bytes(word) for word in (b"na", b"n/a", b"#n/a", b"nan", b"-nan", b"n/c", b"?", b"-")]
)
_INFINITE = np.array([int.from_bytes(word) for word in (b"inf", b"infinity")])
_SPACE, _QUOTE, _PLUS, _MINUS, _ZERO, _NINE, _E = b' "+-09e'
#: The bit that makes a letter small.
_LOWER_CASE = 32

_POINT = ord(".")
# Within these sizes, float() and the kernels round alike.
_PLAIN_NUMBER = re.compile(rb"[+-]?\d{1,99}+(\.\d{0,99}+)?+([eE][+-]?\d\d?+)?+(?![\deE])")

#: Why ``parse_cells`` stopped.
END, FULL, NOT_A_NUMBER = range(3)


@compiled
def _times_power(high: float, low: float, power: int) -> tuple[float, float]:
    """A product to about 31 digits, by Dekker's splitting."""
    factor, correction = _POWERS[power + _LARGEST_POWER, 0], _POWERS[power + _LARGEST_POWER, 1]
    product = high * factor
    a = 134217729.0 * high
    b = 134217729.0 * factor
    a = a - (a - high)
    b = b - (b - factor)
    error = ((a * b - product) + a * (factor - b) + (high - a) * b) + (high - a) * (factor - b)
    return product, error + (high * correction + low * factor)


@compiled
def _scale(digits: int, more: int, places: int, power: int) -> float:
    """``(digits * 10 ** places + more) * 10 ** power``."""
    high = float(digits)
    if digits < 2**53 and -22 <= power <= 0:  # Both are exact, so one division rounds correctly.
        return float(high / _POWERS[_LARGEST_POWER - power, 0])
    low = float(digits - int(high))
    if places:
        high, low = _times_power(high, low, places)
        low += more
    kept = min(max(power, -_LARGEST_POWER), _LARGEST_POWER)
    high, low = _times_power(high, low, kept)
    rest = min(power - kept, 308)  # Python's power raises where compiled code gives infinity.
    return high + low if rest == 0 or digits == 0 else (high + low) * 10.0 ** float(rest)


@compiled
def _is_digit(byte: int) -> bool:
    return bool(_ZERO <= byte <= _NINE)


def _parse_with_float(text: Bytes, start: int, stop: int, point: int) -> tuple[float, int] | None:
    found = _PLAIN_NUMBER.match(cast(bytes, text), start, stop) if point == _POINT else None
    return found and (float(found[0]), found.end())


@with_shortcut(_parse_with_float)
@inlined
def parse_number(text: Bytes, start: int, stop: int, point: int) -> tuple[float, int]:
    """The number at ``start`` and where it ends; if there is none, it ends at ``start``."""
    at = start
    sign = 1.0
    if at < stop and (text[at] == _MINUS or text[at] == _PLUS):
        sign = -1.0 if text[at] == _MINUS else 1.0
        at += 1
    digits = more = places = power = 0
    begin = at
    point_at = -1
    while True:
        while at < stop and digits < 10**17 and _is_digit(text[unsigned(at)]):
            digits = 10 * digits + (signed(text[unsigned(at)]) - _ZERO)
            at += 1
        while at < stop and _is_digit(text[unsigned(at)]):
            if places < 14:
                more = 10 * more + (signed(text[at]) - _ZERO)
                places = places + 1
            else:
                power += 1
            at += 1
        if point_at >= 0 or at >= stop or text[unsigned(at)] != point:
            break
        point_at = at
        at += 1
    seen = at - begin - (point_at >= 0)
    power -= at - point_at - 1 if point_at >= 0 else 0
    if at + 1 < stop and text[at] | _LOWER_CASE == _E:
        cursor = at + 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else at + 1
        exponent = 0
        begin = cursor
        while cursor < stop and _ZERO <= text[cursor] <= _NINE:
            exponent = min(10 * exponent + signed(text[cursor]) - _ZERO, 10**9)
            cursor += 1
        if cursor > begin:
            power += -exponent if text[at + 1] == _MINUS else exponent
            at = cursor
    return sign * _scale(digits, more, places, power), at if seen else start


def _parse_plain_cells(
    text: Bytes, start: int, separator: int, point: int, out: Floats
) -> tuple[int, int, int, int] | None:
    """A line that holds nothing but ordinary numbers, all at once."""
    line = bytes(text[start:])
    between = b" \t" if separator == _SPACE else bytes([separator])
    if point != _POINT or line.translate(None, b"0123456789.eE+-" + between):
        return None
    try:
        values = np.array(list(map(float, line.split(None if separator == _SPACE else between))))
    except ValueError:
        return None
    if len(values) > len(out) or not ((values == 0) | ((values > 1e-200) & (values < 1e200))).all():
        return None
    np.asarray(out)[: len(values)] = values + 0.0
    return END, len(text), len(values), len(values)


@with_shortcut(_parse_plain_cells)
@compiled
def parse_cells(
    text: Bytes, start: int, separator: int, point: int, out: Floats
) -> tuple[int, int, int, int]:
    """Read distances into ``out``; a missing one is NaN. A space as separator means any blanks.

    Returns why it stopped, where, the cells read, and how many of them precede trailing empty ones.
    """
    stop = len(text)
    at = start
    count = 0
    used = 0
    while at <= stop:
        while at < stop and text[at] <= _SPACE and (text[at] != separator or separator == _SPACE):
            at += 1
        begin = at
        is_empty = at == stop or text[at] == separator
        if is_empty and separator == _SPACE:
            break
        if not is_empty and count >= len(out):
            return FULL, begin, count, used
        is_quoted = not is_empty and text[at] == _QUOTE
        opening = at + is_quoted
        value, at = parse_number(
            text, opening, stop, point if is_quoted or point != separator else -1
        )
        if at == opening:
            word = 0
            while at < stop and at - opening < 8 and text[at] > _SPACE and text[at] != separator:
                if text[at] == _QUOTE:
                    break
                word = (word << 8) | signed(text[at]) | _LOWER_CASE
                at += 1
            value = np.nan
            known = word == 0
            is_empty = word == 0
            for code in _MISSING:
                known |= word == code
            for code in _INFINITE:
                if word == code:
                    value = np.inf
                    known = True
            if not known:
                return NOT_A_NUMBER, begin, count, used
        if is_quoted:
            if at == stop or text[at] != _QUOTE:
                return NOT_A_NUMBER, begin, count, used
            at += 1
        while separator != _SPACE and at < stop and text[at] <= _SPACE and text[at] != separator:
            at += 1
        if at < stop and text[at] != separator and text[at] > _SPACE:
            return NOT_A_NUMBER, begin, count, used
        if count < len(out):
            out[count] = 0.0 if -1e-12 <= value <= 0 else value
        count += 1
        used = used if is_empty else count
        at += 1
    return END, stop, count, used
