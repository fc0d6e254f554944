"""What kind of data a file holds, where a command takes several kinds."""

import re
from itertools import islice
from typing import Literal

from .alignments.reading import alignment_format_of
from .nexus import nexus_start
from .source import Line, SourceLike, open_source
from .variants.profile_layout import holds_profiles
from .variants.vcf import is_vcf

_QUOTED_OR_COMMENT = re.compile(rb"(?<=[(,)])\s*(?:'[^']*')+|\[[^\]]*\]")
#: A table's first cell may be in brackets too, as "(km)" is.
_NEWICK = re.compile(
    rb"""\s*\((
        \s*\(                           # a clade comes first
        | [^),]*(,|$)                   # a tip with a sibling
        | [^)]*:\s*[-+.\d][-+.\deE]*\s*\)   # a lone tip with a length
        | [^)]*\)[^;,\t]*;\s*(\(|$)     # a lone tip, and the tree's end
    )""",
    re.VERBOSE,
)
_BLOCK = re.compile(rb"(?i)\bbegin\s+(distances|data|characters|trees)\s*;")


def is_newick(line: Line) -> bool:
    return bool(_NEWICK.match(_QUOTED_OR_COMMENT.sub(b"", line.text[:10_000])))


def content_of(source: SourceLike) -> Literal["distances", "alignment", "trees", "genotypes"]:
    """``"distances"`` also for whatever is unknown, since that reader explains it best."""
    with open_source(source, True) as opened:
        sample = list(islice(opened.lines(), 3))
        is_alignment = alignment_format_of(opened)
        blocks = set[bytes]()
        tail = b""
        if sample and nexus_start(next(opened.blocks())):
            for text in opened.blocks():
                blocks.update(map(bytes.lower, _BLOCK.findall(tail + text)))
                if b"distances" in blocks:
                    return "distances"
                tail = text[-100:]
        if blocks - {b"trees"} or is_alignment:
            return "alignment"
        if blocks or (sample and is_newick(sample[0])):
            return "trees"
        if sample and (is_vcf(sample[0]) or holds_profiles(opened.lines())):
            return "genotypes"
    return "distances"
