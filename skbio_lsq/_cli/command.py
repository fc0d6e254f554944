"""What a command is, and how it spells the library's keywords."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any, NamedTuple

from .._base import Option

#: Keywords and functions whose flags go by other names.
_ALIASES = {
    "Genotypes": ("heterozygotes",),
    "index": ("matrix_index",),
    "read_replicates": ("bootstrap",),
    "lsq.bootstrap": ("replicates", "edges"),
}


class Command(NamedTuple):
    summary: str
    #: Its place in the help.
    rank: int
    run: Callable[[Namespace], None]
    add_arguments: Callable[[ArgumentParser], None] = lambda _: None
    #: Options that do nothing without another.
    needs: Mapping[str, str] = {}


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def as_flag(options: Namespace, option: Option) -> str | None:
    """``None`` if this command has no such flag."""
    keywords = _ALIASES.get(option.keyword, (option.keyword,))
    if not all(keyword in options for keyword in keywords):
        return None
    flags = " with ".join(map(flag_of, keywords))
    if option.value is None or option.value is True:
        return flags
    if isinstance(option.value, tuple):
        return f"{flags} {','.join(map(str, option.value))}"
    return f"{flags} {'no' if option.value is False else option.value}"


def keywords_for(verb: Callable[..., Any], options: Namespace, **converted: Any) -> dict[str, Any]:
    """Each option goes to the verb's keyword of the same name, as it is unless it is converted."""
    given = vars(options) | converted
    return {name: given[name] for name in signature(verb).parameters if name in given}
