import re
import zipfile
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

import skbio_lsq as lsq
from skbio_lsq.backend import Backend
from skbio_lsq.plugins import BackendSpec, ModelSpec, hookimpl

from .. import samples
from ..helpers import ROOT, matrix, newick, noise, python

TREE = "((A,B),C,D);"


class Plugin:
    def __init__(self, models=(), backends=()):
        self.models, self.backends = models, backends

    @hookimpl
    def skbio_lsq_models(self):
        return self.models

    @hookimpl
    def skbio_lsq_backends(self):
        return self.backends


@contextmanager
def registered(**records):
    lsq.register(plugin := Plugin(**records))
    try:
        yield
    finally:
        lsq.unregister(plugin)


def test_a_model_registered_at_run_time_is_a_method(rng):
    tree, dm = newick(TREE), noise("ABCD", rng)
    with registered(models=[ModelSpec("linear", lambda: lsq.Power(1), "variance d")]):
        assert (
            tree.lsq.linear(dm).rss
            == dm.lsq.linear(tree).rss
            == lsq.fit(tree, dm, lsq.Power(1)).rss
        )
        assert "linear" in dir(dm.lsq)
        assert "variance d" in tree.lsq.linear.__doc__
    assert not hasattr(tree.lsq, "linear")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (ModelSpec("ols", lsq.OLS), "taken"),
        (ModelSpec("fit", lsq.OLS), "taken"),
        (ModelSpec("a-b", lsq.OLS), "identifier"),
        ("x", "not a ModelSpec"),
    ],
)
def test_a_bad_plugin_leaves_nothing_behind(bad, message):
    before = lsq.list_models()
    with pytest.raises(ValueError, match=message):
        lsq.register(Plugin([ModelSpec("fine", lsq.OLS), bad]))
    assert lsq.list_models() == before


def test_auto_routes_around_gaps_and_faults(rng):
    class Narrow(Backend):
        name, capabilities = "narrow", frozenset({"multiplicative"})
        open = staticmethod(lsq.get_backend("numpy").open)

    trees, dm = [newick(TREE)], noise("ABCD", rng)
    with registered(backends=[BackendSpec("narrow", Narrow, priority=99)]):
        assert [lsq.score(trees, dm, *job).backend for job in (["ols"], ["fm"], ["ols", True])] == [
            "narrow",
            "numba",
            "numba",
        ]
        with pytest.raises(lsq.BackendUnavailableError, match="lacks the capability 'general'"):
            lsq.score(trees, dm, "fm", backend="narrow")
    with (
        registered(backends=[BackendSpec("faulty", lambda: 1 / 0, priority=99)]),
        pytest.warns(lsq.LsqWarning, match="ZeroDivisionError"),
    ):
        assert lsq.score(trees, dm).backend == "numba"


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (SimpleNamespace(), "not Weights"),
        (lsq.Weights(taxon=np.ones(3)), "each taxon"),
        (lsq.Weights(pair=np.tri(4)), "not symmetric"),
        (lsq.Weights(pair=np.ones((4, 4)), balanced=True), "combines"),
    ],
)
def test_a_models_weights_are_checked(weights, message, rng):
    class Careless(lsq.Model):
        def weights(self, distances, taxa):
            assert not distances.flags.writeable
            return weights

    with pytest.raises(ValueError, match=message):
        lsq.fit(newick(TREE), noise("ABCD", rng), Careless())


def test_the_example_plugin_installs_and_works_beside_a_broken_one(tmp_path):
    site = tmp_path / "site"
    done = python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        ROOT / "docs/example_plugin",
    )
    assert done.returncode == 0, done.stderr
    (broken := site / "broken-1.dist-info").mkdir()
    (broken / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (broken / "entry_points.txt").write_text("[skbio_lsq]\nbroken = no_such_module\n")
    (tmp_path / "d.csv").write_text(samples.table())
    code = f"""
import skbio, skbio_lsq.testing, skbio_lsq._cli as cli
cli.main(["backends"])
cli.main(["search", r"{tmp_path / "d.csv"}",
          "--model", "poisson:pseudocount=2", "--backend", "textbook"])
skbio_lsq.testing.check_backend("textbook")
assert "poisson" in dir(skbio.TreeNode().lsq)
assert not cli.main(["distances", r"{ROOT / "examples/simulated.fasta"}", "--metric", "ry"])
"""
    done = python("-c", code, PYTHONPATH=str(site))
    assert done.returncode == 0, done.stderr
    assert re.search(r"textbook available(?s:.*)broken +broken\s+ModuleNotFoundError", done.stdout)
    assert "plugin 'broken' is broken" in done.stderr
    assert "Poisson(pseudocount=2), general, on textbook" in done.stderr


def test_importing_loads_no_compiler_and_no_backend():
    # scikit-bio imports both libraries itself if it can, so hide them from it.
    code = """
import sys
sys.modules.update(numba=None, cupy=None)
import skbio
del sys.modules["numba"], sys.modules["cupy"]
import skbio_lsq
dir(skbio.TreeNode().lsq)
heavy = ("numba", "cupy", "distributed")
heavy += ("skbio_lsq_numba._backend", "skbio_lsq_cupy._backend")
print([name for name in heavy if name in sys.modules])
"""
    assert python("-c", code).stdout == "[]\n"


def test_the_core_never_imports_a_backend():
    sources = list((ROOT / "skbio_lsq").rglob("*.py"))
    assert sources
    assert not [
        path
        for path in sources
        if re.search(r"skbio_lsq_(numpy|numba|cupy)", path.read_text("utf-8"))
    ]


def test_the_wheel_holds_typed_packages_and_the_kernels(tmp_path):
    done = python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path)
    assert done.returncode == 0, done.stderr
    files = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    packages = {name.split("/")[0] for name in files if ".dist-info" not in name}
    assert packages == {f"skbio_lsq{end}" for end in ("", "_numpy", "_numba", "_cupy", "_cogent3")}
    assert files >= {f"{package}/py.typed" for package in packages} | {
        "skbio_lsq_cupy/kernels/general.cu",
        "skbio_lsq/_hosts/qiime2/citations.bib",
    }


def test_a_model_cannot_take_the_name_of_any_method(rng):
    accessors = newick(TREE).lsq, noise("ABCD", rng).lsq
    methods = {name for each in accessors for name in dir(type(each)) if not name.startswith("_")}
    assert methods >= {"fit", "fit_each", "fit_genes", "score", "support"}
    for name in methods:
        with pytest.raises(lsq.InputError, match=f"{name!r} is taken"):
            lsq.register(Plugin([ModelSpec(name, lsq.OLS)]))


def test_a_model_keeps_an_option_that_fit_has_since_gained():
    seen = []

    class Plugin:
        @lsq.plugins.hookimpl
        def skbio_lsq_models(self):
            yield lsq.plugins.ModelSpec("drawn", lambda seed=None: seen.append(seed) or lsq.OLS())

    lsq.register(plugin := Plugin())
    try:
        newick("(A,B,C);").lsq.drawn(matrix([1, 2, 2], "ABC"), seed=7)
    finally:
        lsq.unregister(plugin)
    assert seen == [7]
