"""The result of ``infer``."""

from typing import NamedTuple

from skbio import TreeNode

from .._base import counted
from .._sequences import Sequences
from .._solve import FittedTree
from .fit import Fit


class Inference(NamedTuple):
    """What was estimated and used."""

    steps: str
    sequences: Sequences | None = None
    #: The model of substitution, in words.
    model: str | None = None
    gamma: float | None = None
    kappa: float | None = None
    #: Sequences that were set aside as copies of others.
    n_copies: int = 0
    n_replicates: int = 0

    def facts(self) -> dict[str, str]:
        facts = {}
        if self.model is not None:
            kappa = "" if self.kappa is None else f", kappa {self.kappa:.3g}"
            facts["site model"] = f"{self.model}{kappa}, gamma shape {self.gamma:.3g}"
        facts["topology"] = self.steps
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
        The alignment, measured as it was for the lengths. Its replicates give :func:`bootstrap`
        intervals for them.
    """

    def __init__(self, tree: TreeNode, fitted: FittedTree, inference: Inference) -> None:
        super().__init__(tree, fitted)
        self.gamma, self.kappa = inference.gamma, inference.kappa
        self.sequences = inference.sequences
        self._inference = inference

    def _facts(self) -> dict[str, str]:
        return self._inference.facts() | super()._facts()
