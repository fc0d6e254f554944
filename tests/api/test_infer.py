"""``infer``, against the truth of simulations and on hard input."""

import io
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from skbio import DistanceMatrix

import skbio_lsq as lsq
from benchmarks.truth_data import as_fasta, sequences_of, simulate, splits_missed

from ..helpers import (
    ROOT,
    assert_lengths,
    names,
    noisy,
    problems,
    reference,
    topology,
    with_gaps,
    with_random_gaps,
)

EXAMPLE = ROOT / "examples/simulated.fasta"


def fasta(**rows):
    return io.StringIO("".join(f">{name}\n{row}\n" for name, row in rows.items()))


@pytest.mark.filterwarnings("ignore:Missing distances leave")
@pytest.mark.parametrize(
    ("kind", "ratio"), [("moderate", 0.85), ("deep", 0.75), ("fragments", 0.85)]
)
def test_it_is_truer_than_the_search_and_as_long_as_the_truth(kind, ratio):
    ours = theirs = 0
    for seed in (501, 502, 503):
        truth, text = simulate(kind, seed)
        sequences = sequences_of(text)
        found = lsq.infer(sequences, seed=0)
        ours += splits_missed(truth, found.tree)
        with warnings.catch_warnings(action="ignore"):
            theirs += splits_missed(truth, lsq.search(sequences, effort=0).tree)
        assert found.length == pytest.approx(truth.length.sum(), rel=0.08)
        assert (found.gamma, found.kappa) == pytest.approx((0.7, 4.6), rel=0.2)
    assert ours < ratio * theirs


def assert_decaying_balanced_fit(found, distances):
    """The weights go by first lengths, which are close to the final ones."""
    tree, dm = found.tree, distances.distances
    weights = reference.balanced_weights(tree) * np.exp(
        -2 * reference.additive(tree).condensed_form()
    )
    assert_lengths(tree, reference.dense_solve(tree, dm, weights, 0.0)[0], 5e-5)


def test_lengths_are_a_non_negative_fit_to_gamma_distances():
    found = lsq.infer(EXAMPLE, seed=0)
    measured = lsq.Sequences(EXAMPLE, "tn93", "auto")
    assert (found.sequences.metric, found.gamma) == ("hky", measured.gamma)
    assert_allclose(found.sequences.distances.data, measured.distances.data, 0.05)
    assert_decaying_balanced_fit(found, found.sequences)
    assert all(word in repr(found) for word in ("HKY", "kappa", "gamma shape", "DNA"))
    assert pickle.loads(pickle.dumps(found)).residuals().shape == (10, 10)


@pytest.mark.parametrize("metric", [None, "k2p"])
def test_an_unrelated_sequence_is_named_and_spoils_no_other_length(metric):
    text = simulate("moderate", 504)[1]
    some = ">".join(text.split(">")[:31])
    clean = lsq.infer(lsq.Sequences(io.StringIO(some), metric), seed=0)
    wild = "".join(np.random.default_rng(0).choice(list("ACGT"), clean.sequences.sites))
    with pytest.warns(lsq.LsqWarning, match="'wild'.*random"):
        found = lsq.infer(lsq.Sequences(io.StringIO(f"{some}>wild\n{wild}\n"), metric), seed=0)
    assert found.length - found.tree.find("wild").length == pytest.approx(clean.length, rel=0.2)


def test_intervals_are_of_the_same_estimate():
    edges = lsq.infer(EXAMPLE, replicates=40, seed=1, intervals=True).edges
    assert_allclose(edges["bootstrap_mean"], edges["length"], 0.1, 0.002)
    assert (edges["bootstrap_lower"] < edges["bootstrap_upper"]).all()
    with pytest.raises(lsq.InputError, match="intervals=True needs replicates"):
        lsq.infer(EXAMPLE, intervals=True)
    with pytest.raises(lsq.InputError, match="grow=False"):
        lsq.infer(EXAMPLE, replicates=2, intervals=True, grow=True)


def test_a_chosen_metric_and_shape_are_obeyed():
    chosen = lsq.Sequences(EXAMPLE, "jc69", 2.0)
    assert_decaying_balanced_fit(lsq.infer(chosen), chosen)
    as_given = lsq.Sequences(EXAMPLE, "logdet")
    found = as_given.lsq.infer(replicates=3)
    assert (found.gamma, found.rss) == (
        None,
        pytest.approx(lsq.fit(found.tree, as_given, "bme", True).rss),
    )


@given(problems(2, 14, ["binary", "caterpillar"]))
def test_exact_distances_give_their_tree_and_any_unit_gives_the_same(problem):
    tree, dm, _ = problem
    assert_lengths(lsq.infer(reference.additive(tree)).tree, tree)
    scaled = (DistanceMatrix(dm.data * unit, dm.ids) for unit in (2.0**-30, 1, 2.0**30))
    assert len({topology(lsq.infer(each, seed=1).tree) for each in scaled}) == 1


@pytest.mark.filterwarnings("ignore:Missing distances leave")
def test_exact_distances_with_gaps_fit_exactly(rng):
    for size in (5, 9, 30):
        dm = with_random_gaps(reference.additive(reference.random_tree(names(size), rng)), 0.2, rng)
        assert lsq.infer(dm, seed=0).rss < 1e-18


def test_every_form_of_input_gives_the_same_tree():
    expected = lsq.infer(lsq.Sequences(EXAMPLE), seed=0).to_newick()
    with EXAMPLE.open() as file:
        for data in (EXAMPLE, str(EXAMPLE), file, lsq.read_alignment(EXAMPLE)):
            assert lsq.infer(data, seed=0).to_newick() == expected
    dm = lsq.read_distances(path := ROOT / "examples/primates.phy")
    for data in (path, dm.to_data_frame()):
        assert_lengths(lsq.infer(data).tree, dm.lsq.infer().tree)


def test_a_seed_gives_the_same_tree_and_supports_on_any_number_of_threads():
    text, found = simulate("moderate", 7, taxa=40, sites=300)[1], set()
    for threads in (1, 2, 5):
        lsq.set_num_threads(threads)
        with ThreadPoolExecutor(3) as pool:
            options = {"executor": pool if threads == 5 else None, "root": "midpoint"}
            found.add(lsq.infer(sequences_of(text), replicates=12, seed=3, **options).to_newick())
    assert len(found) == 1


def test_supports_are_high_for_long_edges_and_none_for_edges_with_no_change():
    rng = np.random.default_rng(0)
    cells = np.tile(rng.choice(list(b"ACGT"), 600).astype(np.uint8), (9, 1))
    for row in range(7):  # Each has changes of its own, and the first two share some.
        cells[row, 20 * row : 20 * row + 5 + row] = np.where(
            cells[8, 20 * row : 20 * row + 5 + row] == 65, 71, 65
        )
    cells[:2, 300:330] = np.where(cells[8, 300:330] == 67, 84, 67)
    cells[7:] = cells[6]
    found = lsq.infer(
        io.StringIO(as_fasta("abcdefghi", cells)), replicates=100, seed=0, outgroup="c"
    )
    supports = {"".join(sorted(node.subset())): node.support for node in found.tree.non_tips()}
    assert (supports.pop("ab"), supports.pop("ghi")) == (100, 100)
    assert max(filter(None, supports.values()), default=0) < 20
    assert found.edges["support"].count() == len(supports) + 1


def test_matrices_serve_as_replicates(rng):
    tree = reference.random_tree(names(8), rng)
    found = lsq.infer(
        reference.additive(tree), replicates=[noisy(tree, rng, 1e-3) for _ in range(4)]
    )
    assert found.edges["support"].dropna().tolist() == [100] * 5


@pytest.mark.parametrize("count", [2, 3, 4, 9])
@pytest.mark.parametrize("row", ["ACGTACGTAACC", "AAAA", "MKLVEEQWHH"])
def test_sequences_that_are_all_the_same_give_a_star(count, row):
    found = lsq.infer(fasta(**dict.fromkeys(names(count), row)), replicates=3)
    assert (found.length, len(found.tree.children)) == (0, count)


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("copies", [0, 2])
def test_very_few_sequences(count, copies):
    records = simulate("moderate", 3, taxa=count)[1].split(">")[1:]
    records += [f"copy{number}\n{records[0].split()[1]}\n" for number in range(copies)]
    found = lsq.infer(io.StringIO(">" + ">".join(records)), replicates=5, seed=0)
    assert (found.n_taxa, found.n_negative) == (count + copies, 0)
    assert_allclose(
        found.fitted().data, found.sequences.distances.data, 0.2 if count > 3 else 1e-9, 1e-12
    )


def test_even_rates_are_seen_as_such_and_do_no_harm():
    truth, text = simulate("moderate", 11, shape=None, taxa=60)
    found = lsq.infer(sequences_of(text), seed=0)
    assert found.gamma > 10
    assert found.length == pytest.approx(truth.length.sum(), rel=0.05)
    assert splits_missed(truth, found.tree) <= splits_missed(
        truth, lsq.search(sequences_of(text)).tree
    )


@pytest.mark.filterwarnings("ignore:No site is constant")
def test_a_random_sequence_does_not_spoil_the_others(rng):
    text = simulate("shallow", 5, taxa=12, sites=3000)[1]
    complement = text.split()[1].translate(str.maketrans("ACGT", "CATG"))
    with pytest.warns(lsq.LsqWarning, match="as different as random"):
        found = lsq.infer(sequences_of(f"{text}>wild\n{complement}\n"), seed=0)
    others = found.tree.shear(set(found.taxa) - {"wild"})
    assert len(topology(others) - topology(lsq.infer(sequences_of(text), seed=0).tree)) <= 1


def test_a_sequence_with_no_site_is_refused_or_pruned():
    text = EXAMPLE.read_text() + ">empty\n" + "-" * 800
    with pytest.raises(lsq.InputError, match=r"'empty' and any other.*prune=True"):
        lsq.infer(io.StringIO(text))
    with pytest.warns(lsq.LsqWarning, match="Pruned 1 tip"):
        found = lsq.infer(io.StringIO(text), prune=True, replicates=5)
    assert topology(found.tree) == topology(lsq.infer(EXAMPLE).tree)


def test_many_sites():
    truth, text = simulate("moderate", 2, taxa=7, sites=200_000)
    found = lsq.infer(sequences_of(text))
    assert (splits_missed(truth, found.tree), found.gamma) == (0, pytest.approx(0.7, rel=0.1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outgroup": "Humna"}, "did you mean 'Human'"),
        ({"root": "best"}, "without a clock"),
        ({"replicates": 10}, "needs Sequences"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(lsq.InputError, match=message):
        lsq.infer(ROOT / "examples/primates.phy", **options)


def test_groups_with_no_distance_between_them_are_named():
    dm = reference.additive(reference.random_tree(list("abcdef"), np.random.default_rng(0)))
    with pytest.raises(lsq.InputError, match="groups of taxa with no distance between"):
        lsq.infer(with_gaps(dm, *((one, other) for one in "abc" for other in "def")))
