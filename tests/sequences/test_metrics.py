import numpy as np
import pytest
from skbio import DNA, TabularMSA

import skbio_lsq as lsq
from skbio_lsq._metrics import SiteCounts, by_determinant

SINGULAR = ("GCGAGCGTAGTACTCTAAC", "ACATGCCCTGCCGCCCCGA")


def distances(tables, is_paralinear):
    """From the counts of each pair of states, for some pairs of sequences."""

    def count(left, right):
        return tables[:, list(left[0])][:, :, list(right[0])].sum(axis=(1, 2))[None].astype(float)

    with np.errstate(all="ignore"):
        return by_determinant(SiteCounts(count, np.ones(tables.shape[1])), None, is_paralinear)


@pytest.mark.filterwarnings("ignore::skbio_lsq.LsqWarning")
@pytest.mark.parametrize("metric", ["logdet", "paralin"])
@pytest.mark.parametrize("repeats", [1, 7, 1001])
def test_a_singular_pair_is_missing(metric, repeats):
    one, other = (row * repeats for row in SINGULAR)
    msa = TabularMSA([DNA(one), DNA(other), DNA(one)], index=list("abc"))
    found = lsq.Sequences(msa, metric).distances
    assert np.isnan([found["a", "b"], found["b", "c"]]).all()
    assert np.isfinite(found["a", "c"])


@pytest.mark.parametrize("is_paralinear", [False, True])
@pytest.mark.parametrize("states", [4, 20])
@pytest.mark.parametrize("most", [3, 100, 10**7])
def test_singular_tables_of_any_size(is_paralinear, states, most, rng):
    tables = rng.integers(0, most, (300, states, states))
    tables += most * np.eye(states, dtype=int) * rng.integers(0, 20, (300, 1, 1))
    tables[:, 0] = tables[:, 1] + 2 * tables[:, 2]
    assert np.isnan(distances(tables, is_paralinear)).all()
    assert np.isnan(distances(tables.transpose(0, 2, 1), is_paralinear)).all()


@pytest.mark.parametrize("is_paralinear", [False, True])
def test_a_tiny_determinant_of_proteins_is_kept(is_paralinear):
    table = np.full((1, 20, 20), 1000) + np.eye(20, dtype=int)
    assert distances(table, is_paralinear) == pytest.approx([19 / 20 * np.log(20_001)])
