"""The hooks through which models, metrics and backends are found.

A plugin is a module or object with functions marked by :data:`hookimpl`. Name it in the
``skbio_lsq`` entry-point group, or pass it to :func:`skbio_lsq.register`.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import pluggy
from numpy.typing import ArrayLike

from ._metrics import SiteCounts
from ._models import Model
from .backend import Backend

__all__ = [
    "BackendSpec",
    "MetricSpec",
    "ModelSpec",
    "SiteCounts",
    "hookimpl",
    "skbio_lsq_backends",
    "skbio_lsq_metrics",
    "skbio_lsq_models",
]

#: Marks a plugin's implementation of a hook.
hookimpl = pluggy.HookimplMarker("skbio_lsq")
_hookspec = pluggy.HookspecMarker("skbio_lsq")


@dataclass(frozen=True)
class ModelSpec:
    """A named model."""

    #: A Python identifier, because it becomes a method of ``.lsq``.
    name: str
    #: Makes the model. On the command line, ``--model name:key=value`` passes it arguments.
    create: Callable[..., Model]
    summary: str = ""


@dataclass(frozen=True)
class MetricSpec:
    """A named way to turn the differences between two sequences into a distance."""

    #: A Python identifier, for ``metric=`` and ``--metric``.
    name: str
    #: From the counts of many pairs, and the gamma shape or ``None``, to a distance for each pair:
    #: not negative, and NaN or infinite if it is saturated. Several threads may call it at once.
    distances: Callable[[SiteCounts, float | None], ArrayLike]
    summary: str = ""
    #: Those that it serves.
    alphabets: Collection[str] = ("dna", "rna", "protein")
    #: Whether it is in substitutions per site and takes a gamma shape. If so, ``infer`` uses it for
    #: lengths only, with the estimated shape.
    has_gamma: bool = False


@dataclass(frozen=True)
class BackendSpec:
    """A named backend, not yet loaded."""

    name: str
    #: Does the heavy imports and makes the backend, or raises ``BackendUnavailableError``.
    load: Callable[..., Backend]
    summary: str = ""
    #: ``auto`` tries the highest first: numpy is 10, numba 20 and cupy 30.
    priority: int = 0
    #: ``auto`` passes this backend over for batches with fewer trees.
    min_trees: int = 0


@_hookspec
def skbio_lsq_models() -> Iterable[ModelSpec]:
    """Yield the plugin's models."""
    return ()


@_hookspec
def skbio_lsq_metrics() -> Iterable[MetricSpec]:
    """Yield the plugin's metrics."""
    return ()


@_hookspec
def skbio_lsq_backends() -> Iterable[BackendSpec]:
    """Yield the plugin's backends."""
    return ()
