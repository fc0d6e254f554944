"""The actions. QIIME 2 reads their annotations to choose how to view each artifact."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from q2_types.tree import NewickFormat, Phylogeny, Rooted, Unrooted
from qiime2 import Artifact
from skbio import DistanceMatrix, TabularMSA, TreeNode

from ... import InputError, fit, get_num_threads, infer, set_num_threads
from ..._base import Option, Text
from .messages import speaking_for
from .phylogeny import as_newick, name_tips_as, unrooted


def infer_from_alignment(
    alignment: TabularMSA,
    root: str = "none",
    outgroup: list[str] | None = None,
    replicates: int = 0,
    prune: bool = False,
    seed: int = 0,
    n_threads: int | str = 1,
) -> NewickFormat:
    with speaking_for(infer_from_alignment), _using_threads(n_threads):
        return _inferred(
            alignment, root, outgroup, replicates=replicates or None, prune=prune, seed=seed
        )


def infer_from_distances(
    distance_matrix: DistanceMatrix,
    root: str = "none",
    outgroup: list[str] | None = None,
    seed: int = 0,
    n_threads: int | str = 1,
) -> NewickFormat:
    with speaking_for(infer_from_distances), _using_threads(n_threads):
        return _inferred(distance_matrix, root, outgroup, seed=seed)


def fit_lengths(
    ctx: Any,
    tree: Artifact,
    distance_matrix: Artifact,
    model: str = "ols",
    nonnegative: bool = True,
    root: str = "keep",
    outgroup: list[str] | None = None,
    prune: bool = False,
    n_threads: int | str = 1,
) -> Artifact:
    """A pipeline, since a method is not told whether its tree's type is rooted."""
    given = tree.view(TreeNode)
    matrix = distance_matrix.view(DistanceMatrix)
    with speaking_for(fit_lengths), _using_threads(n_threads):
        name_tips_as(given, matrix.ids)
        rooting = _rooting(root, outgroup)
        fitted = fit(given, matrix, model, nonnegative, prune=prune, **rooting).tree
    if root == "keep" and tree.type <= Phylogeny[Unrooted]:
        return ctx.make_artifact(Phylogeny[Unrooted], as_newick(unrooted(fitted, matrix.ids)))
    return ctx.make_artifact(Phylogeny[Rooted], as_newick(fitted))


# QIIME 2 refuses a pipeline that has annotations.
fit_lengths.__annotations__ = {}


def _inferred(
    data: TabularMSA | DistanceMatrix, root: str, outgroup: list[str] | None, **options: Any
) -> NewickFormat:
    tree = infer(data, progress=False, **_rooting(root, outgroup), **options).tree
    return as_newick(unrooted(tree, ()) if root == "none" else tree)


def _rooting(root: str, outgroup: list[str] | None) -> dict[str, Any]:
    """The output's type follows ``root`` alone, so an outgroup cannot imply it."""
    by_outgroup = Option("root", "outgroup")
    if root == "outgroup" and not outgroup:
        raise InputError(Text("{} needs the IDs in {}.", by_outgroup, Option("outgroup")))
    if outgroup and root != "outgroup":
        raise InputError(Text("{} needs {}.", Option("outgroup"), by_outgroup))
    return {"outgroup": outgroup or None, "root": root if root == "midpoint" else None}


@contextmanager
def _using_threads(count: int | str) -> Iterator[None]:
    before = get_num_threads()
    set_num_threads(None)
    # A default must stay a default, and go on following the environment.
    restored = None if before == get_num_threads() else before
    try:
        set_num_threads(None if count == "auto" else int(count))
        yield
    finally:
        set_num_threads(restored)
