"""An error or a warning has a cause, a place and a remedy, wherever it is raised."""

import pickle

import pytest

import skbio_lsq as lsq
from skbio_lsq._base import worded

from ..helpers import newick, noise, with_gaps

TREE = "((A,B),C,D);"


def fields_of(message):
    return type(message), str(message), message.cause, message.place, message.remedy


def as_flag(option):
    return f"--{option.keyword}"


def raised_by(call):
    with pytest.raises(lsq.InputError) as caught:
        call()
    error = caught.value
    again = pickle.loads(pickle.dumps(error))
    assert fields_of(again) == fields_of(error)
    assert worded(again, as_flag) == worded(error, as_flag)
    return error


def test_a_plain_error_has_only_a_cause():
    assert fields_of(lsq.InputError("No."))[1:] == ("No.", "No.", None, None)


@pytest.mark.parametrize("verb", [lsq.score, lambda *given: list(lsq.fit_each(*given))])
def test_a_fault_of_a_tree(verb, rng):
    error = raised_by(lambda: verb([newick(TREE), newick("((A,B),C,X);")], noise("ABCD", rng)))
    assert error.cause.startswith("The tree has 1 tip not in the distance matrix")
    assert "index 1" in error.place
    assert error.remedy == "To drop such tips, use prune=True."
    assert str(error).startswith(error.place)
    assert str(error).endswith(error.remedy)
    assert worded(error, as_flag).endswith("use --prune.")
    assert "prune" not in worded(error, lambda _: None)


def test_a_fault_of_a_replicate(rng):
    replicates = [noise("ABCD", rng), noise("ABCD", rng), noise("ABCE", rng)]
    error = raised_by(lambda: lsq.bootstrap(newick(TREE), replicates))
    assert error.place == "In the replicate at index 2"
    assert "'D'" in error.cause
    assert str(error) == f"{error.place}: {error.cause} {error.remedy}"


def test_replicates_warn_once_and_keep_the_remedy(rng):
    replicates = [with_gaps(noise("ABCD", rng), "AB", value=-size) for size in (0.1, 0.2, 0.3)]
    with pytest.warns(lsq.LsqWarning) as caught:
        lsq.bootstrap(newick(TREE), replicates)
    [message] = (each.message for each in caught)
    assert message.cause.endswith("is fitted as it stands.")
    assert message.remedy == "If it marks an undefined distance, make it NaN."
    assert fields_of(pickle.loads(pickle.dumps(message))) == fields_of(message)
