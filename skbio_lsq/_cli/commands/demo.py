"""Every topology for the example distances in the PHYLIP manual."""

from argparse import Namespace

from skbio import DistanceMatrix

from ... import TreeBatch, score
from ..command import Command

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


def _run(_: Namespace) -> None:
    trees = TreeBatch.all_topologies(_TAXA)
    scores = score(trees, primates(), nonnegative=True)
    print("Distances: the seven-species primate example in Joseph Felsenstein's PHYLIP manual.")
    print(f"All {len(trees)} topologies, by ordinary least squares with no negative edge:\n")
    print("rank       rss    length  topology")
    for rank, index in enumerate(scores.ranking()[:5].tolist(), 1):
        figures = f"{scores.rss[index]:9.6f} {scores.length[index]:9.6f}"
        print(f"{rank:4} {figures}  {str(trees[index]).strip()}")
    best = scores.best().tree
    for node in best.postorder(include_self=False):
        node.name = f"{node.name} {node.length:.4f}" if node.is_tip() else f"{node.length:.4f}"
    print(f"\nThe best, with its branch lengths:\n\n{best.ascii_art()}")


COMMAND = Command("rank every tree for seven mammals, and draw the best", 90, _run)
