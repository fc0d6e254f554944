"""From a matrix as it was read to distances: the checks that every format shares."""

import numpy as np
from skbio import DistanceMatrix

from ..._base import Floats, InputError, Option, Text, counted, quoted, warn
from ..._data import ROUNDING, make_symmetric, without_path
from ..faults import FormatError
from .draft import Draft
from .options import MatrixOptions
from .similarities import convert_similarities, refuse_similarities

_CAPS = {1: "Mash", 9: "IQ-TREE"}
# Similarities from alignments differ a little with the direction: up to this share of their scale.
_DIRECTIONAL = 0.05


def finish(draft: Draft, options: MatrixOptions) -> DistanceMatrix:
    names = _checked_names(draft, options.strip_names)
    values = draft.values
    scale = draft.similarity if options.similarity is None else options.similarity
    has_diagonal = not np.isnan(values.diagonal()).all()
    _check_diagonal(draft, scale)
    np.fill_diagonal(values, np.nan)
    if options.triangle:
        other = values if options.triangle == "lower" else values.T
        for row in range(len(values)):
            other[row, row:] = np.nan
    _blank_marks(draft, options)
    np.fill_diagonal(values, 0.0)
    _join_directions(draft, options, scale)
    if len(values) > 1 and not any(np.count_nonzero(row == row) > 1 for row in values):
        raise FormatError("there are no distances in the file")
    for note in draft.notes:
        warn(note)
    if scale:
        convert_similarities(values, scale)
    else:
        if options.similarity is None:
            refuse_similarities(values, has_diagonal)
        _warn_if_capped(values)
    return DistanceMatrix(values, names, validate=False)


def _checked_names(draft: Draft, strip: bool) -> list[str]:
    first_seen: dict[str, int] = {}
    for name, line in zip(
        map(without_path if strip else str, draft.names), draft.lines, strict=True
    ):
        if not name:
            raise FormatError("a row has no name", line)
        if name in first_seen:
            raise FormatError(
                f"the name {quoted(name)} was already used on line {first_seen[name]}", line
            )
        first_seen[name] = line
    return list(first_seen)


def _check_diagonal(draft: Draft, scale: float | None) -> None:
    diagonal = draft.values.diagonal()
    is_wrong = np.abs(diagonal) > 1e-7
    if scale:
        is_wrong &= np.abs(diagonal - scale) > _DIRECTIONAL * scale
    if len(wrong := np.flatnonzero(is_wrong)):
        name = quoted(draft.names[wrong[0]])
        value = diagonal[wrong[0]]
        kind = "similarity" if scale else "distance"
        cause = f"the {kind} from {name} to itself is {value:g}, not {scale or 0:g}"
        remedy = []
        if value in (1, 100) and 2 * len(wrong) > len(diagonal):
            cause += ", so this is a similarity matrix"
            remedy = [
                f"Subtract it from {value:g} first.",
                Text("Or use {}.", Option("similarity", int(value))),
            ]
        raise FormatError(cause, draft.lines[wrong[0]], remedy=remedy)


def _blank_marks(draft: Draft, options: MatrixOptions) -> None:
    values = draft.values
    least, most = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
    for mark in (*options.missing, np.inf, draft.undefined):
        if mark is not None and least <= mark <= most and (marked := values == mark).any():
            values[marked] = np.nan
            if mark not in options.missing:
                pairs = counted(int(np.count_nonzero(marked | marked.T)) // 2, "pair")
                warn(f"The distance {mark:g}, for {pairs}, means undefined: it is now missing.")
    if least < 0 and options.negative == "zero":
        values[values < 0] = 0.0
    elif least < 0 and options.negative is None and len(negative := np.argwhere(values < 0)):
        row, column = negative[0].tolist()
        raise FormatError(
            f"the distance '{values[row, column]:g}' is negative",
            draft.locate(row, column) if draft.locate else draft.lines[row],
            remedy=[
                Text(
                    "If it is an estimate, such as Fst, use {} or {}.",
                    Option("negative", "zero"),
                    Option("negative", "keep"),
                ),
                Text(
                    "If it marks a pair with no distance, use {}.", _as_missing(values[row, column])
                ),
            ],
        )


def _as_missing(value: float) -> Option:
    """A whole number is shown without its point."""
    text = f"{value:.10g}"
    return Option("missing", int(text) if text.lstrip("-").isdigit() else float(text))


def _join_directions(draft: Draft, options: MatrixOptions, scale: float | None) -> None:
    values = draft.values
    slack = np.inf if options.symmetrize else None
    if scale and not options.symmetrize:
        slack = _DIRECTIONAL * scale
        if (np.abs(values - values.T) > ROUNDING * scale).any():
            draft.notes.append("The two directions of each pair were averaged.")
    try:
        make_symmetric(values, draft.names, "distances", slack=slack)
    except InputError as error:
        remedy = [Text("To average the two anyway, use {}.", Option("symmetrize", True))]
        if draft.locate is None:
            triangles = Option("triangle", "lower"), Option("triangle", "upper")
            remedy.append(Text("If the triangles hold different things, use {} or {}.", *triangles))
        raise FormatError(error.cause, remedy=remedy) from None


def _warn_if_capped(values: Floats) -> None:
    """A known cap that stands far above every other distance, unless they are all counts."""
    largest = float(np.fmax.reduce(values, None))
    for cap, program in _CAPS.items():
        if abs(largest - cap) < 1e-4 * cap:
            rest = values[values < (1 - 1e-4) * cap]
            if 0 < rest.max() < cap / 2 and (rest != rest.round()).any():
                warn(
                    f"The largest distance, {largest:.10g}, is over twice any other, and is what "
                    f"{program} writes for a pair too far apart to measure.",
                    remedy=Text(
                        "If it is that, leave such pairs out with {}.", _as_missing(largest)
                    ),
                )
