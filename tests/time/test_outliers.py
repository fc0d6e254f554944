"""Wrong dates, and the passes over a tree that find them."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skbio_lsq as lsq
from benchmarks.dated_data import outbreak
from benchmarks.truth_data import sequences_of
from skbio_lsq._io import read_dates
from skbio_lsq._time.quadratics import both_sides
from skbio_lsq._trees import LabelledTrees

from ..helpers import names, reference


@pytest.mark.parametrize("shape", ["binary", "polytomies"])
def test_the_passes_give_the_dense_solution_at_every_node(shape, rng):
    tree = LabelledTrees.from_trees([reference.random_tree(names(15), rng, shape)])
    size, is_tip = len(tree.parent), tree.is_tip()
    lengths, weights = rng.uniform(0.1, 1, (2, size))
    dates = np.where(is_tip, rng.normal(size=size), np.nan)
    dates[0] = np.nan
    to_places = np.column_stack((np.eye(size)[:, np.isnan(dates)], np.nan_to_num(dates)))
    design = (to_places - to_places[tree.parent])[:-1] * np.sqrt(weights[:-1, None])
    unknowns, [rss], *_ = np.linalg.lstsq(design, (lengths * np.sqrt(weights))[:-1])
    sides = both_sides(tree.parent, lengths, -lengths, weights, dates)
    whole = sides.below.plus(sides.above).at(np.flatnonzero(np.isnan(dates)))
    square, linear, rest = whole.in_rate()
    assert_allclose(-linear / square, unknowns[-1])
    assert_allclose(rest - linear**2 / square, rss)
    assert_allclose(whole.place(unknowns[-1]), unknowns[:-1])


@pytest.mark.parametrize("root", [None, "best"])
def test_one_mistyped_year_is_named(root, data):
    tree = lsq.read_trees(data / "layouts/clock.nwk")[0]
    dm = lsq.read_distances(data / "layouts/clock.csv")
    assert lsq.fit(tree, dm, dates=data / "layouts/clock.dates.tsv", root=root).rss < 1e-15
    with pytest.warns(lsq.LsqWarning) as said:
        lsq.fit(tree, dm, dates=data / "layouts/dates_wrong.tsv", root=root)
    assert "1 tip: 'Fay' (given 2021.89, fits 2011.89)" in str(said[0].message)


@pytest.mark.parametrize("kind", ["ladder", "relaxed ladder"])
@pytest.mark.parametrize("slip", [-100, -20, 20, 100])
def test_only_the_wrong_date_is_named_among_noisy_sequences(kind, slip):
    truth = outbreak(kind, 1000 + slip, taxa=80)
    sequences, dates = sequences_of(truth.fasta), truth.dates
    tree = lsq.search(sequences, effort=0).tree
    lsq.fit(tree, sequences, dates=dates, root="best")
    dates[name := sequences.ids[0]] += slip
    for given in (sequences, sequences.distances):
        with pytest.warns(lsq.LsqWarning) as said, suppress(lsq.InputError):
            lsq.fit(tree, given, dates=dates, root="best")
        assert f"1 tip: {name!r}" in str(said[0].message)


@pytest.mark.parametrize("model", ["fm", "bme"])
@pytest.mark.filterwarnings("ignore:.* zero distance")
def test_intervals_under_weights_that_bias_the_rate_get_a_warning(model):
    truth = outbreak("ladder", 0, taxa=12)
    sequences = sequences_of(truth.fasta)
    tree = lsq.fit(lsq.search(sequences).tree, sequences, dates=truth.dates, root="best").tree
    lsq.bootstrap(tree, sequences.replicates(3, 0), dates=truth.dates)
    with pytest.warns(lsq.LsqWarning, match="make the rate too low"):
        lsq.bootstrap(tree, sequences.replicates(3, 0), model, dates=truth.dates)


@pytest.mark.parametrize("slip", [-100, -10, 10, 100])
def test_a_slip_among_few_real_sequences_is_usually_named(slip, data):
    tree = lsq.read_trees(data / "dates/h3n2_na_20.nwk")[0]
    sequences = lsq.Sequences(data / "dates/h3n2_na_20.fasta")
    dates = read_dates(data / "dates/h3n2_na_20.metadata.csv", sequences.ids).by_name
    clean = lsq.fit(tree, sequences, dates=dates, root="best").rate
    unnamed = []
    for name, date in dates.items():
        rate = 0.0
        with (
            warnings.catch_warnings(record=True, action="always") as said,
            suppress(lsq.InputError),
        ):
            rate = lsq.fit(tree, sequences, dates=dates | {name: date + slip}, root="best").rate
        if not any(repr(name) in str(each.message) for each in said):
            unnamed.append(rate / clean)
    # A slip that leaves the date among the others can pass for chance in so small a tree.
    assert sum(ratio < 0.7 for ratio in unnamed) <= (2 if abs(slip) == 10 else 0)
