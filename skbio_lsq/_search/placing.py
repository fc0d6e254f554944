"""Placing a stream of queries on a caller's tree."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from .._base import Flags
from .._data import PairSource
from .local.nearest import TipIndex
from .local.reference import Reference

PLACED, FAR, NO_OVERLAP = "placed", "far", "too little overlap"


class Measurer(Protocol):
    """Turns some queries into sources that have the tips first, and then those queries."""

    #: A distance this long says only that two taxa are unrelated.
    saturated: float

    def sources(self, queries: np.ndarray) -> tuple[PairSource, PairSource]:
        """For choosing an edge, and for lengths."""

    def is_enough(self, queries: np.ndarray) -> Flags:
        """Whether each has enough data to be placed."""


@dataclass(frozen=True)
class Placer:
    reference: Reference
    index: TipIndex
    measurer: Measurer
    tips: tuple[str, ...]

    def __call__(self, chunk: tuple[tuple[str, ...], np.ndarray]) -> pd.DataFrame:
        """A row for each query. One that is further from its nearest tip than any two tips are from
        each other is far, and has no place if that distance is saturated."""
        names, queries = chunk
        choosing, measuring = self.measurer.sources(queries)
        taxa = np.arange(len(self.tips), len(choosing), dtype=np.int32)
        nearest, distance = self.index.nearest(choosing, taxa)
        has_tip = np.isfinite(distance) & self.measurer.is_enough(queries)
        distance = np.full(len(taxa), np.nan)
        distance[has_tip] = measuring.between(taxa[has_tip], nearest[has_tip])
        is_placed = has_tip & (distance < self.measurer.saturated)
        is_far = has_tip & (~is_placed | (distance > self.reference.longest_path))
        choice = self.reference.choose(choosing, measuring, taxa[is_placed], nearest[is_placed])
        numbers = {
            "edge_num": pd.array(choice.node, "Int64"),
            "distal_length": choice.distal,
            "pendant_length": choice.pendant,
            "like_weight_ratio": choice.confidence,
            "error": choice.error,
        }
        table = pd.DataFrame(numbers, np.flatnonzero(is_placed)).reindex(range(len(taxa)))
        table["nearest"] = [
            self.tips[tip] if has else None
            for tip, has in zip(nearest.tolist(), has_tip, strict=True)
        ]
        table["distance"] = distance
        table["status"] = np.select([is_far, is_placed], [FAR, PLACED], NO_OVERLAP)
        return table.set_axis(pd.Index(names, name="name"))
