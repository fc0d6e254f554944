"""The verdicts so far, and the survivors that are accounted for."""

import hashlib
import json
from pathlib import Path

from ....helpers import ROOT
from .mutant import PACKAGE
from .trials import SURVIVED

SURVIVORS = Path(__file__).with_name("survivors.txt")


def read_reasons(path=SURVIVORS):
    """A line at the margin is a reason, and the indented lines after it are its mutants."""
    reasons, reason = {}, None
    for line in path.read_text("utf-8").splitlines():
        if line.startswith(" "):
            assert reason, f"no reason for {line}"
            reasons[line.strip()] = reason
        elif line and not line.startswith("#"):
            reason = line
    return reasons


def discrepancies(verdicts, reasons):
    """``verdicts`` has every mutant of some files, and ``reasons`` the entries for those."""
    alive = {name for name, verdict in verdicts.items() if verdict == SURVIVED}
    unexplained = [f"NOT ACCOUNTED FOR {name}" for name in verdicts if name in alive - set(reasons)]
    stale = [
        f"STALE ({verdicts.get(name, 'no such mutant')}) {name}"
        for name in reasons
        if name not in alive
    ]
    return unexplained + stale


def _fingerprint():
    folders = PACKAGE, ROOT / "skbio_lsq" / "testing", Path(__file__).parents[1]
    paths = (path for folder in folders for path in sorted(folder.rglob("*")))
    code = b"".join(path.read_bytes() for path in paths if path.suffix in (".py", ".cu", ".h"))
    return hashlib.sha256(code).hexdigest()[:16]


class Journal:
    """A verdict holds until the backend or its tests change."""

    def __init__(self, path, keeps_kills):
        self._path, self._stamp = path, _fingerprint()
        path.parent.mkdir(exist_ok=True, parents=True)
        path.touch()
        latest = {name: rest for name, *rest in map(json.loads, path.read_text().splitlines())}
        self.verdicts = {
            name: verdict
            for name, (stamp, verdict) in latest.items()
            if stamp == self._stamp or (keeps_kills and verdict != SURVIVED)
        }

    def record(self, mutant, verdict):
        self.verdicts[mutant.name] = verdict
        with self._path.open("a") as file:
            print(json.dumps([mutant.name, self._stamp, verdict]), file=file)
