"""``--summary``: one run of a command, as JSON."""

import secrets
from argparse import Namespace
from typing import Any

from .._base import VERSION, get_num_threads
from .._io import format_json


def draw_seed(options: Namespace) -> None:
    """A run that needs one and was given none gets its own, so that it can be repeated."""
    if _uses_seed(options) and options.seed is None:
        options.seed = secrets.randbits(31)


def _uses_seed(options: Namespace) -> bool:
    other = options.needs.get("seed")
    return "seed" in options and (other is None or bool(getattr(options, other)))


def given_options(options: Namespace) -> dict[str, Any]:
    """With the defaults of those that were left out."""
    names = [action.dest for action in options.parser._actions]  # noqa: SLF001
    return {name: getattr(options, name) for name in names if name in options}


def record_of(options: Namespace, given: dict[str, Any], warnings: list[str]) -> str:
    return format_json(
        {
            "program": "skbio-lsq",
            "version": VERSION,
            "command": options.command,
            "options": given,
            "seed": options.seed if _uses_seed(options) else None,
            "threads": get_num_threads(),
            "estimates": options.estimates,
            "warnings": warnings,
        }
    )
