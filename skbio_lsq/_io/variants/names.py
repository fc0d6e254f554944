"""The checks on samples' names that every format shares."""

from collections import Counter
from collections.abc import Sequence

from ..._base import MAX_TAXA, listed
from ..._data import without_path
from ..faults import FormatError


def require_few_samples(count: int, line: int) -> None:
    if count > MAX_TAXA:
        raise FormatError(f"there are more than the limit of {MAX_TAXA:,} samples", line)


def sample_names(written: Sequence[str], lines: Sequence[int], strip: bool) -> tuple[str, ...]:
    names = tuple(map(without_path if strip else str, written))
    if "" in names:
        raise FormatError("a sample has no name", lines[names.index("")])
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        second = names.index(repeated[0], names.index(repeated[0]) + 1)
        when = "without folders and endings, " * (len(set(written)) == len(written))
        raise FormatError(f"{when}more than one sample is named {listed(repeated)}", lines[second])
    return names
