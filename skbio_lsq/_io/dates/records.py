"""Dates that have been read. They are numbers now, and are never parsed again."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class TipDates:
    by_name: dict[str, float]
    #: The header of the column that they came from, or the headers of several, if there is one.
    column: str | None = None


class Calibration(NamedTuple):
    """A date on the last common ancestor of some taxa."""

    #: As the user wrote it, for messages.
    label: str
    #: Empty for the root.
    taxa: tuple[str, ...]
    lower: float
    upper: float


@dataclass(frozen=True)
class DateRanges:
    #: The ends are equal for an exact date, and infinite where open. Undated tips are absent.
    tips: dict[str, tuple[float, float]]
    ancestors: tuple[Calibration, ...] = ()
    column: str | None = None
