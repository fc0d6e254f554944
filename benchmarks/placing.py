"""Large trees and placement, as whole commands, beside FastTree and APPLES."""

import gzip
import json
import lzma
from functools import cache

import numpy as np

import skbio_lsq as lsq

from .commands import program, run_command, run_ours
from .harness import ROOT, Row, data_file, duration, faster
from .placing_data import held_out, outbreak, wrong_edges
from .truth_data import TrueTree, sequences_of, simulate, splits_missed

# The constants were chosen on seeds below 24.
_SEED = 1000
_FOLDER = ROOT / "build/placing"


def _kept(name, make):
    """A simulation of this size takes longer than the work that is timed."""
    fasta, arrays = _FOLDER / f"{name}.fasta", _FOLDER / f"{name}.npz"
    if not arrays.exists():
        _FOLDER.mkdir(parents=True, exist_ok=True)
        truth, text = make()
        fasta.write_text(text)
        np.savez(arrays, *truth)
    return TrueTree(*np.load(arrays).values()), fasta


def _moderate(taxa):
    return _kept(f"moderate{taxa}", lambda: simulate("moderate", _SEED, taxa=taxa))


def _missed(truth, run):
    return 100 * splits_missed(truth, lsq.read_trees(run.output)[0])


@cache
def _inferred(taxa):
    truth, fasta = _moderate(taxa)
    run = run_ours(fasta.with_suffix(".nwk"), "infer", fasta, "--seed", 0)
    return run, _missed(truth, run)


def _size_row(taxa, limit):
    run, missed = _inferred(taxa)
    measured = f"{duration(run.seconds)}; {missed:.1f}% of splits missed"
    return Row(
        f"`infer`, {taxa:,} sequences",
        measured,
        f"{run.peak / 1e9:.2f} GB",
        f"< {limit} GB",
        run.peak < limit * 1e9,
    )


def growth():
    _inferred(2_000)  # Compiles.
    (small, _), (large, missed) = _inferred(5_000), _inferred(20_000)
    yield _size_row(20_000, 1)._replace(
        target="< 1 GB, ≤ 11.5%", met=large.peak < 1e9 and missed <= 11.5
    )
    ratio = large.seconds / small.seconds
    measured = f"{duration(large.seconds)} against {duration(small.seconds)}"
    yield Row("the same, against 5,000", measured, f"{ratio:.1f}× the time", "≤ 6×", ratio <= 6)


def against_fasttree():
    truth, fasta = _moderate(20_000)
    output = fasta.with_suffix(".fasttree")
    theirs = run_command(output, program("fasttree"), "-nt", "-noml", "-out", output, fasta)
    work = f"the same, against `fasttree -nt -noml`, which misses {_missed(truth, theirs):.1f}%"
    yield faster(work, _inferred(20_000)[0].seconds, theirs.seconds, 10)


def largest():
    yield _size_row(200_000, 3)


def genomes():
    truth, fasta = _kept("outbreak", lambda: outbreak(5_000, _SEED))
    run = run_ours(fasta.with_suffix(".nwk"), "infer", fasta, "--seed", 0)
    length = lsq.read_trees(run.output)[0].total_length() / truth.length.sum()
    measured = f"{duration(run.seconds)}; {length:.2f} of the true length"
    yield Row(
        "`infer`, a ladder of 5,000 genomes of 30,000 sites", measured, f"{run.peak / 1e9:.2f} GB"
    )


def grown_against_whole():
    missed = []
    for seed in range(_SEED, _SEED + 3):
        truth, fasta = simulate("moderate", seed, taxa=2_000)
        found = (lsq.infer(sequences_of(fasta), seed=0, grow=grow) for grow in (True, False))
        missed.append([100 * splits_missed(truth, one.tree) for one in found])
    grown, whole = np.mean(missed, axis=0)
    work = "splits missed, grown against the whole matrix, 3 trees of 2,000"
    yield Row(
        work,
        f"{grown:.1f}% against {whole:.1f}%",
        f"{grown - whole:+.1f} points",
        "≤ 0.5",
        grown - whole <= 0.5,
    )


def _both_place(name, tree, references, queries):
    """APPLES keeps the tree's lengths, so that its edges keep their numbers."""
    _FOLDER.mkdir(parents=True, exist_ok=True)
    paths = [_FOLDER / f"{name}.{ending}" for ending in ("nwk", "ref.fa", "query.fa")]
    for path, text in zip(paths, (tree, references, queries), strict=True):
        path.write_text(text)
    output = _FOLDER / f"{name}.apples.jplace"
    flags = (part for pair in zip(("-t", "-s", "-q"), paths, strict=True) for part in pair)
    theirs = run_command(output, program("run_apples.py"), *flags, "-D", "-T", 2, "-o", output)
    return run_ours(_FOLDER / f"{name}.jplace", "place", *paths), theirs


def _edges_in(run):
    return {one["n"][0]: one["p"][0][0] for one in json.loads(run.output.read_text())["placements"]}


def _with_apples_lengths(case):
    """As APPLES asks: in the unit of its own distances. It would have FastTree measure them."""
    fitted = lsq.fit(case.tree, sequences_of(case.references, "jc69"), "bme", True)
    return fitted.to_newick() + "\n"


def placement_errors():
    wrong = np.zeros(2, int)
    for seed in range(_SEED, _SEED + 3):
        case = held_out("moderate", seed, 2_000, 200)
        runs = _both_place("few", _with_apples_lengths(case), case.references, case.queries)
        wrong += [wrong_edges(case, _edges_in(run)).sum() for run in runs]
    ratio = wrong[0] / wrong[1]
    work = "`place`, wrong edges against APPLES, 3 × 200 queries on 2,000 references"
    yield Row(work, f"{wrong[0]} against {wrong[1]}", f"{ratio:.2f}", "≤ 0.8", ratio <= 0.8)


def placement_speed():
    case = held_out("moderate", _SEED, 2_000, 20_000)
    ours, theirs = _both_place("many", _with_apples_lengths(case), case.references, case.queries)
    yield faster(
        "`place` against APPLES, 20,000 queries on 2,000 references",
        ours.seconds,
        theirs.seconds,
        10,
    )


def apples_example():
    files = ("backbone.nwk.gz", gzip), ("ref.fa.xz", lzma), ("query.fa.gz", gzip)
    texts = (
        kind.decompress(data_file(f"real/apples.{name}").read_bytes()).decode()
        for name, kind in files
    )
    ours, theirs = map(_edges_in, _both_place("example", *texts))
    same = sum(ours[name] == edge for name, edge in theirs.items())
    yield Row("`place` on APPLES' own example", f"{same} of {len(theirs)} queries on the same edge")


MEASUREMENTS = (
    growth,
    against_fasttree,
    largest,
    genomes,
    grown_against_whole,
    placement_errors,
    placement_speed,
    apples_example,
)
