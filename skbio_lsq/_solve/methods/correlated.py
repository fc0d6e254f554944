"""The Gauss-Markov estimator, for correlated errors."""

from functools import partial

import numpy as np
from scipy.optimize import nnls

from ..._base import Floats
from ..edge_covariance import DenseInverse
from ..method import Estimate, OneTree, TreeMethod
from ..undetermined import settle, snap_to_zero
from ..whitening import Whitened


def _estimate(tree: OneTree) -> Estimate:
    pairs = Whitened(tree.shape, tree.data)
    unseen = tree.unseen
    found = snap_to_zero(settle(tree.shape, _any_solution(tree, pairs), unseen, tree.constraint))
    lengths = np.append(found, 0.0)
    return Estimate(
        lengths,
        tree.matched.spread(lengths),
        pairs.rss(found),
        pairs,
        partial(DenseInverse, partial(pairs.inverse_root, unseen)),
        unseen,
        len(unseen) - unseen.shape[1],
        "covariance",
    )


def _any_solution(tree: OneTree, pairs: Whitened) -> Floats:
    if (floor := tree.constraint.floor) is None:
        observed = np.append(pairs.observed, np.zeros(tree.unseen.shape[1]))
        return np.asarray(np.linalg.lstsq(pairs.stiffened(tree.unseen), observed)[0], dtype=float)
    rest = pairs.observed - floor * pairs.design.sum(axis=1)
    return floor + nnls(pairs.design, rest, maxiter=50 * pairs.design.shape[1])[0]


#: Dense least squares on decorrelated pairs.
WHITENED = TreeMethod(_estimate)
