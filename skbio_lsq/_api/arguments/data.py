"""From a file or an object to an alignment or a matrix."""

import os
from typing import TypeAlias, cast

from skbio import TabularMSA

from ..._io import Source, SourceLike, content_of, open_source, read_distances
from ..._sequences import Genotypes, Sequences
from .options import Distances

Data: TypeAlias = Distances | TabularMSA | SourceLike


def is_file(data: object) -> bool:
    """scikit-bio's objects have a ``read`` too, but that one is their class's."""
    return isinstance(data, str | os.PathLike | Source) or hasattr(data, "readline")


def distances_in(data: Data) -> Distances:
    if isinstance(data, TabularMSA):
        return Sequences(data)
    if not is_file(data):
        return data
    with open_source(cast(SourceLike, data), True) as source:
        if (kind := content_of(source)) == "genotypes":
            return Genotypes(source)
        return Sequences(source) if kind == "alignment" else read_distances(source)
