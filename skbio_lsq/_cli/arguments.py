"""The commands and their options."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import Any

from .._base import VERSION
from .._io import FORMATS
from .._registry import list_models
from .._sequences import METRICS
from .._solve import CRITERIA
from . import commands, demo
from .precompile import run_compile


def _count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(text)


def _positive_count(text: str) -> int:
    if _count(text) < 1:
        raise ArgumentTypeError("expected at least 1")
    return int(text)


def _burnin(text: str) -> int | float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a number of trees or a share, not {text!r}") from None


def _add_common(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("matrix", metavar="MATRIX", help="distances or an alignment, or - for standard input")
    model = parser.add_mutually_exclusive_group().add_argument
    names = ", ".join(list_models())
    model(
        "-m",
        "--model",
        metavar="NAME",
        help=f"{names}; with arguments as in fm:floor=0.01; default: ols, or bme to search",
    )
    model("--variances", metavar="FILE", help="a matrix with each pair's variance")
    model("--taxon-variances", metavar="FILE", help="a name and a variance on each line")
    add("--nonnegative", action="store_true", help="find the best lengths that are not negative")
    add("--min-length", type=float, metavar="X", help="a lower bound on every edge")
    add("--prune", action="store_true", help="drop tips that have no distances")
    add("--backend", default="auto", metavar="NAME", help="with options as in cupy:device=1")
    add("--matrix-index", type=_count, metavar="I", help="which of several matrices, from 0")


def _add_genes(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "genes", metavar="GENES", nargs="+", help="files or a folder: trees, matrices or alignments"
    )
    add("trees", metavar="TREE", help="the species tree")
    add("--weights", metavar="FILE", help="a number on each line, or a gene's name and a number")
    add("--nonnegative", action="store_true", help="find the best lengths that are not negative")
    add("--prune", action="store_true", help="drop tips that are in no gene")
    add("--rates", metavar="FILE", help="write each gene's rate and share of the misfit as TSV")
    add("--edges", metavar="FILE", help="write each edge's length as TSV")
    parser.set_defaults(plot_kind="tree")


def _add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--threads", type=_positive_count, metavar="N", help="default: every core")
    add("-o", "--output", metavar="FILE", help="write the result here, not to standard output")


def _add_tree_output(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--plot", metavar="FILE", help="draw the result (.png, .pdf, .svg); needs matplotlib")
    add(
        "--output-format",
        choices=("newick", "nexus"),
        help="of trees; default: by the file's ending, or as the input",
    )
    add("--bare-underscores", action="store_true", help="do not quote names for an underscore")


def _add_sequences(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("distances from an alignment").add_argument
    add("--metric", choices=METRICS, help="default: k2p, or poisson for protein")
    add("--gamma", type=float, metavar="SHAPE", help="let rates vary among sites")
    add("--shared-by-all", action="store_true", help="drop each site with a gap or an ambiguity")
    add("--alphabet", choices=("dna", "rna", "protein"), help="default: from the file")


def _add_replicates(parser: ArgumentParser, use: str, of_file: str | None) -> None:
    parser.add_argument("--seed", type=_count, help="the same seed gives the same result")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--replicates", type=_positive_count, metavar="N", help=f"resample the alignment; {use}")
    if of_file:
        add("--bootstrap", metavar="FILE", help=f"replicate matrices; {of_file}")


def _add_rooting(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--outgroup", action="append", metavar="A,B", help="root the tree beside these taxa")
    add("--root", choices=("midpoint", "best"), help="best is for a clock")


def _add_text_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--encoding", metavar="NAME", help="of text that is not UTF-8, such as cp1251")
    add("--strip-names", action="store_true", help="remove folders and endings such as .fna")


def _or_no(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def value(text: str) -> Any:
        return False if text.lower() in ("no", "false") else convert(text)

    return value


def _name_or_position(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _columns(text: str) -> list[str | int]:
    return list(map(_name_or_position, text.split(",")))


def _add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading files, where their content cannot say").add_argument
    add("--format", choices=FORMATS, help="of the matrix")
    add("--sheet", type=_name_or_position, metavar="NAME", help="which sheet of a workbook")
    add(
        "--similarity",
        type=_or_no(float),
        metavar="X",
        help="what identical taxa score: 100 or 1; or no",
    )
    add(
        "--missing",
        type=float,
        action="append",
        default=[],
        metavar="X",
        help="a value that means no distance",
    )
    add("--negative", choices=("zero", "keep"), help="what to do with negative distances")
    add("--symmetrize", action="store_true", help="average a matrix that is not symmetric")
    add("--triangle", choices=("lower", "upper"), help="read only this triangle")
    add("--columns", type=_columns, metavar="A,B,D", help="of a list of pairs, by header or from 0")
    add("--names", metavar="FILE", help="for a matrix that has none")
    add("--thousands", type=_or_no(str), metavar="MARK", help="the mark between thousands; or no")


def _add_tree_file(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("trees", metavar="TREES", help="Newick, NEXUS and others, or - for standard input")
    add("--burnin", type=_burnin, default=0, metavar="N", help="trees to skip: a number or a share")
    add("--skip-incomplete", action="store_true", help="leave out a last tree that is cut off")


def _add_fit_outputs(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--edges", metavar="FILE", help="write each edge's length and standard error as TSV")
    add(
        "--plot-kind", choices=("tree", "fitted", "residuals"), default="tree", help="default: tree"
    )


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="skbio-lsq", description="Exact least-squares phylogenetics.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    summaries = {
        "fit": (commands.run_fit, "put branch lengths on each tree of a file"),
        "score": (commands.run_score, "print each tree's length and rss as TSV"),
        "search": (commands.run_search, "find the best tree"),
        "genes": (commands.run_genes, "put lengths on a species tree from many genes"),
        "distances": (commands.run_distances, "print the distances of an alignment"),
        "backends": (commands.run_backends, "list the backends and broken plugins"),
        "compile": (run_compile, "compile everything now, for an image or a shared install"),
        "demo": (demo.run, "rank every tree for seven mammals, and draw the best"),
    }
    made = {}
    for name, (run, summary) in summaries.items():
        made[name] = subparsers.add_parser(
            name, help=summary, description=summary, allow_abbrev=False
        )
        made[name].set_defaults(run=run, parser=made[name])
    takers = {
        _add_common: "fit score search",
        _add_tree_file: "fit score",
        _add_genes: "genes",
        _add_output: "fit score search genes distances",
        _add_tree_output: "fit score search genes",
        _add_fit_outputs: "fit search",
        _add_rooting: "fit search",
        _add_sequences: "fit score search genes distances",
        _add_reading: "fit score search genes",
        _add_text_options: "fit score search genes distances",
    }
    for add_options, names in takers.items():
        for name in names.split():
            add_options(made[name])
    intervals = "adds intervals to --edges"
    _add_replicates(made["fit"], f"gives supports, and {intervals}", intervals)
    _add_replicates(made["search"], *[f"gives supports, and {intervals}"] * 2)
    _add_replicates(made["score"], *["says which trees the data cannot reject"] * 2)
    _add_replicates(made["distances"], "prints that many matrices", None)
    for name in ("score", "search"):
        made[name].add_argument("--criterion", choices=CRITERIA, help="default: by the model")

    add = made["fit"].add_argument
    add("--ultrametric", action="store_true", help="fit a clock from the tree's root")
    add("--dates", metavar="FILE", help="the tips' dates; the tree is then printed in time")
    add("--date-column", type=_name_or_position, metavar="NAME", help="by header, or from 0")
    add("--tree-index", type=_count, metavar="I", help="fit only this tree, from 0 after burn-in")
    add = made["score"].add_argument
    add("--top", type=_positive_count, metavar="K", help="print only the best K, best first")
    add("--best", metavar="FILE", help="write the best tree, fitted")
    add("--scheduler", metavar="ADDRESS", help="score on this Dask cluster")
    add = made["search"].add_argument
    add("--start", metavar="TREE", help="a tree to improve")
    add("--ultrametric", action="store_true", help="find the rooted tree that fits a clock best")
    add("--effort", type=float, default=1.0, metavar="X", help="0 for one descent; default: 1")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="stop with the best tree so far; replicates come on top",
    )
    add = made["distances"].add_argument
    add("matrix", metavar="ALIGNMENT", help="FASTA and others, or - for standard input")
    add("--output-format", choices=("table", "phylip"), help="default: a table, unless to .phy")
    return parser
