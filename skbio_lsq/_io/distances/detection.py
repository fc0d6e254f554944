"""Which format a file is in.

Some formats announce themselves. The others are each tried: a reader either accounts for every line
and cell, or says where it stopped.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ..._base import Option, Text, listed, remedies_of
from ..alignments.fasta import fasta_layout
from ..alignments.reading import alignment_format_of
from ..content import is_newick
from ..faults import FormatError, UnreadableError
from ..nexus import nexus_start
from ..source import Line, Source
from ..unread_kinds import ALIGN
from ..variants.profile_layout import holds_profiles
from ..variants.vcf import is_vcf
from . import emboss, erable, mega, nexus, pairs, phylip, tables, unlabelled
from .draft import ALIGNMENT, COMPUTE_DISTANCES, Draft, MatrixFile
from .options import MatrixOptions

_SAMPLE_LINES = 40
_SAMPLE_BYTES = 4 << 20
_UNKNOWN = (
    "this is not a distance matrix in a known format: PHYLIP, NEXUS, MEGA, a table with names "
    "along the top and down the side, or a list of pairs"
)
_USE_GENOTYPES = Text("To compute its distances, use {}.", Option("Genotypes"))

_ANNOUNCED: dict[str, Callable[[MatrixFile], Iterator[Draft]]] = {
    "nexus": nexus.read,
    "mega": mega.read,
    "emboss": emboss.read,
}
#: Each gives no draft if the file is nothing like its format.
_TRIED: dict[str, Callable[[MatrixFile], list[Draft]]] = {
    "phylip": phylip.read,
    "table": tables.read,
    "unlabelled": unlabelled.read,
    "pairs": pairs.read,
}


def detect(
    source: Source, options: MatrixOptions, find_names: Callable[[], list[str] | None]
) -> Iterator[Draft]:
    """``find_names`` looks for a file of names beside this one."""
    sample = _sample(source)
    if options.format is None and erable.is_erable(sample):
        return erable.read(source)
    chosen = options.format or _announced(source, sample)
    if chosen in _ANNOUNCED:
        return _ANNOUNCED[chosen](MatrixFile(source, sample, options))
    if options.names is not None or options.columns is not None:
        chosen = chosen or ("pairs" if options.names is None else "unlabelled")
    options = replace(options, names=options.names or find_names())
    text = MatrixFile(source, sample, options)
    try:
        drafts = _try_each([chosen] if chosen else list(_TRIED), text)
    except FormatError:
        if chosen or not holds_profiles(sample):
            raise
        raise FormatError(
            "this is a table of allele profiles, not a distance matrix", remedy=_USE_GENOTYPES
        ) from None
    return chain(drafts, drafts[-1].rest)


def _sample(source: Source) -> list[Line]:
    sample = []
    size = 0
    for line in islice(source.lines(), _SAMPLE_LINES):
        sample.append(line)
        if (size := size + len(line.text)) > _SAMPLE_BYTES * (1 if len(sample) > 3 else 4):
            break
    if not sample:
        raise FormatError("the file is empty")
    return sample


def _announced(source: Source, sample: list[Line]) -> str | None:
    head = b"\n".join(line.text[:10_000] for line in sample).strip().lower()
    if nexus_start(head):
        return "nexus"
    if head.startswith(b"#mega"):
        return "mega"
    if re.match(rb"distance matrix\s*\n\s*-----", head) and emboss.find_header(sample):
        return "emboss"
    if kind := alignment_format_of(source):
        if kind == "fasta" and fasta_layout(source) == "unaligned":
            raise FormatError(
                "this is unaligned FASTA, not an alignment or a distance matrix", remedy=ALIGN
            )
        raise FormatError(ALIGNMENT, remedy=COMPUTE_DISTANCES)
    if is_vcf(sample[0]):
        raise FormatError("this is a VCF file, not a distance matrix", remedy=_USE_GENOTYPES)
    if is_newick(sample[0]):
        raise FormatError("this is a tree, not a distance matrix; are the arguments swapped?")
    return None


def _try_each(formats: list[str], text: MatrixFile) -> list[Draft]:
    fits: dict[str, list[Draft]] = {}
    faults: dict[str, FormatError] = {}
    for name in formats:
        try:
            drafts = _TRIED[name](text)
        except UnreadableError:
            raise
        except FormatError as fault:
            faults[name] = fault.with_traceback(None)
            continue
        if drafts and drafts[0].is_self_evident() and not drafts[0].passed_over:
            return drafts
        fits |= {name: drafts} if drafts else {}
    if not fits:
        if not faults:
            raise FormatError(
                _UNKNOWN if len(formats) > 1 else f"this is not in the format {formats[0]!r}"
            )
        name, closest = max(faults.items(), key=lambda item: item[1].reached)
        cause = Text("{} The closest format is {!r}", closest.sentence, name)
        raise FormatError(cause, closest.line, remedy=remedies_of(closest))
    doubt = {name: (one.passed_over, not one.is_self_evident()) for name, (one, *_) in fits.items()}
    best = {name: drafts for name, drafts in fits.items() if doubt[name] == min(doubt.values())}
    first, *others = (drafts[0] for drafts in best.values())
    if not all(_are_alike(first, other) for other in others):
        raise FormatError(
            f"the file fits more than one format: {listed(best)}",
            remedy=Text("Choose one, as in {}.", Option("format", next(iter(best)))),
        )
    return next(iter(best.values()))


def _are_alike(one: Draft, other: Draft) -> bool:
    a, b = (np.triu(np.fmax(draft.values, draft.values.T), 1) for draft in (one, other))
    return one.names == other.names and np.array_equal(a, b, equal_nan=True)
