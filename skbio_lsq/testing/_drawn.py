"""Drawing a recipe's problem, and comparing a backend's solution with the reference."""

import zlib
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from .._base import Floats, read_only
from .._trees import TreeBatch, packed_trees
from ..backend import ZERO_TOLERANCE, Backend, Forest, Problem, Solution
from . import _array_reference as reference
from ._recipes import GENERAL, Recipe
from ._reference import random_tree

# A longer batch repeats these, in a drawn order.
_MOST_DISTINCT_TREES = 8


class Drawn(NamedTuple):
    problem: Problem
    forest: Forest
    #: Per node.
    lengths: Floats
    #: Per tree: the rss, and Σ w d².
    rss: Floats
    squares: Floats


@cache
def draw(recipe: Recipe) -> Drawn:
    rng = np.random.default_rng(zlib.crc32(str(recipe).encode()))
    trees = _trees(recipe, rng)
    problem = _problem(recipe, _distances(recipe, trees[:1], rng) * recipe.scale, rng)
    answers = [reference.solve(problem, trees[index : index + 1]) for index in range(len(trees))]
    repeats = rng.integers(len(trees), size=max(recipe.count - len(trees), 0))
    picks = rng.permutation(np.append(np.arange(len(trees)), repeats))[: recipe.count]
    lengths = [length for pick in picks for length in (*answers[pick].lengths, 0.0)]
    rss, squares = np.array([(answer.rss, answer.squares) for answer in answers])[picks].T
    return Drawn(problem, trees[picks], np.array(lengths), rss, squares)


def _trees(recipe: Recipe, rng: np.random.Generator) -> Forest:
    """The first is binary, and has every taxon."""
    width = recipe.width
    kinds = [("binary", width), ("caterpillar", width)]
    if recipe.shapes == "mixed":
        fewer = rng.integers(2, max(width, 3), 2).tolist()
        kinds[1:1] = [("polytomies", width), ("binary", fewer[0]), ("star", width)]
        kinds += [("polytomies", fewer[1])]
    names = [f"t{number}" for number in range(width)]
    nodes = [
        random_tree(rng.permutation(names)[:size].tolist(), rng, shape)
        for shape, size in (kinds * _MOST_DISTINCT_TREES)[
            : min(recipe.count or 1, _MOST_DISTINCT_TREES)
        ]
    ]
    forest = packed_trees(TreeBatch.from_trees(nodes)).forest
    edge_weights = None
    if "edges" in recipe.weights:
        # Products along the longest path stay within a few orders of magnitude.
        logs = rng.uniform(-3, 3, len(forest.parent)) / np.sqrt(width)
        edge_weights = np.full(len(logs), 0.9) if "uniform" in recipe.weights else np.exp(logs)
    rows = rng.permutation(width).astype(np.int32)
    return replace(forest, rows=rows, edge_weights=edge_weights)


def _symmetric(values: Floats) -> Floats:
    upper = np.triu(values, 1)
    return np.asarray(upper + upper.T)


def _distances(recipe: Recipe, tree: Forest, rng: np.random.Generator) -> Floats:
    width = recipe.width
    noise = _symmetric(rng.uniform(0.2, 2, (width, width)))
    if recipe.distances == "close fit":
        clades = reference.clades_of(tree)
        paths = reference.path_sums(clades, rng.uniform(0.02, 0.3, len(clades)))
        place = tree.node_rows()[tree.taxon >= 0].argsort()
        return paths[np.ix_(place, place)] + noise / 20
    # Taxa of one kind are copies of each other.
    kinds = {
        "noise": np.arange(width),
        "two kinds": rng.integers(2, size=width),
        "few kinds": rng.integers(4, size=width),
        "one apart": np.arange(width) == rng.integers(width),
        "identical": np.zeros(width),
    }[recipe.distances].astype(int)
    return np.asarray(noise[np.ix_(kinds, kinds)])


def _problem(recipe: Recipe, distances: Floats, rng: np.random.Generator) -> Problem:
    width, kind = recipe.width, recipe.weights
    size = rng.choice([1e-3, 0.5, 3.0, 1e3])
    spread = 0 if "uniform" in kind else 1
    by_taxon = np.ones(width)
    by_pair = None
    if kind in GENERAL:
        by_pair = _symmetric(size**3 * 10 ** rng.uniform(-spread, spread, (width, width)))
    elif "taxa" in kind:
        by_taxon = size * 10 ** rng.uniform(-spread, spread, width)
    elif kind == "ones but one":
        by_taxon[rng.integers(width)] = 2
    floor = None if recipe.floor is None else recipe.floor * recipe.scale
    return Problem(read_only(distances), by_taxon, "balanced" in kind, by_pair, floor)


def check_recipe(backend: Backend, recipe: Recipe) -> None:
    """Passes over a problem that the backend does not claim."""
    needs = {"general" if recipe.weights in GENERAL else "multiplicative"}
    needs |= set() if recipe.floor is None else {"nonnegative"}
    if not needs <= backend.capabilities:
        return
    drawn = draw(recipe)
    if recipe.chunk and hasattr(backend, "in_chunks_of"):
        backend = backend.in_chunks_of(recipe.chunk)
    found = backend.open(drawn.problem)(drawn.forest, recipe.with_edges)
    try:
        _compare(found, drawn, 10 * backend.accuracy, recipe.with_edges)
    except AssertionError as error:
        raise AssertionError(f"With {recipe}:{error}") from None


def _compare(found: Solution, drawn: Drawn, tolerance: float, with_edges: bool) -> None:
    starts = drawn.forest.offsets[:-1]
    floor = drawn.problem.min_length
    slack = tolerance * max(drawn.problem.distances.max(), floor or 0)

    def by_tree(values: np.typing.ArrayLike) -> Floats:
        return np.add.reduceat(np.asarray(values, float), starts)

    assert_allclose(found.length, by_tree(drawn.lengths), 0, 10 * slack, err_msg="length")
    is_close = np.abs(found.rss - drawn.rss) <= tolerance * (drawn.squares + drawn.rss)
    assert_array_equal(is_close & (found.rss >= 0), True, f"rss {found.rss}, not {drawn.rss}")
    fewest, most = by_tree(drawn.lengths < -slack), by_tree(drawn.lengths < slack)
    assert_array_equal(found.n_negative.clip(fewest, most), found.n_negative, "n_negative")
    if not with_edges:
        return
    lengths = np.asarray(found.edge_lengths)
    assert_allclose(lengths, drawn.lengths, 0, slack, err_msg="edge_lengths")
    assert_array_equal(found.n_negative, by_tree(lengths < 0), "n_negative")
    is_edge = drawn.forest.parent >= 0
    assert_array_equal(lengths[~is_edge], 0, "the last node has no edge")
    assert_array_equal(floor is None or lengths[is_edge] >= floor, True, "below min_length")
    longest = np.maximum.reduceat(np.abs(lengths), starts).repeat(np.diff(drawn.forest.offsets))
    is_rounding = (lengths < 0) & (lengths >= -ZERO_TOLERANCE * longest)
    assert_array_equal(is_rounding, False, "rounding below zero must be cleared")
