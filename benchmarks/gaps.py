"""What a flaw in the input costs the default search, in true splits."""

import numpy as np
from skbio import DistanceMatrix

import skbio_lsq as lsq

from .harness import Row
from .truth_data import sequences_of, simulate, splits_missed


def _missed(seed):
    truth, fasta = simulate("moderate", seed)
    dm = sequences_of(fasta).distances
    values = dm.data.copy()
    values[0, 1] = values[1, 0] = np.nan
    flawed = DistanceMatrix(values, dm.ids, validate=False)
    inputs = dm, flawed, sequences_of(simulate("fragments", seed)[1])
    return [100 * splits_missed(truth, lsq.search(each, seed=0).tree) for each in inputs]


def flaws():
    whole, *flawed = np.mean([_missed(seed) for seed in range(1000, 1020)], axis=0)
    limits = {"one pair missing": 0.5, "a tenth of the sequences cut to 300 sites": 5}
    for (flaw, limit), missed in zip(limits.items(), flawed, strict=True):
        measured, cost = f"{missed:.1f}% against {whole:.1f}%", missed - whole
        title = f"true splits missed with {flaw}"
        yield Row(title, measured, f"{cost:+.1f} points", f"< {limit}", cost < limit)


MEASUREMENTS = (flaws,)
