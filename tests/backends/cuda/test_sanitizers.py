"""Recorded launches, replayed under AddressSanitizer and ThreadSanitizer."""

import pytest

from skbio_lsq_cupy import _source

from . import build
from .recording import recorded

# Both types have the same barriers.
CASES = [
    *(
        (sanitizer, module, "float64")
        for sanitizer in ("address", "thread")
        for module in _source.KERNELS
    ),
    ("address", "multiplicative", "float32"),
]


@pytest.mark.parametrize(("sanitizer", "module", "dtype"), CASES)
def test_kernels_run_clean(sanitizer, module, dtype):
    source = _source.source(module), _source.options(dtype)
    launches = [each for each in recorded().launches if (each.code, each.options) == source]
    assert launches
    status, output = build.replay(build.build(*source, sanitizer), launches)
    assert status == 0, output
    assert f"{len(launches)} launches" in output
