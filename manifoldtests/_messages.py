"""Messages that name an option, which Python and the command each spell in their own way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Option:
    name: str
    value: object
    in_python: str


class Message(str):
    """Text as a Python user reads it. It keeps its options apart, also when joined with `+`."""

    pieces: tuple[str | Option, ...]

    def __new__(cls, *texts: str | Option) -> Self:
        pieces = tuple(piece for text in texts for piece in getattr(text, "pieces", (text,)))
        message = super().__new__(cls, _spelled(pieces, lambda option: option.in_python))
        message.pieces = pieces
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> "Message":
        return Message(other, self) if isinstance(other, str) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return str.__new__, (type(self), "".join(self)), vars(self)


def option(name: str, value: object = None, *, in_python: str | None = None) -> Message:
    """Name an option. `in_python` is for one that only the command has: what to do instead."""
    return Message(Option(name, value, in_python or name + f"={value!r}" * (value is not None)))


def spelled(message: str, spell: Callable[[Option], str]) -> str:
    return _spelled(Message(message).pieces, spell)


def message_of(error: Exception) -> str:
    """Return an error's text without losing its options, as `str` would."""
    first = error.args[0] if len(error.args) == 1 else None
    return getattr(error, "message", first if isinstance(first, Message) else str(error))


def _spelled(pieces: tuple[str | Option, ...], spell: Callable[[Option], str]) -> str:
    return "".join(spell(piece) if isinstance(piece, Option) else piece for piece in pieces)
