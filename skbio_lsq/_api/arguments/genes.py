"""From the many ways to give genes to one stream of them."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, count, islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from skbio import DistanceMatrix, TabularMSA, TreeNode

from ..._base import InputError
from ..._io import (
    MatrixOptions,
    Source,
    SourceLike,
    TreeOptions,
    content_of,
    labelled_batches,
    matrices_in,
    name_of,
    open_source,
    read_alignment,
)
from ..._sequences import Genotypes, Measured, Sequences, origin_of
from ..._trees import LabelledTrees, TreeBatch, packed_trees

Genes: TypeAlias = Iterable[Any] | Mapping[Any, Any] | SourceLike
_OF_READING = ("alphabet", "encoding", "strip_names")


class GeneChunk(NamedTuple):
    """One gene's distances, or some gene trees."""

    content: LabelledTrees | DistanceMatrix | pd.DataFrame
    names: list[Any]
    #: The length of a gene's alignment, if that is known.
    sites: int | None = None
    #: Its file, for a message.
    file: str = ""
    #: Its alphabet and metric, if it was an alignment.
    measure: str | None = None


@dataclass(frozen=True)
class GeneReader:
    """Has the options for each kind of file."""

    encoding: str | None = None
    sheet: str | int | None = None
    matrices: MatrixOptions = field(default_factory=MatrixOptions)
    sequences: dict[str, Any] = field(default_factory=dict)
    trees: dict[str, Any] = field(default_factory=dict)
    genotypes: dict[str, Any] = field(default_factory=dict)
    has_heterozygotes: bool = False
    kinds_seen: set[str] = field(default_factory=set)

    def parts(self, genes: Any) -> Iterator[GeneChunk]:
        if isinstance(genes, GeneChunk):
            yield genes
        elif isinstance(genes, Measured):
            alphabet, metric, sites, _ = origin_of(genes)
            yield GeneChunk(genes.distances, [None], sites, measure=f"{metric}, from {alphabet}")
        elif isinstance(genes, DistanceMatrix | pd.DataFrame):
            yield GeneChunk(genes, [None])
        elif isinstance(genes, TabularMSA):
            measuring = {
                key: value for key, value in self.sequences.items() if key not in _OF_READING
            }
            alone = GeneChunk(pd.DataFrame(), [None], genes.shape[1])
            yield from self.parts(Sequences(genes, **measuring) if len(genes) > 1 else alone)
        elif isinstance(genes, TreeNode):
            yield GeneChunk(LabelledTrees.from_trees([genes]), [getattr(genes, "tree_name", None)])
        elif isinstance(genes, TreeBatch):
            yield from [GeneChunk(packed_trees(genes).labelled, list(genes.names))] * bool(
                len(genes)
            )
        elif isinstance(genes, str | os.PathLike) and Path(genes).is_dir():
            files = (path for path in sorted(Path(genes).iterdir()) if path.is_file())
            yield from self.of_files(path for path in files if not path.name.startswith("."))
        elif isinstance(genes, str | os.PathLike | Source) or hasattr(genes, "read"):
            yield from (part._replace(file=name_of(genes)) for part in self._of_file(genes))
        elif isinstance(genes, Mapping):
            for name, gene in genes.items():
                yield from self._named(gene, name)
        elif isinstance(genes, Iterable) and not isinstance(genes, bytes | np.ndarray):
            for gene in genes:
                yield from self.parts(gene)
        else:
            raise InputError(
                "A gene must be a labelled matrix, a tree, Sequences or a file, "
                f"not {type(genes).__name__}."
            )

    def of_files(self, paths: Iterable[Path]) -> Iterator[GeneChunk]:
        for path in paths:
            yield from self._named(path, re.sub(r"\.[^.]*(\.(gz|bz2|xz|zip))?$", "", path.name))

    def _named(self, genes: Any, name: Any) -> Iterator[GeneChunk]:
        """Several under one name are numbered."""
        parts = self.parts(genes)
        numbers = count()
        head = list(islice(parts, 2))
        is_alone = sum(len(part.names) for part in head) == 1
        for part in chain(head, parts):
            yield part._replace(
                names=[name if is_alone else f"{name}:{next(numbers)}" for _ in part.names]
            )

    def _of_file(self, given: SourceLike) -> Iterator[GeneChunk]:
        with open_source(given, True, self.encoding, self.sheet) as source:
            kind = content_of(source)
            if kind == "alignment" and self.has_heterozygotes:
                kind = "genotypes"
            self.kinds_seen.add(kind)
            if kind == "genotypes":
                yield from self.parts(Genotypes(source, **self.genotypes))
            elif kind == "alignment":
                reading = {
                    key: value for key, value in self.sequences.items() if key in _OF_READING
                }
                yield from self.parts(read_alignment(source, **reading))
            elif kind == "trees":
                for trees, _ in labelled_batches(source, TreeOptions(**self.trees)):
                    yield GeneChunk(trees, list(trees.names or [None] * len(trees)))
            else:
                for dm, sites in matrices_in(source, self.matrices, self.encoding, self.sheet):
                    yield GeneChunk(dm, [None], sites)
