"""From command-line options to the library's arguments."""

from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

from skbio import DistanceMatrix, TreeNode

from .._api import Distances, GeneChunk, GeneReader, sites_of
from .._base import InputError, set_num_threads, warn
from .._data import MatrixLike, NameIndex
from .._io import (
    MatrixOptions,
    Source,
    TipDates,
    TreeOptions,
    content_of,
    name_of,
    open_source,
    read_dates,
    read_distances,
    read_replicates,
    read_taxon_values,
    read_trees,
)
from .._models import Model, TaxonWeighted, Variances
from .._registry import get_backend, model_for
from .._sequences import Genotypes, Measured, Sequences
from .command import flag_of

_INPUT_FILES = (
    "matrix",
    "trees",
    "start",
    "variances",
    "taxon_variances",
    "bootstrap",
    "names",
    "dates",
    "weights",
    "species",
    "references",
    "queries",
    "distances",
)
_OF_ANY_FILE = ("encoding", "strip_names")
_OF_SEQUENCES = ("metric", "gamma", "alphabet", "shared_by_all", "constant_sites")
_OF_GENOTYPES = ("sites", "heterozygotes")


def _value(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """``name:1,key=2`` as a name and its arguments."""
    name, _, rest = text.partition(":")
    parts = [part.rpartition("=") for part in rest.split(",") if part]
    positional = [_value(value) for key, _, value in parts if not key]
    return name, positional, {key: _value(value) for key, _, value in parts if key}


def _model(options: Namespace, default: str, sites: int | None) -> Model:
    if options.variances:
        reading = chosen(options, "symmetrize", *_OF_ANY_FILE)
        return Variances(read_distances(options.variances, **reading, similarity=False))
    if options.taxon_variances:
        return TaxonWeighted(read_taxon_values(options.taxon_variances, options.encoding))
    name, positional, named = _call(options.model or default)
    return model_for(name, sites, *positional, **named)


def input_files(options: Namespace) -> list[str]:
    return [*filter(None, chosen(options, *_INPUT_FILES).values()), *getattr(options, "genes", ())]


def begin(options: Namespace) -> None:
    if input_files(options).count("-") > 1:
        raise InputError("Only one file can come from standard input.")
    set_num_threads(getattr(options, "threads", None))
    for name, other in options.needs.items():
        if is_given(options, name) and not getattr(options, other):
            warn(f"{flag_of(name)} has no effect without {flag_of(other)}.")


def is_given(options: Namespace, name: str) -> bool:
    return hasattr(options, name) and getattr(options, name) != options.parser.get_default(name)


def backend_call(text: str) -> tuple[str, dict[str, Any]]:
    name, positional, named = _call(text)
    if positional:
        raise InputError(f"Backend options need names, as in {name}:key=value.")
    return name, named


def shared_arguments(
    options: Namespace, default_model: str
) -> tuple[DistanceMatrix | Measured, dict[str, Any]]:
    """The distances, and the model and the backend as the verbs take them."""
    name, named = backend_call(options.backend)
    backend = get_backend(name, **named) if named else name
    dm = distances_of(options)
    return dm, {"model": _model(options, default_model, sites_of(dm)), "backend": backend}


def distances_of(options: Namespace) -> DistanceMatrix | Measured:
    with open_source(options.matrix, True, options.encoding, options.sheet) as source:
        return distances_in(source, options)


def distances_in(source: Source, options: Namespace) -> DistanceMatrix | Measured:
    kind = content_of(source) if options.format in (None, "phylip", "nexus") else "distances"
    if kind not in ("alignment", "genotypes"):
        dm = read_distances(source, index=options.matrix_index, **matrix_options(options))
        _refuse(options, (*_OF_SEQUENCES, "replicates"), "an alignment", "a distance matrix")
        _refuse(options, _OF_GENOTYPES, "genotypes", "a distance matrix")
        return dm
    of_replicates = set(matrix_options(options)) if options.bootstrap else set()
    found = "an alignment" if kind == "alignment" else "a file of genotypes"
    _refuse(options, _of_matrices(options) - of_replicates, "a matrix", found)
    return measured_in(source, options)


def measured_in(source: Source, options: Namespace) -> Measured:
    if options.heterozygotes or content_of(source) == "genotypes":
        _refuse(options, set(_OF_SEQUENCES) - {"metric"}, "an alignment", "read as genotypes")
        return Genotypes(source, **_genotype_options(options))
    _refuse(options, _OF_GENOTYPES, "genotypes", "an alignment")
    return Sequences(source, **sequence_options(options))


def _genotype_options(options: Namespace) -> dict[str, Any]:
    return chosen(options, "metric", "sites", *_OF_ANY_FILE)


def _of_matrices(options: Namespace) -> set[str]:
    return {"matrix_index", *matrix_options(options)} - {*_OF_ANY_FILE, "format"}


def refuse_for_a_table(options: Namespace) -> None:
    _refuse(options, (*_OF_SEQUENCES, *_OF_GENOTYPES), "an alignment or genotypes", "a table")


def refuse_for_a_tree(options: Namespace) -> None:
    _refuse(options, (*_OF_SEQUENCES, "heterozygotes"), "an alignment", "a tree")
    _refuse(options, _of_matrices(options), "a matrix", "a tree")


def _refuse(options: Namespace, names: Iterable[str], wanted: str, found: str) -> None:
    for name in sorted(names):
        if is_given(options, name):
            path = (
                options.matrix if "matrix" in options else options.distances or options.references
            )
            raise InputError(f"{flag_of(name)} is for {wanted}, and {path} is {found}.")


def replicates_of(options: Namespace, dm: Distances | None) -> Sequence[MatrixLike] | None:
    if options.bootstrap:
        reading = matrix_options(options)
        del reading["format"]
        return read_replicates(options.bootstrap, **reading)
    if options.replicates and isinstance(dm, Measured):
        return dm.replicates(options.replicates, options.seed)
    return None


def chosen(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if hasattr(options, name)}


def sequence_options(options: Namespace) -> dict[str, Any]:
    return chosen(options, *_OF_SEQUENCES, *_OF_ANY_FILE)


def matrix_options(options: Namespace) -> dict[str, Any]:
    return chosen(options, "sheet", "encoding", *(field.name for field in fields(MatrixOptions)))


def tree_options(options: Namespace) -> dict[str, Any]:
    return chosen(options, *TreeOptions._fields)


def one_tree(options: Namespace, path: str | Source, taker: str) -> TreeNode:
    if len(trees := read_trees(path, **tree_options(options))) > 1:
        raise InputError(f"{taker} takes one tree, and {name_of(path)} has {len(trees):,}.")
    return trees[0]


def outgroup_of(options: Namespace, taxa: Sequence[str]) -> list[str] | None:
    """Commas part an outgroup's names, unless the whole is a name."""
    names = [
        name.strip()
        for text in options.outgroup or ()
        for name in ([text] if NameIndex(taxa).find([text])[0] >= 0 else text.split(","))
    ]
    return names or None


def dates_of(options: Namespace, taxa: Sequence[str]) -> TipDates | None:
    if not options.dates:
        return None
    return read_dates(options.dates, taxa, options.date_column, **chosen(options, *_OF_ANY_FILE))


def genes_of(options: Namespace) -> Iterator[GeneChunk]:
    """Several files are named as those of a folder are."""
    matrices = MatrixOptions(**chosen(options, *(field.name for field in fields(MatrixOptions))))
    reader = GeneReader(
        options.encoding,
        options.sheet,
        matrices,
        sequence_options(options),
        tree_options(options),
        _genotype_options(options),
        options.heterozygotes,
    )
    one, *others = options.genes
    yield from reader.of_files(map(Path, options.genes)) if others else reader.parts(one)
    of_alignments = set(_OF_SEQUENCES) - ({"metric"} if "genotypes" in reader.kinds_seen else set())
    of_kind = {
        "alignment": of_alignments,
        "genotypes": _OF_GENOTYPES,
        "distances": matrix_options(options),
    }
    for kind in of_kind.keys() - reader.kinds_seen:
        for name in of_kind[kind]:
            if name not in _OF_ANY_FILE and is_given(options, name):
                warn(f"{flag_of(name)} has no effect: no gene came as {kind}.")


def cluster_at(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs distributed, which the 'dask' extra installs."
        ) from None
    try:
        client: AbstractContextManager[Any] = Client(address)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler's address: {error}") from None
    return client
