"""The functions that read distance matrices."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from skbio import DistanceMatrix

from ..._base import InputError, Option, Text, counted, each_warning_once, warn
from ..source import SourceLike, name_of, open_source
from .detection import detect
from .finishing import finish
from .options import MatrixOptions
from .unlabelled import names_beside, names_from


@each_warning_once()
def read_distances(
    source: SourceLike,
    *,
    symmetrize: bool = False,
    index: int | None = None,
    format: str | None = None,
    similarity: float | Literal[False] | None = None,
    missing: float | Iterable[float] = (),
    negative: Literal["zero", "keep"] | None = None,
    columns: Sequence[str | int] | None = None,
    triangle: Literal["lower", "upper"] | None = None,
    names: Iterable[str] | SourceLike | None = None,
    encoding: str | None = None,
    thousands: str | Literal[False] | None = None,
    sheet: str | int | None = None,
    strip_names: bool = False,
) -> DistanceMatrix:
    """Read a distance matrix: PHYLIP, NEXUS, MEGA, a labelled table, or a list of pairs.

    The format and the encoding are found from the content, so each option is needed only where
    the content cannot say; an error or a warning then names it. A missing pair is NaN.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
        It may be compressed, a QIIME 2 artifact, or with the ``excel`` extra a workbook.
    symmetrize : bool
        Average the two directions of a pair even where they differ by more than rounding.
    index : int, optional
        Which matrix to take, counting from 0, from a file that has several.
    format : {"phylip", "nexus", "mega", "emboss", "table", "unlabelled", "pairs"}, optional
    similarity : float or False, optional
        What identical taxa score, such as 100 or 1. A distance is then ``1 - s / similarity``.
        ``False`` says that the values are distances, whatever they look like.
    missing : number or numbers
        Further values that mean "no distance", such as IQ-TREE's 9.
    negative : {"zero", "keep"}, optional
        What to do with negative estimates. By default they are refused.
    columns : sequence, optional
        Of a list of pairs: name, name and value, each by its header or its position from 0.
    triangle : {"lower", "upper"}, optional
        The one to read, where the two hold different things.
    names : sequence of str, path or open file, optional
        For a matrix that has none.
    encoding : str, optional
        Such as ``"cp1251"``.
    thousands : str or False, optional
        The mark between thousands, or ``False`` for none.
    sheet : str or int, optional
        Of a workbook that has several.
    strip_names : bool
        Remove a folder, and an ending such as ``.fna.gz``, from each name.

    Returns
    -------
    skbio.DistanceMatrix
        With the taxa in the file's order, and their names as written.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in more than one way.

    See Also
    --------
    read_replicates

    Examples
    --------
    >>> from io import StringIO
    >>> import skbio_lsq as lsq
    >>> dm = lsq.read_distances(StringIO("a,b,1\\na,c,2\\nb,c,3"))
    >>> dm.ids
    ('a', 'b', 'c')
    >>> float(dm["a", "c"])
    2.0

    Percent identities become distances:

    >>> table = StringIO(",a,b\\na,100,75\\nb,75,100")
    >>> float(lsq.read_distances(table, similarity=100)["a", "b"])
    0.25
    """
    options = MatrixOptions(
        symmetrize,
        format,
        similarity,
        missing,
        negative,
        columns,
        triangle,
        names,
        thousands,
        strip_names,
    )
    count = 0
    chosen = None
    for count, (matrix, _) in enumerate(matrices_in(source, options, encoding, sheet), 1):
        if count - 1 == (index or 0):
            chosen = matrix
    if index is None and count > 1:
        raise InputError(
            f"the file has {count} matrices.",
            place=name_of(source),
            remedy=[
                Text("Pick one, as in {}.", Option("index", 0)),
                Text("To take them all, use {}.", Option("read_replicates")),
            ],
        )
    if chosen is None:
        held = counted(count, "matrix", "matrices")
        raise InputError(f"there is no index {index} in a file of {held}.", place=name_of(source))
    return chosen


@each_warning_once()
def read_replicates(
    source: SourceLike,
    *,
    symmetrize: bool = False,
    encoding: str | None = None,
    sheet: str | int | None = None,
    **options: Any,
) -> list[DistanceMatrix]:
    """Read every matrix in a PHYLIP or NEXUS file, such as ``dnadist`` makes for a bootstrap.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
        It may be compressed.
    symmetrize : bool
        Average the two directions of a pair even where they differ by more than rounding.
    encoding : str, optional
        Such as ``"cp1251"``.
    sheet : str or int, optional
        Of a workbook that has several.
    **options
        Any other of :func:`read_distances`, except ``index``. Each applies to every matrix.

    Returns
    -------
    list of skbio.DistanceMatrix
        In the file's order.

    See Also
    --------
    read_distances
    bootstrap

    Examples
    --------
    >>> from io import StringIO
    >>> import skbio_lsq as lsq
    >>> text = "3\\na\\nb 1\\nc 2 3\\n" + "3\\na\\nb 2\\nc 2 4\\n"
    >>> [float(dm["b", "c"]) for dm in lsq.read_replicates(StringIO(text))]
    [3.0, 4.0]
    """
    return [
        dm for dm, _ in matrices_in(source, MatrixOptions(symmetrize, **options), encoding, sheet)
    ]


def matrices_in(
    source: SourceLike, options: MatrixOptions, encoding: str | None, sheet: str | int | None
) -> Iterator[tuple[DistanceMatrix, int | None]]:
    """One at a time, each with its number of sites if the file gives that."""
    if options.names is not None:
        options = replace(options, names=names_from(options.names, encoding))
    with open_source(source, True, encoding, sheet) as opened:
        for draft in detect(opened, options, partial(names_beside, opened, encoding)):
            yield finish(draft, options), draft.sites
    if sheet is not None and not opened.is_workbook:
        warn(f"The choice of a sheet has no effect: {opened.name} is no workbook.")
