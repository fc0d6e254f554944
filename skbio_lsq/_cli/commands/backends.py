"""``backends``: what can run here."""

import textwrap
from argparse import Namespace

from ... import (
    list_backends,
)
from ..command import Command


def _run(options: Namespace) -> None:
    table = list_backends()
    options.estimates = {"status": table["status"].to_dict()}
    for name, status, capabilities, detail in table.itertuples():
        print(f"{name:<8} {status}" + (f" ({capabilities})" if capabilities else ""))
        print(textwrap.fill(detail, 96, initial_indent=" " * 9, subsequent_indent=" " * 9))


COMMAND = Command("list the backends and broken plugins", 70, _run)
