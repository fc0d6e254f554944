"""From an alignment to distances and supports."""

import tempfile
from pathlib import Path

import numpy as np
from skbio.alignment import align_dists

import skbio_lsq as lsq
from skbio_lsq._metrics.protein import protein_model

from .harness import Row, data_file, faster, in_new_process, peak_bytes, seconds, taxa, with_lengths
from .peers import _rscript, ape_supports
from .simulation import evolve
from .truth_data import as_fasta, birth_tree, evolve_states, sequences_of


def distances():
    rng = np.random.default_rng(0)
    tree = with_lengths(lsq.TreeBatch.random(taxa(1000), 1, rng)[0], rng)
    for node in tree.postorder(include_self=False):
        node.length /= 20
    msa = evolve(tree, 2000, rng)
    times = seconds(
        lambda: lsq.Sequences(msa).distances, lambda: align_dists(msa, "k2p"), repeats=2
    )
    yield faster("Kimura distances against `align_dists`, 1,000 × 2,000 sites", *times, 30)


def phangorn_distances(fasta, metric, refined):
    """The seconds that ``dist.ml`` takes, and its distances in condensed order.

    It stops short of the peak. So also, for the first few pairs, the peak of its own likelihood.
    """
    code = f"""
suppressMessages(library(phangorn))
x <- read.phyDat("sequences", "fasta", type="AA")
model <- "{metric.upper()}"
seconds <- system.time(d <- dist.ml(x, model=model))[[3]]
peak <- function(pair) {{
  tree <- read.tree(text=sprintf("(%s:0,%s:0);", pair[1], pair[2]))
  height <- function(t) {{
    tree$edge.length <- c(t, t) / 2
    pml(tree, x[pair], model=model)$logLik
  }}
  optimize(height, c(0, 10), maximum=TRUE, tol=1e-9)$maximum
}}
peaks <- apply(combn(names(x), 2)[, 1:{refined}], 2, peak)
cat(seconds, format(c(peaks, d), digits=15))
"""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sequences").write_text(fasta)
        elapsed, *values = map(float, _rscript(code, folder).split())
    return elapsed, np.array(values[refined:]), np.array(values[:refined])


def protein():
    rng = np.random.default_rng(0)
    tree, lg = birth_tree(200, 0.7, rng), protein_model("lg")
    # Rates over the new state's frequency are the exchangeabilities.
    exchange = lg.combine(lg.values) / lg.frequencies * (1 - np.eye(20))
    states = evolve_states(tree, rng.gamma(1.0, 1.0, 1000), rng, (exchange, lg.frequencies))
    states[rng.random(states.shape) < 0.05] = 20
    fasta = as_fasta(tree.names, np.frombuffer(b"ACDEFGHIKLMNPQRSTVWY-", np.uint8)[states])
    for metric in ("lg", "wag", "jtt"):
        theirs, rough, peaks = phangorn_distances(fasta, metric, 20)
        found = sequences_of(fasta, metric).distances.condensed_form()
        if metric == "lg":
            ours = seconds(lambda: sequences_of(fasta, "lg").distances, repeats=3)
            title = "LG distances against phangorn's `dist.ml`, 200 × 1,000 sites"
            yield faster(title, ours, theirs, 5)
        worst = np.abs(found[: len(peaks)] - peaks).max()
        yield Row(
            f"{metric.upper()} distances, largest difference from the peak of phangorn's `pml`",
            f"{np.abs(found - rough).max():.0e} from `dist.ml`, which stops short of it",
            f"{worst:.0e}",
            "≤ 1e-05",
            bool(worst <= 1e-5),
        )


def supports():
    sequences = lsq.Sequences(path := data_file("alignments/laurasiatherian.fasta.gz"))
    tree, replicates = lsq.search(sequences, seed=0).tree, sequences.replicates(1000, 0)
    ours = seconds(lambda: lsq.support(tree, replicates, seed=0, progress=False), repeats=3)
    theirs = ape_supports(lsq.read_alignment(path), 1000)
    yield faster("1,000 supports on laurasiatherian against ape's `boot.phylo`", ours, theirs, 5)


def _peak(count):
    sequences = lsq.Sequences(data_file("alignments/dna1566.phy.xz"), "pdist")
    tree, replicates = lsq.TreeBatch.random(sequences.ids, 1, 0)[0], sequences.replicates(count, 0)
    found = []
    peak = peak_bytes(lambda: found.append(lsq.bootstrap(tree, replicates, progress=False)))[1]
    return peak - found[0].edge_lengths.nbytes


def memory():
    data_file("alignments/dna1566.phy.xz")
    few, many = (in_new_process(_peak, count) for count in (10, 1000))
    title = "peak memory of `bootstrap` beside its result, 1,566 taxa, 1,000 replicates against 10"
    yield Row(
        title,
        f"{many / 1e6:,.0f} MB against {few / 1e6:,.0f} MB",
        f"{many / few:.2f}×",
        "≤ 1.1×",
        many <= 1.1 * few,
    )


MEASUREMENTS = (distances, protein, supports, memory)
