"""Seeded outbreaks whose true rate and dates are known."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .truth_data import TrueTree, as_fasta, evolve_states

RATE, LAST_DATE = 0.003, 2020.0


@dataclass(frozen=True)
class Kind:
    """In years."""

    sampling: float
    population: float
    spread: float = 0.0
    taxa: int = 150
    sites: int = 1500


KINDS = {
    "ladder": Kind(30, 3),
    "relaxed ladder": Kind(30, 3, 0.4),
    "bush": Kind(8, 15),
    "relaxed bush": Kind(8, 15, 0.4),
}


class Outbreak(NamedTuple):
    tree: TrueTree
    #: Per node of the tree.
    node_dates: np.ndarray
    fasta: str

    @property
    def dates(self):
        return dict(zip(self.tree.names, self.node_dates[self.tree.tips].tolist(), strict=True))


def coalescent(kind, rng):
    """A tree with lengths in substitutions per site, and the date of each node."""
    ages = np.sort(rng.uniform(0, kind.sampling, kind.taxa)).tolist()
    parent, living, sampled, now = np.full(2 * kind.taxa - 1, -1), [], 0, 0.0
    while len(ages) < len(parent):
        pairs = len(living) * (len(living) - 1) / 2
        now += rng.exponential(kind.population / pairs) if pairs else np.inf
        if sampled < kind.taxa and now >= ages[sampled]:
            now = ages[sampled]
            living.append(sampled)
            sampled += 1
            continue
        for _ in range(2):
            place = rng.integers(len(living))
            living[place], living[-1] = living[-1], living[place]
            parent[living.pop()] = len(ages)
        living.append(len(ages))
        ages.append(now)
    parent, dates = len(parent) - 1 - parent[::-1], LAST_DATE - np.array(ages[::-1])
    parent[0] = 0
    rates = RATE * rng.lognormal(-(kind.spread**2) / 2, kind.spread, len(parent))
    lengths = rates * (dates - dates[parent])
    parent[0] = -1
    return TrueTree(parent, lengths), dates


def outbreak(kind, seed, **changes):
    kind, rng = replace(KINDS[kind], **changes), np.random.default_rng(seed)
    tree, dates = coalescent(kind, rng)
    cells = np.frombuffer(b"ACGT", np.uint8)[evolve_states(tree, np.ones(kind.sites), rng)]
    order = rng.permutation(kind.taxa)
    return Outbreak(tree, dates, as_fasta(np.array(tree.names)[order], cells[order]))


def counted_tree(taxa, seed, sites=30_000):
    """With no sequences: Newick whose lengths are counts of changes, and a table of dates."""
    rng = np.random.default_rng(seed)
    tree, dates = coalescent(Kind(30, 30, taxa=taxa), rng)
    lengths = (rng.poisson(tree.length * sites) / sites).tolist()
    parts = [[] for _ in lengths]
    for node in range(len(parts) - 1, -1, -1):
        text = f"({','.join(parts[node])})" if parts[node] else f"t{node}"
        parts[node] = None
        if node:
            parts[tree.parent[node]].append(f"{text}:{lengths[node]:.8f}")
    rows = (f"{name},{date:.4f}\n" for name, date in zip(tree.names, dates[tree.tips], strict=True))
    return text + ";\n", "name,date\n" + "".join(rows)
