"""From a user's matrix to a checked float64 array."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform
from skbio import DistanceMatrix, TabularMSA, TreeNode

from .._base import Flags, Floats, InputError, Ints, counted, listed, warn
from .devices import is_on_device, on_host
from .matrix_hash import inspect_matrix
from .names import NameIndex, require_unique

MatrixLike: TypeAlias = DistanceMatrix | pd.DataFrame

#: Two readings of one distance that differ by this share or less differ by rounding:
#: it is a unit in the sixth significant digit.
ROUNDING = 1.01e-5
_ROWS_AT_ONCE = 256


def labelled_square(matrix: MatrixLike, what: str) -> tuple[Floats, tuple[str, ...]]:
    """A square float64 array, shared with ``matrix`` where possible, and its names."""
    if isinstance(matrix, pd.DataFrame):
        return _from_frame(matrix, what)
    if not hasattr(matrix, "ids") or not hasattr(matrix, "data"):
        raise InputError(
            f"The {what} must be a DistanceMatrix or a labelled DataFrame, not "
            f"{type(matrix).__name__}.",
            remedy=(
                "Are the arguments swapped?" if isinstance(matrix, TreeNode) else "",
                "Sequences(alignment) serves as one." if isinstance(matrix, TabularMSA) else "",
                "read_distances reads one from a file, and Sequences reads an alignment.",
            ),
        )
    values = np.ascontiguousarray(on_host(matrix.data), dtype=np.float64)
    names = tuple(map(str, matrix.ids))
    require_unique(names, f"The matrix of {what}")
    return (squareform(values, checks=False) if values.ndim == 1 else values), names


def _from_frame(frame: pd.DataFrame, what: str) -> tuple[Floats, tuple[str, ...]]:
    names, columns = tuple(map(str, frame.index)), tuple(map(str, frame.columns))
    require_unique(names, f"The table of {what}")
    order = NameIndex(columns).find(names)
    if len(columns) != len(names) or (order < 0).any():
        unpaired = sorted(set(names) ^ set(columns)) or columns
        raise InputError(
            f"The rows and columns of the {what} must have the same names, and these differ: "
            f"{listed(unpaired)}."
        )
    try:
        values = frame.to_numpy(dtype=np.float64, na_value=np.nan).take(order, axis=1)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be numbers: {error}") from error
    values = np.ascontiguousarray(values)
    make_symmetric(values, names, what)
    return values, names


def _rounding_slack(values: Floats) -> float:
    """One unit of the last decimal place that the values use, if they stop at 3 to 9."""
    sample = np.abs(values[np.isfinite(values) & (values != 0)])
    if not sample.size:
        return 0.0
    previous = 1.0
    for places in range(2, 10):
        scaled = sample * 10.0**places
        whole = float(np.mean(np.abs(scaled - scaled.round()) < 1e-4))
        if whole == 1 and previous < 0.5:
            return 1.01 * 10.0**-places
        previous = whole
    return 1e-12 * float(np.median(sample))


def _blank_zero_triangle(values: Floats, what: str) -> None:
    """One triangle of zeros is how arrays leave it empty; averaging would halve the other."""
    rows = range(len(values) - 1)
    for one, other in ((values, values.T), (values.T, values)):
        if not any(one[i, i + 1 :].any() for i in rows) and any(
            (other[i, i + 1 :] > 0).any() for i in rows
        ):
            warn(f"One triangle of the {what} is all zeros, and was taken to be left empty.")
            for i in rows:
                one[i, i + 1 :] = np.nan


class _Asymmetry(NamedTuple):
    difference: float
    row: int
    column: int
    there: float
    back: float


def make_symmetric(
    values: Floats,
    names: Sequence[str],
    what: str,
    *,
    slack: float | None = None,
) -> None:
    """In place, fill in one-way pairs and average the rest, if they differ by ``slack`` or less.

    By default that is rounding.
    """
    _blank_zero_triangle(values, what)
    slack = _rounding_slack(values[: _ROWS_AT_ONCE // 4]) if slack is None else slack
    worst = _Asymmetry(0.0, 0, 0, 0.0, 0.0)
    for start in range(0, len(values), _ROWS_AT_ONCE):
        band = slice(start, start + _ROWS_AT_ONCE)
        upper = values[band, start:]
        lower = values[start:, band].T.copy()
        if np.array_equal(upper, lower):
            continue
        with np.errstate(invalid="ignore", over="ignore"):
            difference = np.abs(upper - lower)
            size = np.minimum(np.abs(upper), np.abs(lower))
            difference[~(difference > np.maximum(ROUNDING * size, slack))] = 0
            i, j = np.unravel_index(difference.argmax(), difference.shape)
            row, column = start + int(i), start + int(j)
            worst = max(worst, _Asymmetry(difference[i, j], row, column, upper[i, j], lower[i, j]))
            mean = np.fmin(upper, lower) / 2 + np.fmax(upper, lower) / 2
        values[band, start:] = mean
        values[start:, band] = mean.T
    if worst.difference:
        pair = listed([names[worst.row], names[worst.column]])
        raise InputError(
            f"The matrix of {what} is not symmetric. The worst pair is {pair}: "
            f"{worst.there:.10g} one way and {worst.back:.10g} the other.",
            remedy="Average it with its transpose first.",
        )


class Origin(NamedTuple):
    """The alignment behind some distances."""

    alphabet: str
    #: With any options, in words.
    metric: str
    #: A distance times this is a count of differences.
    sites: int
    #: What was read, where that is not so many sites.
    extent: str | None = None

    @property
    def is_counts(self) -> bool:
        return self.metric == "count" and self.sites == 1

    def __str__(self) -> str:
        extent = self.extent or f"{counted(self.sites, 'site')} of {self.alphabet}"
        return f"{self.metric}, from {extent}"


@dataclass(frozen=True)
class Matrix:
    """Symmetric distances with a zero diagonal. The array may be the caller's own."""

    values: Floats
    taxa: tuple[str, ...]
    is_finite: bool
    checksum: int
    on_device: Any = field(default=None, compare=False)
    origin: Origin | None = None
    #: The pairs whose sequences share very few sites, if there are any.
    thin: Flags | None = None

    @classmethod
    def of(cls, matrix: MatrixLike) -> "Matrix":
        values, taxa = labelled_square(matrix, "distances")
        if len(taxa) < 2:
            raise InputError("A distance matrix needs at least 2 taxa.")
        diagonal = np.nan_to_num(values.diagonal())
        if diagonal.any():
            row = int(np.flatnonzero(diagonal)[0])
            raise InputError(
                f"The distance from {taxa[row]!r} to itself is {diagonal[row]:g}, not 0.",
                remedy="Is this a similarity matrix?",
            )
        data = getattr(matrix, "data", None) if isinstance(matrix, DistanceMatrix) else None
        symmetric, plain, checksum = inspect_matrix(values)
        if not symmetric or np.isnan(values.diagonal()).any():
            values = values.copy()
            data = None
            np.fill_diagonal(values, 0)
            make_symmetric(values, taxa, "distances")
            _, plain, checksum = inspect_matrix(values)
        if not plain:
            _warn_if_negative(values, taxa)
        is_finite = plain or bool(np.isfinite(values).all())
        usable_in_place = is_finite and is_on_device(data) and getattr(data, "ndim", 0) == 2
        usable_in_place &= not getattr(data, "requires_grad", False)
        return cls(values, taxa, is_finite, checksum, data if usable_in_place else None)

    def take(self, rows: Ints) -> "Matrix":
        """A copy with these taxa, in this order."""
        values = self.values.take(rows, 0).take(rows, 1)
        return Matrix(
            values,
            tuple(self.taxa[row] for row in rows),
            self.is_finite or bool(np.isfinite(values).all()),
            0,
            origin=self.origin,
            thin=None if self.thin is None else self.thin[np.ix_(rows, rows)],
        )

    def rows_of(self, names: Sequence[str]) -> Ints:
        rows = NameIndex(self.taxa).find(names)
        if rows.min() < 0:
            lacking = listed(name for name, row in zip(names, rows, strict=True) if row < 0)
            raise InputError(f"There are no distances for {lacking}.")
        return rows

    def without_thin(self) -> "Matrix":
        """With those pairs missing."""
        if self.thin is None:
            return self
        values = np.where(self.thin, np.nan, self.values)
        return replace(self, values=values, is_finite=False, thin=None)

    def sealed(self) -> "Matrix":
        """With the checksum of its values as they now are, for a result that keeps it."""
        return replace(self, checksum=inspect_matrix(self.values)[2])

    def require_unchanged(self) -> None:
        """Results keep the matrix without copying it, so check before going back to it."""
        now = self.values if self.on_device is None else on_host(self.on_device)
        if inspect_matrix(np.ascontiguousarray(now, np.float64)).checksum != self.checksum:
            raise InputError("The distance matrix was changed after this result was computed.")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"on_device": None}


def _warn_if_negative(values: Floats, taxa: Sequence[str]) -> None:
    finite = np.where(np.isfinite(values), values, 0)
    i, j = divmod(int(finite.argmin()), len(finite))
    if finite[i, j] < -1e-12 * finite.max():
        warn(
            f"The distance between {listed([taxa[i], taxa[j]])} is negative ({finite[i, j]:g}) "
            "and is fitted as it stands.",
            remedy="If it marks an undefined distance, make it NaN.",
        )


def largest_finite(distances: Floats) -> float:
    if (largest := float(np.fmax.reduce(distances, None, initial=0.0))) < np.inf:
        return largest
    return float(np.max(distances, where=np.isfinite(distances), initial=0.0))


def rounding_of_zero(largest: float) -> float:
    """A distance this small is what ``1 - identity`` or ``100 - identity`` leaves of a zero."""
    return min(4 * sys.float_info.epsilon * max(largest, 100 if largest > 2 else 1), 1e-8 * largest)
