"""A matrix with a model's weights: which pairs count for how much, and which cannot be used."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import (
    Flags,
    Floats,
    InputError,
    Ints,
    Option,
    Text,
    TreeError,
    UnlinkedError,
    listed,
    listed_groups,
    off_diagonal,
    read_only,
)
from .._data import PRUNE, Matrix, TaxonIndex, inspect_matrix
from .._trees import Forest, edge_products, pair_products, shape_of
from .builtin import JukesCantor
from .classification import WeightClass, taxon_factors
from .firm_pairs import firm_pairs
from .weights import Model, Weights


def weights_of(model: Model, matrix: Matrix) -> Weights:
    """Ask a model for its weights and check them, since it may be anyone's."""
    if isinstance(model, JukesCantor) and matrix.origin and matrix.origin.is_counts:
        raise InputError(
            "The model 'jc' is for distances per site, and these are counts.",
            remedy=Text("Use {} or {}.", Option("sites"), Option("metric", "ibs")),
        )
    if isinstance(model, JukesCantor) and matrix.origin and matrix.origin.alphabet == "protein":
        raise InputError(f"{model!r} is a model for nucleotides, and the alignment is protein.")
    view = read_only(matrix.values)
    with np.errstate(over="ignore", divide="ignore"):
        weights = model.weights(view, matrix.taxa)
    if not isinstance(weights, Weights):
        raise InputError(f"{model!r} returned {type(weights).__name__}, not Weights.")
    products = weights.balanced or any(
        part is not None for part in (weights.taxon, weights.edge, weights.decay)
    )
    if products + (weights.pair is not None) + (weights.covariance is not None) > 1:
        raise InputError(f"{model!r} combines pair weights or a covariance with other weights.")
    if weights.taxon is not None:
        taxon = np.asarray(weights.taxon, dtype=float)
        if taxon.shape != (len(view),) or (taxon <= 0).any() or np.isinf(taxon).any():
            raise InputError(f"{model!r} must give each taxon one positive, finite weight.")
        return replace(weights, taxon=taxon)
    if weights.pair is not None:
        pair = np.ascontiguousarray(weights.pair, dtype=float)
        is_identical, is_plain, _ = inspect_matrix(pair) if pair.shape == view.shape else (0, 0, 0)
        if pair.shape != view.shape or (not is_plain and (pair < 0).any()):
            raise InputError(f"{model!r} must give a square matrix of non-negative weights.")
        if not is_identical and not np.array_equal(pair, pair.T, equal_nan=True):
            raise InputError(f"{model!r} gave weights that are not symmetric.")
        return replace(weights, pair=pair)
    return weights


@dataclass
class WeightedMatrix:
    matrix: Matrix
    weights: Weights
    #: The model, as text.
    model: str
    #: A stand-in for searching, whose weights need not be fitted to the last digit.
    is_rough: bool = False
    #: Whether a tree's tips that have no distances are dropped, rather than refused.
    prunes: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def follows_the_tree(self) -> bool:
        """Whether the weights depend on the topology."""
        weights = self.weights
        return weights.balanced or weights.edge is not None or weights.decay is not None

    @property
    def is_plainly_balanced(self) -> bool:
        weights = self.weights
        return weights.balanced and all(
            factor is None for factor in (weights.taxon, weights.edge, weights.decay)
        )

    @cached_property
    def trusted(self) -> Flags:
        """The present pairs, without those that rest on too few sites if the others link all."""
        if self.matrix.thin is None:
            return self.present
        trusted = self.present & ~self.matrix.thin
        is_enough = len(_unconnected_groups(trusted)) == len(_unconnected_groups(self.present))
        return trusted if is_enough else self.present

    @cached_property
    def distances(self) -> Floats:
        """Finite throughout: zero stands in where a pair is not to be used."""
        values = self.matrix.values
        return values if self.matrix.is_finite else np.where(np.isfinite(values), values, 0.0)

    @cached_property
    def taxon_weights(self) -> Floats:
        given = self.weights.taxon
        return np.ones(len(self.matrix.taxa)) if given is None else np.nan_to_num(given, nan=1.0)

    @cached_property
    def taxon_factors(self) -> Floats | None:
        """A factor per taxon, unless the model's pair weights are no such product."""
        return self.taxon_weights if self.weights.pair is None else taxon_factors(self.pair_weights)

    @cached_property
    def _has_finite_weights(self) -> bool:
        return self.weights.pair is None or math.isfinite(self.weights.pair.max())

    @cached_property
    def pair_weights(self) -> Floats:
        """The weights that do not depend on the tree, with zero for a missing pair."""
        pair, values = self.weights.pair, self.matrix.values
        if pair is None:
            pair = np.outer(self.taxon_weights, self.taxon_weights)
        elif not self._has_finite_weights:
            pair = np.where(np.isfinite(pair), pair, 0.0)
        elif pair.diagonal().any() or not (
            self.matrix.is_finite or not pair[~np.isfinite(values)].any()
        ):
            pair = pair.copy()
        else:
            return pair
        if not self.matrix.is_finite:
            pair[~np.isfinite(values)] = 0.0
        np.fill_diagonal(pair, 0.0)
        return pair

    @cached_property
    def _absent(self) -> Flags | None:
        """The pairs that have no weight, if there are any."""
        if self.matrix.is_finite and (
            self.weights.pair is None or off_diagonal(self.pair_weights).min() > 0
        ):
            return None
        return _if_any_pair(self.pair_weights == 0)

    @cached_property
    def present(self) -> Flags:
        """The pairs that have weight."""
        return self.pair_weights > 0

    def count_missing(self, rows: Ints) -> int:
        """How many pairs of these taxa have no weight."""
        if self._absent is None:
            return 0
        is_all = len(rows) == len(self._absent)
        return (
            int(np.count_nonzero(self._absent if is_all else self._absent[np.ix_(rows, rows)])) // 2
        )

    @cached_property
    def taxa(self) -> TaxonIndex:
        """Those that trees may use. Pruning takes the ones with no distances too."""
        if not self.prunes or self._absent is None:
            return TaxonIndex(self.matrix.taxa, prunes=self.prunes)
        return TaxonIndex(self.matrix.taxa, np.asarray(self.present.any(axis=1)), prunes=True)

    @cached_property
    def firm(self) -> Flags | None:
        return None if self.is_rough else firm_pairs(self.pair_weights, self.distances)

    @cached_property
    def _connected(self) -> set[bytes]:
        return set()

    def _require_connected(self, index: int, rows: Ints) -> None:
        if rows.tobytes() in self._connected:
            return
        if groups := _unconnected_groups(self.present[np.ix_(rows, rows)]):
            named = [[self.matrix.taxa[row] for row in rows[group]] for group in groups]
            if alone := [group[0] for group in named if len(group) == 1]:
                cause = f"has no distance between {listed(alone)} and any other of its taxa"
                has_others = self.present[[rows[g[0]] for g in groups if len(g) == 1]].any()
                remedy = "" if has_others else Text("To drop such taxa, use {}.", PRUNE)
            else:
                shown = listed_groups(named)
                cause = f"has groups of taxa with no distance between them: {shown}"
                remedy = "Fit each alone."
            raise UnlinkedError(index, cause, remedy, named)
        if len(self._connected) < 64:
            self._connected.add(rows.tobytes())

    @cached_property
    def _flaws(self) -> list[tuple[Flags, str]]:
        """Pairs that no tree may use, and why."""
        found = []
        if not self.matrix.is_finite:
            found.append((np.isinf(self.matrix.values), "an infinite distance"))
        if (pair := self.weights.pair) is not None and not self._has_finite_weights:
            present = np.isfinite(self.matrix.values)
            found.append((np.isnan(pair) & present, "no variance for the distance"))
            found.append((np.isinf(pair) & present, "a variance of zero for the distance"))
        return [(pairs, cause) for pairs, cause in found if _if_any_pair(pairs) is not None]

    def check(self, forest: Forest) -> None:
        """Refuse a tree that needs an unusable distance or weight, or whose taxa fall apart."""
        taxa = self.matrix.taxa
        if self.weights.taxon is not None and (unknown := np.isnan(self.weights.taxon)).any():
            for index in range(len(forest)) if unknown[forest.rows[forest.rows >= 0]].any() else ():
                rows = _rows_of(forest, index)
                if unknown[rows].any():
                    names = listed(taxa[row] for row in rows[unknown[rows]])
                    raise TreeError(index, f"has taxa that the model has no variance for: {names}")
        for pairs, cause in self._flaws:
            for index in np.flatnonzero(_uses_any(forest, pairs))[:1]:
                rows = _rows_of(forest, index)
                ends = rows[np.argwhere(pairs[np.ix_(rows, rows)])[0]]
                raise TreeError(
                    int(index),
                    f"has {cause} between {listed(taxa[row] for row in ends)}",
                    "To leave a pair out, make its distance NaN.",
                )
        gappy = np.flatnonzero(self.has_gaps(forest))
        is_whole = forest.n_taxa[gappy] == len(taxa)
        for index in np.union1d(gappy[is_whole][:1], gappy[~is_whole]).tolist():
            self._require_connected(index, _rows_of(forest, index))

    def has_gaps(self, forest: Forest) -> Flags:
        """Which trees include a pair that has no weight."""
        if self._absent is None:
            return np.zeros(len(forest), bool)
        return _uses_any(forest, self._absent)

    def classes(self, forest: Forest) -> dict[WeightClass, Flags]:
        """The trees of each class of weights, as far as it shows without a pass over each."""
        if self.weights.covariance is not None:
            return {WeightClass.COVARIANCE: np.ones(len(forest), bool)}
        general = self.has_gaps(forest) | (self.taxon_factors is None)
        found = {WeightClass.MULTIPLICATIVE: ~general, WeightClass.GENERAL: general}
        return {kind: trees for kind, trees in found.items() if trees.any()}

    def tree_pair_weights(self, tree: Forest) -> Floats:
        """Every pair's weight on one tree."""
        if not self.weights.balanced and tree.edge_weights is None:
            return self.pair_weights
        shape = shape_of(tree)
        edges = edge_products(shape, np.ones(len(self.distances)), self.weights.balanced, tree)
        rows = np.sort(shape.tip_rows)
        pair = self.pair_weights.copy()
        pair[np.ix_(rows, rows)] *= pair_products(shape, edges)
        return pair

    def tree_weights(self, tree: Forest) -> Floats:
        """A factor per node where that is enough, and otherwise a weight per pair."""
        if self.weights.pair is not None or self.has_gaps(tree)[0]:
            return self.tree_pair_weights(tree)
        return edge_products(shape_of(tree), self.taxon_weights, self.weights.balanced, tree)


def _if_any_pair(pairs: Flags) -> Flags | None:
    np.fill_diagonal(pairs, False)
    return pairs if pairs.any() else None


def _rows_of(forest: Forest, index: int) -> Ints:
    rows = forest[index : index + 1].node_rows()
    return np.sort(rows[rows >= 0])


def _uses_any(forest: Forest, pairs: Flags) -> Flags:
    """Which trees hold both ends of one of the marked pairs."""
    uses: Flags = forest.n_taxa == len(pairs)
    for index in np.flatnonzero(~uses).tolist():
        rows = _rows_of(forest, index)
        uses[index] = pairs[np.ix_(rows, rows)].any()
    return uses


def _unconnected_groups(present: Flags) -> list[Ints]:
    """None if chains of present pairs link all the taxa."""
    groups = []
    unreached = np.ones(len(present), bool)
    while unreached.any():
        before = unreached.copy()
        newest = np.flatnonzero(unreached)[:1]
        while len(newest):
            unreached[newest] = False
            newest = np.flatnonzero(present[newest].any(axis=0) & unreached)
        groups.append(np.flatnonzero(before & ~unreached))
    return groups if len(groups) > 1 else []
