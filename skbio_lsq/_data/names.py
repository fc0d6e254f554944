"""Matching taxon names, and wording what did not match."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import count, repeat

import numpy as np

from .._base import NAMES_SHOWN, Flags, InputError, Ints, Option, listed, quoted, with_remainder

PRUNE = Option("prune", True)
_FILE_ENDING = re.compile(
    r"(\.(fa|fas|fasta|fna|faa|ffn|fq|fastq|gb|gbk|gbff|gff3?|msh|sig|sketch|bam|vcf))?(\.(gz|bz2|xz|zst))?$",
    re.IGNORECASE,
)


def without_path(name: str) -> str:
    """A file's name without its folder, or an ending such as ``.fna.gz``."""
    return _FILE_ENDING.sub("", re.split(r"[/\\]", name)[-1], count=1) or name


def _loose(name: str) -> str:
    return unicodedata.normalize("NFC", name).replace("_", " ").replace("\xa0", " ")


class NameIndex:
    """Finds names exactly, or else with underscores and spaces equal if one name fits."""

    def __init__(self, names: Sequence[str], is_usable: Flags | None = None) -> None:
        self.names = names
        self._is_usable = is_usable
        self._exact = dict(zip(names, count()))

    def find(self, wanted: Sequence[str]) -> Ints:
        """The position of each name, or -1 if it is unknown or not usable."""
        found = np.fromiter(map(self._exact.get, wanted, repeat(-1)), np.int32, len(wanted))
        if (found < 0).any():
            loose: dict[str, int] = {}
            for position, key in enumerate(map(_loose, self.names)):
                loose[key] = -1 if key in loose else position
            for index in np.flatnonzero(found < 0).tolist():
                found[index] = loose.get(_loose(wanted[index]), -1)
        if self._is_usable is not None:
            found[~self._is_usable[found]] = -1
        return found

    def near(self, name: str, cutoff: float = 0.6) -> list[str]:
        """Known names that look like ``name``, the closest first."""
        spellings: dict[str, list[str]] = {}
        for known in self.names:
            spellings.setdefault(_loose(known).lower()[:200], []).append(known)
        keys = get_close_matches(_loose(name).lower()[:200], spellings, 2, cutoff)
        return [known for key in keys for known in spellings[key]][:2]

    def describe_unknown(self, unknown: Sequence[str]) -> str:
        """The first few names, each with its near matches."""
        described = []
        for name in unknown[:NAMES_SHOWN]:
            near = " or ".join(map(quoted, self.near(name)))
            described.append(quoted(name) + (f" (did you mean {near}?)" if near else ""))
        return with_remainder(described, len(unknown))


class TaxonIndex(NameIndex):
    """The taxa that trees may use, and what becomes of a tip that is none of them."""

    def __init__(
        self, names: Sequence[str], is_usable: Flags | None = None, *, prunes: bool = False
    ) -> None:
        super().__init__(names, is_usable)
        self.prunes = prunes


def require_unique(names: Sequence[str], where: str) -> None:
    if len(set(names)) < len(names):
        repeated = [name for name, times in Counter(names).items() if times > 1]
        raise InputError(f"{where} has the same name more than once: {listed(repeated)}.")
