"""Likelihood distances between proteins, against their literal definition and phangorn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import squareform
from scipy.stats import gamma as gamma_distribution

import skbio_lsq as lsq
from benchmarks.truth_data import as_fasta, birth_tree, evolve_states, sequences_of, splits_missed
from skbio_lsq._metrics import protein_distances
from skbio_lsq._metrics.protein import protein_model
from skbio_lsq._metrics.protein_tables import PUBLISHED
from skbio_lsq._registry import metric_specs

from ..helpers import names, python

LETTERS = np.frombuffer(b"ACDEFGHIKLMNPQRSTVWY-", np.uint8)
METRICS = ("lg", "wag", "jtt")

pytestmark = pytest.mark.filterwarnings("ignore:The .* distance is missing")


def published(metric):
    exchange, frequencies = (
        np.array([word for word in text.split() if not word.isalpha()], float)
        for text in PUBLISHED[metric]
    )
    return squareform(exchange), frequencies / frequencies.sum()


def rate_matrix(metric):
    exchange, frequencies = published(metric)
    rates = exchange * frequencies
    return (rates - np.diag(rates.sum(axis=1))) / (frequencies @ rates.sum(axis=1))


def fasta_of(states):
    return as_fasta(names(len(states)), LETTERS[states])


def measured(states, *arguments, **options):
    return sequences_of(fasta_of(states), *arguments, alphabet="protein", **options)


def mutated(shares=(0.0, 0.02, 0.25, 0.6), sites=300):
    """Copies of a sequence with some share of its sites redrawn, and gaps.

    It uses only raw bits, which no version of NumPy changes.
    """
    draws = np.random.PCG64(0).random_raw((3, len(shares), sites))
    is_redrawn = draws[0] % 1000 < 1000 * np.array(shares)[:, None]
    states = np.where(is_redrawn, draws[1], draws[1, 0]) % 20
    return np.where(draws[2] % 10 == 0, 20, states).astype(np.uint8)


def simulated(taxa, sites, rng):
    tree = birth_tree(taxa, 0.5, rng)
    states = evolve_states(tree, rng.gamma(0.7, 1 / 0.7, sites), rng, published("lg"))
    return tree, as_fasta(tree.names, LETTERS[states])


def literal(one, other, metric, shape):
    rates = rate_matrix(metric)
    shared = (one < 20) & (other < 20)

    def chances(distance):
        if shape is None:
            return expm(distance * rates)
        # Over the rate's logarithm, in which the density is smooth.
        spread = gamma_distribution(shape, scale=1 / shape)
        nodes = np.exp(np.arange(-50, 5, 0.25))
        weights = 0.25 * nodes * spread.pdf(nodes)
        return np.tensordot(weights, expm(distance * nodes[:, None, None] * rates), 1)

    def cost(logarithm):
        return -np.log(chances(np.exp(logarithm))[one[shared], other[shared]]).sum()

    return np.exp(minimize_scalar(cost, bounds=(-15, 4), options={"xatol": 1e-9}).x)


@pytest.mark.parametrize("metric", METRICS)
def test_a_model_is_the_exponential_of_its_published_rates(metric):
    model = protein_model(metric)
    assert model.name == metric.upper()
    assert metric_specs()[metric].has_gamma
    assert_allclose(model.transitions(np.array(0.4)), expm(0.4 * rate_matrix(metric)))


def test_the_default_is_poisson_whose_model_is_lg():
    assert measured(mutated()).metric == "poisson"
    assert protein_model("poisson") is protein_model("lg")


@pytest.mark.parametrize("metric", METRICS)
def test_nucleotides_are_refused(metric):
    with pytest.raises(lsq.InputError, match=f"For nucleotides, .* not '{metric}'"):
        sequences_of(">a\nACGT\n>b\nACGA\n", metric)


@pytest.mark.parametrize(
    ("metric", "shape"), [("lg", None), ("wag", None), ("jtt", None), ("lg", 0.5), ("jtt", 3)]
)
def test_the_distance_is_the_likeliest(metric, shape):
    states = mutated()
    expected = [literal(states[0], other, metric, shape) for other in states[1:]]
    assert_allclose(measured(states, metric, shape).distances.data[0, 1:], expected, 1e-6)


# From phangorn 2.11.1: `dist.ml`, which stops short of the peak; and the peak of `pml`.
PHANGORN = {
    "lg": (
        [0.01314, 0.3823605, 1.6438045, 0.4055999, 1.6596402, 2.3836367],
        [0.0131408, 0.3823916, 1.6448978, 0.405643, 1.6617356, 2.3873308],
    ),
    "wag": (
        [0.0129622, 0.3565998, 1.4038016, 0.3805363, 1.4132921, 2.0191973],
        [0.0129623, 0.3566211, 1.4040673, 0.380575, 1.4135245, 2.019669],
    ),
    "jtt": (
        [0.0132419, 0.3792058, 1.6107937, 0.4007679, 1.6471483, 2.323904],
        [0.013242, 0.3792256, 1.6113049, 0.4007935, 1.6481033, 2.3253758],
    ),
}


@pytest.mark.parametrize("metric", METRICS)
def test_phangorn_agrees(metric):
    rough, peaks = PHANGORN[metric]
    found = measured(mutated(), metric).distances.condensed_form()
    assert_allclose(found, rough, rtol=2e-3)
    assert_allclose(found, peaks, rtol=0, atol=1e-6)


@pytest.mark.parametrize("shape", [None, 0.3, 2.0])
def test_short_random_pairs_get_their_highest_peak_or_none(shape, rng):
    states = rng.integers(20, size=(30, 4))
    model = protein_model("lg")

    def heights(distances, one, other):
        exponents = distances[:, None] * model.values
        factors = np.exp(exponents) if shape is None else (1 - exponents / shape) ** -shape
        return np.log(factors @ (model.left[one] * model.left[other]).T).sum(axis=1)

    found = measured(states, "lg", shape).distances.data
    grid = np.geomspace(1e-2, 1e12, 2000)
    for row, column in zip(*np.triu_indices(len(states), 1), strict=True):
        pair = states[row], states[column]
        own = np.nan_to_num(heights(found[row, [column]], *pair)[0])
        assert own >= max(heights(grid, *pair).max(), 0) - 1e-6
    assert 0.1 < np.isnan(found).mean() < 0.9


@pytest.mark.parametrize("shape", [None, 1e-3, 0.7, 1e9])
def test_identical_saturated_and_disjoint_pairs(shape):
    rows = ["WWCC----", "WWC-----", "DDKK----", "----MKVL", "--------"]
    fasta = "".join(f">{name}\n{row}\n" for name, row in zip("abcde", rows, strict=True))
    with pytest.warns(lsq.LsqWarning, match="lg distance is missing for 9 pairs"):
        found = sequences_of(fasta, "lg", shape, alphabet="protein").distances.data
    assert found[0, 1] == 0
    assert not found.diagonal().any()


def test_one_change_in_a_million_sites():
    states = np.tile(np.arange(20, dtype=np.uint8), (2, 50_000))
    states[1, 0] = 1
    expected = 1 / -rate_matrix("lg").diagonal()[states[0]].sum()
    assert measured(states, "lg").distances[0, 1] == pytest.approx(expected, 1e-4)


def test_a_huge_shape_is_equal_rates():
    plain, spread = (measured(mutated(), "wag", shape).distances.data for shape in (None, 1e12))
    assert_allclose(spread, plain, 1e-9)


def test_shared_by_all_and_replicates_measure_their_own_sites():
    states = mutated()
    whole = measured(states[:, (states < 20).all(axis=0)], "lg").distances
    assert measured(states, "lg", shared_by_all=True).distances == whole
    sequences = measured(states, "lg", 0.7)
    replicates = sequences.replicates(1, 0)
    drawn = sequences._drawn([replicates._key, 0])
    assert replicates[0] == measured(states[:, drawn], "lg", 0.7).distances


def test_threads_tasks_and_compiling_change_nothing(rng, monkeypatch):
    fasta = simulated(25, 200, rng)[1]
    lsq.set_num_threads(1)
    alone = sequences_of(fasta, "lg", 0.7).distances.data
    lsq.set_num_threads(3)
    monkeypatch.setattr(protein_distances, "_SITES_PER_TASK", 20_000)
    assert_array_equal(sequences_of(fasta, "lg", 0.7).distances.data, alone)
    monkeypatch.setattr(protein_distances._fill_row, "is_compiled", False)
    monkeypatch.setenv("SKBIO_LSQ_COMPILE", "never")
    assert_allclose(sequences_of(fasta, "lg", 0.7).distances.data, alone, 1e-10)


def test_a_small_job_compiles_nothing(rng, tmp_path):
    path = tmp_path / "small.fasta"
    path.write_text(simulated(30, 300, rng)[1])
    code = f"import skbio_lsq as lsq; lsq.Sequences({str(path)!r}, 'lg', 0.7).distances"
    done = python("-c", code, NUMBA_CACHE_DIR=str(tmp_path), SKBIO_LSQ_COMPILE="auto")
    assert done.returncode == 0, done.stderr
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_shape_is_estimated(rng):
    assert sequences_of(simulated(40, 600, rng)[1], "lg", "auto").gamma == pytest.approx(0.7, 0.2)


def test_infer_finds_the_tree_and_its_length(rng):
    true, fasta = simulated(50, 400, rng)
    sequences = sequences_of(fasta)
    found = lsq.infer(sequences, seed=0, progress=False)
    searched = lsq.search(sequences, seed=0, progress=False)
    assert "LG" in repr(found)
    assert splits_missed(true, found.tree) <= splits_missed(true, searched.tree)
    assert found.length == pytest.approx(true.length.sum(), 0.1)
