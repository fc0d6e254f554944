"""The mutants of a module of launch code."""

import ast
import copy
from itertools import accumulate

from .mutant import PACKAGE, Edit, named

_OPERATORS = {
    ast.Add: [ast.Sub], ast.Sub: [ast.Add], ast.Mult: [ast.FloorDiv], ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult], ast.Mod: [ast.FloorDiv], ast.Pow: [ast.Mult],
    ast.Lt: [ast.LtE, ast.GtE], ast.LtE: [ast.Lt, ast.Gt], ast.Gt: [ast.GtE, ast.LtE],
    ast.GtE: [ast.Gt, ast.Lt], ast.Eq: [ast.NotEq], ast.NotEq: [ast.Eq],
    ast.Is: [ast.IsNot], ast.IsNot: [ast.Is], ast.LShift: [ast.RShift],
}  # fmt: skip
_NAMES = {
    "min": "max", "max": "min", "any": "all", "all": "any", "start": "stop", "stop": "start",
    "int32": "int64", "float64": "float32",
}  # fmt: skip
_DROPPED = ast.Expr | ast.Assign | ast.AugAssign | ast.Raise | ast.Continue | ast.Return


def _changed(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return f"({ast.unparse(changed)})"


def _replacements(node):
    """Pairs of a node and what to write in its place."""
    if isinstance(node, _DROPPED):
        yield node, "pass"
    match node:
        case ast.If(test) | ast.IfExp(test):
            yield from ((test, "True"), (test, "False"))
        case ast.BoolOp(operator, values):
            yield from ((value, str(isinstance(operator, ast.And))) for value in values)
        case ast.BinOp(op=operator):
            for other in _OPERATORS.get(type(operator), ()):
                yield node, _changed(node, op=other())
        case ast.Compare(ops=operators):
            for place, operator in enumerate(operators):
                for other in _OPERATORS.get(type(operator), ()):
                    swapped = [*operators[:place], other(), *operators[place + 1 :]]
                    yield node, _changed(node, ops=swapped)
        case ast.UnaryOp(operand=operand):
            yield node, _changed(operand)
        case ast.Constant(bool(value)):
            yield node, str(not value)
        case ast.Constant(int(value)):
            yield from ((node, str(value + step)) for step in (1, -1) if value + step >= 0)
        case ast.Constant(float(value)):
            yield node, str(2 * value)
        case ast.Name(name) if name in _NAMES and name in ("min", "max"):
            yield node, _NAMES[name]
        case ast.Attribute(attr=name) if name in _NAMES:
            yield node, _changed(node, attr=_NAMES[name])
        case ast.List([_, _, *_] as items, ast.Load()):
            for place in range(len(items)):
                yield node, _changed(node, elts=items[:place] + items[place + 1 :])


def _walk(node, function="module", statement=None):
    """Each node that runs, with the function and the statement that it is in."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    function = node.name if isinstance(node, ast.FunctionDef) else function
    statement = node if isinstance(node, ast.stmt) else statement
    yield node, function, statement
    annotations = getattr(node, "annotation", None), getattr(node, "returns", None)
    for child in ast.iter_child_nodes(node):
        if child not in annotations:
            yield from _walk(child, function, statement)


def mutate(file):
    text = (PACKAGE / file).read_text(encoding="ascii")
    starts = [0, 0, *accumulate(map(len, text.splitlines(keepends=True)))]
    found = []
    for node, function, statement in _walk(ast.parse(text)):
        for old, new in _replacements(node):
            span = starts[old.lineno] + old.col_offset, starts[old.end_lineno] + old.end_col_offset
            lines = frozenset((file, line) for line in range(statement.lineno, old.end_lineno + 1))
            found.append((function, Edit(*span, new), None if function == "module" else lines))
    return list(named(file, text, found))
