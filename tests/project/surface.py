"""The public surface as plain data. To record a release:

python -m tests.project.surface > tests/project/released/COMMIT.json
"""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module
from io import StringIO

import skbio

import skbio_lsq as lsq
from skbio_lsq._cli.arguments import build_parser

MODULES = ("", ".backend", ".plot", ".plugins", ".testing")
# Only the package makes these, from objects of its own.
MADE_BY_VERBS = {"Fit", "GeneFit", "Scores", "SiteCounts", "TreeBatch"}
PROTOCOLS = {"__bool__", "__getitem__", "__iter__", "__len__"}


def _parameters(function):
    """As ``kind name=default``."""
    return [
        f"{p.kind.name} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def _members(path, owner, instance=None):
    names = {name for name in dir(instance or owner) if name[0] != "_" or name in PROTOCOLS}
    if dataclasses.is_dataclass(owner):
        names |= {field.name for field in dataclasses.fields(owner) if field.name[0] != "_"}
    for name in sorted(names - set(dir(Exception))):
        member = getattr(owner, name, None)
        yield (
            f"{path}.{name}",
            _parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None,
        )


def _examples():
    dm = skbio.DistanceMatrix([3, 8, 9, 9, 10, 8], list("ABCD"))
    found = lsq.search(dm)
    sequences = lsq.Sequences(StringIO(">A\nACGTACGT\n>B\nACGTACGA\n"))
    return {
        "Fit": lsq.fit(found.tree, dm),
        "SearchFit": found,
        "Scores": lsq.score(found.tree, dm),
        "Bootstrap": lsq.bootstrap(found.tree, [dm, dm]),
        "GeneFit": lsq.fit_genes(found.tree, [dm, dm]),
        "Sequences": sequences,
        "Replicates": sequences.replicates(2, seed=0),
        "tree.lsq": found.tree.lsq,
        "dm.lsq": dm.lsq,
    }


def describe():
    names, bases, examples = {}, {}, _examples()
    for module in (import_module(f"skbio_lsq{suffix}") for suffix in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = _parameters(value) if inspect.isfunction(value) else None
            if inspect.isclass(value):
                if name not in MADE_BY_VERBS and not issubclass(value, Exception):
                    names[path] = _parameters(value)
                names |= _members(path, value, examples.get(name))
                bases[path] = [base.__name__ for base in value.__mro__[1:] if _is_public(base)]
    for path in ("tree.lsq", "dm.lsq"):
        names |= _members(path, type(examples[path]), examples[path])
    columns = {
        "Fit.edges": examples["Fit"].edges,
        "Bootstrap.edges": examples["Bootstrap"].edges,
        "GeneFit.edges": examples["GeneFit"].edges,
        "GeneFit.genes": examples["GeneFit"].genes,
        "Scores.to_data_frame": examples["Scores"].to_data_frame(),
        "list_backends": lsq.list_backends(),
    }
    return {
        "names": names,
        "bases": bases,
        "columns": {name: list(table.columns) for name, table in columns.items()},
        "flags": dict(_flags(build_parser(), "skbio-lsq")),
    }


def _is_public(base):
    return base.__module__ == "builtins" or base.__name__ in lsq.__all__


def _flags(parser, path):
    for position, action in enumerate(a for a in parser._actions if not a.option_strings):
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                yield from _flags(command, f"{path} {name}")
        else:
            yield f"{path} #{position}", _argument(action)
    for action in parser._actions:
        yield from ((f"{path} {flag}", _argument(action)) for flag in action.option_strings)


def _argument(action):
    return {
        "takes_value": action.nargs != 0,
        "required": action.required,
        "default": repr(action.default),
        "choices": action.choices and list(action.choices),
    }


if __name__ == "__main__":
    sections = (
        f"{json.dumps(name)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        for name, section in describe().items()
    )
    print("{" + "\n},\n".join(sections) + "\n}}")
