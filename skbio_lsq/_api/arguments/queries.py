"""From ``place``'s data to the distances among the tips, and a stream of queries."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from skbio import DistanceMatrix

from ..._base import Floats, InputError, Ints, Option, Text, counted, listed, warn
from ..._data import Matrix, MatrixSource, NameIndex, PairSource, TableMeasurer, require_unique
from ..._io import SourceLike, read_query_table
from ..._search import Measurer, TipIndex
from ..._sequences import (
    AlignmentLike,
    GenotypeMeasurer,
    Genotypes,
    Measured,
    Sequences,
    measurer_for,
    origin_of,
    query_parts,
)
from .data import distances_in, is_file

QueryDistances: TypeAlias = pd.DataFrame | DistanceMatrix | SourceLike
Part: TypeAlias = tuple[tuple[str, ...], np.ndarray]

_ROWS_PER_PART = 1024


class Queries(NamedTuple):
    #: Among the tips, for choosing edges and for lengths; or ``None`` to go by the tree's lengths.
    choosing: PairSource | None
    measuring: PairSource | None
    tip_index: TipIndex
    measurer: Measurer
    parts: Iterator[Part]
    facts: dict[str, str]


def of_sequences(
    tips: NameIndex, references: AlignmentLike | Measured, queries: AlignmentLike | None
) -> Queries:
    known = references if isinstance(references, Measured) else distances_in(references)
    if not isinstance(known, Measured):
        raise InputError(
            "The references are no alignment or genotypes.",
            remedy=Text("For a table, use {}.", Option("distances")),
        )
    index = NameIndex(known.ids)
    rows = index.find(tips.names)
    if lacking := [name for name, row in zip(tips.names, rows, strict=True) if row < 0]:
        raise InputError(
            f"The tree has {counted(len(lacking), 'tip')} with no sequence among the references: "
            f"{index.describe_unknown(lacking)}."
        )
    if isinstance(known, Genotypes):
        return _of_genotypes(tips, known, rows, queries)
    assert isinstance(known, Sequences)
    measurer = measurer_for(known, rows)
    parts = _without_tips(query_parts(known if queries is None else queries, known), tips)
    facts = measurer.facts
    choosing = measurer.choosing
    return Queries(choosing, measurer.measuring, TipIndex.over(choosing), measurer, parts, facts)


def _of_genotypes(tips: NameIndex, known: Genotypes, rows: Ints, queries: object) -> Queries:
    if queries is not None:
        raise InputError(
            "Genotypes can be compared only within one file.",
            remedy="Put the references and the queries together, as bcftools merge does.",
        )
    measurer = GenotypeMeasurer(known, rows)
    among_tips = measurer.sources(rows[:0])[0]
    every = np.arange(len(known.ids))
    some = (slice(start, start + _ROWS_PER_PART) for start in every[::_ROWS_PER_PART])
    parts = _without_tips(((known.ids[part], every[part]) for part in some), tips)
    facts = {"distances": str(origin_of(known))}
    return Queries(among_tips, among_tips, TipIndex.over(among_tips), measurer, parts, facts)


def of_table(tips: NameIndex, distances: QueryDistances, has_lengths: bool) -> Queries:
    if isinstance(distances, DistanceMatrix):
        distances = distances.to_data_frame()
    if not (is_file(distances) or isinstance(distances, pd.DataFrame)):
        kind = type(distances).__name__
        raise InputError(f"distances must be a DataFrame, a DistanceMatrix or a file, not {kind}.")
    tables = [distances] if isinstance(distances, pd.DataFrame) else read_query_table(distances)
    parts: Iterable[Part] = _in_order_of(tips, tables)
    among_tips = None
    if not has_lengths:
        parts = list(parts)
        among_tips = MatrixSource(_among_tips(tips, parts))
    count = len(tips.names)
    index = TipIndex(np.arange(count, dtype=np.int32), count)
    return Queries(among_tips, among_tips, index, TableMeasurer(), _without_tips(parts, tips), {})


def _in_order_of(tips: NameIndex, tables: Iterable[pd.DataFrame]) -> Iterator[Part]:
    """A negative or an infinite distance is missing, and so is a tip that has no column."""
    for number, table in enumerate(tables):
        if not number:
            require_unique(headers := list(map(str, table.columns)), "The table's header")
            columns = NameIndex(headers).find(tips.names)
            _report_lacking(
                [tips.names[tip] for tip in np.flatnonzero(columns < 0).tolist()], len(columns)
            )
        for start in range(0, len(table), _ROWS_PER_PART):
            some = table.iloc[start : start + _ROWS_PER_PART, columns]
            try:
                values = some.to_numpy(float, na_value=np.nan)
            except (TypeError, ValueError) as error:
                raise InputError(f"The distances must be numbers: {error}.") from None
            is_given = (columns >= 0) & (values >= 0) & np.isfinite(values)
            yield tuple(map(str, some.index)), np.where(is_given, values, np.nan)


def _report_lacking(lacking: list[str], total: int) -> None:
    fault = f"The table has no column for {counted(len(lacking), 'tip')}: {listed(lacking)}."
    if 2 * len(lacking) > total:
        raise InputError(fault, remedy="It needs a row for each query and a column for each tip.")
    if lacking:
        warn(fault)


def _among_tips(tips: NameIndex, parts: Iterable[Part]) -> Floats:
    values = np.zeros((len(tips.names),) * 2)
    has_row = np.zeros(len(values), bool)
    for names, rows in parts:
        own = tips.find(names)
        values[own[own >= 0]], has_row[own[own >= 0]] = rows[own >= 0], True
    if not has_row.all():
        raise InputError(
            "The tree lacks lengths on some edges, and the table has no rows for its tips.",
            remedy="Give the tree lengths in the distances' unit with fit, or add those rows.",
        )
    return Matrix.of(pd.DataFrame(values, list(tips.names), list(tips.names))).values


def _without_tips(parts: Iterable[Part], tips: NameIndex) -> Iterator[Part]:
    """References and queries may be in one file."""
    is_empty = True
    passed_over: set[str] = set()
    for names, rows in parts:
        is_new = tips.find(names) < 0
        passed_over.update(compress(names, ~is_new))
        if is_new.any():
            is_empty = False
            yield tuple(compress(names, is_new)), rows[is_new]
    if is_empty:
        raise InputError("There is nothing to place: no query has a name that the tree lacks.")
    if 0 < len(passed_over) < len(tips.names):
        count = counted(len(passed_over), "query", "queries")
        warn(f"Passed over {count} with the name of a tip: {listed(sorted(passed_over))}.")
