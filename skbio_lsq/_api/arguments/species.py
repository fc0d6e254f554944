"""From the ways to give a map of species to a dictionary."""

import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any, TypeAlias

import pandas as pd

from ..._base import InputError, quoted
from ..._io import SourceLike, read_species_map

SpeciesLike: TypeAlias = Mapping[Any, Any] | SourceLike


def species_map(given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping | pd.Series):
        if isinstance(given, str | os.PathLike) or hasattr(given, "read"):
            return read_species_map(given)
        raise InputError(
            "species must be a mapping from individual to species, or a file, "
            f"not {type(given).__name__}."
        )
    found: dict[str, str] = {}
    for key, value in given.items():
        individual = str(key)
        if not isinstance(value, str | Integral) or value == "":
            raise InputError(
                f"species must map each individual to the name of one species, and maps "
                f"{quoted(individual)} to {value!r:.60}."
            )
        if found.setdefault(individual, str(value)) != str(value):
            raise InputError(
                f"{quoted(individual)} is in two species: {quoted(found[individual])} and "
                f"{quoted(str(value))}."
            )
    return found
