"""What a metric is given."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._base import Bytes, Floats, InputError

Groups: TypeAlias = tuple[tuple[int, ...], ...]
#: Counts, for each pair, the sites at which both are in the groups at one place of the two lists.
Count: TypeAlias = Callable[[Groups, Groups], Floats]

_NUCLEOTIDES, _AMINO_ACIDS = "ACGT", "ACDEFGHIKLMNPQRSTVWY"
_A, _C, _G, _T = range(4)


class SiteCounts:
    """Many pairs of sequences, as the numbers of their sites of each kind. The package makes it.

    A site counts for a pair if both have a definite state there. Each count is a vector of floats
    with an entry per pair, is made when it is asked for, and may be read-only.

    Attributes
    ----------
    states : str
        ``"ACGT"``, in which T also stands for U, or ``"ACDEFGHIKLMNPQRSTVWY"``.
    frequencies : ndarray
        Of those states, in the whole alignment or replicate.
    sites : ndarray
        The number that each pair shares. Where it is 0, the metric's answer is ignored.
    """

    def __init__(
        self,
        count: Count,
        frequencies: Floats,
        letters: Callable[[], tuple[Bytes, Bytes]] | None = None,
    ) -> None:
        self._count = count
        # The pairs' own sequences, from which the protein likelihoods count far faster.
        self._letters = letters
        self.states = _NUCLEOTIDES if len(frequencies) == 4 else _AMINO_ACIDS
        self.frequencies = _read_only(frequencies)
        every = (tuple(range(len(frequencies))),)
        self.sites = self._of_groups(every, every)

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def differences(self) -> Floats:
        """The number of sites at which the two differ."""
        each = tuple((state,) for state in range(len(self.states)))
        return self.sites - self._of_groups(each, each)

    @property
    def transversions(self) -> Floats:
        """The number of sites at which one has a purine and the other a pyrimidine."""
        if self.states != _NUCLEOTIDES:
            raise InputError("Only nucleotides have transversions.")
        return self._of_groups(((_A, _G), (_C, _T)), ((_C, _T), (_A, _G)))

    def between(self, one: str, other: str) -> Floats:
        """Count the sites at which either sequence has a state of ``one``, and its partner a state
        of ``other``.

        Parameters
        ----------
        one, other : str
            Letters of :attr:`states`. The two are the same, or have no letter in common.

        Returns
        -------
        ndarray
            A count per pair.

        Examples
        --------
        >>> def transitions(pairs, gamma):
        ...     return (pairs.between("A", "G") + pairs.between("C", "T")) / pairs.sites
        """
        left, right = self._group(one), self._group(other)
        if left == right:
            return self._of_groups((left,), (right,))
        if set(left) & set(right):
            raise InputError(f"The states {one!r} and {other!r} overlap, and are not the same.")
        return self._of_groups((left, right), (right, left))

    def table(self) -> Floats:
        """Count the sites with every two states. This is the slowest of the counts.

        Returns
        -------
        ndarray
            Of shape (pairs, states, states). Which sequence has the rows is arbitrary, so a metric
            must give the same for the transpose.

        Examples
        --------
        >>> def mismatch(pairs, gamma):
        ...     return 1 - pairs.table().trace(axis1=1, axis2=2) / pairs.sites
        """
        each = [((state,),) for state in range(len(self.states))]
        counts = np.array([[self._of_groups(left, right) for right in each] for left in each])
        return np.moveaxis(counts, 2, 0)

    def _group(self, letters: str) -> tuple[int, ...]:
        if not letters or not set(letters) <= set(self.states):
            raise InputError(f"The states must be among {self.states}, not {letters!r}.")
        return tuple(sorted(map(self.states.index, set(letters))))

    def _of_groups(self, left: Groups, right: Groups) -> Floats:
        return _read_only(self._count(left, right))


def _read_only(values: Floats) -> Floats:
    """And flat. Counts are kept for the next call, so a metric must not change them."""
    view = values.reshape(-1)
    view.flags.writeable = False
    return view
