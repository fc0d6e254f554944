"""The functions that read alignments."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, Literal, NamedTuple

from skbio import TabularMSA

from ..._base import Bytes, InputError, listed
from ..._data import require_unique, without_path
from ..faults import FormatError
from ..mega import holds_sequences
from ..nexus import nexus_start
from ..source import Line, Source, SourceLike, open_source, peek
from .fasta import fasta_in_parts, read_fasta
from .mega import read_mega
from .msf import MSF_START, read_msf
from .named_lines import read_clustal, read_stockholm
from .nexus import read_nexus
from .paml import PAML_HEADER, read_phylip_or_paml
from .phylip import HEADER
from .rows import ALPHABETS

_READERS = {
    "fasta": read_fasta,
    "phylip": read_phylip_or_paml,
    "mega": read_mega,
    "msf": read_msf,
    "nexus": read_nexus,
    "clustal": read_clustal,
    "stockholm": read_stockholm,
}
_HEAD = 1 << 15
_CLUSTAL = re.compile(
    rb"clustal|(muscle|probcons|msaprobs|kalign|mafft|t-coffee)\b.*(alignment|format)"
)


class Alignment(NamedTuple):
    names: tuple[str, ...]
    #: A row of characters per sequence, and the scikit-bio class whose alphabet they are in.
    cells: Bytes
    kind: Any


def alignment_format_of(source: Source) -> str | None:
    """MEGA and MSF may not show in their first lines what they hold."""
    if not (sample := list(islice(source.lines(), 3))):
        return None
    if sample[0].text.lstrip()[:5].lower() == b"#mega":
        return "mega" if holds_sequences(source) else None
    head, _ = peek(source.blocks(), _HEAD)
    return _format_of_first_lines(sample) or ("msf" if MSF_START.search(head[:_HEAD]) else None)


def _format_of_first_lines(sample: list[Line]) -> str | None:
    """From a file's first lines. NEXUS does not show so soon what it holds."""
    heads = [line.text[:2000].strip().lower() for line in sample]
    # A3M may open with a line of '#' and the alignment's name.
    records = heads[heads[0].startswith(b"#") :]
    if next((head for head in records if not head.startswith(b";")), b"").startswith(b">"):
        return "fasta"
    if re.match(rb"#\s*stockholm", heads[0]):
        return "stockholm"
    if _CLUSTAL.match(heads[0]):
        return "clustal"
    if found := PAML_HEADER.fullmatch(heads[0]):
        # Unless these are the names along the top of a table, and the first one's row follows.
        row = rb"%b(\s+(\d[-+.,\de]*|nan?))+" % found[1]
        return None if len(heads) > 1 and re.fullmatch(row, heads[1]) else "phylip"
    has_residues = any(re.search(rb"[a-z?*-]{2}[a-z?*.\s-]*$", head[-100:]) for head in heads[1:3])
    return "phylip" if HEADER.fullmatch(heads[0]) and has_residues else None


def read_characters(
    source: SourceLike, alphabet: str | None, encoding: str | None, strip_names: bool
) -> Alignment:
    [whole] = read_in_parts(source, alphabet, encoding, strip_names, None)
    return whole


def read_in_parts(
    source: SourceLike,
    alphabet: str | None,
    encoding: str | None,
    strip_names: bool,
    size: int | None,
    masked: bool = False,
) -> Iterator[Alignment]:
    """FASTA comes about ``size`` sequences at a time, and any other format whole."""
    if alphabet not in (None, *ALPHABETS):
        raise InputError(f"alphabet must be one of {listed(ALPHABETS)}, not {alphabet!r}.")
    with open_source(source, True, encoding) as opened:
        if not next(opened.lines(), None):
            raise FormatError("the file is empty")
        is_nexus = nexus_start(next(opened.blocks()))
        if (kind := "nexus" if is_nexus else alignment_format_of(opened)) is None:
            raise FormatError(
                "this is not an alignment in FASTA, A3M, PHYLIP, PAML, NEXUS, MEGA, MSF, Clustal "
                "or Stockholm format",
                remedy="For a VCF or allele profiles, use Genotypes.",
            )
        parts = (
            fasta_in_parts(opened, size) if size and kind == "fasta" else [_READERS[kind](opened)]
        )
        for number, rows in enumerate(parts):
            names = tuple(map(without_path if strip_names else str, rows.by_name))
            require_unique(names, "Without folders and endings, the alignment")
            if masked:
                rows.mask_lower_case()
            cells, of_cells = rows.finish(alphabet)
            yield Alignment(names[bool(number) :], cells[bool(number) :], of_cells)


def read_alignment(
    source: SourceLike,
    *,
    alphabet: Literal["dna", "rna", "protein"] | None = None,
    encoding: str | None = None,
    strip_names: bool = False,
) -> TabularMSA:
    """Read aligned sequences, indexed by name.

    The content tells the format: FASTA, A3M, PHYLIP, PAML, NEXUS, MEGA, MSF, Clustal or Stockholm.
    Letters become capitals, gaps ``-``, and ``?`` or a set of states ``N`` (in protein, ``X``).

    Parameters
    ----------
    source : path, open file, or "-" for standard input
        It may be compressed.
    alphabet : {"dna", "rna", "protein"}, optional
        By default as the file says, or as its letters suggest.
    encoding : str, optional
        Such as ``"cp1251"``. UTF-8 and UTF-16 are found from the content.
    strip_names : bool
        Remove a folder, and an ending such as ``.fna.gz``, from each name.

    Returns
    -------
    skbio.TabularMSA
        Of ``DNA``, ``RNA`` or ``Protein``, in the file's order, with the names as its index.

    See Also
    --------
    Sequences

    Examples
    --------
    >>> from io import StringIO
    >>> import skbio_lsq as lsq
    >>> msa = lsq.read_alignment(StringIO(">a\\nacgt\\n>b\\nAC-?"))
    >>> list(msa.index)
    ['a', 'b']
    >>> str(msa.loc["b"])
    'AC-N'
    """
    names, cells, kind = read_characters(source, alphabet, encoding, strip_names)
    return TabularMSA([kind(row.tobytes(), validate=False) for row in cells], index=list(names))
