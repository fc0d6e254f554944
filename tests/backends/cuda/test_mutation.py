"""The bookkeeping of ``make mutants``, which itself is too slow for this suite."""

from .mutation.ledger import Journal, discrepancies, read_reasons
from .mutation.subjects import Kernels, LaunchCode
from .mutation.trials import SURVIVED


def test_each_listed_survivor_is_still_a_mutant():
    names = [mutant.name for subject in (Kernels(), LaunchCode()) for mutant in subject.mutants]
    assert len(set(names)) == len(names)
    assert set() < read_reasons().keys() <= set(names)


def test_an_unlisted_survivor_and_a_stale_entry_are_faults():
    verdicts = {"listed": SURVIVED, "new": SURVIVED, "dead": "failed", "since killed": "failed"}
    reasons = dict.fromkeys(["listed", "since killed", "gone"], "equivalent")
    assert discrepancies(verdicts, reasons) == [
        "NOT ACCOUNTED FOR new",
        "STALE (failed) since killed",
        "STALE (no such mutant) gone",
    ]


def test_a_run_resumes_until_the_code_changes(tmp_path, monkeypatch):
    path, (one, other, *_) = tmp_path / "journal", LaunchCode().mutants
    journal = Journal(path, False)
    journal.record(one, "failed")
    journal.record(other, SURVIVED)
    assert Journal(path, False).verdicts == {one.name: "failed", other.name: SURVIVED}
    monkeypatch.setattr(f"{Journal.__module__}._fingerprint", lambda: "changed")
    assert Journal(path, False).verdicts == {}
    assert Journal(path, True).verdicts == {one.name: "failed"}
