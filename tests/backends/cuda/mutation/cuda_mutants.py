"""The mutants of a kernel file, and one text that holds them all, each behind a switch."""

import re

from .cuda_syntax import parse
from .mutant import PACKAGE, Edit, named

_SWAPS = {
    "+": "-", "-": "+", "*": "/", "/": "*", "%": "/", "<<": ">>", ">>": "<<", "&": "|",
    "<": "<= >=", "<=": "< >", ">": ">= <=", ">=": "> <", "==": "!=", "!=": "==",
    "+=": "-= =", "-=": "+= =", "*=": "/= =", "/=": "*= =", "&=": "|= =", "^=": "|= =",
    "++": "--", "--": "++", "true": "false", "false": "true",
    "min": "max", "max": "min", "fmin": "fmax", "fmax": "fmin",
}  # fmt: skip
_DROPPED = ("-", "!", "fabs", "sqrt")


def _others(word):
    if word.startswith("0x"):
        return [f"({word} >> 1)"]
    if word.isdigit():
        return [str(int(word) + step) for step in (1, -1) if int(word) + step >= 0]
    if word[0].isdigit():
        return [repr(2 * float(word) or 1.0)]
    return [f"({word} + 1)"] if word.isupper() else _SWAPS.get(word, "").split()


def _edits(node, text):
    sign = text[slice(*node.sign)]
    if node.kind == "statement":
        return [Edit(node.start, node.stop, ";")]
    if node.kind == "condition":
        return [Edit(node.start, node.stop, value) for value in ("true", "false")]
    if sign in ("&&", "||"):
        neutral = "true" if sign == "&&" else "false"
        return [Edit(side.start, side.stop, neutral) for side in node.children]
    if node.kind in ("prefix", "call") and sign in _DROPPED:
        return [Edit(*node.sign, "")]
    if node.kind in ("operator", "word", "call"):
        # A switch around a cast alone would widen the value again, so its operator drops it.
        casts = [child.sign for child in node.children if text[slice(*child.sign)] == "(int64)"]
        swaps = [Edit(*node.sign, other) for other in _others(sign)]
        return swaps + [Edit(*cast, "") for cast in casts]
    return []


def _with_switches(node, text, switch_for):
    pieces, at = [], node.start
    for child in node.children:
        pieces += [text[at : child.start], _with_switches(child, text, switch_for)]
        at = child.stop
    code = "".join(pieces) + text[at : node.stop]
    for edit in _edits(node, text):
        is_on = f"MUTANT({switch_for(edit)})"
        if node.kind == "statement":
            code = f"{{ if (!{is_on}) {code} }}"
        else:
            code = f"({is_on} ? ({edit.applied(text, node.start, node.stop)}) : ({code}))"
    return code


def mutate(file, switches):
    """The mutants, and the text with switches. ``switches`` numbers them across the files."""
    text = (PACKAGE / "kernels" / file).read_text()
    found, pieces, at = [], [], 0
    for function, body in parse(text):

        def switch_for(edit, function=function):
            number = next(switches)
            # A constant is needed at compile time, so it cannot be switched.
            found.append((function, edit, None if function == "constexpr" else frozenset([number])))
            return number

        switched = _with_switches(body, text, switch_for)
        if function != "constexpr":
            pieces += [text[at : body.start], switched]
            at = body.stop
    found.sort(key=lambda item: item[1].start)
    return list(named(file, text, found)), "".join(pieces) + text[at:]


def concerns_threads(mutant):
    """Whether it is on a line that orders threads, or picks one."""
    return bool(re.search(r"__sync|(threadIdx\.x|lane) \W*== ", mutant.name))
