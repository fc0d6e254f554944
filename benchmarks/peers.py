"""R's ape and phangorn, timed inside R, and PHYLIP and FastTree, timed as processes."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from skbio import TreeNode

from .harness import ROOT, PeerMissingError
from .simulation import as_fasta

_READ_MATRIX = """
names <- readLines("names")
values <- readBin("values", "double", length(names)^2)
d <- as.dist(matrix(values, length(names), dimnames=list(names, names)))
"""
_TIME = """
suppressMessages(library(phangorn))
if (file.exists("trees")) trees <- read.tree("trees", keep.multi=TRUE)
seconds <- min(replicate({repeats}, system.time(result <<- {{{expression}}})[[3]]))
cat(seconds, format(result, digits=15))
"""
# FastME takes no missing pair. Of ape's two fillers, ``additive`` gives negative distances here.
_APE_TREES = {
    "fastme": "{if (anyNA(d)) d[] <- as.dist(ultrametric(d)); fastme.bal(d)}",
    "bionj": "if (anyNA(d)) bionjs(d) else bionj(d)",
}


def _rscript(code, folder=None):
    if not shutil.which("Rscript"):
        raise PeerMissingError("needs R with phangorn")
    done = subprocess.run(
        ["Rscript", "-e", code],
        cwd=folder,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise PeerMissingError(f"R failed: {' '.join(done.stderr.split())}")
    return done.stdout


def r_versions():
    code = (
        'cat("R", format(getRversion()), "with phangorn", '
        'format(packageVersion("phangorn")), "and ape", '
        'format(packageVersion("ape")), "on", sub(".*/(.*/)", "\\\\1", extSoftVersion()[["BLAS"]]))'
    )
    return _rscript(code)


def _on_matrix(code, dm, trees=()):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "names").write_text("\n".join(dm.ids) + "\n")
        dm.data.tofile(Path(folder, "values"))
        if trees:
            Path(folder, "trees").write_text("".join(map(str, trees)))
        return _rscript(_READ_MATRIX + code, folder)


def in_r(expression, dm, trees=(), repeats=1):
    """The seconds that an expression in ``d`` and ``trees`` takes, and the number that it gives."""
    code = _TIME.format(expression=expression, repeats=repeats)
    return tuple(map(float, _on_matrix(code, dm, trees).split()))


def _remembered(work, *key):
    """A peer's answer changes only with its command and its input, and takes seconds."""
    path = ROOT / "build/peers" / hashlib.sha256(repr(key).encode()).hexdigest()
    if not path.exists():
        answer, draft = work(), path.with_suffix(f".{os.getpid()}")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(answer)
        draft.replace(path)  # An interrupted run leaves no half answer.
    return path.read_text()


def ape_tree(method, dm):
    code = f"library(ape); cat(write.tree({_APE_TREES[method]}))"
    newick = _remembered(lambda: _on_matrix(code, dm), code, dm.ids, dm.data.tobytes())
    return TreeNode.read([newick], "newick")


def run_fasttree(options, fasta, folder=None):
    program = shutil.which("fasttree") or shutil.which("FastTree")
    if not program:
        raise PeerMissingError("needs FastTree")
    command = [program, *options.split()]
    return subprocess.run(
        command, input=fasta, cwd=folder, capture_output=True, text=True, check=True
    )


def fasttree_tree(options, fasta):
    newick = _remembered(lambda: run_fasttree(options, fasta).stdout, "fasttree", options, fasta)
    return TreeNode.read([newick], "newick")


def fasttree_likelihood(options, fasta, tree):
    """A binary topology's log-likelihood with its best lengths. ``options`` has ``-gamma``."""
    options, newick = f"{options} -nosupport -nome -mllen -intree tree", str(tree)

    def log():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "tree").write_text(newick)
            return run_fasttree(options, fasta, folder).stderr

    text = _remembered(log, "fasttree", options, fasta, newick)
    return float(re.search(r"Gamma\(20\) LogLk = (\S+)", text)[1])


def ape_supports(msa, count):
    """Seconds for that many replicates of Kimura distances and a balanced search."""
    code = f"""
library(ape)
x <- read.dna("sequences", "fasta")
build <- function(x) fastme.bal(dist.dna(x, "K80", pairwise.deletion=TRUE))
tree <- build(x)
cat(system.time(boot.phylo(tree, x, build, {count}, quiet=TRUE))[[3]])
"""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sequences").write_text(as_fasta(msa))
        return float(_rscript(code, folder))


def phylip_search(name, dm):
    """Seconds and rss for ``fitch`` or ``kitsch``, with global rearrangement."""
    keys = b"G\nY\n" if name == "fitch" else b"Y\n"
    program = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/lib/phylip/bin")
    if not program:
        raise PeerMissingError("needs PHYLIP")
    rows = (f"t{i:<9} " + " ".join(f"{d:.12f}" for d in row) for i, row in enumerate(dm.data))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "infile").write_text("\n".join([str(len(dm.ids)), *rows, ""]))
        start = time.perf_counter()
        subprocess.run([program], input=keys, cwd=folder, capture_output=True, check=True)
        elapsed = time.perf_counter() - start
        ordered_pairs = (
            Path(folder, "outfile").read_text().rpartition("Sum of squares =")[2].split()[0]
        )
    return elapsed, float(ordered_pairs) / 2
