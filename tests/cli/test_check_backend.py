"""``check-backend``. The whole suite runs in tests/backends, so here one check stands for it."""

import re
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest

import skbio_lsq as lsq
from skbio_lsq._cli import main
from skbio_lsq.backend import Backend
from skbio_lsq.testing import _conformance, _report, report_backend
from skbio_lsq.testing._timing import Workload

from ..backends.cuda.conftest import plugged_in
from ..backends.cuda.standin import CUDARuntimeError


@pytest.fixture(autouse=True)
def _short(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_report, "CHECKS", [_conformance.check_mixed_batches_in_chunks])
    monkeypatch.setattr(_report, "WORKLOADS", [Workload(20, "ols"), Workload(20, "fm", True)])
    monkeypatch.setattr("skbio_lsq.testing._timing._MOST_TIPS", 20 * 8)


def test_a_cpu_backend_is_checked_and_timed(capsys):
    assert main(["check-backend", "numpy"]) == 0
    report = capsys.readouterr().out
    assert report.startswith("The backend 'numpy' passed all 3 checks.")
    assert re.search(rf"skbio-lsq +{re.escape(lsq.__version__)}\n", report)
    assert re.search(r"20 taxa, fm, nonnegative +8( +[\d,.e+-]+){4}\n", report)


def test_the_report_names_the_device_and_the_driver(tmp_path):
    with plugged_in() as machine:
        assert main(["check-backend", "cupy:device=0", "-o", "report.txt"]) == 0
    report = (tmp_path / "report.txt").read_text()
    assert re.search(r"device +0, CPU emulator\n(?s:.*)CUDA driver +13\.2\n", report)
    assert "solve_binary 128" in report
    assert {"solve_binary", "solve_general"} <= {launch.name for launch in machine.launches}


def test_a_device_that_fails_at_the_start_still_gets_a_report(tmp_path, capsys, monkeypatch):
    with plugged_in():
        monkeypatch.setattr("skbio_lsq_cupy._backend.find_mismatch", lambda _: "it is off by 1")
        assert main(["check-backend", "cupy", "-o", "report.txt"]) == 1
        monkeypatch.undo()
    assert re.search(r"FAILED 1 of 1(?s:.*)off by 1", (tmp_path / "report.txt").read_text())
    assert "'cupy' failed: start" in capsys.readouterr().err


def test_without_a_device_there_is_an_error_and_no_report(tmp_path, capsys, monkeypatch):
    def count():
        raise CUDARuntimeError(100)

    cuda = SimpleNamespace(runtime=SimpleNamespace(getDeviceCount=count))
    monkeypatch.setitem(sys.modules, "cupy", SimpleNamespace(cuda=cuda))
    assert main(["check-backend", "cupy", "-o", "report.txt"]) == 1
    assert "there is no CUDA device" in capsys.readouterr().err
    assert not (tmp_path / "report.txt").exists()


def test_a_wrong_backend_fails_each_check_that_it_claims_and_is_not_timed():
    class Wrong(Backend):
        name, capabilities = "wrong", frozenset({"multiplicative"})

        def open(self, problem):
            doubled = replace(problem, distances=2 * problem.distances)
            return lsq.get_backend("numpy").open(doubled)

    report = report_backend(Wrong())
    assert report.failures == [
        "check_mixed_batches_in_chunks",
        "agrees with the CPU on 20 taxa, ols",
    ]
    assert str(report).startswith("The backend 'wrong' FAILED 2 of 2 checks.")
    assert report.timings.empty


def test_batches_stop_growing_at_the_time_asked_for():
    assert report_backend("numpy", 1e-9).timings["trees"].tolist() == [2, 2]
    assert list(report_backend("numpy", 0).checks) == ["check_mixed_batches_in_chunks"]
    with pytest.raises(lsq.InputError, match="0 or more"):
        report_backend("numpy", -1)
