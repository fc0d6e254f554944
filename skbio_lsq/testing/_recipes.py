"""Which problems the conformance suite draws. A family covers one dimension and draws the rest."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

#: Weights that a backend may single out for a faster method, as they depend on no values.
PLAIN = ("ones", "balanced")
UNIFORM = ("uniform taxa", "balanced, uniform taxa", "uniform edges")
UNEVEN = ("taxa", "ones but one", "edges", "balanced, taxa, edges")
GENERAL = ("uniform pairs", "pairs")
REPEATED = ("two kinds", "few kinds", "one apart", "identical")
_VARIED = ("noise", "noise", "close fit")
_FLOORS = (None, 0.0, 0.03)
_SCALES = (1e-6, 1.0, 1e6)

# Both sides of each multiple of 32 columns.
_WIDTHS = (2, 3, 4, 5, 31, 32, 33, 34, 63, 64, 65, 66, 95, 96, 97, 98, 127, 128, 129, 130)
# With 65 and 66 taxa, a binary tree's nodes and edges lie on both sides of 128.
_GENERAL_WIDTHS = (2, 3, 4, 5, 17, 33, 65, 66, 67)
_COUNTS = (1, 4, 5, 16, 17, 33, 127, 128, 129, 257)


@dataclass(frozen=True)
class Recipe:
    """All that there is to know of a problem: its text is the seed of the rest."""

    width: int
    weights: str
    distances: str
    #: "binary" on every taxon, or "mixed" in shape and size.
    shapes: str
    count: int
    #: As a share of ``scale``, which multiplies the distances.
    floor: float | None
    scale: float
    #: A backend that sends its batches in chunks is asked for no more trees than this in one.
    chunk: int | None
    with_edges: bool

    def __str__(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in vars(self).items())


def _family(seed: int, *groups: dict[str, Sequence[Any]]) -> tuple[Recipe, ...]:
    """Each group gives every combination of its values."""
    # Python promises the same stream from ``random`` alone.
    draw = random.Random(seed).random
    choices: dict[str, Sequence[Any]] = {
        "width": range(5, 15),
        "distances": _VARIED,
        "shapes": ["mixed"],
        "count": [4],
        "floor": _FLOORS,
        "scale": _SCALES,
        "chunk": [None],
        "with_edges": [True],
    }
    recipes = []
    for group in groups:
        for values in product(*group.values()):
            drawn = {name: among[int(draw() * len(among))] for name, among in choices.items()}
            recipes.append(Recipe(**drawn | dict(zip(group, values, strict=True))))
    return tuple(recipes)


_FREE_BINARY: dict[str, Sequence[Any]] = {"shapes": ["binary"], "floor": [None]}

BORDERS = _family(
    1,
    {"width": _WIDTHS, "weights": PLAIN, "count": [2], **_FREE_BINARY},
    {"width": _WIDTHS, "weights": ["balanced, taxa, edges"], "count": [2]},
    {"width": [257], "weights": ["taxa"], "count": [2], "floor": [None]},
    {"width": _GENERAL_WIDTHS, "weights": ["pairs"], "count": [2], "floor": [None]},
    {
        "width": [67],
        "weights": ["pairs"],
        "count": [1],
        "floor": [0.03],
        "distances": ["close fit"],
    },
    {"count": _COUNTS, "weights": ["balanced", "taxa"], "width": [4], **_FREE_BINARY},
)
REPEATED_TAXA = _family(
    2,
    {"distances": REPEATED, "weights": PLAIN, "width": [7, 30, 50, 100], **_FREE_BINARY},
    {"distances": REPEATED, "weights": ["balanced", "taxa", "pairs"], "floor": _FLOORS},
)
WEIGHTS = _family(
    3,
    {"weights": PLAIN + UNIFORM + UNEVEN + GENERAL, "floor": _FLOORS},
    {"weights": UNIFORM + UNEVEN + GENERAL, "scale": _SCALES, **_FREE_BINARY},
)
#: It is rare that an edge below the floor rises above it once others are held. These have some.
FREED_EDGES = (
    Recipe(12, "taxa", "noise", "mixed", 8, 0.0, 1.0, None, True),
    Recipe(9, "pairs", "noise", "mixed", 8, 0.2, 1.0, None, True),
)
BATCHES = _family(
    4,
    {
        "weights": [*PLAIN, "edges", "pairs"],
        "chunk": [None, 1, 5],
        "with_edges": [True, False],
        "count": [19],
        "floor": [None],
    },
    {"weights": ["ones", "taxa", "pairs"], "chunk": [3], "count": [10], "shapes": ["binary"]},
    {"weights": ["ones", "pairs"], "count": [0]},
)
