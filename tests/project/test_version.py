"""Files that cannot read the version from the package agree with it."""

import re

import pytest

import skbio_lsq as lsq

from ..helpers import ROOT


@pytest.mark.parametrize(
    ("name", "prefix"), [("CITATION.cff", "version: "), ("CHANGELOG.md", "## ")]
)
def test_the_first_version_stated_is_the_package_s(name, prefix):
    stated = re.search(rf"^{prefix}(\d\S*)", (ROOT / name).read_text("utf-8"), re.MULTILINE)
    assert stated[1] == lsq.__version__
