"""Makes the simulated examples: ``python -m examples.simulate`` from the repository's root."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
from skbio import TreeNode

from benchmarks.simulation import as_fasta, evolve

HERE = Path(__file__).parent
TREE = (
    "(Outgroup:0.16,(((Alpha:0.03,Beta:0.04):0.02,Gamma:0.05):0.004,(Delta:0.02,Epsilon:0.03):0.04)"
    ":0.02,((Zeta:0.05,Eta:0.03):0.008,(Theta:0.02,Iota:0.02):0.03):0.015);"
)


def gene_trees(tree, rng):
    """Each has its own rate and lacks two taxa. In the one at index 7, Alpha is far too long."""
    for number in range(20):
        others = rng.permutation([tip.name for tip in tree.tips() if tip.name != "Alpha"])
        gene, rate = tree.shear(["Alpha", *others[2:]]), rng.lognormal(0, 0.4)
        gene.find("Alpha").length *= 8 if number == 7 else 1
        for node in gene.postorder(include_self=False):
            node.length = round(node.length * rate * rng.lognormal(0, 0.15), 5)
        yield str(gene)


def outbreak(rng):
    """Samples from 2005 to 2020, a root in 1998, and 0.002 substitutions per site and year."""
    days = sorted(date(2005, 1, 1) + timedelta(int(day)) for day in rng.integers(5800, size=14))
    samples = {f"virus{number:02}": day for number, day in enumerate(days, 1)}
    waiting = [
        (TreeNode(name), 2005 + (day - date(2005, 1, 1)).days / 365.25)
        for name, day in samples.items()
    ]
    while len(waiting) > 1:
        at = max(len(waiting) - 2 - int(rng.integers(3)), 0)
        pair = waiting[at : at + 2]
        earliest = min(year for _, year in pair)
        born = 1998 if len(waiting) == 2 else earliest - rng.uniform(0.2, 1.0)
        for node, year in pair:
            node.length = 0.002 * (year - born)
        waiting[at : at + 2] = [(TreeNode(children=[node for node, _ in pair]), born)]
    return waiting[0][0], samples


def topology(tree):
    for node in (copy := tree.copy()).postorder():
        node.length = None
    return str(copy)


def as_vcf(fasta):
    names, rows = [name[1:] for name in fasta.split()[::2]], fasta.split()[1::2]
    head = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    lines = ["##fileformat=VCFv4.2", "\t".join(head + names)]
    for position, column in enumerate(zip(*rows, strict=True), 1):
        if len(bases := list(dict.fromkeys(column))) > 1:
            record = ["1", position, ".", bases[0], ",".join(bases[1:]), ".", "PASS", ".", "GT"]
            lines.append("\t".join(map(str, [*record, *map(bases.index, column)])))
    return "\n".join(lines) + "\n"


def main():
    rng, tree = np.random.default_rng(1), TreeNode.read([TREE])
    files = {"simulated.fasta": as_fasta(evolve(tree, 800, rng)), "species.nwk": topology(tree)}
    files["calls.vcf"] = as_vcf(files["simulated.fasta"])
    kept = [tip.name for tip in tree.tips() if tip.name not in ("Beta", "Theta")]
    files["reference.nwk"] = topology(tree.shear(kept))
    files["genes.nwk"] = "".join(gene_trees(tree, rng))
    tree, samples = outbreak(rng)
    files["virus.fasta"] = as_fasta(evolve(tree, 3000, rng))
    files["virus.nwk"] = topology(tree.root_at(tree.find("virus14").parent))
    files["virus.csv"] = "name,date\n" + "".join(f"{name},{day}\n" for name, day in samples.items())
    for name, text in files.items():
        (HERE / name).write_text(text)


if __name__ == "__main__":
    main()
