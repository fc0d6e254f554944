"""Words that kernels use, each with one meaning in Python and another to Numba."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Ints


class Primitive:
    def __init__(self, for_python: Callable[..., Any], make: Callable[[Any], Any]) -> None:
        """``make`` takes the ``numba`` module, and gives what compiled code calls."""
        self.for_python = for_python
        self.make = make

    def __call__(self, *arguments: Any) -> Any:
        return self.for_python(*arguments)

    @cached_property
    def for_numba(self) -> Any:
        import numba

        return self.make(numba)


def _all_at_once(start: int, stop: int) -> tuple[Ints, ...]:
    return (np.arange(start, stop),) if start < stop else ()


def _unchanged(numba: Any) -> Any:
    def signature(_: Any, value: Any) -> Any:
        return value(value), lambda context, builder, types, values: values[0]

    return numba.extending.intrinsic(signature)


#: Marks an index as non-negative, which spares Numba's check for wrap-around in a hot loop.
unsigned: Callable[[Any], int] = Primitive(int, lambda numba: numba.uintp)
#: Widens to 64 bits, where Numba would otherwise mix signed and unsigned into a float, or compile
#: a kernel again for a narrower or a literal argument.
signed: Callable[[Any], int] = Primitive(int, lambda numba: numba.int64)

#: ``range(start, stop)`` for steps that do not depend on each other. In Python the loop's body
#: runs once, on an array of all the indices. So it may not branch on them, and it gathers its
#: totals with ``sum_of`` and ``max_of``.
lanes: Callable[[int, int], Iterable[int]] = Primitive(_all_at_once, lambda _: range)
sum_of = Primitive(np.add.reduce, _unchanged)
max_of = Primitive(np.maximum.reduce, _unchanged)


def _population_count(numba: Any) -> Any:
    def signature(_: Any, word: Any) -> Any:
        return numba.int64(word), lambda context, builder, types, values: builder.ctpop(values[0])

    return numba.extending.intrinsic(signature)


#: How many bits of a 64-bit word are set.
count_bits = Primitive(lambda word: np.bitwise_count(word).astype(int), _population_count)
