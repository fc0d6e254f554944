"""A small flaw in valid input gives an answer, and costs little."""

import io
import warnings
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skbio_lsq as lsq
from benchmarks.truth_data import sequences_of, simulate, splits_missed

from ..helpers import ROOT, names, newick, noisy, reference, topology, with_gaps, with_random_gaps

pytestmark = pytest.mark.filterwarnings("ignore::skbio_lsq.LsqWarning")


@given(
    st.integers(0, 2**32),
    st.integers(4, 12),
    st.sampled_from(["pair", "short", "order"]),
    st.sampled_from(["bme", "ols", "fm"]),
    st.booleans(),
)
def test_a_small_change_gives_an_answer(seed, taxa, change, model, ultrametric):
    rng = np.random.default_rng(seed)
    records = simulate("shallow", seed, taxa=taxa, sites=120)[1].split(">")[1:]
    if change == "short":
        name, row = records[0].split()
        kept = int(rng.integers(20, 60))
        records[0] = f"{name}\n{row[:kept].ljust(len(row), '-')}\n"
    if change == "order":
        rng.shuffle(records)
    data = sequences = sequences_of(">" + ">".join(records))
    if change == "pair":
        data = with_gaps(sequences.distances, rng.choice(sequences.ids, 2, replace=False))
    replicates = sequences.replicates(3, seed)
    found = lsq.search(
        data, model, seed=0, ultrametric=ultrametric, effort=0.1, replicates=replicates
    )
    spread = lsq.bootstrap(found.tree, replicates, model, ultrametric=ultrametric)
    assert found.tree.subset() == set(sequences.ids)
    assert np.isfinite([found.length, found.rss, *spread.length]).all()


@pytest.mark.parametrize("options", [{}, {"model": "ols"}, {"ultrametric": True}])
def test_a_taxon_may_lack_half_its_distances(options):
    dm = lsq.read_distances(ROOT / "examples/primates.phy")
    for others in combinations(sorted(set(dm.ids) - {"Mouse"}), 3):
        gapped = with_gaps(dm, *(("Mouse", other) for other in others))
        assert lsq.search(gapped, **options).n_missing == 3


def test_one_missing_pair_costs_next_to_nothing():
    truth, fasta = simulate("moderate", 100)
    dm = sequences_of(fasta).distances
    whole, gapped = (lsq.search(d, seed=0) for d in (dm, with_gaps(dm, dm.ids[:2])))
    assert splits_missed(truth, gapped.tree) < splits_missed(truth, whole.tree) + 0.011
    assert (gapped.criterion, gapped.n_pairs, gapped.n_negative) == ("length", 19_899, 0)
    assert gapped.rss == lsq.fit(gapped.tree, with_gaps(dm, dm.ids[:2]), "bme", True).rss


def test_a_pair_that_shares_few_sites_is_not_believed():
    _, fasta = simulate("moderate", 1, taxa=12, sites=2000)
    rows = dict(record.split() for record in fasta.split(">")[1:])
    dm = sequences_of(fasta).distances
    one, other = (dm.ids[row] for row in np.unravel_index(dm.data.argmax(), dm.shape))
    same = next(at for at in range(1000, 2000) if rows[one][at] == rows[other][at])

    def cut(overlap):
        pieces = {one: rows[one][: same + overlap].ljust(2000, "-")}
        pieces[other] = rows[other][same:].rjust(2000, "-")
        return sequences_of("".join(f">{name}\n{row}\n" for name, row in (rows | pieces).items()))

    assert cut(1).distances[one, other] == 0
    assert topology(lsq.search(cut(1)).tree) == topology(lsq.search(cut(0)).tree)
    assert topology(lsq.search(cut(1).distances).tree) != topology(lsq.search(cut(0)).tree)


@pytest.mark.parametrize("seed", range(3))
def test_a_replicate_in_which_a_fragment_overlaps_nothing_is_left_out(seed):
    fasta = simulate("moderate", 0, taxa=6, sites=200)[1]
    sequences = sequences_of(fasta + ">bit\n" + fasta.split()[1][0].ljust(200, "-"), "pdist")
    tree, replicates = lsq.search(sequences).tree, sequences.replicates(20, seed)
    lost = sum(np.isnan(dm["bit"]).sum() == 6 for dm in replicates)
    assert lost
    for verb in (lsq.support, lsq.bootstrap, lambda t, r: lsq.confidence_set([t], sequences, r)):
        with warnings.catch_warnings(record=True, action="always") as said:
            verb(tree, replicates)
        assert any(f"Left out {lost} of 20" in (s := str(w.message)) and "'bit'" in s for w in said)
    assert len(lsq.bootstrap(tree, replicates, prune=True).length) == 20 - lost


@pytest.mark.parametrize("ultrametric", [False, True])
def test_sequences_that_a_start_lacks_are_added(ultrametric):
    sequences, start = lsq.Sequences(ROOT / "examples/simulated.fasta"), newick("(Eta,Theta,Iota);")
    with pytest.warns(lsq.LsqWarning, match="Added 7 taxa"):
        found = lsq.search(sequences, start=start, ultrametric=ultrametric)
    assert topology(found.tree) == topology(lsq.search(sequences, ultrametric=ultrametric).tree)
    assert lsq.search(sequences.distances, start=start, add_taxa=True).n_taxa == 10
    assert lsq.search(sequences, start=start, add_taxa=False).n_taxa == start.count(True) == 3


@pytest.mark.parametrize(
    ("name", "message"),
    [("snps_only.fasta", "No site is constant"), ("diploid_dash.phy", r"\d+ ambiguous calls")],
)
def test_alignments_that_would_mislead_get_a_warning(name, message, data):
    with pytest.warns(lsq.LsqWarning, match=message):
        lsq.Sequences(data / "layouts" / name)


@pytest.mark.filterwarnings("error::skbio_lsq.LsqWarning")
def test_ordinary_alignments_get_none(data):
    for path in [*(data / "alignments").iterdir(), data / "real/h3n2_na_500.fasta.xz"]:
        assert lsq.Sequences(path).sites > 30


def test_every_summary_names_the_alphabet_and_the_metric():
    sequences = lsq.Sequences(ROOT / "examples/simulated.fasta", "tn93", 0.5)
    found = lsq.search(sequences)
    for result in (
        sequences,
        found,
        lsq.score(found.tree, sequences),
        lsq.bootstrap(found.tree, sequences.replicates(2)),
        lsq.fit_genes(found.tree, [sequences]),
    ):
        assert all(word in repr(result) for word in ("DNA", "tn93 with gamma 0.5"))


def test_the_model_jc_is_refused_on_protein():
    sequences = lsq.Sequences(io.StringIO(">a\nMKLVEEQ\n>b\nMKIVEEQ\n>c\nMRLVEDQ"))
    tree = newick("(a,b,c);")
    for call in (
        lambda: lsq.fit(tree, sequences, "jc"),
        lambda: lsq.search(sequences, lsq.JukesCantor(7)),
        lambda: lsq.bootstrap(tree, sequences.replicates(2), "jc"),
    ):
        with pytest.raises(lsq.InputError, match="for nucleotides"):
            call()


def test_with_most_pairs_missing_the_tree_still_fits_those_that_are_present():
    rng = np.random.default_rng(2)
    tree = reference.random_tree(names(25), rng)
    dm = with_random_gaps(noisy(tree, rng, 0.005), 0.6, rng)
    for start in (None, tree):
        found = lsq.search(dm, start=start, seed=0).tree
        assert lsq.fit(found, dm, "ols", True).rss < 3 * lsq.fit(tree, dm, "ols", True).rss
