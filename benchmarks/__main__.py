"""Run ``python -m benchmarks [SUITE ...]`` from the repository's root, on a quiet machine."""

import argparse
import os
import platform
import re
import warnings
from importlib import import_module
from importlib.metadata import version
from itertools import groupby

import skbio_lsq as lsq

from .harness import ROOT, PeerMissingError, processor

SUITES = (
    "starting",
    "scoring",
    "limits",
    "samples",
    "models",
    "reading",
    "searching",
    "gaps",
    "truth",
    "placing",
    "sequences",
    "genotypes",
    "coverage",
    "genes",
    "dating",
    "clocks",
    "scale",
    "gpu",
)
_COLUMNS = ("Work", "Measured", "Result")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("-k", default="", help="only measurements whose function name has this")
    parser.add_argument("--manual", action="store_true", help="put the figures in the manual")
    options = parser.parse_args()
    if options.manual and options.k:
        parser.error("--manual takes whole suites")
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    lsq.set_num_threads(2)
    os.environ["SKBIO_LSQ_COMPILE"] = "always"  # Figures are warm unless they say otherwise.
    warnings.simplefilter("ignore", lsq.LsqWarning)
    packages = ", ".join(f"{name} {version(name)}" for name in ("scikit-bio", "numpy", "numba"))
    print(f"{processor()}, 2 threads; Python {platform.python_version()}, {packages}")
    for suite in options.suites or SUITES:
        print(f"\n## {suite}")
        measures = import_module(f"benchmarks.{suite}").MEASUREMENTS
        for columns, group in groupby(measures, _columns_of):
            rows = list(_run(columns, group, options.k))
            if options.manual:
                _record(suite, columns, rows)


def _line(*cells):
    return f"| {' | '.join(cells)} |\n"


def _columns_of(measure):
    """A measurement may have ``columns`` of its own. Its rows' ``measured`` then spans several."""
    return getattr(measure, "columns", _COLUMNS)


def _head(*columns):
    return _line(*columns) + _line(*["---"] * len(columns))


def _run(columns, measures, wanted):
    print(f"\n{_head(*columns, 'Target', 'Met')}", end="")
    for measure in measures:
        try:
            for row in measure() if wanted in measure.__name__ else ():
                verdict = "" if row.met is None else "yes" if row.met else "**no**"
                print(_line(*row[:-1], verdict), end="", flush=True)
                yield row
        except PeerMissingError as reason:
            print(_line(measure.__name__, f"skipped: {reason}", *[""] * len(columns)), end="")


def _record(suite, columns, rows):
    """Replace the suite's table that has these columns. Targets are for developers only."""
    page, head = ROOT / "docs/benchmarks.md", re.escape(_head(*columns))
    body = "".join(_line(*row[:3]) for row in rows)
    old = re.compile(rf"(?im)(^## {suite}\n(?:(?!## ).*\n)*?{head})(?:\|.*\n)*")
    page.write_text(old.sub(lambda found: found[1] + body, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
