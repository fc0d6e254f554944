"""Errors and warnings in the plugin's terms, put where its user will see them."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from inspect import signature
from typing import Any

from ... import InputError
from ..._base import Option, holding_warnings, warn, worded


@contextmanager
def speaking_for(action: Callable[..., object]) -> Iterator[None]:
    """Messages name this action's parameters, and drop advice that needs others."""
    command = _running_command()
    spelling = partial(_spelt, signature(action).parameters, command is not None)
    try:
        with holding_warnings() as held:
            yield
    except InputError as error:
        raise InputError(worded(error, spelling)) from None
    finally:
        for text in dict.fromkeys(worded(message, spelling) for message in held):
            warn(text)
            # With neither --verbose nor --quiet, standard error is now a log that success deletes.
            if command is not None and command.params["verbose"] is None:
                command.call_on_close(partial(print, f"Warning from lsq: {text}", file=sys.stderr))


def _running_command() -> Any:
    """The click context of the ``qiime`` command, or ``None`` in a call from Python."""
    if "q2cli" not in sys.modules or "click" not in sys.modules:
        return None
    context = sys.modules["click"].get_current_context(silent=True)
    return context if context is not None and "verbose" in context.params else None


def _spelt(parameters: Collection[str], as_flag: bool, option: Option) -> str | None:
    if option.keyword not in parameters:
        return None
    if not as_flag:
        return str(option)
    name = option.keyword.replace("_", "-")
    if option.value is False:
        return f"--p-no-{name}"
    return f"--p-{name}" if option.value in (None, True) else f"--p-{name} {option.value}"
