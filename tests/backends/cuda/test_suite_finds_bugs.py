"""Bugs that show only on unusual data, and the drawn check that finds each."""

import pytest

import skbio_lsq as lsq
from skbio_lsq.testing import _conformance
from skbio_lsq_cupy import _backend, _launches

from .conftest import plugged_in
from .mutation.mutant import PACKAGE


def plant(monkeypatch, module, name, right, wrong):
    text = (PACKAGE / f"{module.__name__.rpartition('.')[2]}.py").read_text("utf-8")
    assert text.count(right) == 1
    scope = {"__name__": module.__name__, "__package__": module.__package__}
    exec(text.replace(right, wrong), scope)
    monkeypatch.setattr(_backend, name, scope[name])


def test_the_longest_edge_of_half_a_warp():
    right = "distance = WARP / 2; distance; distance /= 2)\n            longest"
    wrong = right.replace("WARP / 2", "WARP / 4")
    with (
        plugged_in(edit=lambda code: code.replace(right, wrong)),
        pytest.raises(AssertionError, match="rounding below zero"),
    ):
        _conformance.check_repeated_taxa(lsq.get_backend("cupy"))


def test_uniform_weights_taken_for_ones(machine, monkeypatch):
    plant(monkeypatch, _launches, "Resident", "weights == 1", "weights == weights.flat[0]")
    with pytest.raises(AssertionError, match=r"(?s)uniform taxa.*rss"):
        _conformance.check_scaled_and_uniform_weights(lsq.get_backend("cupy"))


def test_a_chunk_s_offset_dropped_in_a_mixed_batch(machine, monkeypatch):
    plant(monkeypatch, _backend, "_put", "trees[which]", "trees[: len(part.rss)]")
    with pytest.raises((AssertionError, ValueError)):
        _conformance.check_mixed_batches_in_chunks(lsq.get_backend("cupy"))
    # The same batches pass in one chunk, so it is the chunks that show it.
    monkeypatch.delattr(_backend.CupyBackend, "in_chunks_of")
    _conformance.check_mixed_batches_in_chunks(lsq.get_backend("cupy"))
