"""A program written against a release keeps working."""

import copy
import json
from pathlib import Path

import pytest

from .surface import describe

RELEASED = Path(__file__).with_name("released")
RELEASES = sorted(RELEASED.glob("*.json"))


def accepts_every_call(new, old):
    def positional(parameters):
        return [p for p in parameters if p.startswith("POSITIONAL")]

    return (
        positional(new)[: len(positional(old))] == positional(old)
        and set(old) <= set(new)
        and all("=" in p or p.startswith("VAR") for p in set(new) - set(old))
    )


def accepts_every_value(new, old):
    return (
        (new["takes_value"], new["default"]) == (old["takes_value"], old["default"])
        and new["required"] <= old["required"]
        and (not new["choices"] or set(old["choices"] or [None]) <= set(new["choices"]))
    )


IS_KEPT = {
    "names": lambda new, old: old is None or (new is not None and accepts_every_call(new, old)),
    "bases": lambda new, old: set(old) <= set(new),
    "columns": lambda new, old: new[: len(old)] == old,
    "flags": accepts_every_value,
}


def breaks(now, released):
    found = [
        name
        for section, is_kept in IS_KEPT.items()
        for name, old in released[section].items()
        if name not in now[section] or not is_kept(now[section][name], old)
    ]
    commands = {flag.rpartition(" ")[0] for flag in released["flags"]}
    return found + [
        flag
        for flag, argument in now["flags"].items()
        if argument["required"]
        and flag not in released["flags"]
        and flag.rpartition(" ")[0] in commands
    ]


@pytest.fixture(scope="module")
def surface():
    return describe()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_removed_or_narrowed(release, surface):
    assert breaks(surface, json.loads(release.read_text())) == []


@pytest.mark.parametrize(
    ("section", "name", "change"),
    [
        ("names", "skbio_lsq.Fit.rss", None),
        ("names", "skbio_lsq.GeneFit.rates", None),
        ("names", "skbio_lsq.Sequences.ids", None),
        ("names", "skbio_lsq.Replicates.sites", None),
        ("names", "skbio_lsq.plugins.skbio_lsq_models", None),
        ("names", "skbio_lsq.fit", lambda old: [old[1], old[0], *old[2:]]),
        ("names", "skbio_lsq.fit", lambda old: [*old, "KEYWORD_ONLY needed"]),
        ("names", "skbio_lsq.fit", lambda old: [p.replace("'ols'", "'bme'") for p in old]),
        ("bases", "skbio_lsq.InputError", lambda old: ["Exception"]),
        ("columns", "Fit.edges", lambda old: ["new", *old]),
        ("columns", "GeneFit.genes", lambda old: old[:-1]),
        ("flags", "skbio-lsq fit -m", None),
        ("flags", "skbio-lsq fit --plot-kind", lambda old: old | {"choices": ["tree"]}),
    ],
)
def test_the_guard_notices(section, name, change, surface):
    changed = copy.deepcopy(surface)
    old = changed[section].pop(name)
    if change:
        changed[section][name] = change(old)
    assert breaks(changed, json.loads(RELEASED.joinpath("07f96a1.json").read_text())) == [name]
