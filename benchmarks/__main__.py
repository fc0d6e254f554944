"""Run ``python -m benchmarks [SUITE ...]`` from the repository's root, on a quiet machine."""

import argparse
import os
import platform
import re
import warnings
from importlib import import_module
from importlib.metadata import version

import skbio_lsq as lsq

from .harness import ROOT, PeerMissingError, processor

SUITES = (
    "starting",
    "scoring",
    "limits",
    "models",
    "reading",
    "searching",
    "gaps",
    "sequences",
    "coverage",
    "genes",
    "clocks",
    "scale",
    "gpu",
)
_COLUMNS = ("Work", "Measured", "Result", "Target", "Met")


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
        rows = list(_run(suite, options.k))
        if options.manual:
            _record(suite, rows)


def _line(*cells):
    return f"| {' | '.join(cells)} |\n"


def _run(suite, wanted):
    print(f"\n## {suite}\n\n{_line(*_COLUMNS)}{_line(*['---'] * len(_COLUMNS))}", end="")
    for measure in import_module(f"benchmarks.{suite}").MEASUREMENTS:
        try:
            for row in measure() if wanted in measure.__name__ else ():
                verdict = "" if row.met is None else "yes" if row.met else "**no**"
                print(_line(*row[:-1], verdict), end="", flush=True)
                yield row
        except PeerMissingError as reason:
            print(_line(measure.__name__, f"skipped: {reason}", "", "", ""), end="")


def _record(suite, rows):
    """Replace the table under the suite's heading. Targets are for developers, and stay here."""
    page = ROOT / "docs/benchmarks.md"
    table = "".join(_line(*cells[:3]) for cells in (_COLUMNS, ["---"] * 3, *rows))
    old = re.compile(rf"(?im)(^## {suite}\n(?:(?!\|).*\n)*)(?:\|.*\n)+")
    page.write_text(old.sub(lambda found: found[1] + table, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
