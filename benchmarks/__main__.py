"""Run ``python -m benchmarks [SUITE ...]`` from the repository's root, on a quiet machine."""

import argparse
import platform
import warnings
from importlib import import_module
from importlib.metadata import version

import skbio_lsq as lsq

from .harness import PeerMissingError, processor

SUITES = ("scoring", "models", "reading", "searching", "scale", "gpu")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("-k", default="", help="only measurements whose function name has this")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    lsq.set_num_threads(2)
    warnings.simplefilter("ignore", lsq.LsqWarning)
    packages = ", ".join(f"{name} {version(name)}" for name in ("scikit-bio", "numpy", "numba"))
    print(f"{processor()}, 2 threads; Python {platform.python_version()}, {packages}")
    for suite in options.suites or SUITES:
        print(f"\n## {suite}\n\n| Work | Measured | Result | Target | Met |\n|{' --- |' * 5}")
        for measure in import_module(f"benchmarks.{suite}").MEASUREMENTS:
            if options.k not in measure.__name__:
                continue
            try:
                for row in measure():
                    print(row, flush=True)
            except PeerMissingError as reason:
                print(f"| {measure.__name__} | skipped: {reason} | | | |")


if __name__ == "__main__":
    main()
