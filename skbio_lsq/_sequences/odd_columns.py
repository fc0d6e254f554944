"""Signs that nucleotides are not the plain alignment that the metrics take them for."""

import numpy as np

from .._base import Bytes, Ints, Option, Text, counted, warn

_BASES = (b"A", b"C", b"G", b"TU")
_HETEROZYGOTES = b"RYSWKM"
_LEAST_SITES, _LEAST_HETEROZYGOTES = 10, 5
# A few hundred sequences show what kind of alignment it is.
_CELLS_SAMPLED = 1 << 20
_LEAST_SAMPLED = 50


def warn_of_odd_columns(cells: Bytes, knows_constant_sites: bool) -> None:
    """``cells`` has a row of letters per sequence."""
    some = cells[:: max(min(cells.size // _CELLS_SAMPLED, len(cells) // _LEAST_SAMPLED), 1)]
    bases, mixed = _tally(some)
    if _has_many_heterozygotes(bases, mixed):
        count = cells.size - len(cells.tobytes().translate(None, _HETEROZYGOTES))
        warn(
            f"{counted(count, 'ambiguous call')} such as R and Y, {count / cells.size:.1%} of the "
            "alignment, were left out. If they are heterozygotes, the distances are too short.",
            remedy=Text("To count them, use {}.", Option("Genotypes")),
        )
    # Where hardly any site has changed just once, none would be expected to be constant.
    letters = np.count_nonzero(bases, axis=0) + (mixed > 0)
    if knows_constant_sites or cells.shape[1] < _LEAST_SITES or np.mean(letters <= 2) < 0.05:
        return
    if not any(_is_constant(cells[:, site]) for site in np.flatnonzero(letters == 1)):
        warn(
            "No site is constant. If the alignment has only the variable sites (SNPs) of longer "
            "sequences, the distances are per variable site, and far too long.",
            remedy=Text("Count the others with {}.", Option("constant_sites")),
        )


def _tally(cells: Bytes) -> tuple[Ints, Ints]:
    """Per site: a count of each base, and one of the codes for two bases."""
    counts = [
        np.add.reduce([(cells == letter).sum(axis=0, dtype=np.int32) for letter in letters])
        for letters in (*_BASES, _HETEROZYGOTES)
    ]
    return np.array(counts[:-1]), counts[-1]


def _has_many_heterozygotes(bases: Ints, mixed: Ints) -> bool:
    """Many beside the calls that differ from their site's commonest, which make the distances."""
    differing = int(bases.sum() - bases.max(axis=0).sum())
    return bool(mixed.sum() >= max(_LEAST_HETEROZYGOTES, differing / 4))


def _is_constant(column: Bytes) -> bool:
    return len(set(column.tobytes()) - set(b"-.N")) == 1
