"""What is compiled, and when. Each test starts a new process."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

from ..helpers import ROOT, python


def run(code, cache, mode="auto", **environment):
    done = python("-c", code, NUMBA_CACHE_DIR=str(cache), SKBIO_LSQ_COMPILE=mode, **environment)
    assert done.returncode == 0, done.stderr
    return done


def entries(cache):
    return {path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}


def test_the_readme_and_other_small_jobs_compile_nothing(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    readme = (ROOT / "README.md").read_text("utf-8")
    commands = [shlex.split(line)[2:] for line in re.findall(r"(?m)^\$ .*", readme)]
    code = f"""
import os; os.chdir({str(tmp_path)!r})
{re.search(r"(?s)```python(.*?)```", readme)[1]}
from skbio_lsq._cli import main
assert not any(map(main, {[*commands, ["demo"]]!r}))
from tests.helpers import *
rng = np.random.default_rng(0)
dm = noisy(tree := reference.random_tree(names(100), rng, "rooted"), rng)
for model in ("ols", "bme", "fm"):
    assert lsq.fit(tree, dm, model, True).backend == "numpy"
    lsq.fit(tree, dm, model, ultrametric=True).edges
assert lsq.score(lsq.TreeBatch.random(names(30), 1000), dm, backend="numpy").backend == "numpy"
"""
    run(code, tmp_path / "cache", PYTHONPATH=str(ROOT))
    assert not entries(tmp_path / "cache")


def test_a_small_job_compiles_once_it_has_been_repeated_enough(tmp_path):
    code = """
import skbio_lsq as lsq
from skbio_lsq._base.kernels import kernel
from tests.helpers import *
kernel._PER_FUNCTION = kernel._PER_BYTE = 0
dm, trees = noise(names(20), np.random.default_rng(0)), lsq.TreeBatch.random(names(20), 50)
used = [lsq.score(trees, dm).backend]
while used[-1] == "numpy" and len(used) < 5000:
    used.append(lsq.score(trees, dm).backend)
print(len(used), used[-1])
"""
    cold, backend = run(code, tmp_path).stdout.split()
    warm, _ = run(code, tmp_path).stdout.split()
    assert (backend, 1 < int(warm) < int(cold)) == ("numba", True)


ANSWERS = """
import json, skbio_lsq as lsq
from tests.helpers import *
rng, numbers, trees = np.random.default_rng(1), [], []
for shape in reference.SHAPES:
    tree = lsq.read_trees(io.StringIO(str(reference.random_tree(names(15), rng, shape))))[0]
    dm = lsq.read_distances(io.StringIO(noisy(tree, rng).to_data_frame().to_csv()))
    for model in ("ols", "bme", "fm", "exponential"):
        fit = lsq.fit(tree, dm, model, True)
        numbers += [fit.rss, *fit.edges["length"], *fit.edges["stderr"], *fit.taxon_shares()]
# Whole numbers, so that many trees and moves tie.
for size in (7, 13):
    dm = matrix(rng.integers(3, 7, math.comb(size, 2)), names(size))
    for model, criterion, bound in (("bme", None, 0), ("ols", "length", 0), ("fm", None, 1)):
        found = lsq.search(dm, model, criterion, seed=3, nonnegative=bound)
        trees.append([node.name for node in found.tree.postorder()])
        numbers.append(found.length)
print(json.dumps([numbers, trees]))
"""


def test_the_answer_does_not_depend_on_what_is_compiled():
    cold, warm = (
        json.loads(python("-c", ANSWERS, SKBIO_LSQ_COMPILE=mode).stdout)
        for mode in ("never", "always")
    )
    assert_allclose(cold[0], warm[0], 1e-12, 1e-12)
    assert cold[1] == warm[1]


def test_everything_conforms_with_numba_turned_off(tmp_path):
    code = """
import skbio_lsq as lsq, skbio_lsq.testing, skbio_lsq_numba._dense
skbio_lsq_numba._dense.LAPACK_EDGES = 15
for name in ("numpy", "numba"):
    for check in lsq.testing.CHECKS[:6]:  # The others draw trees that are too large for Python.
        check(lsq.get_backend(name))
assert lsq.search(lsq.read_distances("examples/primates.phy")).backend == "numpy"
"""
    run(code, tmp_path, NUMBA_DISABLE_JIT="1")
    assert not entries(tmp_path)


def test_compile_leaves_nothing_to_compile():
    """On the ordinary cache, so that the other tests share the work."""
    assert python("-m", "skbio_lsq", "compile").returncode == 0
    code = f"""
import gc
from skbio_lsq._base.kernels import cache, kernel
cache._announce_compiling = None
from skbio_lsq._cli import main
assert main(["compile"]) == 0
kernels = {{each for each in gc.get_objects() if type(each) is kernel.Kernel}}
unused = kernels.difference(*(each.calls for each in kernels if each.is_compiled))
assert not unused, [each.function for each in unused]
{ANSWERS}
dm.data.flags.writeable = False
lsq.score(lsq.TreeBatch.all_topologies(names(5))[::2], dm, "fm", min_length=0).best().edges
again = [each.function for each in kernels if each.is_compiled and len(each._entry.signatures) > 1]
assert not again, again
"""
    done = python("-c", code)
    assert done.returncode == 0, done.stderr
    assert "compiled already" in done.stderr


@pytest.fixture
def package(tmp_path):
    """A kernel in one file that calls one in another."""
    head = "from skbio_lsq._base import compiled\n"
    (tmp_path / "inner.py").write_text(
        f"{head}STEP = 1\n@compiled\ndef add(x):\n    return x + STEP\n"
    )
    (tmp_path / "outer.py").write_text(
        f"{head}from inner import add\n@compiled\ndef twice(x):\n    return 2 * add(x)\n"
    )
    return tmp_path


# These need only the lowest layer, so they are spared the seconds that scikit-bio takes to import.
BARE = f"""import sys, types
sys.modules["skbio_lsq"] = types.ModuleType("skbio_lsq")
sys.modules["skbio_lsq"].__path__ = [{str(ROOT / "skbio_lsq")!r}]
"""
CALL = "import outer; print(outer.twice(10))"
ON_A_TERMINAL = "import sys; sys.stderr.isatty = lambda: True\n"


def call(package, prefix="", cache="cache", **environment):
    settings = {"PYTHONPATH": str(package), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    return run(BARE + prefix + CALL, cache and package / cache, "always", **settings)


def test_a_change_to_a_kernel_in_another_file_is_seen(package):
    inner = package / "inner.py"
    for old, new, expected in (("", "", 22), ("x + STEP", "x - STEP", 18), ("= 1", "= 4", 12)):
        inner.write_text(inner.read_text().replace(old, new))
        assert int(call(package, cache="").stdout) == expected
        assert len(entries(package)) == 1


def test_a_new_order_of_fields_is_seen_at_any_depth(package):
    source = """from collections import namedtuple
from skbio_lsq._base import compiled
Inner, Outer = namedtuple("Inner", {!r}), namedtuple("Outer", {!r})
@compiled
def pick(both):
    return both.x.a
def twice(_):
    return pick(Outer(x=Inner(a=1, b=2), y=Inner(a=3, b=4)))
"""
    for fields in (("a b", "x y"), ("a b", "y x"), ("b a", "x y")):
        (package / "outer.py").write_text(source.format(*fields))
        assert call(package).stdout == "1\n"


def test_another_version_has_entries_of_its_own(package):
    call(package)
    call(package, "from skbio_lsq._base.kernels import kernel; kernel.VERSION = '99'\n")
    assert len(entries(package)) == 2


def test_compiling_is_announced_on_a_terminal_and_a_damaged_entry_is_replaced(package):
    assert call(package).stderr == ""
    assert call(package, ON_A_TERMINAL).stderr == ""
    [entry] = entries(package)
    entry.write_bytes(entry.read_bytes()[:-9])
    done = call(package, ON_A_TERMINAL)
    assert (done.stdout, done.stderr.count("happens once")) == ("22\n", 1)


def test_a_read_only_install_serves_its_cache_and_sends_the_rest_home(package):
    call(package, cache="")
    before = entries(package)
    read_only = """
from skbio_lsq._base.kernels import cache
write = cache.write_whole
cache.write_whole = lambda path, data: open("/") if "pycache" in str(path) else write(path, data)
import outer; outer.twice(0.5)
"""
    call(package, read_only, cache="", XDG_CACHE_HOME=str(package / "home"))
    assert len(entries(package / "home")) == 1
    assert entries(package / "__pycache__") == before


def test_parallel_first_runs_keep_their_entries_apart(package):
    settings = {"PYTHONPATH": str(package), "NUMBA_CACHE_DIR": str(package / "cache")}
    jobs = [
        subprocess.Popen(
            [sys.executable, "-c", BARE + CALL.replace("10", x)], env=os.environ | settings
        )
        for x in ("1", "2", "0.5")
    ]
    assert [job.wait() for job in jobs] == [0] * 3
    before = entries(package)
    assert call(package, "import outer; print(outer.twice(0.25))\n").stdout == "2.5\n22\n"
    assert (len(before), entries(package)) == (2, before)
