"""Which kernels are launched, in what shape, and with how much memory."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import skbio_lsq as lsq
from skbio_lsq.testing._drawn import check_recipe, draw
from skbio_lsq.testing._recipes import Recipe
from skbio_lsq_cupy import _launches, _pipeline, _source

from ...helpers import names, noise
from .conftest import plugged_in
from .standin import LAUNCH_FAILED, CUDARuntimeError

ANY = ["plan", "sum_blocks", "finish"]


def recipe(width, weights="ones", count=1, shapes="binary", floor=None, with_edges=True):
    return Recipe(width, weights, "noise", shapes, count, floor, 1.0, None, with_edges)


def launched(wanted, dtype="float64", **settings):
    with plugged_in(**settings) as machine:
        check_recipe(lsq.get_backend("cupy", dtype=dtype), wanted)
    return machine


@pytest.mark.parametrize(
    ("wanted", "kernels"),
    [
        (recipe(2), ANY),
        (recipe(3), ["solve_binary"]),
        (recipe(128), ["solve_binary"]),
        (recipe(128, "taxa"), ANY),
        (recipe(129), ["plan", "sum_blocks", "fold", "finish"]),
        (recipe(6, floor=0.0), ANY),
        (recipe(6, "pairs"), ["solve_general"]),
        (recipe(6, count=4, shapes="mixed"), ["solve_binary", *ANY]),
    ],
    ids=str,
)
def test_which_kernels_serve(wanted, kernels):
    assert [launch.name for launch in launched(wanted).launches] == kernels


def test_a_batch_with_no_binary_tree_skips_the_fast_path(machine):
    drawn = draw(recipe(6, count=4, shapes="mixed"))
    others = np.flatnonzero(np.diff(drawn.forest.offsets) < 10)
    lsq.get_backend("cupy").open(drawn.problem)(drawn.forest[others], False)
    assert [launch.name for launch in machine.launches] == ANY


@pytest.mark.parametrize(("warps", "spare"), [(4, -1), (4, 0), (16, -1), (16, 9000)])
def test_a_block_has_the_warps_that_fit_beside_the_matrix(warps, spare):
    matrix = 8 * 12**2
    first = launched(recipe(12), shared_bytes=matrix + warps * _source.WARP_BYTES + spare).launches[
        0
    ]
    warps -= spare < 0
    fast = "solve_binary", (32 * warps,), matrix + warps * _source.WARP_BYTES
    assert (first.name, first.block, first.shared) == (fast if warps >= 4 else ("plan", (128,), 0))


@pytest.mark.parametrize(
    ("registers", "shared", "count", "blocks"),
    [
        (65, 163, 150, 2),
        (64, 163, 150, 4),
        (41, 163, 150, 4),
        (40, 163, 150, 6),
        (24, 163, 150, 6),
        (24, 300, 150, 8),
        (24, 89, 150, 2),
        (24, 163, 33, 3),
        (24, 163, 32, 2),
    ],
)
def test_the_grid_is_what_two_multiprocessors_hold(registers, shared, count, blocks):
    machine = launched(recipe(4, count=count), registers=registers, shared_bytes=shared << 10)
    assert machine.launches[0].grid == (blocks,)


@pytest.mark.parametrize(
    ("registers", "warps", "blocks"), [(80, 5, 4), (96, 7, 2), (88, 5, 4), (72, 4, 7)]
)
def test_registers_go_to_whole_warps_in_four_files(registers, warps, blocks, machine):
    limits = lsq.get_backend("cupy")._gpu.multiprocessor
    assert limits.resident_blocks(warps, registers, 0) == blocks


@pytest.mark.parametrize(("width", "strips"), [(128, 1), (129, 2), (256, 2), (257, 3), (4097, 32)])
def test_a_strip_has_128_columns_up_to_32_strips(width, strips, machine):
    drawn = draw(recipe(4, "taxa"))
    resident = _launches.Resident(lsq.get_backend("cupy")._gpu, {}, drawn.problem, "float64")
    resident.width = np.int32(width)
    [work] = _launches.divide(resident, drawn.forest, False)
    assert work._strips == strips


@pytest.mark.parametrize(("count", "grids"), [(128, [1, 32, 1]), (129, [2, 33, 2])])
def test_no_block_is_idle(count, grids):
    assert [launch.grid[0] for launch in launched(recipe(3, "taxa", count)).launches] == grids


@pytest.mark.parametrize(
    ("weights", "dtype", "copies"),
    [("ones", "float64", 1), ("ones", "float32", 2), ("taxa", "float32", 1)],
)
def test_only_the_fast_path_needs_an_exact_copy_of_the_matrix(weights, dtype, copies):
    assert launched(recipe(5, weights), dtype).uploads.count((5, 5)) == copies


def bytes_needed(wanted):
    drawn, backend = draw(wanted), lsq.get_backend("cupy")
    resident = _launches.Resident(backend._gpu, backend._kernels, drawn.problem, "float64")
    [work] = _launches.divide(resident, drawn.forest, wanted.with_edges)
    backend._gpu.cupy.cuda.Device(0).synchronize()
    before = list(work.bytes_before())
    assert (before[0], len(before)) == (0, wanted.count + 1)
    return before[-1]


@pytest.mark.parametrize(
    "wanted",
    [
        recipe(5),
        recipe(5, with_edges=False),
        recipe(5, "taxa"),
        recipe(129, "edges"),
        recipe(5, "pairs"),
        recipe(9, "pairs", shapes="mixed"),
    ],
    ids=str,
)
def test_each_further_tree_takes_the_memory_that_was_reckoned(wanted, machine):
    batches = wanted, replace(wanted, count=3)
    few, more = map(bytes_needed, batches)
    least, most = (launched(batch).most_used for batch in batches)
    assert more - few == most - least


def chunks(count, chunk=None, **settings):
    """Of trees that take 80 bytes each."""
    wanted = replace(recipe(4, count=count), chunk=chunk)
    machine = launched(wanted, record=True, **settings)
    return [int(launch.values[0]) for launch in machine.launches]


@pytest.mark.parametrize(
    ("free", "sizes"), [(1, [1] * 7), (599, [2, 2, 2, 1]), (600, [3, 3, 1]), (1 << 20, [7])]
)
def test_two_chunks_fill_four_fifths_of_free_memory(free, sizes):
    assert chunks(7, reported_free=free) == sizes


@pytest.mark.parametrize(
    ("limit", "sizes"), [("_OVERLAP_BYTES", [5, 4]), ("_LARGEST_CHUNK_BYTES", [2, 2, 2, 2, 1])]
)
def test_a_large_batch_is_split_even_if_it_fits(limit, sizes, monkeypatch):
    monkeypatch.setattr(_pipeline, limit, 160)
    assert chunks(9) == sizes


def test_a_limit_on_the_trees_in_a_chunk():
    assert chunks(7, chunk=3) == [3, 3, 1]


@pytest.mark.parametrize(("room", "sizes"), [(760, [4] * 4), (440, [2] * 8), (130, [1] * 16)])
def test_a_shortage_halves_the_chunks_and_at_last_leaves_one_stream(room, sizes):
    matrix_and_weights = 8 * (16 + 4)
    assert (
        chunks(16, memory=matrix_and_weights + room, reported_free=1 << 20)[-len(sizes) :] == sizes
    )


def failing_launches(numbers, error):
    counter = itertools.count()

    def interfere(path):
        if path == "RawKernel.__call__" and next(counter) in numbers:
            raise error

    return interfere


@pytest.mark.parametrize("shortages", [(), (0,)])
def test_a_lone_tree_gets_a_second_try_once_the_pool_is_emptied(shortages):
    machine = launched(recipe(4), interfere=failing_launches(shortages, MemoryError()))
    assert (("cuda.MemoryPool.free_all_blocks", 0, ()) in machine.calls) == bool(shortages)


def test_chunks_still_halve_on_one_stream(rng):
    """The large tree meets the first shortage alone, and the small ones the second together."""
    dm = noise(names(30), rng)
    trees = [lsq.TreeBatch.random(names(size), 1, rng)[0] for size in (30, 3, 4)]
    with plugged_in(reported_free=1, interfere=failing_launches((0, 4), MemoryError())):
        found, expected = (lsq.score(trees, dm, "ols", True, name) for name in ("cupy", "numpy"))
    np.testing.assert_allclose(found.length, expected.length)


def test_a_fault_is_not_taken_for_a_shortage():
    with pytest.raises(lsq.BackendUnavailableError, match="719"):
        launched(
            recipe(4, count=4), interfere=failing_launches((0,), CUDARuntimeError(LAUNCH_FAILED))
        )
