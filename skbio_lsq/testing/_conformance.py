"""Checks of a backend against dense solves. Each passes over what the backend does not claim."""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_equal, assert_raises_regex
from skbio import DistanceMatrix, TreeNode

from .. import fit, score
from .._base import Floats, InputError
from .._models import OLS, Balanced, Model, Multiplicative, Power, TaxonWeighted
from .._registry import get_backend
from .._trees import TreeBatch
from ..backend import Backend
from . import _recipes
from . import _reference as reference
from ._drawn import check_recipe

_TAXA = [f"t{number:02}" for number in range(40)]
_Case = tuple[Model, Callable[[TreeNode], Floats]]


def _noise(rng: np.random.Generator, taxa: Sequence[str] = _TAXA) -> DistanceMatrix:
    """Distances that fit no tree, so that many edges come out negative."""
    return DistanceMatrix(
        rng.uniform(0.2, 2, math.comb(len(taxa), 2)), rng.permutation(taxa).tolist()
    )


def _trees(rng: np.random.Generator, sizes: Sequence[int] = (2, 3, 4, 7, 16)) -> list[TreeNode]:
    """Every shape, on different subsets of the taxa."""
    cases = [(shape, size) for shape in reference.SHAPES for size in sizes] + [("polytomies", 37)]
    return [
        reference.random_tree(rng.permutation(_TAXA)[:size].tolist(), rng, shape)
        for shape, size in cases
    ]


def _edge_weight(node: TreeNode) -> float:
    return 0.3 + zlib.crc32(repr(node.length).encode()) % 100 / 50


def _multiplicative_cases(rng: np.random.Generator) -> Iterator[_Case]:
    variance = dict(zip(_TAXA, 10 ** rng.uniform(-1, 1, len(_TAXA)), strict=True))

    def by_taxon(tree: TreeNode) -> Floats:
        return np.array(
            [1 / (variance[a] * variance[b]) for a, b in combinations(reference.taxa_of(tree), 2)]
        )

    yield OLS(), lambda tree: np.ones(math.comb(len(reference.taxa_of(tree)), 2))
    yield Balanced(), reference.balanced_weights
    yield TaxonWeighted(variance), by_taxon
    yield Multiplicative(_edge_weight), lambda tree: reference.path_products(tree, _edge_weight)


def _compare(
    backend: Backend, trees: list[TreeNode], dm: DistanceMatrix, case: _Case, floor: float | None
) -> None:
    model, weights_for = case
    scores = score(trees, dm, model, backend=backend, min_length=floor, edge_lengths=True)
    assert_equal(scores.backend, backend.name)
    tolerance = 10 * backend.accuracy
    for index, (tree, lengths) in enumerate(zip(trees, scores.edge_lengths or [], strict=True)):
        weights = weights_for(tree)
        fitted = tree.copy()
        expected, rss = reference.dense_solve(tree, dm, weights, floor)
        for node, length in zip(fitted.postorder(), lengths, strict=True):
            node.length = length
        found = reference.lengths_by_split(fitted)
        values = np.array(list(expected.values()))
        where = f"{model!r}, floor {floor}, tree {tree}"
        assert_allclose([found[split] for split in expected], values, 0, tolerance, err_msg=where)
        assert_allclose(scores.length[index], values.sum(), 0, 10 * tolerance, err_msg=where)
        assert_allclose(scores.rss[index], rss, 0, tolerance * np.nansum(weights), err_msg=where)
        assert_equal(scores.n_negative[index], np.count_nonzero(values < 0), where)
        assert_equal(scores.rss[index] >= 0 and (floor is None or lengths.min() >= 0), True, where)


def _floors(backend: Backend) -> list[float | None]:
    return [None, 0.0, 0.05] if "nonnegative" in backend.capabilities else [None]


def check_multiplicative_weights(backend: Backend) -> None:
    """Every model, shape and bound, in one batch of mixed sizes and taxa."""
    if "multiplicative" in backend.capabilities:
        rng = np.random.default_rng(1)
        trees, dm = _trees(rng), _noise(rng)
        for case in _multiplicative_cases(rng):
            for floor in _floors(backend):
                _compare(backend, trees, dm, case, floor)


def check_general_weights(backend: Backend) -> None:
    """Fitch-Margoliash weights, and missing pairs."""
    if "general" not in backend.capabilities:
        return
    rng = np.random.default_rng(2)
    trees = _trees(rng, (2, 3, 5, 12))
    dm = _noise(rng)
    case = Power(2), lambda tree: reference.condensed(dm, reference.taxa_of(tree)) ** -2.0
    for floor in _floors(backend):
        _compare(backend, trees, dm, case, floor)
    tree = reference.random_tree(_TAXA[:12], rng)
    values = dm.data.copy()
    one, other = (dm.index(tip.name) for tip in list(tree.tips())[::11])
    values[one, other] = values[other, one] = np.nan
    for gappy in _multiplicative_cases(rng):
        _compare(backend, [tree], DistanceMatrix(values, dm.ids, validate=False), gappy, None)


def check_skewed_weights(backend: Backend) -> None:
    """Additive distances come back when taxon variances span eight orders of magnitude."""
    if "multiplicative" not in backend.capabilities:
        return
    rng = np.random.default_rng(3)
    for shape in reference.SHAPES:
        tree = reference.random_tree(_TAXA[:20], rng, shape)
        dm, expected = reference.additive(tree), reference.lengths_by_split(tree)
        # Two heavy taxa among light ones is the case in which sums over whole edges lose most.
        for exponents in (rng.uniform(-4, 4, 20), np.where(np.arange(20) < 2, -4.0, 4.0)):
            names = [tip.name for tip in tree.tips()] + [tree.name]
            model = TaxonWeighted(dict(zip(names, 10**exponents, strict=False)))
            found = reference.lengths_by_split(fit(tree, dm, model, backend=backend).tree)
            assert_allclose(
                [found[split] for split in expected],
                list(expected.values()),
                0,
                backend.accuracy * dm.data.max(),
            )


def check_deep_trees(backend: Backend, taxa: int = 150) -> None:
    """Products of weights from the root underflow on a deep tree, and must not matter."""
    if "multiplicative" not in backend.capabilities:
        return
    names = [f"t{number}" for number in range(taxa)]
    tree = TreeNode(names[0], 1.0)
    for name in names[1:]:
        tree = TreeNode(None, 1.0, children=[tree, TreeNode(name, 1.0)])
    place = np.clip(np.arange(taxa), 1, None)
    dm = DistanceMatrix((np.abs(place[:, None] - place) + 2.0) * (1 - np.eye(taxa)), names)
    steep = Multiplicative(lambda node: 1e-5 if node.children else 1.0)
    for model in (OLS(), Balanced(), steep):
        result = fit(tree, dm, model, backend=backend)
        lengths = [node.length for node in result.tree.postorder(include_self=False)]
        assert_allclose(lengths, 1.0, 0, backend.accuracy * taxa, err_msg=repr(model))


def check_weights_out_of_range(backend: Backend) -> None:
    """Weights that overflow or underflow give an error, never a number."""
    if "multiplicative" in backend.capabilities:
        rng = np.random.default_rng(4)
        tree = reference.random_tree(_TAXA[:10], rng)
        dm = _noise(rng)
        for extreme in (1e-200, 1e200):
            with assert_raises_regex(InputError, "orders of magnitude"):
                fit(tree, dm, Multiplicative(lambda _, value=extreme: value), backend=backend)  # type: ignore[misc]


def check_batching(backend: Backend) -> None:
    """A tree's bits depend neither on its batch nor on the calling thread; inputs are untouched."""
    rng = np.random.default_rng(5)
    dm = _noise(rng, _TAXA[:11])
    trees = TreeBatch.random(_TAXA[:11], 24, rng)
    before = dm.data.copy()
    order = rng.permutation(len(trees))
    for model, needs in ((Balanced(), "multiplicative"), (Power(2), "general")):
        if needs not in backend.capabilities:
            continue

        def run(which: slice | Sequence[int], model: Model = model) -> Floats:
            scores = score(
                trees[which], dm, model, backend=backend, min_length=_floors(backend)[-1]
            )
            return np.column_stack((scores.length, scores.rss))

        whole = run(slice(None))
        assert_array_equal(run(order.tolist()), whole[order])
        with ThreadPoolExecutor(2) as pool:
            parts = pool.map(run, [slice(0, 0), slice(0, 1), slice(1, 7), slice(7, None)])
        assert_array_equal(np.concatenate(list(parts)), whole)
    assert_array_equal(dm.data, before)


def check_sizes_at_borders(backend: Backend) -> None:
    """Numbers of taxa and of trees on both sides of the widths of warps and blocks."""
    for recipe in _recipes.BORDERS:
        check_recipe(backend, recipe)


def check_repeated_taxa(backend: Backend) -> None:
    """Copies of a taxon leave edges of length zero, which rounding must not make negative."""
    for recipe in _recipes.REPEATED_TAXA:
        check_recipe(backend, recipe)


def check_scaled_and_uniform_weights(backend: Backend) -> None:
    """Weights that are all alike need not be 1, and no scale is special."""
    for recipe in _recipes.WEIGHTS + _recipes.FREED_EDGES:
        check_recipe(backend, recipe)


def check_mixed_batches_in_chunks(backend: Backend) -> None:
    """Trees of all shapes and sizes come back in order, however the batch is divided."""
    for recipe in _recipes.BATCHES:
        check_recipe(backend, recipe)


DRAWN_CHECKS = (
    check_sizes_at_borders,
    check_repeated_taxa,
    check_scaled_and_uniform_weights,
    check_mixed_batches_in_chunks,
)
#: Each takes a backend and raises ``AssertionError`` if it does not conform.
CHECKS: tuple[Callable[[Backend], None], ...] = (
    check_multiplicative_weights,
    check_general_weights,
    check_skewed_weights,
    check_deep_trees,
    check_weights_out_of_range,
    check_batching,
    *DRAWN_CHECKS,
)


def check_backend(backend: str | Backend) -> None:
    """Run all of :data:`CHECKS` on a backend.

    The first that it fails raises ``AssertionError``.

    Parameters
    ----------
    backend : str or Backend
        A name from :func:`~skbio_lsq.list_backends`, or a backend that need not be registered.

    Examples
    --------
    >>> check_backend("numpy")  # doctest: +SKIP
    """
    for check in CHECKS:
        check(get_backend(backend) if isinstance(backend, str) else backend)
