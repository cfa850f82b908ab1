"""Messages that name options as data, so that each reader sees them as they would write them.

A Python caller reads "`time_limit_s` needs `solver='exact'`". The command line renders the same message with the
flags that it declared: "--time-limit needs --solver exact".
"""

from ast import literal_eval
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from string import Formatter
from typing import TypeAlias


@dataclass(frozen=True)
class Option:
    """An argument of the public API, and the value that it has or should have."""

    name: str
    value: object = None

    def __str__(self) -> str:
        return f"`{self.name}`" if self.value is None else f"`{self.name}={self.value!r}`"


class Message:
    """Text with options in it. In the template, a named field is an option and an empty one is the next value:

        Message("{time_limit_s} of {:g} s needs {solver='exact'}.", limit_s)

    A value may be an `Option`, a `Message` or an error. Users' text must come as a value, never in the template.
    """

    def __init__(self, template: str = "", *values: object) -> None:
        self.parts: list[str | Option] = []
        formatter, remaining = Formatter(), iter(values)
        for literal, field, spec, conversion in formatter.parse(template):
            self.parts.append(literal)
            if field:
                name, _, value = field.partition("=")
                self.parts.append(Option(name, literal_eval(value) if value else None))
            elif field is not None:
                self._append(formatter.convert_field(next(remaining), conversion), spec or "")

    def _append(self, value: object, spec: str) -> None:
        if isinstance(value, Exception) and value.args and isinstance(value.args[0], Message):
            value = value.args[0]
        if isinstance(value, Message):
            self.parts += value.parts
        else:
            self.parts.append(value if isinstance(value, Option) else format(value, spec))

    @property
    def options(self) -> tuple[Option, ...]:
        return tuple(part for part in self.parts if isinstance(part, Option))

    def render(self, written: Callable[[Option], str]) -> str:
        """The text, with each option as `written` gives it."""
        return "".join(written(part) if isinstance(part, Option) else part for part in self.parts)

    def __str__(self) -> str:
        return self.render(str)

    def __repr__(self) -> str:
        return repr(str(self))

    def __add__(self, other: "Text") -> "Message":
        return Message("{}{}", self, other)

    def __radd__(self, other: str) -> "Message":
        return Message("{}{}", other, self)


Text: TypeAlias = str | Option | Message


def joined(separator: str, items: Iterable[Text]) -> Message:
    """`str.join` for messages and options."""
    parts = [part for item in items for part in (separator, item)][1:]
    return Message("{}" * len(parts), *parts)
