"""A registered metric in use: what it is given and what it returns are checked."""

import math
import pickle
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .._base import Floats, InputError, Option, Text, counted, listed
from .._metrics import SiteCounts
from .._registry import is_installed, metric_specs
from ..plugins import MetricSpec

# A distance this little below zero is a zero, rounded.
_ROUNDING = 1e-9


class ChosenMetric:
    """It keeps the plugin's record, so a worker needs no call of ``register``."""

    def __init__(self, name: str, gamma: float | str | None, alphabet: str) -> None:
        specs = metric_specs()
        known = [own for own, spec in specs.items() if alphabet.lower() in spec.alphabets]
        if name not in known:
            is_for_other_nucleotides = any(
                own == name and {"dna", "rna"} & set(spec.alphabets) for own, spec in specs.items()
            )
            kind = alphabet if alphabet == "protein" or is_for_other_nucleotides else "nucleotides"
            raise InputError(
                f"For {kind}, metric must be one of {listed(known, 50)}, not {name!r}."
            )
        is_number = isinstance(gamma, Real) and 0 < float(gamma) < math.inf
        if not (gamma is None or is_number or gamma == "auto"):
            raise InputError(
                Text("{} must be a positive number or 'auto', not {!r}.", Option("gamma"), gamma)
            )
        if gamma is not None and not specs[name].has_gamma:
            raise InputError(f"The metric {name!r} has no form with gamma rates.")
        self.name = name
        self.spec = specs[name]

    @cached_property
    def spec(self) -> MetricSpec:
        """Looked up only on a worker that was sent the name alone."""
        if (spec := metric_specs().get(self.name)) is None:
            raise InputError(
                f"The metric {self.name!r} is not registered in this process.",
                remedy="Install its plugin on every worker.",
            )
        return spec

    def __getstate__(self) -> dict[str, Any]:
        if "spec" in vars(self) and is_installed(self.spec):
            try:
                pickle.dumps(self.spec)
            except (pickle.PicklingError, AttributeError, TypeError):
                return {"name": self.name}
        return vars(self)

    def measure(self, pairs: SiteCounts, gamma: float | None) -> Floats:
        """A new vector, with NaN for a pair that is saturated or shares no site."""
        with np.errstate(all="ignore"):
            given = np.asarray(self.spec.distances(pairs, gamma))
        if given.dtype.kind not in "fiu":
            raise InputError(f"The metric {self.name!r} must return an array of real numbers.")
        if given.shape != pairs.sites.shape:
            raise InputError(
                f"The metric {self.name!r} returned the shape {given.shape} for "
                f"{counted(len(pairs), 'pair')}. It must return a vector with a distance for each."
            )
        values = given.astype(float)
        values[(pairs.sites == 0) | (values == math.inf)] = np.nan
        if (least := np.fmin.reduce(values, initial=0.0)) < -_ROUNDING:
            raise InputError(
                f"The metric {self.name!r} returned a negative distance, {least:.4g}. "
                "It must return NaN for a pair that it cannot measure."
            )
        values[values <= 0] = 0.0
        return values
