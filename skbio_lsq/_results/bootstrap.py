"""The result of fitting one tree to many replicates."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base import Flags, Floats, InputError, Ints, counted, row_bands, warn
from .._data import Origin
from .._solve import FittedTree
from .._time import Timing, timing_in
from .._trees import MatchedTrees
from .measured_tree import edge_labels
from .summary import Summarised, origin_fact

_NOTHING = np.empty(0)


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(Summarised):
    """The spread of a tree's lengths over replicates. :func:`bootstrap` makes it."""

    #: The rows of ``Fit.edges``, with ``mean``, ``stderr`` (the standard deviation over
    #: replicates), and the percentile interval from ``lower`` to ``upper``. An edge is
    #: ``determined`` if it is so in every replicate.
    edges: pd.DataFrame
    #: A row per replicate and a column per edge.
    edge_lengths: Floats
    #: Per replicate.
    length: Floats
    rss: Floats
    level: float
    #: Per replicate, the pairs that have no distance.
    n_missing: Ints = field(kw_only=True, default_factory=lambda: np.zeros(0, int))
    #: Per replicate, with dates. The root's date is NaN where there is no temporal signal.
    rate: Floats | None = field(kw_only=True, default=None)
    root_date: Floats | None = field(kw_only=True, default=None)
    _origin: Origin | None = field(kw_only=True, default=None)

    @property
    def rate_interval(self) -> tuple[float, float] | None:
        """With dates."""
        return None if self.rate is None else tuple(_interval(self.rate, self.level).tolist())

    @property
    def root_date_interval(self) -> tuple[float, float] | None:
        """With dates. An end is ``-inf`` if so many replicates have no temporal signal."""
        if self.root_date is None:
            return None
        dates = np.where(np.isnan(self.root_date), -np.inf, self.root_date)
        with np.errstate(invalid="ignore"):
            lower, upper = np.fmax(_interval(dates, self.level), -np.inf).tolist()
        return lower, upper

    def _ranges(self) -> dict[str, str]:
        ranges = {"length": "{:.6g} to {:.6g}".format(*_interval(self.length, self.level))}
        if self.rate_interval and self.root_date_interval:
            ranges["rate"] = "{:.5g} to {:.5g}".format(*self.rate_interval)
            dates = "{:.7g} to {:.7g}".format(*self.root_date_interval)
            ranges["root date"] = dates.replace("-inf", "no limit")
        return {key: f"({100 * self.level:g}%: {text})" for key, text in ranges.items()}

    def _title(self) -> str:
        return f"Bootstrap of {len(self.edges):,} edges over {len(self.length):,} replicates"

    def _facts(self) -> dict[str, str]:
        facts = origin_fact(self._origin) | self._ranges()
        facts["length"] = f"{self.length.mean():.6g} {facts['length']}"
        if self.rate is not None and self.root_date is not None:
            facts["rate"] = f"median {np.median(self.rate):.5g} {facts['rate']}"
            middle = np.median(np.where(np.isnan(self.root_date), -np.inf, self.root_date))
            facts["root date"] = f"median {middle:.7g} {facts['root date']}"
        if count := int(np.count_nonzero(self.n_missing)):
            most = counted(int(self.n_missing.max()), "pair")
            facts["missing"] = f"up to {most}, in {counted(count, 'replicate')}"
        return facts


def _interval(values: Floats, level: float) -> Floats:
    return np.asarray(np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0))


class Replicate(NamedTuple):
    """What is kept of one fit, with edges in the order of tables."""

    lengths: Floats
    determined: Flags
    rss: float
    n_missing: int
    timing: Timing | None

    @classmethod
    def of(cls, fitted: FittedTree, order: Ints) -> "Replicate":
        found = fitted.estimate
        determined = fitted.determined[order]
        return cls(found.lengths[order], determined, found.rss, fitted.n_missing, timing_in(found))


def bootstrap_of(
    tree: MatchedTrees, fits: Iterable[Replicate], level: float, origin: Origin | None
) -> Bootstrap:
    """The lengths are most of the memory, so they are held once."""
    cells = bytearray()
    determined = np.ones(len(tree.edge_order), bool)
    n_open = 0
    rest = []
    for one in fits:
        cells += one.lengths.data
        determined &= one.determined
        n_open += not one.determined.all()
        rest.append(one._replace(lengths=_NOTHING, determined=determined))
    if len(rest) < 2:
        raise InputError(f"A bootstrap needs at least 2 replicates, and there are {len(rest)}.")
    lengths = np.frombuffer(cells).reshape(len(rest), -1)
    rate = root_date = None
    if timings := [one.timing for one in rest if one.timing is not None]:
        rate = np.array([timing.rate for timing in timings])
        root_date = np.array([timing.root_date for timing in timings])
    if root_date is not None and (count := int(np.isnan(root_date).sum())):
        warn(f"There is no temporal signal in {count:,} of the {len(rest):,} replicates.")
    if n_open:
        warn(
            f"Missing distances leave edges undetermined in {counted(n_open, 'replicate')}. "
            "Their intervals, marked in the column 'determined', include lengths that were chosen."
        )
    bands = (lengths[:, edges] for edges in row_bands(lengths.T))
    figures = np.hstack([(b.mean(0), b.std(0, ddof=1), *_interval(b, level)) for b in bands])
    spread = dict(zip(("mean", "stderr", "lower", "upper"), figures, strict=True))
    table = pd.DataFrame(spread | edge_labels(tree) | {"determined": determined})
    return Bootstrap(
        table.rename_axis("edge"),
        lengths,
        lengths.sum(axis=1),
        np.array([one.rss for one in rest]),
        level,
        n_missing=np.array([one.n_missing for one in rest]),
        rate=rate,
        root_date=root_date,
        _origin=origin,
    )


def ranges_of(spread: Bootstrap) -> dict[str, str]:
    """Its intervals in words, by the name of each fact."""
    return spread._ranges()  # noqa: SLF001
