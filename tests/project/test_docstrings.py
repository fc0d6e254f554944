"""``help`` on a public function is enough to call it."""

import inspect
import re

import pytest

import skbio_lsq as lsq
from skbio_lsq import plot, testing

PUBLIC = [getattr(module, name) for module in (lsq, plot, testing) for name in module.__all__]
FUNCTIONS = list(filter(inspect.isfunction, PUBLIC))
METHODS = {
    method.__qualname__: method
    for owner in filter(inspect.isclass, PUBLIC)
    for name, method in inspect.getmembers(owner, inspect.isroutine)
    if not name.startswith("_")
    and (getattr(method, "__module__", None) or "").startswith("skbio_lsq")
    and inspect.signature(method).parameters.keys() - {"self"}
}


def sections_of(function):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize(
    "function", [*FUNCTIONS, *METHODS.values()], ids=lambda function: function.__qualname__
)
def test_a_docstring_has_its_sections(function):
    sections = sections_of(function)
    signature = inspect.signature(function)
    entries = re.findall(r"^[^\s:][^:\n]*", sections.get("Parameters", ""), re.MULTILINE)
    documented = set(re.findall(r"\w+", " ".join(entries)))
    assert signature.parameters.keys() - {"self"} <= documented
    if signature.return_annotation not in (None, "None"):
        assert sections.keys() & {"Returns", "Yields"}
    assert ">>> " in sections.get("Examples", "")
