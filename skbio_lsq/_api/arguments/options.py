"""The model, the constraint and the backend, checked once and handed down as one record."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

from ..._base import InputError, Option, Text
from ..._data import Matrix, MatrixLike
from ..._models import Model, WeightedMatrix, weights_of
from ..._sequences import Measured, Replicates, checked_matrix, origin_of
from ..._solve import Constraint, Engine, LowerBound
from ..._time import Clock
from ...backend import Backend

Distances: TypeAlias = MatrixLike | Measured


@dataclass(frozen=True)
class FitOptions:
    model: Model
    constraint: Constraint
    backend: str | Backend
    prunes: bool = False

    def engine(self, dm: Distances | Matrix) -> Engine:
        matrix = matrix_of(dm)
        weights = weights_of(self.model, matrix)
        data = WeightedMatrix(matrix, weights, repr(self.model), prunes=self.prunes)
        return Engine(data, self.constraint, self.backend)

    def engine_for_search(self, dm: Distances | Matrix) -> Engine:
        engine = self.engine(dm)
        if engine.data.weights.edge is not None or engine.data.weights.covariance is not None:
            raise InputError(
                f"{engine.data.model} cannot be used in a search; it is for fitting a given tree."
            )
        return engine


def constraint_of(
    nonnegative: bool, min_length: float | None, is_clock: bool = False
) -> Constraint:
    floor = 0.0 if nonnegative else None
    if min_length is not None:
        require_amount("min_length", min_length)
        floor = float(min_length)
    return Clock(floor) if is_clock else LowerBound(floor)


def sites_of(source: object) -> int | None:
    if isinstance(source, Matrix):
        return source.origin and source.origin.sites
    if isinstance(source, Measured):
        return origin_of(source).sites
    return source.sites if isinstance(source, Replicates) else None


def matrix_of(dm: Distances | Matrix) -> Matrix:
    if isinstance(dm, Matrix):
        return dm
    return checked_matrix(dm) if isinstance(dm, Measured) else Matrix.of(dm)


def require_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(Text("{} must lie between 0 and 1, not {!r}.", Option("level"), level))


def require_amount(keyword: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(
            Text("{} must be a finite number of at least 0, not {!r}.", Option(keyword), value)
        )
