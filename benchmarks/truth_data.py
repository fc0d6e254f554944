"""Seeded alignments whose true tree is known, and how far another tree is from it."""

import io
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import squareform

import skbio_lsq as lsq
from skbio_lsq._metrics.protein import protein_model

# AC, AG, AT, CG, CT and GT; and the frequencies of A, C, G and T.
GTR = squareform([1.2, 4.0, 0.8, 0.9, 5.0, 1.0]), np.array([0.3, 0.2, 0.22, 0.28])
# Each codon position's rate, and its bias towards transitions.
_POSITIONS = (0.5, 3.0), (0.25, 2.0), (2.25, 12.0)


class TrueTree(NamedTuple):
    """Rooted, with parents before their children. The root is node 0."""

    parent: np.ndarray
    length: np.ndarray

    @property
    def tips(self):
        return np.setdiff1d(np.arange(len(self.parent)), self.parent)

    @property
    def names(self):
        return [f"t{node}" for node in self.tips]


def birth_tree(taxa, height, rng, spread=0.6):
    """A pure-birth tree in which each edge has its own lognormal rate."""
    parent, ended, living = [-1], [0.0], [0]
    waits = np.cumsum(rng.exponential(size=taxa) / np.arange(1, taxa + 1))
    for now, place in zip(waits[:-1], rng.integers(np.arange(1, taxa)), strict=True):
        node = living[place]
        ended[node] = now
        living[place] = len(parent)
        living.append(len(parent) + 1)
        parent += [node, node]
        ended += [waits[-1]] * 2
    parent, ended = np.array(parent), np.array(ended)
    length = (ended - ended[parent]) * height / (waits[-1] - waits[0])
    length[0] = 0.0
    return TrueTree(parent, length * rng.lognormal(-(spread**2) / 2, spread, len(parent)))


def _spectrum(exchange, frequencies):
    rates = exchange * frequencies
    rates -= np.diag(rates.sum(axis=1))
    root = np.sqrt(frequencies)
    values, vectors = np.linalg.eigh(root[:, None] * rates / root)
    speed = -frequencies @ rates.diagonal()
    return values / speed, vectors / root[:, None], np.cumsum(vectors.T * root, axis=1)[:, :-1]


def evolve_states(tree, site_rates, rng, model=GTR, drift=0.0):
    """A row per tip. With ``drift``, the frequencies walk at random along the tree."""
    exchange, frequencies = model
    states = np.empty((len(tree.parent), len(site_rates)), np.uint8)
    states[0] = rng.choice(len(frequencies), len(site_rates), p=frequencies)
    own, spectrum = {0: frequencies}, _spectrum(*model)
    for node, (above, length) in enumerate(zip(tree.parent[1:], tree.length[1:], strict=True), 1):
        if drift:
            moved = own[above] * rng.lognormal(0, drift * np.sqrt(length), len(frequencies))
            own[node] = moved / moved.sum()
            spectrum = _spectrum(exchange, own[node])
        values, left, right = spectrum
        running = (left[states[above]] * np.exp(np.outer(length * site_rates, values))) @ right
        states[node] = (rng.random((len(site_rates), 1)) > running).sum(axis=1)
    return states[tree.tips]


@dataclass(frozen=True)
class Kind:
    height: float
    shape: float | None
    taxa: int = 200
    sites: int = 1000
    #: The share of sequences that are cut to 300 sites in a row.
    fragments: float = 0.0
    #: The share of sites that never change.
    invariant: float = 0.0
    #: The share of tips whose edge is longer by 0.5.
    long_tips: float = 0.0
    drift: float = 0.0
    codons: bool = False
    protein: bool = False


KINDS = {
    "shallow": Kind(0.1, 1.0),
    "moderate": Kind(0.35, 0.7),
    "deep": Kind(1.0, 0.7),
    "fragments": Kind(0.35, 0.7, fragments=0.1),
    "codon positions": Kind(0.35, None, 100, codons=True),
    "invariant sites": Kind(0.35, None, 100, invariant=0.5),
    "drifting bases": Kind(0.35, 0.7, 100, drift=2.0),
    "long branches": Kind(0.1, 0.7, 100, long_tips=0.2),
    "protein": Kind(1.0, 0.7, 100, 400, protein=True),
}


def _wag():
    """Not LG, which ``infer`` assumes."""
    wag = protein_model("wag")
    return wag.combine(wag.values) / wag.frequencies * (1 - np.eye(20)), wag.frequencies


def _letters(kind, tree, rates, rng):
    alphabet, model = b"ACGT", GTR
    if kind.protein:
        alphabet, model = b"ACDEFGHIKLMNPQRSTVWY", _wag()
    if kind.codons:
        states = np.empty((kind.taxa, kind.sites), np.uint8)
        for first, (rate, bias) in enumerate(_POSITIONS):
            own = squareform([1, bias, 1, 1, bias, 1]), GTR[1]
            states[:, first::3] = evolve_states(tree, rate * rates[first::3], rng, own, kind.drift)
    else:
        states = evolve_states(tree, rates, rng, model, kind.drift)
    return np.frombuffer(alphabet, np.uint8)[states]


def simulate(kind, seed, **changes):
    """The true tree, and the alignment as FASTA with its rows in a random order."""
    kind, rng = replace(KINDS[kind], **changes), np.random.default_rng(seed)
    tree = birth_tree(kind.taxa, kind.height, rng)
    if kind.long_tips:
        tree.length[rng.permutation(tree.tips)[: round(kind.long_tips * kind.taxa)]] += 0.5
    rates = np.ones(kind.sites)
    if kind.shape:
        rates = rng.gamma(kind.shape, 1 / kind.shape, kind.sites)
    if kind.invariant:
        rates *= (rng.random(kind.sites) >= kind.invariant) / (1 - kind.invariant)
    cells = _letters(kind, tree, rates, rng)
    order = rng.permutation(kind.taxa)
    for row in rng.permutation(kind.taxa)[: round(kind.fragments * kind.taxa)]:
        start = rng.integers(kind.sites - 300 + 1)
        cells[row, :start] = cells[row, start + 300 :] = ord("-")
    return tree, as_fasta(np.array(tree.names)[order], cells[order])


def as_fasta(names, cells):
    rows = zip(names, cells, strict=True)
    return "".join(f">{name}\n{row.tobytes().decode()}\n" for name, row in rows)


def sequences_of(fasta, *arguments, **options):
    return lsq.Sequences(io.StringIO(fasta), *arguments, **options)


def splits_missed(true, found):
    """The share of the true tree's inner edges that a ``TreeNode`` lacks."""
    keys = np.zeros(len(true.parent), np.int64)
    keys[true.tips] = np.random.default_rng(0).integers(2**43, size=len(true.tips))
    of_name, below, sums = dict(zip(true.names, keys[true.tips], strict=True)), {}, keys.tolist()
    for node in range(len(sums) - 1, 0, -1):
        sums[true.parent[node]] += sums[node]
    for node in found.postorder():
        children = (below[id(child)] for child in node.children)
        below[id(node)] = sum(children) if node.children else int(of_name[node.name])

    def splits(clades):
        return {min(clade, sums[0] - clade) for clade in clades}

    wanted = splits(sums) - splits([0, *of_name.values()])
    return len(wanted - splits(below.values())) / len(wanted)
