"""Sentences that name options, which a front end can spell in its own way."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias


class Option(NamedTuple):
    """A keyword of a verb or a reader, with the value to give it if one is meant."""

    keyword: str
    value: object = None

    def __str__(self) -> str:
        return self.keyword if self.value is None else f"{self.keyword}={self.value!r}"


#: Gives ``None`` for an option that its front end lacks.
Spelling: TypeAlias = Callable[[Option], str | None]


class Text(str):
    """``Text("Use {}.", Option("prune", True))`` is the string ``Use prune=True.``"""

    template: str
    values: tuple[object, ...]

    def __new__(cls, template: str, *values: object) -> "Text":
        text = super().__new__(cls, template.format(*values))
        text.template, text.values = template, values
        return text

    def __reduce__(self) -> tuple[Any, ...]:
        return Text, (self.template, *self.values)


def spelt(text: object, spelling: Spelling) -> object:
    """An option that the front end lacks stays a keyword."""
    if isinstance(text, Text):
        return text.template.format(*(spelt(value, spelling) for value in text.values))
    return spelling(text) or text if isinstance(text, Option) else text


def can_be_followed(text: object, spelling: Spelling) -> bool:
    """Whether the front end has every option that the text names."""
    if isinstance(text, Text):
        return all(can_be_followed(value, spelling) for value in text.values)
    return not isinstance(text, Option) or spelling(text) is not None
