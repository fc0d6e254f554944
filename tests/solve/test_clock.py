"""Clocks, with and without dates, against a dense constrained solve."""

import math
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from skbio import TreeNode

import skbio_lsq as lsq

from ..helpers import (
    assert_lengths,
    matrix,
    names,
    newick,
    noisy,
    reference,
    topology,
    with_random_gaps,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:The root has three|Missing dist|The temporal signal"
)
ROOTED = ("rooted", "polytomies", "caterpillar", "star")


def dated_tree(count, rng, shape="rooted"):
    """With a rate of 0.01 and a root in 1990."""
    tree = reference.random_tree(names(count), rng, shape)
    return tree, {tip.name: 1990 + tip.depth() / 0.01 for tip in tree.tips()}


def dense_clock(tree, dm, whiten, dates=None, floor=0.0):
    """Unknowns: each branch, the rate and the root's height. Heavy rows tie the tips' depths."""
    taxa, branches = reference.taxa_of(tree), list(tree.postorder(include_self=False))
    below = np.array(
        [
            [name in {tip.name for tip in node.tips(include_self=True)} for node in branches]
            for name in taxa
        ]
    )
    one, other = np.triu_indices(len(taxa), 1)
    observed = reference.condensed(dm, taxa)
    present = ~np.isnan(observed)
    ages = np.array([max(dates.values()) - dates[name] if dates else 0.0 for name in taxa])
    ties = np.column_stack((below, ages / (ages.max() or 1), -np.ones(len(taxa))))
    design = whiten(np.pad((below[one] != below[other])[present], ((0, 0), (0, 2))), present)
    system = np.vstack((1e7 * np.abs(design).max() * ties, design))
    least = np.append(np.full(len(branches), floor), [0, 0])
    target = np.append(np.zeros(len(taxa)), whiten(observed[present, None], present))
    found = least + nnls(system, target - system @ least, maxiter=100_000)[0]
    rss = np.sum((target - system @ found)[len(taxa) :] ** 2)
    return found[:-2], found[-2] / (ages.max() or 1), rss


def by_weights(weights):
    return lambda rows, present: np.sqrt(weights[present, None]) * rows


def weights_for(model, tree, dm):
    observed = reference.condensed(dm, reference.taxa_of(tree))
    return (
        reference.balanced_weights(tree)
        if model == "bme"
        else observed ** (-2 if model == "fm" else 0)
    )


def lengths_of(tree):
    return [node.length for node in tree.postorder(include_self=False)]


def every_rooting(tree, dm):
    return [lsq.fit(tree, dm, outgroup=split).tree for split in topology(tree)]


CASES = (
    st.integers(0, 2**32),
    st.sampled_from(ROOTED),
    st.sampled_from(["ols", "bme", "fm"]),
    st.booleans(),
    st.sampled_from([0.0, 0.0, 0.05]),
    st.sampled_from([0, 0, 0.3]),
)


def case(seed, shape, is_dated, gaps, most=13):
    rng = np.random.default_rng(seed)
    tree, dates = dated_tree(int(rng.integers(6, most)), rng, shape)
    dm = with_random_gaps(noisy(tree, rng, 0.3), gaps, rng)
    return tree, dm, dates if is_dated else None, rng


@given(*CASES)
def test_against_a_dense_solve(seed, shape, model, is_dated, floor, gaps):
    tree, dm, dates, _ = case(seed, shape, is_dated, gaps)
    lengths, rate, rss = dense_clock(
        tree, dm, by_weights(weights_for(model, tree, dm)), dates, floor
    )
    try:
        fit = lsq.fit(tree, dm, model, ultrametric=True, dates=dates, min_length=floor)
    except lsq.InputError:
        assert rate < 1e-3
        return
    assert_allclose([fit.rss, fit.rate or 0], [rss, rate], 1e-6, 1e-9)
    assert min(lengths_of(fit.tree)) >= floor
    if fit.edges["determined"].all():
        assert_allclose(lengths_of(fit.tree), lengths, 0, 1e-6)
    if is_dated:
        assert_allclose(
            [fit.time_tree.find(name).date for name in dates], list(dates.values()), 1e-12
        )


@pytest.mark.filterwarnings("ignore:The date does not fit")
@given(*CASES)
def test_the_best_root_is_the_best_of_all(seed, shape, model, is_dated, floor, gaps):
    tree, dm, dates, rng = case(seed, shape, is_dated, gaps, 10)
    rootings = every_rooting(tree, dm)
    weights = by_weights(weights_for(model, tree, dm))
    _, rate, rss = min(
        (dense_clock(t, dm, weights, dates, floor) for t in rootings), key=lambda f: f[2]
    )
    given = rootings[rng.integers(len(rootings))]
    try:
        fit = lsq.fit(
            given, dm, model, ultrametric=True, dates=dates, min_length=floor, root="best"
        )
    except lsq.InputError:
        assert rate < 1e-3
        return
    assert (fit.rss, topology(fit.tree)) == (pytest.approx(rss, 1e-6, 1e-9), topology(tree))


@pytest.mark.parametrize("is_dated", [False, True])
@pytest.mark.parametrize("floor", [0, 0.1])
def test_correlated_errors(is_dated, floor):
    for seed in range(4):
        tree, dm, dates, rng = case(seed, "rooted", is_dated, 0, 8)
        covariance = np.cov(rng.normal(size=(math.comb(len(dm.ids), 2), 90)))
        whiten = lambda rows, _, c=covariance: np.linalg.solve(np.linalg.cholesky(c), rows)  # noqa: E731
        lengths, rate, rss = dense_clock(tree, dm, whiten, dates, floor)
        options = {"ultrametric": True, "dates": dates, "min_length": floor}
        fit = lsq.fit(tree, dm, lsq.Covariance(covariance), **options)
        assert_allclose(
            [*lengths_of(fit.tree), fit.rate or 0, fit.rss], [*lengths, rate, rss], 1e-6, 1e-7
        )
    least = min(dense_clock(t, dm, whiten, dates, floor)[2] for t in every_rooting(tree, dm))
    assert lsq.fit(
        tree, dm, lsq.Covariance(covariance), root="best", **options
    ).rss == pytest.approx(least)


def test_standard_errors_are_those_of_the_dense_method(rng):
    tree, dates = dated_tree(9, rng)
    dm = noisy(tree, rng, 0.05)
    dense = lsq.fit(tree, dm, lsq.Covariance(np.diag(dm.condensed_form() ** 2)), dates=dates)
    assert_allclose(
        lsq.fit(tree, dm, "fm", dates=dates).covariance(), dense.covariance(), 1e-7, 1e-14
    )


@pytest.mark.parametrize("model", ["ols", "bme", "fm", "exponential"])
def test_exact_data_are_recovered_from_any_root(model, rng):
    tree, dates = dated_tree(300, rng)
    wrong = lsq.fit(tree, dm := tree.cophenet(), outgroup="t007").tree
    fit = lsq.fit(wrong, dm, model, dates=dates, root="best")
    assert_allclose([fit.rate, fit.root_date, fit.rss], [0.01, 1990, 0], 1e-10, 1e-15)
    assert_lengths(fit.tree, tree)
    assert fit.time_tree.total_length() == pytest.approx(100 * tree.total_length())
    assert (fit.method, "root date  1990" in repr(fit)) == ("dated", True)


def test_a_sample_sequenced_twice_does_not_hide_the_root(rng):
    tree, dates = dated_tree(30, rng)
    twin = tree.find("t000")
    twin.name, dates["twin"] = None, dates["t000"]
    twin.extend([TreeNode("t000", 1e-10), TreeNode("twin", 1e-10)])
    tree.clear_caches()
    dm = noisy(tree, rng, 0.05)
    fits = [lsq.fit(tree, dm, "fm", dates=dates, root=root) for root in (None, "best")]
    assert fits[1].rss == pytest.approx(fits[0].rss)


def test_no_temporal_signal_is_an_error(rng):
    tree, dates = dated_tree(12, rng)
    dm = tree.cophenet()
    for wrong in (dict.fromkeys(dates, 2000), {name: -date for name, date in dates.items()}):
        with pytest.raises(lsq.InputError, match=r"no temporal signal.*root='best'"):
            lsq.fit(tree, dm, dates=wrong)
    with pytest.raises(
        lsq.InputError, match="no temporal signal"
    ):  # A deeper root would do as well.
        lsq.fit(
            newick("((a,b),(c,d));"),
            matrix([1, 4, 4, 4, 4, 2], "abcd"),
            dates={"a": 1, "b": 1, "c": 2, "d": 2},
        )


def test_random_dates_never_give_a_root_in_the_far_past_in_silence(rng):
    clock = lsq.fit(tree := dated_tree(20, rng)[0], tree.cophenet(), ultrametric=True).tree
    dm, outcomes = noisy(clock, rng, 0.1), []
    for _ in range(40):
        dates = dict(zip(dm.ids, rng.uniform(2000, 2010, 20), strict=True))
        with suppress(lsq.InputError), warnings.catch_warnings(action="ignore"):
            outcomes.append(lsq.fit(tree, dm, dates=dates).root_date)
    assert min(outcomes, default=2000) > 1800


def test_tips_with_no_date(rng):
    tree, dates = dated_tree(8, rng)
    del dates["t003"]
    with pytest.raises(lsq.InputError, match=r"1 tip with no date: 't003'.*prune=True"):
        lsq.fit(tree, tree.cophenet(), dates=dates)
    with pytest.warns(lsq.LsqWarning, match="Pruned 1 tip with no date"):
        fit = lsq.fit(tree, tree.cophenet(), dates=dates, prune=True)
    with pytest.warns(lsq.LsqWarning, match="Pruned 1 tip with no date"):
        spread = lsq.bootstrap(tree, [tree.cophenet()] * 2, dates=dates, prune=True)
    assert (fit.n_taxa, fit.rate, spread.rate[1]) == (7, pytest.approx(0.01), pytest.approx(0.01))


@pytest.mark.parametrize("root", [None, "best"])
def test_replicates_give_intervals(root, rng):
    tree, dates = dated_tree(10, rng)
    replicates = [noisy(tree, rng, 0.2) for _ in range(20)]
    spread = lsq.bootstrap(tree, replicates, dates=dates, root=root)
    fits = [lsq.fit(tree, dm, dates=dates, root=root) for dm in replicates]
    assert_allclose(spread.rate_interval, np.quantile([fit.rate for fit in fits], [0.025, 0.975]))
    assert_allclose(spread.root_date, [fit.root_date for fit in fits])
    assert spread.root_date_interval[0] < 1990 < spread.root_date_interval[1]
    for fit, lengths in zip(fits, spread.edge_lengths, strict=True):
        assert_lengths(fit.tree, dict(zip(reference.lengths_by_split(tree), lengths, strict=True)))


def test_replicates_with_no_signal_leave_the_interval_open(rng):
    tree, dates = dated_tree(10, rng)
    flat = lsq.fit(tree, tree.cophenet(), ultrametric=True).fitted()
    with pytest.warns(lsq.LsqWarning, match="no temporal signal in 1 of the 4"):
        spread = lsq.bootstrap(tree, [flat] + [tree.cophenet()] * 3, dates=dates)
    assert_allclose(spread.root_date_interval, [-np.inf, 1990])
    assert "no limit" in repr(spread)


def test_influenza(data):
    sequences = lsq.Sequences(data / "dates/h3n2_na_20.fasta")
    tree, dates = (
        lsq.read_trees(data / "dates/h3n2_na_20.nwk")[0],
        data / "dates/h3n2_na_20.metadata.csv",
    )
    with pytest.raises(lsq.InputError, match="no temporal signal"):
        lsq.fit(tree, sequences, dates=dates)
    [oldest] = (name for name in sequences.ids if "New_York/182" in name)
    fit = lsq.fit(tree, sequences, dates=dates, outgroup=oldest)
    assert (round(fit.rate, 7), round(fit.root_date, 3)) == (2.6192e-3, 1997.539)
    assert lsq.fit(tree, sequences, dates=dates, root="best").rss <= fit.rss


@pytest.mark.parametrize("root", [None, "best"])
def test_one_ancient_outgroup_cannot_show_a_rate(root, rng):
    tree = newick("(O:0.05,(((A:0.2,B:0.2):0.2,C:0.4):0.1,(D:0.3,E:0.3):0.2):0.1);")
    for dm in (tree.cophenet(), *(noisy(tree, rng, 0.02) for _ in range(5))):
        with pytest.raises(lsq.InputError, match="differ only from one side of the root"):
            lsq.fit(tree, dm, dates=dict.fromkeys("ABCDE", 1960) | {"O": 1905}, root=root)


def test_the_best_root_under_very_skewed_weights():
    tree = newick("((H:6,C:0.1):1,(((G:10,E:40):500,(B:500,(F:20,A:500):0.3):30):300,D:0.1):0.1);")
    fit = partial(lsq.fit, dm=(dm := tree.cophenet()), model=lsq.Power(4), ultrametric=True)
    least = min(fit(rooted).rss for rooted in every_rooting(tree, dm))
    assert fit(tree, root="best").rss == pytest.approx(least)
