"""The groups of options that several commands take."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from typing import Any

from .._io import FORMATS
from .._registry import list_metrics, list_models
from .._solve import CRITERIA

_METRIC_HELP = "default: k2p; poisson for protein, ibs for a VCF, count for profiles"


def count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"expected a whole number, not {text!r}")
    return int(text)


def positive_count(text: str) -> int:
    if count(text) < 1:
        raise ArgumentTypeError("expected at least 1")
    return int(text)


def _shape(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a number or auto, not {text!r}") from None


def _burnin(text: str) -> int | float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a number of trees or a share, not {text!r}") from None


def add_problem(parser: ArgumentParser) -> None:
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
    add("--matrix-index", type=count, metavar="I", help="which of several matrices, from 0")


def add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--threads", type=positive_count, metavar="N", help="default: every core allowed")
    add("-o", "--output", metavar="FILE", help="write the result here, not to standard output")


def add_tree_output(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--plot", metavar="FILE", help="draw the result (.png, .pdf, .svg); needs matplotlib")
    add_tree_format(parser)


def add_tree_format(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--output-format",
        choices=("newick", "nexus"),
        help="of trees; default: by the file's ending, or as the input",
    )
    add("--bare-underscores", action="store_true", help="do not quote names for an underscore")


def add_sequences(parser: ArgumentParser, default: str = _METRIC_HELP) -> None:
    add = parser.add_argument_group("distances from an alignment or genotypes").add_argument
    names = ", ".join(list_metrics())
    add("--metric", metavar="NAME", help=f"{names}; {default}")
    add(
        "--gamma",
        type=_shape,
        metavar="SHAPE",
        help="let rates vary among sites; auto estimates it",
    )
    add("--shared-by-all", action="store_true", help="drop each site with a gap or an ambiguity")
    add("--alphabet", choices=("dna", "rna", "protein"), help="default: from the file")
    add(
        "--constant-sites",
        type=_four_counts,
        metavar="A,C,G,T",
        help="those left out of an alignment of variable sites",
    )
    add("--heterozygotes", action="store_true", help="count codes such as R as genotypes")
    add(
        "--sites",
        type=positive_count,
        metavar="N",
        help="the length that genotypes or a tree's lengths are from",
    )


def _four_counts(text: str) -> list[int]:
    if len(counts := text.split(",")) != 4:
        raise ArgumentTypeError("expected four counts with commas between, as snp-sites -C prints")
    return [count(part.strip()) for part in counts]


def add_replicates(parser: ArgumentParser, use: str, of_file: str | None) -> None:
    parser.add_argument("--seed", type=count, help="the same seed gives the same result")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--replicates", type=positive_count, metavar="N", help=f"resample the alignment; {use}")
    if of_file:
        add("--bootstrap", metavar="FILE", help=f"replicate matrices; {of_file}")


def add_rooting(parser: ArgumentParser, roots: tuple[str, ...] = ("midpoint", "best")) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--outgroup", action="append", metavar="A,B", help="root the tree beside these taxa")
    add("--root", choices=roots, help="best is for a clock" if "best" in roots else None)


def add_encoding(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--encoding", metavar="NAME", help="of text that is not UTF-8, such as cp1251"
    )


def add_text_options(parser: ArgumentParser) -> None:
    add_encoding(parser)
    parser.add_argument(
        "--strip-names", action="store_true", help="remove folders and endings such as .fna"
    )


def _or_no(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def value(text: str) -> Any:
        return False if text.lower() in ("no", "false") else convert(text)

    return value


def yes_or_no(text: str) -> bool:
    if text.lower() not in ("yes", "true", "no", "false"):
        raise ArgumentTypeError(f"must be yes or no, not {text!r}")
    return text.lower() in ("yes", "true")


def name_or_position(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _columns(text: str) -> list[str | int]:
    return list(map(name_or_position, text.split(",")))


def add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading files, where their content cannot say").add_argument
    add("--format", choices=FORMATS, help="of the matrix")
    add("--sheet", type=name_or_position, metavar="NAME", help="which sheet of a workbook")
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


def add_tree_file(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("trees", metavar="TREES", help="Newick, NEXUS and others, or - for standard input")
    add("--burnin", type=_burnin, default=0, metavar="N", help="trees to skip: a number or a share")
    add("--skip-incomplete", action="store_true", help="leave out a last tree that is cut off")


def add_fit_outputs(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--edges", metavar="FILE", help="write each edge's length and standard error as TSV")
    add(
        "--plot-kind", choices=("tree", "fitted", "residuals"), default="tree", help="default: tree"
    )


def add_criterion(parser: ArgumentParser) -> None:
    parser.add_argument("--criterion", choices=CRITERIA, help="default: by the model")


def add_files(parser: ArgumentParser, metric_help: str = _METRIC_HELP) -> None:
    """For a command that reads any kind of data and writes a tree."""
    add_output(parser)
    add_tree_output(parser)
    add_sequences(parser, metric_help)
    add_reading(parser)
    add_text_options(parser)
