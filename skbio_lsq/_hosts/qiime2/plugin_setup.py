"""What QIIME 2 is told of the actions: types, help texts and citations."""

from pathlib import Path

from q2_types.distance_matrix import DistanceMatrix
from q2_types.feature_data import AlignedProteinSequence, AlignedSequence, FeatureData
from q2_types.tree import Phylogeny, Rooted, Unrooted
from qiime2.plugin import Bool, Choices, Citations, Int, List, Plugin, Range, Str, TypeMap

from ... import __version__
from . import actions

plugin = Plugin(
    name="lsq",
    version=__version__,
    website="",
    package="skbio_lsq",
    short_description="Plugin for least-squares phylogenetics.",
    description=(
        "Builds trees from alignments or distances, and fits exact least-squares branch lengths "
        "to a given tree, with skbio-lsq."
    ),
    user_support_text="See docs/pipelines.md in the source of skbio-lsq.",
    citations=list(Citations.load(str(Path(__file__).with_name("citations.bib")))),
)

_NEW_ROOT = Str % Choices("midpoint", "outgroup")
_COUNT = Int % Range(0, None)
_SHARED = {"outgroup": List[Str], "n_threads": Int % Range(1, None) | Str % Choices("auto")}
_SHARED_HELP = {
    "outgroup": "The IDs that lie outside all the others. Set root to 'outgroup' too.",
    "n_threads": "How many threads to use, or 'auto' for every core. The result is the same.",
}
_NEW_ROOT_HELP = (
    "'midpoint' roots it in the middle of its longest path, and 'outgroup' on the branch between "
    "the outgroup and the rest."
)
_INFER_HELP = _SHARED_HELP | {
    "root": f"'none' leaves the tree unrooted. {_NEW_ROOT_HELP} UniFrac needs a root.",
    "seed": "For the random choices. The same seed gives the same result.",
}

_root, _inferred = TypeMap(
    {Str % Choices("none"): Phylogeny[Unrooted], _NEW_ROOT: Phylogeny[Rooted]}
)

plugin.methods.register_function(
    function=actions.infer_from_alignment,
    name="Build a tree from aligned sequences.",
    description=(
        "Estimates how the rate varies among sites, builds a tree from distances that allow for "
        "it, and tests each inner branch by least squares. There is no model to choose. It can "
        "take the place of 'phylogeny fasttree' and, with a root, of 'phylogeny midpoint-root'."
    ),
    inputs={"alignment": FeatureData[AlignedSequence | AlignedProteinSequence]},
    input_descriptions={"alignment": "Gaps and ambiguous characters are left out pair by pair."},
    parameters=_SHARED | {"root": _root, "replicates": _COUNT, "prune": Bool, "seed": _COUNT},
    parameter_descriptions=_INFER_HELP
    | {
        "replicates": (
            "Label each inner branch with the percentage of this many bootstrap replicates that "
            "have it. 0 gives no labels."
        ),
        "prune": "Drop sequences that share no site with any other, instead of stopping.",
    },
    outputs=[("tree", _inferred)],
    output_descriptions={"tree": "Lengths are in substitutions per site, and none is negative."},
)

plugin.methods.register_function(
    function=actions.infer_from_distances,
    name="Build a tree from a distance matrix.",
    description=(
        "Finds a first tree by balanced minimum evolution, tests each inner branch by least "
        "squares, and fits the lengths."
    ),
    inputs={"distance_matrix": DistanceMatrix},
    input_descriptions={"distance_matrix": "Distances between features or samples, in any unit."},
    parameters=_SHARED | {"root": _root, "seed": _COUNT},
    parameter_descriptions=_INFER_HELP,
    outputs=[("tree", _inferred)],
    output_descriptions={"tree": "Lengths are in the matrix's unit, and none is negative."},
)

_given, _root_of_given, _fitted = TypeMap(
    {
        (Phylogeny[Unrooted], Str % Choices("keep")): Phylogeny[Unrooted],
        (Phylogeny[Rooted], Str % Choices("keep")): Phylogeny[Rooted],
        (Phylogeny[Rooted | Unrooted], _NEW_ROOT): Phylogeny[Rooted],
    }
)

plugin.pipelines.register_function(
    function=actions.fit_lengths,
    name="Fit branch lengths to a given tree.",
    description=(
        "Gives a tree the lengths whose paths come closest to the distances, by exact least "
        "squares. Its branching and its support labels stay."
    ),
    inputs={"tree": _given, "distance_matrix": DistanceMatrix},
    input_descriptions={
        "tree": "It needs no lengths, and may have forks of any size.",
        "distance_matrix": "Distances between the tips. It may hold other IDs too.",
    },
    parameters=_SHARED
    | {
        "model": Str % Choices("ols", "fm", "bme"),
        "nonnegative": Bool,
        "root": _root_of_given,
        "prune": Bool,
    },
    parameter_descriptions=_SHARED_HELP
    | {
        "model": (
            "How much each pair counts. 'ols': all alike. 'fm' (Fitch-Margoliash): by the inverse "
            "square of its distance. 'bme' (balanced): half as much for each branch on its path."
        ),
        "nonnegative": "Find the best lengths that are not negative, as diversity metrics expect.",
        "root": f"'keep' leaves the tree rooted where it is, or unrooted. {_NEW_ROOT_HELP}",
        "prune": "Drop tips that are not in the matrix, instead of stopping.",
    },
    outputs=[("fitted_tree", _fitted)],
    output_descriptions={"fitted_tree": "The tree with its new lengths, and the matrix's IDs."},
)
