"""From a seed to random numbers."""

import hashlib

import numpy as np

from .arrays import Ints
from .errors import InputError
from .text import Option, Text


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            Text("{} must be a whole number from 0 up, not {!r}.", Option("seed"), seed)
        ) from None


def quick_shuffle(count: int, *seed: int) -> Ints:
    """A random order, in a tenth of the time that it takes to make a generator."""
    stream = hashlib.shake_128(" ".join(map(str, seed)).encode()).digest(8 * count)
    return np.frombuffer(stream, "<u8").argsort()
