"""Finding plugins, and loading their models, metrics and backends by name."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from inspect import signature
from typing import Any, TypeAlias

import pandas as pd
import pluggy

from .. import plugins
from .._base import BackendFaultError, BackendUnavailableError, InputError, listed, warn
from .._data import NameIndex
from .._models import Model
from ..backend import Backend
from ..plugins import BackendSpec, MetricSpec, ModelSpec

_Spec: TypeAlias = ModelSpec | MetricSpec | BackendSpec
_HOOKS: dict[str, type[_Spec]] = {
    "skbio_lsq_models": ModelSpec,
    "skbio_lsq_metrics": MetricSpec,
    "skbio_lsq_backends": BackendSpec,
}

#: A model becomes a method of ``.lsq``, so it may not have the name of one.
_methods: set[str] = set()
_lock = threading.RLock()


def reserve_name(name: str) -> None:
    _methods.add(name)


def _reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def _check_metric(spec: MetricSpec) -> None:
    if not spec.name.isidentifier():
        raise InputError(f"the metric name {spec.name!r} is not an identifier")
    if not callable(spec.distances):
        raise InputError(f"the metric {spec.name!r} has {spec.distances!r} for its function")
    if not spec.alphabets or not set(spec.alphabets) <= {"dna", "rna", "protein"}:
        raise InputError(
            f"the alphabets of the metric {spec.name!r} must be a tuple of some of 'dna', 'rna' "
            f"and 'protein', not {spec.alphabets!r}"
        )


@dataclass
class _Registry:
    manager: pluggy.PluginManager
    models: dict[str, ModelSpec] = field(default_factory=dict)
    metrics: dict[str, MetricSpec] = field(default_factory=dict)
    backends: dict[str, BackendSpec] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)
    # The metrics from entry points, which other processes find by themselves.
    installed: list[MetricSpec] = field(default_factory=list)
    # What each plugin added, so that it can be taken out again.
    added: dict[int, list[_Spec]] = field(default_factory=dict)

    def table(self, spec: _Spec) -> dict[str, Any]:
        if isinstance(spec, MetricSpec):
            return self.metrics
        return self.models if isinstance(spec, ModelSpec) else self.backends

    def add(self, plugin: object) -> None:
        """Take all of a plugin's records, or none."""
        if self.manager.is_registered(plugin):
            return
        self.added[id(plugin)] = added = []
        try:
            self.manager.register(plugin, str(id(plugin)))
            self.manager.check_pending()
            for spec in self._records(plugin):
                is_method = isinstance(spec, ModelSpec) and spec.name in _methods
                if spec.name in self.table(spec) or spec.name == "auto" or is_method:
                    raise InputError(f"the name {spec.name!r} is taken")
                self.table(spec)[spec.name] = spec
                added.append(spec)
        except Exception:
            self.remove(plugin)
            raise

    def _records(self, plugin: object) -> Iterator[_Spec]:
        others = self.manager.get_plugins() - {plugin}
        for hook, kind in _HOOKS.items():
            for records in self.manager.subset_hook_caller(hook, others)():
                for spec in records:
                    if not isinstance(spec, kind):
                        raise InputError(f"{hook} gave {spec!r}, not a {kind.__name__}")
                    if kind is ModelSpec and (not spec.name.isidentifier() or spec.name[0] == "_"):
                        raise InputError(f"the model name {spec.name!r} is not a public identifier")
                    if isinstance(spec, MetricSpec):
                        _check_metric(spec)
                    yield spec

    def remove(self, plugin: object) -> None:
        for spec in self.added.pop(id(plugin)):
            del self.table(spec)[spec.name]
        self.manager.unregister(plugin)


@cache
def _discover() -> _Registry:
    found = _Registry(pluggy.PluginManager("skbio_lsq"))
    found.manager.add_hookspecs(plugins)
    # Ours go first, so that another plugin cannot take their names.
    points = entry_points(group="skbio_lsq")
    for point in sorted(points, key=lambda p: (getattr(p.dist, "name", "") != "skbio-lsq", p.name)):
        try:
            found.add(point.load())
        except Exception as error:
            found.broken[point.name] = _reason(error)
            warn(f"The skbio-lsq plugin {point.name!r} is broken and was skipped: {_reason(error)}")
    found.installed.extend(found.metrics.values())
    return found


def registry() -> _Registry:
    with _lock:
        return _discover()


def register(plugin: object) -> None:
    """Add a plugin's models, metrics and backends to this process.

    Parameters
    ----------
    plugin : module or object
        Implements the hooks in :mod:`skbio_lsq.plugins`. If one of its names is taken, nothing is
        added.

    Examples
    --------
    >>> from skbio_lsq import Power
    >>> from skbio_lsq.plugins import ModelSpec, hookimpl
    >>> class Linear:
    ...     @hookimpl
    ...     def skbio_lsq_models(self):
    ...         yield ModelSpec("linear", lambda: Power(1), "variance d")
    >>> plugin = Linear()
    >>> register(plugin)
    >>> list_models()["linear"]
    'variance d'
    >>> unregister(plugin)
    """
    with _lock:
        try:
            registry().add(plugin)
        except Exception as error:
            raise InputError(f"The plugin was not registered: {_reason(error)}") from error


def unregister(plugin: object) -> None:
    """Undo :func:`register`.

    Parameters
    ----------
    plugin : module or object
        The one that was registered.

    Examples
    --------
    >>> from skbio_lsq import Power
    >>> from skbio_lsq.plugins import ModelSpec, hookimpl
    >>> class Linear:
    ...     @hookimpl
    ...     def skbio_lsq_models(self):
    ...         yield ModelSpec("linear", lambda: Power(1), "variance d")
    >>> plugin = Linear()
    >>> register(plugin)
    >>> unregister(plugin)
    >>> "linear" in list_models()
    False
    """
    with _lock:
        if id(plugin) not in registry().added:
            raise InputError(f"{plugin!r} is not registered.")
        registry().remove(plugin)


def _unknown(kind: str, name: object, known: dict[str, Any]) -> str:
    described = NameIndex(list(known)).describe_unknown([str(name)])
    return f"There is no {kind} {described}. The choices are {listed(sorted(known), 50)}."


def get_model(model: str | Model, /, *arguments: Any, **options: Any) -> Model:
    """The model itself, or the one registered under a name."""
    if isinstance(model, Model):
        return model
    models = registry().models
    if not isinstance(model, str) or model not in models:
        raise InputError(_unknown("model", model, models))
    try:
        return models[model].create(*arguments, **options)
    except TypeError as error:
        raise InputError(f"The model {model!r} was given the wrong arguments: {error}") from error


def model_keywords(name: str) -> set[str]:
    with suppress(TypeError, ValueError):  # Not every callable has a signature.
        return set(signature(registry().models[name].create).parameters)
    return set()


def model_for(model: str | Model, sites: int | None, /, *arguments: Any, **options: Any) -> Model:
    """A named model that needs a number of ``sites`` gets this one, unless it is given its own."""
    spec = registry().models.get(model) if isinstance(model, str) and sites else None
    with suppress(TypeError, ValueError):  # Wrong arguments are reported below.
        if spec is not None and "sites" in (known := signature(spec.create)).parameters:
            given = known.bind_partial(*arguments, **options).arguments
            options |= {} if "sites" in given else {"sites": sites}
    return get_model(model, *arguments, **options)


def get_backend(name: str, /, **options: Any) -> Backend:
    """Load a backend with options, to pass as ``backend=``.

    Parameters
    ----------
    name : str
        From :func:`list_backends`.
    **options
        The backend's own, such as ``device=1`` for ``"cupy"``.

    Returns
    -------
    Backend
        Ready to use. One that cannot run here raises :class:`BackendUnavailableError`.

    Examples
    --------
    >>> get_backend("numpy").name
    'numpy'
    """
    found = registry()
    if name not in found.backends:
        if name in found.broken:
            raise BackendFaultError(f"The plugin {name!r} is broken: {found.broken[name]}")
        raise UnknownBackendError(_unknown("backend", name, found.backends))
    try:
        if options:
            signature(found.backends[name].load).bind(**options)
    except TypeError as error:
        raise InputError(f"The backend {name!r} was given the wrong options: {error}.") from None
    try:
        return found.backends[name].load(**options)
    except (BackendUnavailableError, InputError):
        raise
    except Exception as error:
        raise BackendFaultError(f"The backend {name!r} failed to load: {_reason(error)}") from error


class UnknownBackendError(BackendUnavailableError, InputError):
    """A name that no plugin claims: bad input, and an unusable backend."""


def backends_by_priority() -> list[BackendSpec]:
    return sorted(registry().backends.values(), key=lambda spec: -spec.priority)


def list_models() -> dict[str, str]:
    """Each registered model's name and summary.

    Returns
    -------
    dict of str to str
        Any of the names serves as ``model=``, and is a method of ``.lsq``.

    Examples
    --------
    >>> list_models()["fm"]
    'Fitch-Margoliash: variance d^2'
    """
    return {name: spec.summary for name, spec in registry().models.items()}


def metric_specs() -> dict[str, MetricSpec]:
    with _lock:
        return dict(registry().metrics)


def is_installed(spec: MetricSpec) -> bool:
    return any(spec is own for own in registry().installed)


def list_metrics() -> dict[str, str]:
    """Each registered metric's name and summary.

    Returns
    -------
    dict of str to str
        Any of the names serves as ``metric=`` of :class:`Sequences`, for the alphabets it is for.

    Examples
    --------
    >>> list_metrics()["pdist"]
    'the share of sites that differ'
    """
    return {name: spec.summary for name, spec in metric_specs().items()}


def list_backends() -> pd.DataFrame:
    """Try to load each backend, and say which can run here.

    Returns
    -------
    DataFrame
        A row per backend, the preferred first, and per broken plugin. The columns are ``status``,
        ``capabilities`` and ``detail``.

    Examples
    --------
    >>> list_backends().loc["numpy", "status"]
    'available'
    """
    rows = []
    for spec in backends_by_priority():
        try:
            can = ", ".join(sorted(get_backend(spec.name).capabilities))
            rows.append((spec.name, "available", can, spec.summary))
        except BackendUnavailableError as error:
            status = "broken" if isinstance(error, BackendFaultError) else "unavailable"
            rows.append((spec.name, status, "", str(error)))
    rows += [(name, "broken", "", reason) for name, reason in registry().broken.items()]
    return pd.DataFrame(rows, columns=["name", "status", "capabilities", "detail"]).set_index(
        "name"
    )
