"""From a caller's seed to a generator."""

import numpy as np

from .errors import InputError
from .text import Option, Text


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            Text("{} must be a whole number from 0 up, not {!r}.", Option("seed"), seed)
        ) from None
