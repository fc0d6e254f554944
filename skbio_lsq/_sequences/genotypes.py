"""Variant calls or allele profiles, with a way to measure them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Literal

import numpy as np
from scipy.spatial.distance import squareform
from skbio import TabularMSA

from .._base import Flags, Floats, InputError, Ints, Option, Text, counted, require_matrix_memory
from .._data import Matrix, Origin, PairSource
from .._io import BaseCalls, SourceLike, read_genotypes
from .allele_counts import count_pairs
from .counting import FEW_SITES
from .measured import Measured

# Replicates draw this many blocks of records, if each then has a word of 64; or else single ones.
_BLOCKS = 100
_MOST_BLOCK_COUNTS = 1 << 26
_REPLICATES_AT_ONCE = 16


class Genotypes(Measured):
    """Variant calls or allele profiles, which serve wherever a distance matrix does.

    Parameters
    ----------
    source : path or open file
        A VCF; a table of allele profiles; or an alignment whose ambiguity codes are heterozygotes.
    metric : {"ibs", "count"}, optional
        Over the records that are called in both samples: the share of alleles that differ, which is
        1 - IBS and the default for calls; or the number of records that differ, the default for
        profiles. A record with one allele of two in common is half a difference.
    sites : int, optional
        The length that was surveyed. Distances are then per site.
    encoding, strip_names
        As in :func:`read_alignment`.

    Attributes
    ----------
    ids : tuple of str
    metric : str
    sites : int or None
    records : int
        The number of records or loci in use.
    left_out : dict of str to int
        The other records, by the reason.

    Examples
    --------
    >>> from io import StringIO
    >>> float(Genotypes(StringIO(">a\\nACGTA\\n>b\\nRCNTT")).distances["a", "b"])
    0.375
    """

    _WHY_MISSING = "no record is called in both"
    _CACHED = (*Measured._CACHED, "_block_counts", "_latest")

    def __init__(
        self,
        source: SourceLike,
        metric: Literal["ibs", "count"] | None = None,
        sites: int | None = None,
        *,
        encoding: str | None = None,
        strip_names: bool = False,
    ) -> None:
        if metric not in (None, "ibs", "count"):
            wanted = "For genotypes, {} must be 'ibs' or 'count', not {!r}."
            raise InputError(Text(wanted, Option("metric"), metric))
        if isinstance(source, TabularMSA):
            raise InputError(
                "Genotypes reads a file, not a TabularMSA.", remedy="Give it the alignment's path."
            )
        read = read_genotypes(source, encoding, strip_names)
        self.ids, self.sites = read.names, sites
        self._calls: np.ndarray = read[1]
        self._has_bases = isinstance(read, BaseCalls)
        self.records = read.records if isinstance(read, BaseCalls) else self._calls.shape[1]
        self.left_out = dict(read.left_out) if isinstance(read, BaseCalls) else {}
        self.metric = metric or ("ibs" if self._has_bases else "count")
        if len(self.ids) < 2:
            raise InputError("Genotypes need at least 2 samples.")
        if sites is not None and not (isinstance(sites, Integral) and sites >= self.records):
            wanted = "{} must be a whole number, and at least the {:,} records, not {!r}."
            raise InputError(Text(wanted, Option("sites"), self.records, sites))

    @property
    def _origin(self) -> Origin:
        extent = counted(self.records, *(("record",) if self._has_bases else ("locus", "loci")))
        extent += f" in {self.sites:,} sites" if self.sites else ""
        if self.left_out:
            extent += "; left out " + ", ".join(f"{n:,} {why}" for why, n in self.left_out.items())
        return Origin("genotypes", self.metric, self._scale.divisor, extent)

    @property
    def _scale(self) -> "_Scale":
        if self.metric == "count":
            return _Scale(None, self.sites or 1)
        return _Scale(self.records, self.sites or self.records)

    @property
    def _characters(self) -> np.ndarray:
        return self._calls

    def _of_taxa(self, rows: Ints) -> np.ndarray:
        return np.asarray(self._calls[rows])

    def _each_taxon(self) -> Iterator[np.ndarray]:
        return iter(self._calls)

    def _has_company(self) -> Flags:
        once = twice = np.zeros_like(_known(self._calls[0]))
        for known in map(_known, self._calls):
            once, twice = once | known, twice | once & known
        return np.array([(known & twice).any() for known in map(_known, self._calls)])

    @property
    def _blocks(self) -> list[Ints] | None:
        """The words of each."""
        words = np.arange(self._calls.shape[-1])
        return np.array_split(words, _BLOCKS) if self._has_bases and len(words) >= _BLOCKS else None

    def _source(self, characters: np.ndarray, seed: list[int] | None) -> PairSource:
        return _Distances(self._resampled(characters, seed), self._scale)

    def _for_topology(self, characters: np.ndarray, seed: list[int] | None) -> PairSource:
        """A plain count would draw together the samples that have many missing calls."""
        scale = _Scale(self.records, self._scale.divisor)
        return _Distances(self._resampled(characters, seed), scale)

    def _resampled(self, calls: np.ndarray, seed: list[int] | None) -> np.ndarray:
        if seed is None:
            return calls
        if blocks := self._blocks:
            words = np.concatenate([blocks[block] for block in _drawn(seed, _BLOCKS)])
            return np.asarray(calls.take(words, -1))
        drawn = _drawn(seed, self.records)
        if not self._has_bases:
            return np.asarray(calls.take(drawn, -1))
        bits = np.unpackbits(calls.view(np.uint8), axis=-1, bitorder="little")
        bits[..., : self.records] = bits.take(drawn, -1)
        return np.packbits(bits, -1, "little").view(np.uint64)

    @cached_property
    def _block_counts(self) -> np.ndarray | None:
        """A row per block, of every pair's two counts. Halves are exact in single precision."""
        if not (blocks := self._blocks):
            return None
        one, other = np.array(np.triu_indices(len(self.ids), 1), np.int32)
        counts = np.empty((_BLOCKS, 2 * len(one)), np.float32 if self.records < 1 << 22 else float)
        for row, words in zip(counts, blocks, strict=True):
            row[:] = count_pairs(self._calls.take(words, -1), one, other).ravel()
        return counts

    def _from_blocks(self, counts: np.ndarray, key: int, number: int) -> Floats:
        """Neighbouring replicates are summed together, which reads the counts once for all."""
        first = number - number % _REPLICATES_AT_ONCE
        held, sums = vars(self).get("_latest", (None, None))
        if held != (key, first):
            draws = (_drawn([key, first + at], _BLOCKS) for at in range(_REPLICATES_AT_ONCE))
            times = np.array(
                [np.bincount(drawn, minlength=_BLOCKS) for drawn in draws], counts.dtype
            )
            self._latest = _, sums = (key, first), times @ counts
        return np.asarray(
            squareform(self._scale.of(sums[number - first].reshape(2, -1).astype(float)))
        )

    def _matrix(self, seed: list[int] | None) -> Matrix:
        require_matrix_memory(size := len(self.ids))
        is_small = _BLOCKS * size**2 <= _MOST_BLOCK_COUNTS
        if seed is not None and is_small and (counts := self._block_counts) is not None:
            values = self._from_blocks(counts, *seed)
        else:
            values = self._source(self._calls, seed).square(np.arange(size))
        return Matrix(values, self.ids, not np.isnan(values).any(), 0, origin=self._origin)

    def __repr__(self) -> str:
        return f"<Genotypes: {counted(len(self.ids), 'sample')}, {self._origin}>"


def _drawn(seed: list[int], count: int) -> Ints:
    return np.random.default_rng(seed).integers(count, size=count)


def _known(calls: np.ndarray) -> np.ndarray:
    """Of one sample: a bit or a flag per record."""
    return np.asarray(np.bitwise_or.reduce(calls) if calls.ndim == 2 else calls > 0)


@dataclass(frozen=True)
class _Scale:
    #: If given, a pair's differences are scaled up to this many records.
    records: int | None
    divisor: int

    def of(self, counts: Floats) -> Floats:
        differing, shared = counts[0], np.where(counts[1] > 0, counts[1], np.nan)
        if self.records is None:
            return np.where(shared > 0, differing / self.divisor, np.nan)
        return np.asarray(differing / shared * (self.records / self.divisor))


class _Distances(PairSource):
    def __init__(self, calls: np.ndarray, scale: _Scale) -> None:
        self._calls, self._scale, self.sites = calls, scale, scale.divisor

    def __len__(self) -> int:
        return len(self._calls)

    @cached_property
    def completeness(self) -> Floats:
        known = np.array([np.bitwise_count(_known(own)).sum() or 1 for own in self._calls], float)
        return np.asarray(known / known.max())

    def between(self, one: Ints, other: Ints) -> Floats:
        return self._scale.of(count_pairs(self._calls, one, other))


class GenotypeMeasurer:
    """Its queries are rows of the same genotypes as the tips."""

    saturated = np.inf

    def __init__(self, genotypes: Genotypes, rows: Ints) -> None:
        self._genotypes, self._rows = genotypes, rows

    def sources(self, queries: Ints) -> tuple[PairSource, PairSource]:
        both = self._genotypes._of_taxa(np.append(self._rows, queries))
        source = self._genotypes._source(both, None)
        return source, source

    def is_enough(self, queries: Ints) -> Flags:
        known = (np.bitwise_count(_known(own)).sum() for own in self._genotypes._of_taxa(queries))
        return np.array([count >= min(FEW_SITES, self._genotypes.records / 4) for count in known])
