"""A tree from a simulated alignment; and every topology for the PHYLIP manual's distances."""

from argparse import Namespace
from io import StringIO

import numpy as np
from skbio import DistanceMatrix, TreeNode

from ... import TreeBatch, infer, score
from ..command import Command

_TRUE_TREE = (
    "(Outgroup:0.25,((Alpha:0.06,Beta:0.09):0.04,Gamma:0.12):0.015,"
    "((Delta:0.05,Epsilon:0.08):0.06,(Zeta:0.11,Eta:0.07):0.02):0.03);"
)
_SITES, _SHAPE, _KAPPA, _REPLICATES = 1000, 0.5, 4.0, 20

_TAXA = ("Bovine", "Mouse", "Gibbon", "Orang", "Gorilla", "Chimp", "Human")
_UPPER_TRIANGLE = (
    (1.6866, 1.7198, 1.6606, 1.5243, 1.6043, 1.5905),
    (1.5232, 1.4841, 1.4465, 1.4389, 1.4629),
    (0.7115, 0.5958, 0.6179, 0.5583),
    (0.4631, 0.5061, 0.4710),
    (0.3484, 0.3083),
    (0.2692,),
)


def primates() -> DistanceMatrix:
    return DistanceMatrix([value for row in _UPPER_TRIANGLE for value in row], _TAXA)


def _simulated_fasta(tree: TreeNode, rng: np.random.Generator) -> str:
    """Under Kimura's model with gamma rates. A base is two bits, and a transition flips the low."""
    rates = rng.gamma(_SHAPE, 1 / _SHAPE, _SITES) / (_KAPPA + 2)
    bases = {tree: rng.integers(4, size=_SITES)}
    for node in tree.preorder(include_self=False):
        bases[node] = bases[node.parent].copy()
        for flip, speed in ((1, _KAPPA), (2, 1.0), (3, 1.0)):
            bases[node] ^= flip * (rng.poisson(speed * rates * node.length) % 2)
    letters = np.array(list("AGCT"))
    return "".join(f">{tip.name}\n{''.join(letters[bases[tip]])}\n" for tip in tree.tips())


def _infer_a_known_tree() -> None:
    truth = TreeNode.read([_TRUE_TREE])
    fasta = StringIO(_simulated_fasta(truth, np.random.default_rng(1)))
    found = infer(fasta, outgroup="Outgroup", replicates=_REPLICATES, seed=1)
    splits = truth.biparts()
    taxa = truth.count(tips=True)
    print(f"infer: {taxa} DNA sequences of {_SITES:,} sites, simulated on a known tree.")
    print(f"A number is the percentage of {_REPLICATES} bootstrap replicates with that group.\n")
    drawn = found.tree.copy()
    for node in drawn.non_tips():
        if node.support is not None:
            node.name, node.support = f"{node.support:.0f}", None
    print(drawn.ascii_art())
    print(f"\nIt has {len(splits & found.tree.biparts())} of the {len(splits)} true inner edges.\n")
    print(f"{'':34}estimated   true")
    for name, estimated, true in (
        ("tree length, in changes per site", found.length, truth.total_length()),
        ("gamma shape of the sites' rates", found.gamma, _SHAPE),
        ("transition bias, kappa", found.kappa, _KAPPA),
    ):
        print(f"{name:34}{estimated:9.2f}{true:7.2f}")


def _rank_the_primates() -> None:
    trees = TreeBatch.all_topologies(_TAXA)
    scores = score(trees, primates(), nonnegative=True)
    print(f"score: all {len(trees)} trees for the mammals in Joseph Felsenstein's PHYLIP manual,")
    print("by the sum of squared errors (rss), with no negative edge.\n")
    print("rank       rss  topology")
    for rank, index in enumerate(scores.ranking()[:3].tolist(), 1):
        print(f"{rank:4} {scores.rss[index]:9.6f}  {str(trees[index]).strip()}")


def _run(_: Namespace) -> None:
    _infer_a_known_tree()
    print()
    _rank_the_primates()
    print("\nOn your own data: skbio-lsq infer genes.fasta --replicates 1000")


COMMAND = Command("infer a known tree, and rank every tree for seven mammals", 90, _run)
