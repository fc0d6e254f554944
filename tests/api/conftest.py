import pytest

from skbio_lsq._solve.batches import chunks, many_trees


@pytest.fixture
def small_chunks(monkeypatch):
    for name in ("ARRAY_NODES", "SMALL_NODES"):
        monkeypatch.setattr(many_trees, name, 100)
    monkeypatch.setattr(chunks, "_OBJECT_NODES", 100)
