"""The ``.lsq`` attribute of ``TreeNode`` and ``DistanceMatrix``. Each verb adds its own methods."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any, ClassVar, TypeVar

from skbio import DistanceMatrix, TreeNode

from .._registry import list_models, model_for, model_keywords, reserve_name
from .._sequences import Measured
from .arguments.options import sites_of

_Method = TypeVar("_Method", bound=Callable[..., Any])
# A keyword that fit has gained since these is not taken away from a model that has it too.
_NEVER_A_MODELS = {
    "nonnegative",
    "ultrametric",
    "backend",
    "min_length",
    "prune",
    "outgroup",
    "root",
    "dates",
}


class Accessor:
    """Every registered model is also a method: ``fit`` with that model."""

    fit: Callable[..., Any]
    _subject: ClassVar[str]
    #: The keywords of each verb that is a method.
    _keywords: ClassVar[dict[str, set[str]]] = {}

    def __init__(self, owner: Any) -> None:
        self._owner = owner

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_") or name not in list_models():
            raise AttributeError(f".lsq has no method or registered model {name!r}")
        method = partial(self._fit_named, name)
        method.__doc__ = f"Fit with the model {name!r}: {list_models()[name]}. See skbio_lsq.fit."
        return method

    def _fit_named(self, name: str, other: Any, **options: Any) -> Any:
        """Keywords that ``fit`` does not take go to the model."""
        of_fit = self._keywords["fit"] - (model_keywords(name) - _NEVER_A_MODELS)
        own = {key: options.pop(key) for key in list(options) if key not in of_fit}
        model = model_for(name, sites_of(other) or sites_of(self._owner), **own)
        return self.fit(other, model, **options)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *list_models()})


class TreeAccessor(Accessor):
    """``tree.lsq``. Every registered model is also a method, as in ``tree.lsq.bme(dm)``."""

    _subject = "this tree"


class MatrixAccessor(Accessor):
    """``dm.lsq``. Every registered model is also a method, as in ``dm.lsq.bme(tree)``."""

    _subject = "these distances"


def method_of(accessor: type[Accessor], verb: Callable[..., Any]) -> Callable[[_Method], _Method]:
    """Makes a function the accessor's method for a verb, whose name no model may then take."""

    def attach(method: _Method) -> _Method:
        method.__name__ = name = verb.__name__
        method.__qualname__ = f"{accessor.__name__}.{name}"
        method.__doc__ = f":func:`skbio_lsq.{name}` on {accessor._subject}."  # noqa: SLF001
        setattr(accessor, name, method)
        Accessor._keywords[name] = set(signature(verb).parameters)  # noqa: SLF001
        reserve_name(name)
        return method

    return attach


def install_accessors() -> None:
    # Properties, because a cached accessor would be copied with a node and point at the old tree.
    TreeNode.lsq = property(TreeAccessor, doc=TreeAccessor.__doc__)
    DistanceMatrix.lsq = property(MatrixAccessor, doc=MatrixAccessor.__doc__)
    Measured.lsq = DistanceMatrix.lsq  # type: ignore[attr-defined]
