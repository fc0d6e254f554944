"""A parser for as much of C++ as the kernels' functions and constants use."""

import re
from typing import NamedTuple

_TOKEN = re.compile(
    r'//.*|#.*|(".*"|0x\w+|\d[\d.]*(?:e-?\d+)?|\w+|\+\+|--|&&|\|\||<<|>>|[-+*/&|^<>=!]=|\S)'
)
_LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %")
_PRECEDENCE = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "&=", "|=", "^=")
_TYPE = re.compile(
    r"const|volatile|extern|__shared__|bool|unsigned|int|int64|double|real|[A-Z][a-z][A-Za-z]*"
)


class Node(NamedTuple):
    kind: str
    start: int
    stop: int
    children: tuple = ()
    #: The span of its operator, or of what else marks it.
    sign: tuple = (0, 0)


def parse(text):
    """Each function's body, and each constant's value, with its name."""
    return _Parser(text).definitions()


class _Parser:
    def __init__(self, text):
        self.tokens = [token for token in _TOKEN.finditer(text) if token[1]]
        self.at = 0

    def peek(self, ahead=0):
        return self.tokens[self.at + ahead][0]

    def take(self, expected=None):
        token = self.tokens[self.at]
        assert expected in (None, token[0]), token.string[token.start() - 80 : token.end()]
        self.at += 1
        return token.span()

    def skip_to(self, text):
        while self.peek() != text:
            self.take()
        return self.take()

    def node(self, kind, start, children=(), sign=(0, 0)):
        return Node(kind, start, self.tokens[self.at - 1].end(), tuple(children), sign)

    def definitions(self):
        name = None
        while self.at < len(self.tokens):
            if self.peek() == "constexpr":
                yield "constexpr", self.declaration()
            elif self.peek() == "{" and self.peek(-1) in (")", "const"):
                yield name, self.statement()
            else:
                name = self.peek(-1) if self.peek() == "(" else name
                self.take()

    def statement(self):
        word, start = self.peek(), self.tokens[self.at].start()
        if _TYPE.fullmatch(word):
            return self.declaration()
        if word not in ("{", "if", "while", "for", "return", "break", "continue"):
            parts = self.expressions(";")
            return self.node("statement", start, parts)
        self.take()
        parts = []
        if word == "{":
            while self.peek() != "}":
                parts.append(self.statement())
            self.take()
        elif word in ("if", "while"):
            self.take("(")
            parts += [self.condition(self.expressions(")")[0]), self.statement()]
            if word == "if" and self.peek() == "else":
                self.take()
                parts.append(self.statement())
        elif word == "for":
            self.take("(")
            parts += [self.declaration(), *self.expressions(";"), *self.expressions(")")]
            parts.append(self.statement())
        else:
            parts = self.expressions(";")
            return self.node("group" if parts else "statement", start, parts)
        return self.node("group", start, parts)

    def condition(self, test):
        return Node("condition", test.start, test.stop, (test,))

    def declaration(self):
        start, parts = self.tokens[self.at].start(), []
        while self.peek() != ";":
            word = self.peek()
            self.take()
            if word == "=":
                parts.append(self.expression())
            elif word == "{":
                parts += self.expressions("}")
        self.take()
        return self.node("group", start, parts)

    def expressions(self, closing):
        parts = []
        while self.peek() != closing:
            if parts:
                self.take(",")
            parts.append(self.expression())
        self.take()
        return parts

    def expression(self):
        left = self.binary(0)
        if self.peek() in _ASSIGNMENTS:
            sign = self.take()
            return self.node("operator", left.start, (left, self.expression()), sign)
        if self.peek() == "?":
            self.take()
            parts = self.condition(left), *self.expressions(":"), self.expression()
            return self.node("group", left.start, parts)
        return left

    def binary(self, lowest):
        left = self.unary()
        while (level := _PRECEDENCE.get(self.peek(), -1)) >= lowest:
            sign = self.take()
            left = self.node("operator", left.start, (left, self.binary(level + 1)), sign)
        return left

    def unary(self):
        word, sign = self.peek(), self.take()
        start = sign[0]
        if word in ("-", "!", "&", "*", "++", "--"):
            kind = "operator" if word in ("++", "--") else "prefix"
            return self.node(kind, start, [self.unary()], sign)
        if word == "(" and _TYPE.fullmatch(self.peek()):
            sign = start, self.skip_to(")")[1]
            return self.node("prefix", start, [self.unary()], sign)
        if word == "sizeof":
            self.skip_to(")")
            return self.node("group", start)
        if word == "(":
            return self.postfixed(self.node("group", start, self.expressions(")")))
        return self.postfixed(self.node("word", start, sign=sign))

    def postfixed(self, node):
        while (word := self.peek()) in ("(", "[", "{", ".", "++", "--"):
            sign = self.take()
            if word == ".":
                self.take()
                node = self.node("group", node.start, [node])
            elif word in ("++", "--"):
                node = self.node("operator", node.start, [node], sign)
            elif word == "[":
                node = self.node("group", node.start, [node, *self.expressions("]")])
            else:
                parts = self.expressions(")" if word == "(" else "}")
                node = self.node("call", node.start, parts, (node.start, node.stop))
        return node
