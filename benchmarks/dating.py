"""``date`` against the truth, against dating a matrix, and beside TreeTime."""

import io
from functools import cache

import numpy as np

import skbio_lsq as lsq

from .commands import program, run_command, run_ours
from .dated_data import KINDS, RATE, counted_tree, outbreak
from .harness import ROOT, Row, data_file, duration, faster

# The constants were chosen on seeds below 30.
_SEEDS = range(1000, 1060)
_FOLDER = ROOT / "build/dating"


def _trial(kind, seed):
    true = outbreak(kind, seed)
    sequences, dates = lsq.Sequences(io.StringIO(true.fasta)), true.dates
    found = lsq.infer(sequences, seed=0, progress=False)
    dated = lsq.date(found, dates)
    rng = np.random.default_rng(seed)
    name = str(rng.choice(list(dates)))
    slipped = lsq.date(found, dates | {name: dates[name] + rng.choice([-10, 10])})
    (lowest, highest), (earliest, latest) = dated.rate_interval, dated.root_date_interval
    return {
        "error": dated.rate / RATE - 1,
        "of pairs": lsq.fit(found.tree, sequences, dates=dates, root="best").rate / RATE - 1,
        "rate held": lowest <= RATE <= highest,
        "root held": earliest <= true.node_dates[0] <= latest,
        "named": name in slipped.outliers,
        "alarms": len(dated.outliers) / len(dates),
    }


def accuracy():
    errors = []
    for kind in KINDS:
        trials = [_trial(kind, seed) for seed in _SEEDS]
        mean = {key: np.mean([trial[key] for trial in trials]) for key in trials[0]}
        errors.append(
            [
                np.sqrt(np.mean([trial[key] ** 2 for trial in trials]))
                for key in ("error", "of pairs")
            ]
        )
        measured = "RMS error {:.1%} against {:.1%}".format(*errors[-1])
        yield Row(
            f"{kind}: the rate, against `fit`",
            measured,
            f"bias {mean['error']:+.1%}",
            "< 3%",
            abs(mean["error"]) < 0.03,
        )
        held = mean["rate held"], mean["root held"]
        yield Row(
            f"{kind}: 95% intervals that hold the truth",
            "rate {:.0%}, root {:.0%}".format(*held),
            "",
            "≥ 90%",
            min(held) >= 0.9,
        )
        alarms = f"{300 * mean['alarms']:.2f} false alarms in 300 tips"
        is_met = mean["named"] >= 0.95 and mean["alarms"] < 1 / 300
        yield Row(
            f"{kind}: a date wrong by ten years",
            f"named in {mean['named']:.0%}",
            alarms,
            "≥ 95%, < 1",
            is_met,
        )
    ours, theirs = np.mean(errors, axis=0)
    yield Row(
        "RMS error of the rate, mean of the kinds",
        f"{ours:.1%} against {theirs:.1%}",
        f"{ours / theirs:.2f}",
        "≤ 0.55",
        ours <= 0.55 * theirs,
    )


@cache
def _dated(tips):
    _FOLDER.mkdir(parents=True, exist_ok=True)
    paths = _FOLDER / f"{tips}.nwk", _FOLDER / f"{tips}.csv"
    for path, text in zip(paths, counted_tree(tips, _SEEDS[0]), strict=True):
        path.write_text(text)
    return run_ours(_FOLDER / f"{tips}.nex", "date", *paths, "--sites", 30_000), paths


def scale():
    _dated(100)  # Compiles.
    small, large = _dated(25_000)[0], _dated(100_000)[0]
    ratio = large.seconds / small.seconds
    measured = f"{duration(large.seconds)}, {large.peak / 1e9:.2f} GB"
    yield Row(
        "`date`, 100,000 tips, with the best root",
        measured,
        f"{ratio:.1f}× the time of 25,000",
        "≤ 5×",
        ratio <= 5,
    )


def against_treetime():
    ours, (tree, dates) = _dated(2_000)
    flags = (
        "--tree",
        tree,
        "--dates",
        dates,
        "--sequence-length",
        30_000,
        "--outdir",
        _FOLDER / "treetime",
    )
    theirs = run_command(None, program("treetime"), *flags)
    yield faster("`date` against TreeTime, 2,000 tips", ours.seconds, theirs.seconds, 10)


def real():
    for data, dates, options in (
        ("h1n1.nwk.gz", "h1n1.date.gz", {"root": "keep"}),
        ("h1n1.nwk.gz", "h1n1_flexible.date.gz", {"root": "keep"}),
        ("h3n2_na_500.nwk.gz", "h3n2_na_500.metadata.csv.gz", {"sites": 1_407}),
        ("h3n2_na_500.fasta.xz", "h3n2_na_500.metadata.csv.gz", {"seed": 0}),
    ):
        dated = lsq.date(data_file(f"real/{data}"), data_file(f"real/{dates}"), **options)
        rate = "rate {:.2e} ({:.2e} to {:.2e})".format(dated.rate, *dated.rate_interval)
        root = "root {:.2f} ({:.2f} to {:.2f})".format(dated.root_date, *dated.root_date_interval)
        yield Row(f"{data} with {dates}", f"{rate}; slope {dated.root_to_tip_slope:.2e}", root)


MEASUREMENTS = (accuracy, scale, against_treetime, real)
