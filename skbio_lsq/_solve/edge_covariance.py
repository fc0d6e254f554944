"""U⁻¹, the covariance of a fit's edges up to scale, in the form that suits its weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from .._base import Floats
from .._trees import Shape, new_stars, weigh_clades


class Inverse(Protocol):
    def diagonal(self) -> Floats: ...
    def times(self, columns: Floats) -> Floats: ...


@dataclass
class LowRankInverse:
    """``diag(plain) + outer @ inner @ outer.T``, with sparse factors."""

    plain: Floats
    outer: "sparse.csr_array[np.float64]"
    inner: "sparse.csr_array[np.float64]"

    def diagonal(self) -> Floats:
        return np.asarray(self.plain + (self.outer @ self.inner).multiply(self.outer).sum(axis=1))

    def times(self, columns: Floats) -> Floats:
        coupled = self.outer @ (self.inner @ (self.outer.T @ columns))
        return np.asarray(self.plain[:, None] * columns + coupled)


@dataclass
class DenseInverse:
    #: Builds R, where RᵀR is U⁻¹ on all that the pairs determine.
    make_root: Callable[[], Floats]
    known_diagonal: Floats | None = None

    @cached_property
    def _root(self) -> Floats:
        return self.make_root()

    def diagonal(self) -> Floats:
        if self.known_diagonal is not None:
            return self.known_diagonal
        return np.asarray(np.einsum("ij,ij->j", self._root, self._root))

    def times(self, columns: Floats) -> Floats:
        return self._root.T @ (self._root @ columns)


def multiplicative_inverse(shape: Shape, edge_weights: Floats) -> LowRankInverse:
    """The sum of each star's inverse, less 1/Z on inner edges: O(n) numbers at any degree."""
    size = len(shape.parent)
    stars = new_stars(size)
    stars.weight[:size] = edge_weights
    weigh_clades(shape.parent, shape.row, stars)
    ends = np.flatnonzero(stars.owner[: 2 * size - 2] >= 0)
    star = stars.owner[ends]
    mass = stars.mass[ends]
    deficit = stars.deficit[ends]
    others = stars.others[ends]
    light = stars.heaviest[star] != ends
    over_deficit = light / np.where(light, deficit, 1.0)
    inner_ends = np.bincount(ends // 2, minlength=size - 1)
    plain = (
        np.bincount(ends // 2, over_deficit / mass, size - 1)
        + (1 - inner_ends) / stars.across[: size - 1]
    )
    node = star[~light]
    over = 1 / np.bincount(star, 2 * mass * others * over_deficit, size)[node]
    gives = 1 + np.bincount(star, mass * over_deficit, size)[node]
    # Each star has two columns: its light ends, each over its deficit, and its heaviest end.
    outer = sparse.csr_array(
        (np.where(light, over_deficit, 1.0), (ends // 2, 2 * star + ~light)), (size - 1, 2 * size)
    )
    cells = np.concatenate((-deficit[~light] * over, -over, -over, gives * over / mass[~light]))
    rows, columns = (2 * node + np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[..., None]).reshape(2, -1)
    return LowRankInverse(plain, outer, sparse.csr_array((cells, (rows, columns)), (2 * size,) * 2))
