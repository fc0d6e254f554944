"""The results of ``infer``."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from skbio import TreeNode

from .._base import Option, Text, counted
from .._data import Origin
from .._sequences import Measured, origin_of
from .._solve import FittedTree
from .._trees import MatchedTrees, postorder
from .fit import Fit
from .measured_tree import MeasuredTree, NodeValues
from .summary import origin_fact


class Inference(NamedTuple):
    """What was estimated and used."""

    steps: str
    sequences: Measured | None = None
    #: The site model, in words.
    model: str | None = None
    gamma: float | None = None
    kappa: float | None = None
    #: Sequences that were set aside as copies of others.
    n_copies: int = 0
    n_replicates: int = 0
    is_grown: bool = False

    def facts(self) -> dict[str, str]:
        facts = {} if self.model is None else {"site model": self.model}
        facts["topology"] = self.steps + ("; grown by placement" if self.is_grown else "")
        if self.n_copies:
            facts["identical"] = f"{counted(self.n_copies, 'sequence')} set aside and put back"
        if self.n_replicates:
            facts["supports"] = f"from {counted(self.n_replicates, 'replicate')}"
        return facts


class InferFit(Fit):
    """A :class:`Fit` of the tree that :func:`infer` found, with balanced lengths and none negative.

    Attributes
    ----------
    gamma : float or None
        From an alignment: the shape of the spread of rates among sites. Smaller is more uneven.
    kappa : float or None
        From nucleotides: how many times as fast a transition is as a transversion.
    sequences : Sequences or None
        The alignment, measured as it was for the lengths.
    """

    _ESTIMATES = ("gamma", "kappa")

    def __init__(self, tree: TreeNode, fitted: FittedTree, inference: Inference) -> None:
        super().__init__(tree, fitted)
        self.gamma, self.kappa = inference.gamma, inference.kappa
        self.sequences = inference.sequences
        self._inference = inference

    def _facts(self) -> dict[str, str]:
        facts = self._inference.facts() | super()._facts()
        if "intervals" in facts and self._spread is None:
            honest = "standard errors understate; for honest intervals use {} and {}"
            facts["intervals"] = Text(honest, Option("replicates"), Option("intervals", True))
        return facts


class GrownTree(MeasuredTree):
    """The tree that :func:`infer` found for an alignment without making a matrix.

    Each edge's length comes from the four clades around it. Whatever needs every pair, such as
    residuals and standard errors, is left to a :class:`Fit`.

    Attributes
    ----------
    tree : TreeNode
    length : float
        The sum of the lengths.
    n_taxa : int
    gamma, kappa, sequences
        As in :class:`InferFit`.
    """

    _ESTIMATES = ("gamma", "kappa")

    def __init__(self, tree: TreeNode, inference: Inference, matched: MatchedTrees) -> None:
        lengths = np.nan_to_num(matched.labelled.lengths_or_nan())
        supports = None
        if inference.n_replicates:
            supports = np.array([node.support for node in postorder(tree)], float)
        self._lengths = np.bincount(matched.edge_of + 1, lengths)[1:].astype(float)
        super().__init__(tree, self._lengths, NodeValues(matched, lengths, supports))
        self.gamma, self.kappa = inference.gamma, inference.kappa
        self.sequences = inference.sequences
        self._inference = inference

    @cached_property
    def edges(self) -> pd.DataFrame:
        """As :attr:`Fit.edges`, with no ``stderr`` or ``determined``."""
        table = self._edge_table({"length": self._lengths}, np.ones(len(self._lengths), bool))
        return table.drop(columns="determined")

    def _origin(self) -> Origin | None:
        return None if self.sequences is None else origin_of(self.sequences)

    def _title(self) -> str:
        return f"Tree of {self.n_taxa:,} taxa"

    def _facts(self) -> dict[str, str]:
        facts = self._inference.facts() | origin_fact(self._origin())
        return facts | {"length": f"{self.length:.10g}, from the four clades around each edge"}
