"""Seeded variant calls and allele profiles."""

import numpy as np

from .truth_data import birth_tree

_HEAD = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"


def write_vcf(path, samples, records, seed):
    """Diploid and biallelic, with one call in fifty missing."""
    rng = np.random.default_rng(seed)
    calls = np.frombuffer(b"\t0/0\t0/1\t1/1\t./.", np.uint32)
    with path.open("wb") as file:
        file.write((_HEAD + "\t".join(f"s{sample}" for sample in range(samples)) + "\n").encode())
        for position in range(1, records + 1):
            dosage = rng.binomial(2, rng.uniform(0.05, 0.5), samples)
            dosage[rng.random(samples) < 0.02] = 3
            file.write(b"1\t%d\t.\tA\tG\t.\tPASS\t.\tGT%b\n" % (position, calls[dosage].tobytes()))


def profiles(samples, loci, seed):
    """The true tree, and a table in which each change makes a new allele."""
    rng = np.random.default_rng(seed)
    tree = birth_tree(samples, 0.1, rng)
    alleles = np.ones((len(tree.parent), loci), np.uint16)
    latest = np.ones(loci, np.uint16)
    for node in range(1, len(alleles)):
        changed = rng.random(loci) < tree.length[node]
        latest += changed
        alleles[node] = np.where(changed, latest, alleles[tree.parent[node]])
    rows = np.where(rng.random((samples, loci)) < 0.01, 0, alleles[tree.tips])
    lines = ["\t".join(["FILE", *(f"locus{locus}" for locus in range(loci))])]
    lines += (
        "\t".join([name, *map(str, row.tolist())])
        for name, row in zip(tree.names, rows, strict=True)
    )
    return tree, "\n".join(lines) + "\n"
