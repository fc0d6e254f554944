"""How tables of profiles spell an allele, or the lack of one."""

import re

#: chewBBACA marks a new allele with INF-, and one that its server does not know yet with a star.
_ALLELE = re.compile(rb"(?:INF-)?\*?(?:0*(\d+)(?:\.0)?|([\da-f]{8,128}))", re.IGNORECASE)
CALLER_CODE = re.compile(rb"INF-.+|P?LNF|PLOT[35]?|LOTSC|NIPH(EM)?|A[LS]M|PAMA", re.IGNORECASE)
_UNCALLED = re.compile(rb"|[-?.N]|-\d+(\.0)?|#?N/?A|NaN|None|null", re.IGNORECASE)


def allele_in(cell: bytes) -> bytes | None:
    """Its number or hash; empty if it is uncalled, and ``None`` if the cell is something else."""
    cell = cell.strip()
    if len(cell) > 140:
        return None
    if found := _ALLELE.fullmatch(cell):
        return b"" if found[1] == b"0" else found[1] or found[2].lower()
    is_code = CALLER_CODE.fullmatch(cell) and not cell.upper().startswith(b"INF-")
    return b"" if is_code or _UNCALLED.fullmatch(cell) else None
