"""From the arguments that the verbs share to an engine."""

import math
from numbers import Real
from typing import TypeAlias

from .._base import InputError
from .._data import Matrix, MatrixLike
from .._models import Model, WeightedMatrix, weights_of
from .._registry import model_for
from .._sequences import Replicates, Sequences, checked_matrix
from .._solve import Engine
from ..backend import Backend

Distances: TypeAlias = MatrixLike | Sequences


def lower_bound(nonnegative: bool, min_length: float | None) -> float | None:
    if min_length is None:
        return 0.0 if nonnegative else None
    require_amount("min_length", min_length)
    return float(min_length)


def sites_of(source: object) -> int | None:
    if isinstance(source, Matrix):
        return source.origin and source.origin.sites
    return source.sites if isinstance(source, Sequences | Replicates) else None


def matrix_of(dm: Distances | Matrix) -> Matrix:
    if isinstance(dm, Matrix):
        return dm
    return checked_matrix(dm) if isinstance(dm, Sequences) else Matrix.of(dm)


def prepare(
    dm: Distances | Matrix,
    model: str | Model,
    floor: float | None,
    backend: str | Backend,
    clock: bool = False,
) -> Engine:
    chosen = model_for(model, sites_of(dm))
    matrix = matrix_of(dm)
    return Engine(
        WeightedMatrix(matrix, weights_of(chosen, matrix), repr(chosen)), floor, backend, clock
    )


def require_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level!r}.")


def require_amount(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number of at least 0, not {value!r}.")


def require_searchable(engine: Engine) -> None:
    if engine.data.weights.edge is not None or engine.data.weights.covariance is not None:
        raise InputError(
            f"{engine.data.model} cannot be used in a search; it is for fitting a given tree."
        )
