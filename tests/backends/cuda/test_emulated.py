"""The kernels' numbers on the emulator, in tests that are small enough to try on each mutant."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import skbio_lsq as lsq
from skbio_lsq._trees import depth_codes, packed_trees
from skbio_lsq.backend import MASS_RANGE, ZERO_TOLERANCE, Problem
from skbio_lsq.testing import _array_reference as reference
from skbio_lsq.testing import _recipes
from skbio_lsq.testing._drawn import check_recipe, draw
from skbio_lsq.testing._recipes import Recipe
from skbio_lsq_cupy import _source

from ...helpers import names, noise
from .conftest import plugged_in
from .mutation.mutant import PACKAGE
from .standin import sparse

RECIPES = _recipes.BORDERS + _recipes.REPEATED_TAXA + _recipes.WEIGHTS + _recipes.BATCHES
# The type matters only to the kernels for uneven weights.
ROUNDED = [recipe for recipe in RECIPES if "edges" in recipe.weights and recipe.width < 40]


@pytest.mark.parametrize(
    ("recipe", "dtype"),
    [*((recipe, "float64") for recipe in RECIPES), *((recipe, "float32") for recipe in ROUNDED)],
    ids=str,
)
def test_a_drawn_problem(recipe, dtype, machine):
    check_recipe(lsq.get_backend("cupy", dtype=dtype), recipe)
    assert bool(machine.launches) == bool(recipe.count)


def solve(problem, forest, dtype="float64"):
    return lsq.get_backend("cupy", dtype=dtype).open(problem)(forest, True)


def small(weights, width=6, shapes="binary", count=1):
    return draw(Recipe(width, weights, "noise", shapes, count, None, 1.0, None, True))


def with_lengths(drawn, lengths):
    """Its problem, on distances that its one tree fits exactly."""
    place = drawn.forest.node_rows()[drawn.forest.taxon >= 0].argsort()
    paths = reference.path_sums(reference.clades_of(drawn.forest), lengths)
    return replace(drawn.problem, distances=paths[np.ix_(place, place)])


@pytest.mark.parametrize("weights", ["ones", "uniform taxa", "uniform pairs"])
@pytest.mark.parametrize(("place", "longest"), [(0, 1e-3), (1, -50.0), (3, 50.0), (-1, -1e-3)])
def test_rounding_is_judged_against_the_longest_edge(weights, place, longest, machine):
    machine.fresh_byte = 0x7F
    drawn = small(weights, 20)
    lengths = np.resize([-0.7, -1.4], 37) * ZERO_TOLERANCE * abs(longest)
    lengths[place] = longest
    found = solve(with_lengths(drawn, lengths), drawn.forest)
    is_negative = lengths < -ZERO_TOLERANCE * abs(longest)
    assert_array_equal(
        np.sign(found.edge_lengths[:-1]), np.sign(lengths) * (is_negative | (lengths > 0))
    )
    assert found.n_negative == is_negative.sum()


@pytest.mark.parametrize("weights", ["taxa", "pairs"])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("shortfall", [3e-13, 1e-8])
def test_an_edge_just_below_the_floor_ends_on_it(shortfall, weights, scale, machine):
    drawn = small(weights, 8)
    floor = scale / 10
    lengths = np.resize([scale, floor * (1 - shortfall)], 13)
    problem = replace(with_lengths(drawn, lengths), min_length=floor)
    found = solve(problem, drawn.forest).edge_lengths[:-1]
    assert found.min() == floor
    assert_allclose(found, reference.solve(problem, drawn.forest).lengths, 0, 1e-12 * scale)


@pytest.mark.parametrize("weights", ["ones", "uniform taxa", "uniform pairs"])
def test_squares_that_overflow_give_no_length(weights, machine):
    drawn = small(weights)
    huge = replace(drawn.problem, distances=drawn.problem.distances * 1e170)
    assert np.isnan(solve(huge, drawn.forest).length).all()


@pytest.mark.parametrize("width", [6, 129])
@pytest.mark.parametrize("weight", [0.9 * MASS_RANGE, 1e4 / MASS_RANGE])
def test_a_tree_with_weights_out_of_range_spoils_no_other(weight, width, machine):
    drawn = small("edges", width, count=2)
    edge_weights = drawn.forest.edge_weights.copy()
    edge_weights[0] = weight
    found = solve(drawn.problem, replace(drawn.forest, edge_weights=edge_weights))
    second = drawn.forest.offsets[1]
    assert np.isnan(found.length[0])
    assert_array_equal(found.edge_lengths[:second], 0)
    assert_allclose(found.edge_lengths[second:], drawn.lengths[second:], 0, 1e-10)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-10), ("float32", 1e-4)])
def test_products_of_weights_may_underflow(dtype, tolerance, machine):
    drawn = small("ones", 90, count=2)
    caterpillar = max(
        (drawn.forest[i : i + 1] for i in range(2)),
        key=lambda tree: reference.clades_of(tree).sum(),
    )
    steep = replace(caterpillar, edge_weights=np.where(caterpillar.taxon < 0, 1e-5, 1.0))
    problem = with_lengths(drawn._replace(forest=steep), np.ones(177))
    assert_allclose(solve(problem, steep, dtype).edge_lengths[:-1], 1, tolerance)


@pytest.mark.parametrize("heavy", [(0, 1), (2, 7), (3, 4), (5, 6, 8), (1,)])
@pytest.mark.parametrize("is_general", [False, True])
def test_a_few_heavy_taxa_cost_no_accuracy(heavy, is_general, machine, rng):
    drawn = small("ones", 9, "mixed", 6)
    by_taxon = rng.uniform(1, 2, 9)
    by_taxon[list(heavy)] *= 1e5 if is_general else 1e9
    for tree in (drawn.forest[i : i + 1] for i in np.flatnonzero(drawn.forest.n_taxa == 9)):
        lengths = rng.uniform(0.1, 1, len(tree.parent) - 1)
        problem = with_lengths(drawn._replace(forest=tree), lengths)
        by_pair = np.outer(by_taxon, by_taxon) * (1 - np.eye(9)) if is_general else None
        found = solve(replace(problem, taxon_weights=by_taxon, pair_weights=by_pair), tree)
        assert_allclose(found.edge_lengths[:-1], lengths, 0, 1e-10)


@pytest.mark.parametrize("weights", ["taxa", "pairs"])
@pytest.mark.parametrize("fresh_byte", [0, 0x7F, 0xFF])
def test_any_one_edge_may_be_the_only_one_below_the_floor(fresh_byte, weights, machine):
    machine.fresh_byte = fresh_byte
    drawn = small(weights, 5)
    for lengths in 1 - 1.2 * np.eye(7):
        problem = replace(with_lengths(drawn, lengths), min_length=0.001)
        found = solve(problem, drawn.forest).edge_lengths[:-1]
        assert_allclose(found, reference.solve(problem, drawn.forest).lengths, 0, 1e-10)
        assert found.min() == 0.001


@pytest.mark.parametrize("factor", [1e-25, 1, 1e25])
@pytest.mark.parametrize("recipe", _recipes.FREED_EDGES, ids=lambda recipe: recipe.weights)
def test_held_edges_are_freed_at_any_scale_of_weights(recipe, factor, machine):
    drawn = draw(recipe)
    free = solve(replace(drawn.problem, min_length=None), drawn.forest).edge_lengths
    assert ((free < recipe.floor) & (drawn.lengths > recipe.floor)).any()
    field = "taxon_weights" if recipe.weights == "taxa" else "pair_weights"
    problem = replace(drawn.problem, **{field: getattr(drawn.problem, field) * factor})
    assert_allclose(solve(problem, drawn.forest).edge_lengths, drawn.lengths, 0, 1e-10)


def test_any_one_pair_may_be_far_heavier_than_the_rest(machine, rng):
    drawn = small("uniform pairs", 7)
    for one, other in list(combinations(range(7), 2)) * 4:
        rows = rng.permutation(7).astype(np.int32)
        drawn = drawn._replace(forest=replace(drawn.forest, rows=rows))
        lengths = rng.uniform(0.1, 1, 11)
        weights = 1 - np.eye(7)
        weights[[one, other], [other, one]] = 1e11
        found = solve(replace(with_lengths(drawn, lengths), pair_weights=weights), drawn.forest)
        assert_allclose(found.edge_lengths[:-1], lengths, 0, 1e-10)


def test_an_ill_conditioned_system_gives_the_right_lengths_or_none(machine, rng):
    drawn, lengths = small("uniform pairs", 7), rng.uniform(0.1, 1, 11)
    problem, outcomes = with_lengths(drawn, lengths), set()
    for heavy in np.logspace(12, 18, 25):
        weights = problem.pair_weights.copy()
        one, other = rng.choice(7, 2, replace=False)
        weights[[one, other], [other, one]] *= heavy
        found = solve(replace(problem, pair_weights=weights), drawn.forest)
        is_right = np.allclose(found.edge_lengths[:-1], lengths, 0, 1e-7)
        outcomes.add("none" if np.isnan(found.length[0]) else "right" if is_right else "wrong")
    assert outcomes == {"right", "none"}


def test_a_block_keeps_to_its_own_scratch(monkeypatch):
    """Blocks take turns on the emulator, so that sharing it would spoil no number here."""
    drawn, made = small("pairs", count=3), []
    with plugged_in(runs_only_last_block=True) as machine:
        empty = machine.module.empty
        monkeypatch.setattr(
            machine.module, "empty", lambda *how: made.append(empty(*how)) or made[-1]
        )
        with np.errstate(invalid="ignore"):  # The other trees have no results.
            solve(drawn.problem, drawn.forest)
    for scratch in made[-2:]:
        is_written = (scratch.storage.view(np.uint8) != 0xFF).reshape(3, -1).any(axis=1)
        assert is_written.tolist() == [False, False, True]


def test_an_edge_with_no_weight_gives_no_length(machine):
    drawn = small("pairs")
    weights = drawn.problem.pair_weights.copy()
    weights[0] = weights[:, 0] = 0
    assert np.isnan(solve(replace(drawn.problem, pair_weights=weights), drawn.forest).length).all()


PIVOTING = """
extern "C" __global__ void
pivot(int rounds, int* counts) {
    Pivoting pivoting{10, PATIENCE};
    for (int at = 0; at < rounds; at++) counts[at] = pivoting.first_to_exchange(counts[at], 7);
}
"""


def test_pivoting_exchanges_only_the_last_edge_once_it_stops_gaining(machine):
    """No drawn problem cycles, so this rule is tried alone."""
    cupy, code = machine.module, (PACKAGE / "kernels" / "common.cu").read_text() + PIVOTING
    kernel = cupy.RawModule(code=code, options=_source.options("float64")).get_function("pivot")
    counts = cupy.asarray(np.int32([5, 5, 6, 5, 5, 8, 4, 4]))
    kernel((1,), (1,), (np.int32(8), counts))
    assert counts.get().tolist() == [0, 0, 0, 0, 7, 7, 0, 0]


@pytest.mark.parametrize("is_general", [False, True])
def test_rows_past_two_to_the_31_cells(is_general, rng):
    width, dm, trees = 47_000, noise("ABCD", rng), lsq.TreeBatch.all_topologies("ABCD")[:1]
    distances, weights = sparse((width, width), float), sparse((width, width), float)
    distances[-4:, -4:], weights[-4:, -4:] = dm.data, 1 - np.eye(4)
    forest = replace(packed_trees(trees).forest, rows=np.arange(width - 4, width, dtype=np.int32))
    problem = Problem(distances, np.ones(width), pair_weights=weights if is_general else None)
    with plugged_in(memory=1 << 40):
        found = lsq.get_backend("cupy").open(problem)(forest, False)
    assert_allclose(found.length, lsq.score(trees, dm).length)


def test_trees_past_two_to_the_31_bytes(rng):
    count, dm, trees = 1 << 27, noise(names(12), rng), lsq.TreeBatch.random(names(12), 1, rng)
    with plugged_in(memory=1 << 40, runs_only_last_block=True) as machine:
        cupy, kernel = machine.module, lsq.get_backend("cupy")._kernels["solve_binary"]
        codes = cupy.empty((count, 24), np.uint8)
        codes.storage[-1] = depth_codes(packed_trees(trees).forest, np.arange(12, dtype=np.uint8))
        inputs = codes, cupy.asarray(np.arange(12, dtype=np.int32)), cupy.asarray(dm.data)
        lengths, results = cupy.empty((count, 22), float), cupy.empty((count, 3), float)
        sizes, flags = np.int32([count, 12]), np.int32([0, 1])
        kernel((count,), (32,), (*sizes, *inputs, *flags, lengths, results), shared_mem=1 << 13)
        cupy.cuda.Device(0).synchronize()
    expected = lsq.score(trees, dm).length[0]
    assert_allclose([results.storage[-1, 0], lengths.storage[-1].sum()], expected)
