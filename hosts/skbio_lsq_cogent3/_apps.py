"""The apps. Each takes an alignment or distances, and gives a tree."""

import os
from collections.abc import Sequence
from typing import Literal

from citeable import Article
from cogent3.app.typing import SerialisableType
from cogent3.core.alignment import Alignment
from cogent3.core.tree import PhyloNode
from cogent3.evolve.fast_distance import DistanceMatrix
from scinexus.composable import define_app

_CITATION = Article(
    key="Mihaescu2008",
    author=["Mihaescu, Radu", "Pachter, Lior"],
    title="Combinatorics of least-squares trees",
    journal="Proceedings of the National Academy of Sciences",
    year=2008,
    volume=105,
    pages="13206-13211",
)


@define_app(cite=_CITATION)
class lsq_infer:
    """Finds the tree that is likeliest to be true, by least squares, with no model to choose."""

    def __init__(
        self,
        outgroup: str | Sequence[str] | None = None,
        root: Literal["midpoint"] | None = None,
        replicates: int | None = None,
        seed: int | None = None,
        prune: bool = False,
    ) -> None:
        """
        Parameters
        ----------
        outgroup
            Root the tree beside these taxa.
        root
            "midpoint" roots it in the middle of its longest path.
        replicates
            For an alignment: give each inner node its support, as a percentage of this many
            bootstrap replicates.
        seed
            The same seed gives the same tree.
        prune
            Drop taxa that have no distance to any other.
        """
        self._outgroup = outgroup
        self._root = root
        self._replicates = replicates
        self._seed = seed
        self._prune = prune

    def main(self, data: Alignment | DistanceMatrix) -> PhyloNode | SerialisableType:
        import skbio_lsq as lsq

        from ._convert import as_distances, as_phylo_node

        found = lsq.infer(
            as_distances(data),
            outgroup=self._outgroup,
            root=self._root,
            replicates=self._replicates,
            seed=self._seed,
            prune=self._prune,
            progress=False,
        )
        return as_phylo_node(found.tree, data)


@define_app(cite=_CITATION)
class lsq_fit:
    """Puts exact least-squares branch lengths on a tree."""

    def __init__(
        self,
        tree: PhyloNode | str | os.PathLike[str],
        model: str = "ols",
        nonnegative: bool = False,
        ultrametric: bool = False,
        prune: bool = False,
        metric: str | None = None,
        gamma: float | Literal["auto"] | None = None,
    ) -> None:
        """
        Parameters
        ----------
        tree
            A tree, Newick text, or a file. It keeps its root, names and supports.
        model
            How pairs are weighted: "ols" (equally), "bme" (balanced), "fm" (Fitch-Margoliash),
            or another of skbio-lsq's models.
        nonnegative
            Find the best lengths that are not negative.
        ultrametric
            Put every tip equally far from the root.
        prune
            Drop tips that the data lack.
        metric
            For an alignment: the distance. By default "k2p", or "poisson" for protein.
        gamma
            For an alignment: the shape of the spread of rates among sites, or "auto".
        """
        self._tree = tree
        self._model = model
        self._nonnegative = nonnegative
        self._ultrametric = ultrametric
        self._prune = prune
        self._metric = metric
        self._gamma = gamma

    def main(self, data: Alignment | DistanceMatrix) -> PhyloNode | SerialisableType:
        import skbio_lsq as lsq

        from ._convert import as_distances, as_phylo_node, as_tree_node

        found = lsq.fit(
            as_tree_node(self._tree),
            as_distances(data, self._metric, self._gamma),
            self._model,
            nonnegative=self._nonnegative,
            ultrametric=self._ultrametric,
            prune=self._prune,
        )
        return as_phylo_node(found.tree, data)
