"""What a model is, and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from skbio import TreeNode

from .._base import Floats


@dataclass(frozen=True, kw_only=True)
class Weights:
    """Pair weights (reciprocal variances), as a model describes them.

    ``taxon``, ``balanced``, ``edge`` and ``decay`` multiply together, and keep a fit O(n²).
    ``pair`` and ``covariance`` each stand alone. NaN in ``taxon`` or ``pair`` means "not known":
    it is an error only for a tree that needs the value.
    """

    #: A factor for each taxon, in the matrix's order.
    taxon: Floats | None = None
    #: Whether each inner node of a path gives the factor ``1 / (degree - 1)``.
    balanced: bool = False
    #: The factor of the edge above a node.
    edge: Callable[[TreeNode], float] | None = None
    #: The factor ``exp(-decay * fitted path length)``, found in at most ``max_iterations`` steps.
    decay: float | None = None
    max_iterations: int = 200
    #: A weight for each pair, square and in the matrix's order.
    pair: Floats | None = None
    #: The errors' covariance over pairs in condensed order.
    covariance: Floats | None = None


class Model(ABC):
    """A model of the errors in the distances. Subclass it to make your own."""

    @abstractmethod
    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        """The weights for a matrix.

        Parameters
        ----------
        distances : ndarray
            Square and read-only. A missing pair is NaN.
        taxa : sequence of str
            The name of each row.

        Returns
        -------
        Weights
            How much each pair counts.

        Examples
        --------
        >>> import numpy as np
        >>> from skbio_lsq import Power
        >>> float(Power(2).weights(np.array([[0.0, 2.0], [2.0, 0.0]]), "AB").pair[0, 1])
        0.25
        """
