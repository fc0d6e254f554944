"""The parser, made from the modules in ``commands``."""

import pkgutil
from argparse import ArgumentParser
from importlib import import_module

from .._base import VERSION
from . import commands


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="skbio-lsq", description="Exact least-squares phylogenetics.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    names = (module.name for module in pkgutil.iter_modules(commands.__path__))
    found = {name: import_module(f"{commands.__name__}.{name}").COMMAND for name in names}
    for name, command in sorted(found.items(), key=lambda item: item[1].rank):
        word = name.replace("_", "-")
        own = subparsers.add_parser(
            word,
            help=command.summary,
            description=command.summary,
            allow_abbrev=False,
        )
        own.set_defaults(run=command.run, parser=own, needs=command.needs)
        own.set_defaults(command=word, estimates={})
        command.add_arguments(own)
        own.add_argument(
            "--summary",
            metavar="FILE",
            help="write the version, options, seed, estimates and warnings as JSON",
        )
    return parser
