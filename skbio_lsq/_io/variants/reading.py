"""The function that reads genotypes of any kind."""

from ..._base import MAX_ROW_BYTES
from ..alignments.reading import alignment_format_of
from ..faults import FormatError
from ..nexus import nexus_start
from ..source import SourceLike, open_source
from .ambiguity import read_coded_alignment
from .profile_layout import holds_profiles
from .profiles import read_profiles
from .records import BaseCalls, Profiles
from .vcf import is_vcf, read_vcf


def read_genotypes(
    source: SourceLike, encoding: str | None = None, strip_names: bool = False
) -> BaseCalls | Profiles:
    """A VCF file, a table of allele profiles, or an alignment with heterozygotes."""
    with open_source(source, True, encoding) as opened:
        if (first := next(opened.lines(), None)) is None:
            raise FormatError("the file is empty")
        if is_vcf(first):
            return read_vcf(opened, strip_names)
        if alignment_format_of(opened) or nexus_start(next(opened.blocks())):
            return read_coded_alignment(opened, strip_names)
        if holds_profiles(opened.lines(), is_expected=True):
            return read_profiles(opened.lines(MAX_ROW_BYTES), strip_names)
        raise FormatError("this is not a VCF file, a table of allele profiles or an alignment")
