"""Sizes past which input is refused, before anything is allocated for it."""

import os
from contextlib import suppress
from pathlib import Path

from .errors import InputError, Remedy, warn

MAX_TAXA = 200_000
MAX_LABEL_BYTES = 10_000
#: A row of a table; and any other line, or a tree or statement that spans several.
MAX_ROW_BYTES, MAX_LINE_BYTES = 16 << 20, 64 << 20
#: Sequences times sites.
MAX_ALIGNMENT_CELLS = 1_000_000_000
#: Samples times the records of a VCF file that are kept.
MAX_CALLS = 100_000_000_000
#: A table of profiles: its columns, samples times loci, and its different numbers or hashes.
MAX_LOCI, MAX_PROFILE_CELLS, MAX_ALLELE_SPELLINGS = 1_000_000, 1_000_000_000, 10_000_000
MAX_TREE_NODES = 4_000_000
#: Compressed data may expand to this many bytes, and this many more for each of its own.
FREE_EXPANSION, MAX_EXPANSION = 16 << 20, 500
MAX_COVARIANCE_PAIRS = 5_050

_WORTH_A_WARNING = 4e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def total_memory() -> float:
    """Bytes of memory that this process may have; infinite where the system does not say."""
    sizes = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            sizes.append(limit)
    return min(sizes)


def require_memory(size: float, purpose: str, remedy: Remedy = ()) -> None:
    """Refuse a job that cannot fit."""
    if size > 1 << 24 and size > (available := total_memory()):
        raise InputError(
            f"{purpose} needs {size / 1e9:,.1f} GB of memory, "
            f"and there is {available / 1e9:,.1f} GB.",
            remedy=remedy,
        )


def require_matrix_memory(taxa: int, bytes_per_cell: int = 8, work: str = "A matrix of") -> None:
    """For work on every pair of sequences, which ``infer`` can do without."""
    size, purpose = float(bytes_per_cell) * taxa**2, f"{work} {taxa:,} sequences"
    remedy = "infer finds a tree, and place adds to one, without a matrix."
    require_memory(size, purpose, remedy)
    if size > _WORTH_A_WARNING:
        warn(f"{purpose} takes {size / 1e9:,.1f} GB of memory.", remedy=remedy)
