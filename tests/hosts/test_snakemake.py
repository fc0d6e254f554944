import json

import pytest

import skbio_lsq as lsq

from .manual import example, shell, with_examples


def test_the_workflow_dates_the_outbreak(tmp_path):
    command = example("Snakemake and other workflow managers", "sh")
    shell(command, with_examples(tmp_path))
    inferred, dated = (
        json.loads((tmp_path / f"results/{name}.json").read_text()) for name in ("infer", "date")
    )
    expected = lsq.date(tmp_path / "examples/virus.fasta", tmp_path / "examples/virus.csv", seed=1)
    assert inferred["seed"] == 1
    assert dated["estimates"]["rate"] == pytest.approx(expected.rate, 1e-6)
    lowest, highest = dated["estimates"]["rate_interval"]
    assert lowest < 0.002 < highest
    assert lsq.read_trees(tmp_path / "results/dated.nex")[0].count(tips=True) == expected.n_taxa
    assert "Nothing to be done" in shell(command, tmp_path)
