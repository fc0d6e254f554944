"""Dating's quadratic program and its covariance, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from skbio_lsq._time.ordered_fit import Problem, fit_in_order
from skbio_lsq._time.springs import Pins

from ..helpers import names, reference


def random_problem(seed, shape, rate):
    """Dates end at 0. Lengths are so noisy that limits bind."""
    rng = np.random.default_rng(seed)
    nodes = list(reference.random_tree(names(9), rng, shape).postorder())
    place = {id(node): at for at, node in enumerate(nodes)}
    parent = np.array([place.get(id(node.parent), -1) for node in nodes], np.int32)
    tips = np.flatnonzero([node.is_tip() for node in nodes])
    lower, upper = np.full((2, len(nodes)), [[-np.inf], [np.inf]])
    lower[tips] = upper[tips] = -rng.uniform(0, 5, 9)
    lower[tips[0]] = upper[tips[0]] = 0
    lower[tips[1:3]] -= 1
    lower[tips[3]], upper[-1] = -np.inf, -5.5
    lengths = rng.exponential(1, len(nodes)) * (parent >= 0)
    problem = Problem(parent, lengths, lower, upper, bool(seed % 2), rate)
    return problem, problem.pooled(rng.uniform(0.2, 5, len(nodes)))


def edge_rows(problem):
    """On the places and the rate: each edge, and what is fitted, with its node."""
    unit = np.eye(len(problem.parent) + 1)
    edges = unit[:-2] - unit[problem.parent[:-1]]
    fitted = edges.copy()
    fitted[problem.beside_root] = edges[problem.beside_root].sum(axis=0)
    nodes = np.setdiff1d(np.arange(len(edges)), problem.beside_root[1:])
    return edges, fitted[nodes], nodes


@pytest.mark.parametrize("rate", [None, 0.4])
@pytest.mark.parametrize("shape", ["rooted", "polytomies", "chains"])
@pytest.mark.parametrize("seed", range(6))
def test_the_solution_meets_the_conditions_for_an_optimum(seed, shape, rate):
    problem, weights = random_problem(seed, shape, rate)
    found = fit_in_order(problem, weights, 1e-18)
    unknowns = np.append(found.places, found.rate)
    edges, fitted, nodes = edge_rows(problem)
    unit = np.eye(len(unknowns))
    limits = [*edges, unit[-1]]
    for sign, dates in ((1, problem.lower), (-1, problem.upper)):
        limits += [
            sign * (unit[at] - dates[at] * unit[-1]) for at in np.flatnonzero(np.isfinite(dates))
        ]
    room = np.array(limits) @ unknowns
    assert room.min() > -1e-9
    binding = [*np.array(limits)[room < 1e-6], *([unit[-1], -unit[-1]] if rate else [])]
    misses = fitted @ unknowns - problem.pooled(problem.lengths)[nodes]
    assert nnls(np.transpose(binding), fitted.T @ (weights[nodes] * misses), maxiter=9999)[1] < 1e-6
    assert found.rate == pytest.approx(rate or found.rate)


@pytest.mark.parametrize("seed", range(4))
def test_moments_are_those_of_the_inverse(seed):
    problem, weights = random_problem(seed, "rooted", None)
    is_held = np.isfinite(problem.lower)
    pins = Pins(np.where(is_held, 7.0, 0.0), np.where(is_held, problem.lower, 0.0), 0.0)
    slope, variance, of_rate = problem.springs(weights, 0.0, pins, 1e-12).moments()
    _, fitted, nodes = edge_rows(problem)
    held = np.column_stack((np.eye(len(weights)), -pins.date))
    covariance = np.linalg.inv(fitted.T * weights[nodes] @ fitted + held.T * pins.stiffness @ held)
    assert_allclose(covariance[-1], np.append(slope, 1) * of_rate, 1e-6)
    assert_allclose(covariance.diagonal()[:-1], variance + slope**2 * of_rate, 1e-6)
