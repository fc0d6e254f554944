"""Mutate the kernels and the launch code, and hold the survivors to survivors.txt."""

import argparse
import sys
from collections import Counter

from ....helpers import ROOT
from .ledger import Journal, discrepancies, read_reasons
from .subjects import Kernels, LaunchCode
from .trials import SURVIVED, try_each

_FILES = Kernels.files + LaunchCode.files


def _options():
    parser = argparse.ArgumentParser("python -m tests.backends.cuda.mutation", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help=f"some of {', '.join(_FILES)}; default: all")
    add("--timeout", type=int, default=60, metavar="SECONDS", help="for each mutant")
    add("--keep-kills", action="store_true", help="after a change, retry only the survivors")
    options = parser.parse_args()
    if unknown := set(options.files) - set(_FILES):
        parser.error(f"there are no mutants of {', '.join(sorted(unknown))}")
    return options


def main():
    options = _options()
    skipped = set(_FILES) - set(options.files or _FILES)
    journal = Journal(ROOT / "build" / "mutants.jsonl", options.keep_kills)
    verdicts = {}
    for subject in (Kernels(), LaunchCode()):
        mutants = [mutant for mutant in subject.mutants if mutant.file not in skipped]
        if untried := [mutant for mutant in mutants if mutant.name not in journal.verdicts]:
            print(f"Trying {len(untried)} mutants.", flush=True)
            try_each(subject, untried, options.timeout, journal.record)
        verdicts |= {mutant.name: journal.verdicts[mutant.name] for mutant in mutants}
    reasons = {name: why for name, why in read_reasons().items() if name.split()[0] not in skipped}
    outcomes = Counter(
        f"{SURVIVED}: {reasons.get(name, 'not accounted for').partition(':')[0]}"
        if verdict == SURVIVED
        else f"killed: {verdict.partition(' in ')[0]}"
        for name, verdict in verdicts.items()
    )
    faults = discrepancies(verdicts, reasons)
    print(*faults, f"{len(verdicts):6} mutants", sep="\n")
    for outcome, count in sorted(outcomes.items()):
        print(f"{count:6} {outcome}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
