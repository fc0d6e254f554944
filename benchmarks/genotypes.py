"""Variant calls and allele profiles, beside PLINK."""

import gzip

import numpy as np

import skbio_lsq as lsq

from .commands import program, run_command, run_ours
from .genotype_data import profiles, write_vcf
from .harness import ROOT, Row, data_file, duration, in_new_process, peak_bytes, seconds, within
from .truth_data import splits_missed

_FOLDER = ROOT / "build/genotypes"


def _vcf(samples, records):
    _FOLDER.mkdir(parents=True, exist_ok=True)
    if not (path := _FOLDER / f"{samples}x{records}.vcf").exists():
        write_vcf(path, samples, records, 1000)
    return path


def _plink(path):
    flags = "--double-id --allow-extra-chr --threads 2 --distance square 1-ibs flat-missing"
    out = _FOLDER / "plink"
    return run_command(
        out.with_suffix(".mdist"), program("plink1.9"), "--vcf", path, *flags.split(), "--out", out
    )


def against_plink():
    """On the biallelic records that pass, all on one autosome."""
    _FOLDER.mkdir(parents=True, exist_ok=True)
    for name in ("pinfestans", "lee_2015.gt"):
        lines = gzip.decompress(data_file(f"real/{name}.vcf.gz").read_bytes()).decode().splitlines()
        kept = [line for line in lines if line.startswith("#")]
        for cells in (line.split("\t") for line in lines[len(kept) :]):
            if {cells[3], cells[4]} <= set("ACGT") and cells[6] in ("PASS", "."):
                kept.append("\t".join(["1", str(len(kept)), *cells[2:]]))
        (path := _FOLDER / f"{name}.vcf").write_text("\n".join(kept) + "\n")
        gap = np.abs(np.loadtxt(_plink(path).output) - lsq.Genotypes(path).distances.data).max()
        yield Row(
            f"1 - IBS on {name}, against PLINK's 6 digits",
            f"largest difference {gap:.0e}",
            "",
            "< 1e-6",
            gap < 1e-6,
        )


def _memory(path):
    _ = lsq.Genotypes(_vcf(200, 100_000)).distances
    before, peak = peak_bytes(lambda: lsq.Genotypes(path).distances)
    return peak - before


def large_vcf():
    path = _vcf(1_000, 100_000)
    ours, theirs = seconds(lambda: lsq.Genotypes(path).distances, lambda: _plink(path), repeats=1)
    yield within("a VCF of 1,000 × 100,000 to its matrix, against PLINK's run", ours, theirs, 2)
    used = in_new_process(_memory, str(path))
    yield Row(
        "the same: memory, with the matrix",
        f"{used / 1e6:.0f} MB",
        f"{used / 1e8:.2f} bytes a call",
        "< 1, and 50 MB",
        used < 1e8 + 5e7,
    )


def replicates():
    calls = lsq.Genotypes(_vcf(200, 100_000))

    def many():
        vars(calls).pop("_block_counts", None)
        for _ in calls.replicates(1_000, seed=0):
            pass

    ours, one = seconds(many, lambda: calls._matrix(None), repeats=2)
    yield within("1,000 replicate matrices of 200 × 100,000, against one", ours, one, 50)


def many_profiles():
    _FOLDER.mkdir(parents=True, exist_ok=True)
    truth, text = profiles(10_000, 3_000, 1000)
    (path := _FOLDER / "profiles.tsv").write_text(text)
    run = run_ours(path.with_suffix(".nwk"), "infer", path, "--seed", 0)
    missed = splits_missed(truth, lsq.read_trees(run.output)[0])
    measured = f"{duration(run.seconds)}; {missed:.1%} of splits missed"
    yield Row(
        "`infer`, 10,000 profiles of 3,000 loci",
        measured,
        f"{run.peak / 1e9:.2f} GB",
        "< 1 GB",
        run.peak < 1e9,
    )


MEASUREMENTS = (against_plink, large_vcf, replicates, many_profiles)
