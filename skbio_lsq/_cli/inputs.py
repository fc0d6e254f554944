"""From command-line options to the library's arguments."""

import re
from argparse import Namespace
from contextlib import suppress
from typing import Any

from skbio import DistanceMatrix

from .._errors import InputError
from .._io.distances import read_distances
from .._io.source import FormatError, decode_name, open_source
from .._models import Model, TaxonWeighted, Variances
from .._names import quoted
from .._registry import get_backend, get_model
from .._threads import set_num_threads

INPUT_FILES = ("matrix", "trees", "start", "variances", "taxon_variances", "bootstrap")


def _value(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """``name:1,key=2`` as a name and its arguments."""
    name, _, rest = text.partition(":")
    parts = [part.rpartition("=") for part in rest.split(",") if part]
    positional = [_value(value) for key, _, value in parts if not key]
    return name, positional, {key: _value(value) for key, _, value in parts if key}


def _read_taxon_variances(path: str) -> dict[str, float]:
    variances: dict[str, float] = {}
    with open_source(path, rereadable=False) as source:
        for position, (number, text) in enumerate(source.lines()):
            *pieces, last = re.split(rb"([\s,;]+)", text.strip(b" \t,;"))
            name, value = (
                decode_name(b"".join(pieces[:-1]), number),
                _value(decode_name(last, number)),
            )
            if isinstance(value, str) and position == 0:
                continue  # A header.
            if isinstance(value, str) or not name:
                raise FormatError("expected a name and then a variance", number)
            if name in variances:
                raise FormatError(f"{quoted(name)} is listed twice", number)
            variances[name] = value
    return variances


def _model(options: Namespace, default: str) -> Model:
    if options.variances:
        return Variances(read_distances(options.variances))
    if options.taxon_variances:
        return TaxonWeighted(_read_taxon_variances(options.taxon_variances))
    name, positional, named = _call(options.model or default)
    return get_model(name, *positional, **named)


def shared_arguments(
    options: Namespace, default_model: str
) -> tuple[DistanceMatrix, dict[str, Any]]:
    """The matrix, and the keywords that ``fit``, ``score`` and ``search`` all take."""
    if [getattr(options, name, None) for name in INPUT_FILES].count("-") > 1:
        raise InputError("Only one file can come from standard input.")
    set_num_threads(options.threads)
    name, positional, named = _call(options.backend)
    if positional:
        raise InputError(f"Backend options need names, as in {name}:key=value.")
    keywords = {
        "model": _model(options, default_model),
        "nonnegative": options.nonnegative,
        "min_length": options.min_length,
        "prune": options.prune,
        "backend": get_backend(name, **named) if named else name,
    }
    return read_distances(
        options.matrix, symmetrize=options.symmetrize, index=options.matrix_index
    ), keywords
