import os
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from skbio_lsq_cupy import _backend, _device

from . import build
from .standin import Machine


def require(tool):
    """Skip where a tool is missing, except in CI, which must have them all."""
    if reason := tool.why_missing():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@contextmanager
def plugged_in(self_check=False, **settings):
    """The self-check takes seconds on the emulator, so only its own tests run it."""
    require(build)
    machine = Machine(**settings)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "cupy", machine.module)
        patch.setattr(_backend, "_gpus", {})
        patch.setattr(_device, "_started_in", None)
        if not self_check:
            patch.setattr(_backend, "find_mismatch", lambda _: None)
        yield machine


def on_device(array, dm):
    """As scikit-bio holds a device's array."""
    dm = dm.copy()
    dm._data = array
    return dm


@pytest.fixture
def machine():
    with plugged_in() as plugged:
        yield plugged


@pytest.fixture(autouse=True)
def _every_tree_is_new(monkeypatch):
    """The emulator is slow, so trees are tiny, and too few would be left without their repeats."""
    rng = np.random.default_rng(0)
    monkeypatch.setattr(
        "skbio_lsq._trees.repeats._fingerprints",
        lambda forest: rng.integers(2**62, size=(len(forest), 2)),
    )
