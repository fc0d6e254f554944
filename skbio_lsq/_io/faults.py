"""What a reader says when it stops."""

from .._base import InputError, Remedy, Text, remedies_of


def place_of(name: str, line: int | None) -> str:
    return name if line is None else f"{name}, line {line}"


class FormatError(InputError):
    """A fault in a file. ``open_source`` adds the file's name."""

    def __init__(
        self, cause: str, line: int | None = None, reached: int = 0, *, remedy: Remedy = ()
    ) -> None:
        super().__init__(cause, remedy=remedy)
        self.line = line
        #: How many rows were understood first, which says how close the format came.
        self.reached = reached

    @property
    def sentence(self) -> str:
        """The cause, with a full stop if it lacks one."""
        return self.cause if self.cause.endswith(("?", ".")) else Text("{}.", self.cause)

    def in_file(self, name: str) -> InputError:
        """As the user gets it."""
        return InputError(self.sentence, place=place_of(name, self.line), remedy=remedies_of(self))


class UnreadableError(FormatError):
    """A fault below the level of any format, so that no other is worth trying."""
