"""From ``infer``'s data to what it searches on, and what it measures lengths on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from skbio import TreeNode

from ..._base import Flags, Floats, InputError, Ints, Text, listed
from ..._data import PRUNE, Matrix, MatrixSource, PairSource
from ..._models import Balanced, Model, Weights
from ..._results import Inference
from ..._sequences import LONGEST, Evidence, Measured, has_company
from ..._trees import report_pruned
from .options import Distances, matrix_of

_STEPS = "balanced search, four-clade test"


@dataclass(frozen=True)
class Subject:
    taxa: tuple[str, ...]
    #: For the topology, on the distinct taxa; and for exact lengths, on all.
    source: PairSource
    matrix: Callable[[], Matrix]
    model: Model
    #: Per taxon: its place in the source, or -1 if it is pruned.
    stands_for: Ints
    inference: Inference
    evidence: Evidence | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the source's taxa."""
        places, rows = np.unique(self.stands_for, return_index=True)
        return tuple(self.taxa[row] for row in rows[places >= 0])


def subject_of(distances: Distances, prune: bool) -> Subject:
    if isinstance(distances, Measured):
        return _of_sequences(distances, prune)
    return _of_matrix(matrix_of(distances), prune)


class _BalancedWithDecay(Model):
    """A pair across a long edge is nearly noise, and would otherwise spoil the edges near it."""

    def weights(self, distances: Floats, taxa: Sequence[str]) -> Weights:
        return Weights(balanced=True, edge=_decay)

    def __repr__(self) -> str:
        return "balanced, and less across long edges"


def _decay(node: TreeNode) -> float:
    return math.exp(-2 * min(node.length or 0.0, LONGEST))


def _kept(names: Sequence[str], is_usable: Flags, prune: bool) -> Flags:
    lacking = [name for name, usable in zip(names, is_usable, strict=True) if not usable]
    if lacking and not prune:
        raise InputError(
            f"There is no distance between {listed(lacking)} and any other taxon.",
            remedy=Text("To drop such taxa, use {}.", PRUNE),
        )
    if len(names) - len(lacking) < 2:
        raise InputError("No two taxa have a distance between them.")
    report_pruned(lacking)
    return is_usable


def _of_matrix(matrix: Matrix, prune: bool) -> Subject:
    if not matrix.is_finite and np.isinf(matrix.values).any():
        pair = listed(matrix.taxa[row] for row in np.argwhere(np.isinf(matrix.values))[0])
        raise InputError(
            f"The distance between {pair} is infinite.", remedy="To leave a pair out, make it NaN."
        )
    is_kept = _kept(matrix.taxa, np.isfinite(matrix.values).sum(axis=1) > 1, prune)
    values = matrix.values if is_kept.all() else matrix.take(np.flatnonzero(is_kept)).values
    stands_for = np.where(is_kept, is_kept.cumsum() - 1, -1)
    return Subject(
        matrix.taxa, MatrixSource(values), lambda: matrix, Balanced(), stands_for, Inference(_STEPS)
    )


def _of_sequences(sequences: Measured, prune: bool) -> Subject:
    evidence = Evidence.of(sequences, _kept(sequences.ids, has_company(sequences), prune))
    copies = int(np.count_nonzero(evidence.stands_for >= 0)) - len(evidence.distinct)
    inference = Inference(_STEPS, evidence.sequences, n_copies=copies)
    if (model := evidence.model) is not None:
        inference = inference._replace(
            steps=f"site-rate distances, {_STEPS} on tips and on ancestors",
            model=model.describe(),
            gamma=model.shape,
            kappa=model.kappa,
        )
    weighting = Balanced() if model is None else _BalancedWithDecay()
    source = evidence.source()
    return Subject(
        sequences.ids, source, evidence.matrix, weighting, evidence.stands_for, inference, evidence
    )
