"""Every example in the README and the manual runs."""

import re
import shlex
import shutil
from contextlib import nullcontext

import pytest
from matplotlib import pyplot

import skbio_lsq as lsq
from skbio_lsq._cli import main

from ..backends.cuda.conftest import plugged_in
from ..helpers import ROOT, assert_lengths

PAGES = {
    path.name: path.read_text("utf-8")
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    if path.name != "pipelines.md"  # Those need their hosts, and run in tests/hosts.
}
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", sorted(name for name, text in PAGES.items() if EXAMPLE.search(text))
)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    scope = {}
    with plugged_in() if page == "gpu.md" else nullcontext():
        for language, code in EXAMPLE.findall(PAGES[page]):
            if language == "python":
                exec(compile(code, page, "exec"), scope)
                continue
            for line in code.splitlines():
                prompt, program, *arguments = shlex.split(line)
                assert (prompt, program, main(arguments)) == ("$", "skbio-lsq", 0)
    pyplot.close("all")


def test_the_calls_offered_to_users_of_other_programs_run():
    dm, tree = (
        lsq.read_distances(ROOT / "examples/primates.phy"),
        lsq.read_trees(ROOT / "examples/primates.nwk")[0],
    )
    calls = re.findall(
        r"`((?:lsq\.(?:fit|search)|tree\.lsq\.search)\([^`]*)`", PAGES["migrating.md"]
    )
    assert len(calls) == 11
    for call in calls:
        # Every one of these criteria agrees on the primates' tree.
        assert_lengths(
            eval(call, {"lsq": lsq, "dm": dm, "tree": tree}).tree, lsq.fit(tree, dm).tree, 0.2
        )
