"""How near ``infer`` and its peers come to the true tree."""

from functools import partial

import numpy as np

import skbio_lsq as lsq

from .harness import Row, data_file, faster, on_one_thread, once, seconds
from .peers import ape_tree, fasttree_likelihood, fasttree_tree, run_fasttree
from .truth_data import KINDS, sequences_of, simulate, splits_missed

# The constants of ``infer`` were chosen on seeds 0 to 23.
_FIRST_SEED = 1000
_DNA, _PROTEIN = "-nt -gtr -gamma", "-lg -gamma"
_PROGRAMS = "`infer`", "`search`", "FastME", "BIONJ", "FastTree `-noml`", "FastTree"
# For the kinds that the method was made for: the most that it may miss, as a share of a rival's.
_LIMITS = {
    "shallow": (0.90, "`search`"),
    "moderate": (0.77, "`search`"),
    "deep": (0.66, "`search`"),
    "fragments": (0.85, "FastTree `-noml`"),
}
_REAL = {
    "primates12": "primates12.interleaved.nex",
    "pythonidae": "pythonidae.nex.gz",
    "laurasiatherian": "laurasiatherian.fasta.gz",
    "dna346": "dna346.phy.gz",
}


def _signed(value):
    return f"{round(value, 1) + 0.0:+.1f}"  # Never "-0.0".


def _infer(fasta):
    return lsq.infer(sequences_of(fasta), seed=0, progress=False)


def _search(fasta):
    return lsq.search(sequences_of(fasta), seed=0, progress=False)


def _trial(kind, seed):
    """The percentage of splits that each program misses, and our length over the true one."""
    truth, fasta = simulate(kind, seed)
    dm, found, protein = sequences_of(fasta).distances, _infer(fasta), KINDS[kind].protein
    trees = (
        found.tree,
        _search(fasta).tree,
        ape_tree("fastme", dm),
        ape_tree("bionj", dm),
        fasttree_tree("-noml" if protein else "-nt -noml", fasta),
        fasttree_tree(_PROTEIN if protein else _DNA, fasta),
    )
    return *(100 * splits_missed(truth, tree) for tree in trees), found.length / truth.length.sum()


def _row(kind, count):
    *missed, lengths = np.transpose([_trial(kind, _FIRST_SEED + seed) for seed in range(count)])
    means, length = dict(zip(_PROGRAMS, np.mean(missed, axis=1), strict=True)), lengths.mean()
    # Both programs see the same alignments, so most of the spread among seeds cancels.
    excess = missed[0] - missed[1]
    error = excess.std(ddof=1) / np.sqrt(count)
    cells = *(f"{mean:.1f}" for mean in means.values()), f"{_signed(excess.mean())} ± {error:.1f}"
    target, met = "≤ `search` + 2 standard errors", excess.mean() <= 2 * error
    if kind in _LIMITS:
        limit, rival = _LIMITS[kind]
        share = means["`infer`"] / means[rival]
        target = f"≤ {limit:.2f} of {rival} (is {share:.3f}); length within 8%"
        met = share <= limit and abs(length - 1) <= 0.08
    return Row(kind, " | ".join(cells), f"{length:.2f}", target, met)


@on_one_thread
def splits():
    for kind in KINDS:
        yield _row(kind, 10 if kind in _LIMITS else 5)


splits.columns = "Kind", *_PROGRAMS, "`infer` less `search`", "Length"


def _distinct(path):
    """As FASTA with plain names. Copies would make a node that is not binary."""
    rows = dict.fromkeys(str(row).upper() for row in lsq.read_alignment(path))
    return "".join(f">t{number}\n{row}\n" for number, row in enumerate(rows))


@on_one_thread
def real_data():
    for name, file in _REAL.items():
        fasta = _distinct(data_file(f"alignments/{file}"))
        trees = fasttree_tree(_DNA, fasta), _infer(fasta).tree, _search(fasta).tree
        theirs, ours, searched = (fasttree_likelihood(_DNA, fasta, tree) for tree in trees)
        yield Row(
            f"{name}: log-likelihood against FastTree's topology",
            f"{ours:,.1f} against {theirs:,.1f}",
            f"{_signed(ours - theirs)}; `search` {_signed(searched - theirs)}",
        )


@on_one_thread
def timing():
    for kind in _LIMITS:
        fasta = simulate(kind, _FIRST_SEED)[1]
        ours = seconds(partial(_infer, fasta), repeats=3)
        theirs = once(partial(run_fasttree, _DNA, fasta))
        yield faster(f"{kind}: time against FastTree", ours, theirs, 10)


MEASUREMENTS = (splits, real_data, timing)
