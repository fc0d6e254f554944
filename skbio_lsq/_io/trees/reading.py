"""The functions that read trees."""

from collections.abc import Iterator
from contextlib import closing
from numbers import Integral, Real

from ..._base import InputError, counted, happening_in, read_ahead, warn
from ..._trees import LabelledTrees, PackedTrees, TreeBatch, batch_of
from ..faults import FormatError, place_of
from ..source import SourceLike, name_of, open_source
from .statements import TreeOptions, TreeStream


def read_trees(
    source: SourceLike,
    *,
    burnin: int | float = 0,
    skip_incomplete: bool = False,
    encoding: str | None = None,
    strip_names: bool = False,
) -> TreeBatch:
    """Read every tree in a file: Newick, NEXUS, or that of RevBayes, TNT, PAML or jplace.

    Names are kept as written: an underscore stays an underscore. A node that has comments gets
    them as ``comments`` and, after its length, ``edge_comments``; and any ``support`` that they
    give. The root gets ``tree_name`` and ``tree_comments``, such as ``&R``.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
        It may be compressed.
    burnin : int or float
        How many trees to leave out at the start; below 1, what share of them.
    skip_incomplete : bool
        If the last tree is cut off, as in a run still in progress, warn and leave it out.
    encoding : str, optional
        Such as ``"cp1251"``. UTF-8 and UTF-16 are found from the content.
    strip_names : bool
        Remove a folder, and an ending such as ``.fna.gz``, from each name.

    Returns
    -------
    TreeBatch
        The trees as arrays. Indexing it, or iterating over it, gives ``TreeNode`` objects.

    See Also
    --------
    iter_trees

    Examples
    --------
    >>> from io import StringIO
    >>> import skbio_lsq as lsq
    >>> trees = lsq.read_trees(StringIO("((A,B),C,D); ((A,C),B,D);"))
    >>> trees
    <TreeBatch: 2 trees on 4 taxa>
    >>> [tip.name for tip in trees[1].tips()]
    ['A', 'C', 'B', 'D']
    """
    parts = list(
        labelled_batches(source, TreeOptions(burnin, skip_incomplete, encoding, strip_names))
    )
    return _checked(LabelledTrees.join([labelled for labelled, _ in parts]), parts[0][1], source)


def iter_trees(
    source: SourceLike,
    *,
    burnin: int | float = 0,
    skip_incomplete: bool = False,
    encoding: str | None = None,
    strip_names: bool = False,
) -> Iterator[TreeBatch]:
    """Read a file's trees in batches of a few megabytes, which :func:`score` can stream.

    The formats are those of :func:`read_trees`. The file is opened when the first batch is wanted.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
        It may be compressed.
    burnin : int or float
        How many trees to leave out at the start; below 1, what share of them. For a share the file
        is read twice.
    skip_incomplete : bool
        If the last tree is cut off, as in a run still in progress, warn and leave it out.
    encoding : str, optional
        Such as ``"cp1251"``. UTF-8 and UTF-16 are found from the content.
    strip_names : bool
        Remove a folder, and an ending such as ``.fna.gz``, from each name.

    Returns
    -------
    iterator of TreeBatch
        In the file's order.

    See Also
    --------
    read_trees

    Examples
    --------
    >>> from io import StringIO
    >>> import skbio_lsq as lsq
    >>> chain = StringIO("((A,B),C,D);" * 100)
    >>> sum(len(batch) for batch in lsq.iter_trees(chain, burnin=0.25))
    75
    """
    return (
        batch
        for batch, _ in numbered_batches(
            source, TreeOptions(burnin, skip_incomplete, encoding, strip_names)
        )
    )


def numbered_batches(source: SourceLike, options: TreeOptions) -> Iterator[tuple[TreeBatch, int]]:
    """Each batch, with its first tree's place in the file."""
    for labelled, start in labelled_batches(source, options):
        yield _checked(labelled, start, source), start


def _checked(labelled: LabelledTrees, start: int, source: SourceLike) -> TreeBatch:
    with happening_in(name_of(source)):
        return batch_of(PackedTrees.of(labelled, start))


def labelled_batches(
    source: SourceLike, options: TreeOptions
) -> Iterator[tuple[LabelledTrees, int]]:
    burnin = options.burnin
    is_share = not isinstance(burnin, Integral) and isinstance(burnin, Real) and 0 <= burnin < 1
    if not is_share and not (isinstance(burnin, Integral) and burnin >= 0):
        raise InputError(f"burnin must be a number of trees or a share below 1, not {burnin!r}.")
    with open_source(source, is_share and burnin > 0, options.encoding) as opened:
        skipped = int(burnin)
        if is_share and burnin:
            total = sum(map(len, TreeStream(options).read(opened)))
            skipped = min(int(burnin * total + 1e-9), max(total - 1, 0))
        seen = 0
        scanner = TreeStream(options)
        parts = scanner.read(opened)
        # Not from a pipe: a thread that waits on one could not be interrupted.
        is_file = opened.path is not None and opened.path.is_file()
        with closing(read_ahead(parts) if is_file else parts) as stream:
            for labelled in stream:
                if seen + len(labelled) > skipped:
                    yield labelled[max(skipped - seen, 0) :], max(skipped, seen)
                seen += len(labelled)
        if scanner.cut_off_at:
            warn(
                "the last tree is cut off and was skipped.",
                place=place_of(opened.name, scanner.cut_off_at),
            )
        if not seen:
            hint = (
                ", but it has distances; are the arguments swapped?"
                if scanner.has_distances
                else ""
            )
            raise FormatError(f"there are no trees in the file{hint}")
        if seen <= skipped:
            raise FormatError(
                f"a burn-in of {skipped:,} leaves none of its {counted(seen, 'tree')}"
            )
