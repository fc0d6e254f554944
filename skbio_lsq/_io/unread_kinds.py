"""Kinds of file that no reader takes, each with the way to one that is read."""

import re

from .faults import UnreadableError

ALIGN = "Align the sequences first, as with 'mafft in.fasta > aligned.fasta'."
_FROM_READS = (
    "Call variants from the reads, as with bcftools or Snippy, and give the VCF or the alignment."
)
_KINDS = (
    (
        rb"BCF[\x02\x04]",
        "BCF, the binary form of VCF",
        "Convert it: 'bcftools view in.bcf > out.vcf'.",
    ),
    (rb"BAM\x01", "BAM, which holds mapped reads", _FROM_READS),
    (rb"CRAM[\x01-\x04]", "CRAM, which holds mapped reads", _FROM_READS),
    (rb"@(HD\tVN|SQ\tSN):", "SAM, which holds mapped reads", _FROM_READS),
    (rb"\x6c\x1b\x01", "a PLINK .bed file", "Export it from PLINK as VCF."),
    (
        # A long read may fill all that is seen of the file.
        rb"\s*@[^\r\n]*+[\r\n]++(([A-Za-z.]++[\r\n]++)++\+|[ACGTUN]{1000,}+\Z)",
        "FASTQ, which holds unaligned reads",
        f"{_FROM_READS} If each record is a taxon, convert it with 'seqkit fq2fa', and align that.",
    ),
    (rb"LOCUS +\S+ +\d+ (bp|aa) ", "a GenBank file", f"Save it as FASTA. {ALIGN}"),
)


def refuse_unread_kinds(head: bytes) -> None:
    for start, kind, remedy in _KINDS:
        if re.match(start, head):
            raise UnreadableError(f"this is {kind}, and cannot be read", remedy=remedy)
