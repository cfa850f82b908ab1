"""From declared flags to a Typer command whose function is given the arguments of the public API."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from sensorplace._base.audience import argument_of
from sensorplace._base.errors import listing, log

Parser = Callable[[Any, str], Any]  # from what was typed, and the flag to name in an error


@dataclass(frozen=True)
class Flag:
    """An option, or a positional argument if `spelling` has no dashes. One that is left out is not passed on."""

    spelling: str
    metavar: str
    help: str
    kind: type = str
    default: Any = None  # parsed if it is text
    unset: str = ""  # what happens without it, where `default` cannot say
    parse: Parser | None = None
    repeats: bool = False  # it is then given as a list
    joins: bool = False  # it is a list with commas, which repeating makes longer
    is_required: bool = False
    argument: str = ""  # if `argument_of` does not give it

    @property
    def name(self) -> str:
        return self.argument or argument_of(self.spelling.split("/")[0])

    def but(self, **changes: Any) -> "Flag":
        return replace(self, **changes)

    def parameter(self) -> inspect.Parameter:
        import typer

        shown = self.unset or ("" if self.default is None else str(self.default))
        text = f"{self.help} [default: {shown}]" if shown else self.help
        kind: Any = list[self.kind] if self.repeats or self._takes_one else self.kind  # type: ignore[name-defined]
        if self.spelling.startswith("--"):
            declared = typer.Option(
                self.spelling, metavar=self.metavar or None, help=text, show_default=False
            )
        else:
            declared = typer.Argument(metavar=self.metavar, help=text, show_default=False)
        return inspect.Parameter(
            self.key,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if self.is_required else None,
            annotation=Annotated[kind if self.is_required else kind | None, declared],
        )

    @property
    def key(self) -> str:
        return self.spelling.split("/")[0].lstrip("-").replace("-", "_")

    @property
    def _takes_one(self) -> bool:
        """Every value is still collected, since Typer would silently keep only the last."""
        return self.spelling.startswith("--") and self.kind is not bool and not self.repeats

    def value(self, typed: Any) -> Any:
        if typed is None or typed == []:
            if not isinstance(typed := self.default, str):
                return typed
        elif self._takes_one:
            typed = ",".join(typed) if self.joins else self._last(typed)
        return self.parse(typed, self.spelling) if self.parse else typed

    def _last(self, values: list[Any]) -> Any:
        """Scripts override an option by repeating it, so the last value counts, but never silently."""
        if others := [repr(each) for each in dict.fromkeys(values) if each != values[-1]]:
            is_secret = self.spelling in ("--db", "--scheduler", "--mqtt", "--opcua")
            which = "" if is_secret else f", {values[-1]!r}, and not {listing(others)}"
            log.warning(f"{self.spelling} takes one value. Using the last{which}.")
        return values[-1]


def switch(spelling: str, help: str, **traits: Any) -> Flag:
    return Flag(spelling, "", help, bool, **traits)


@dataclass(frozen=True)
class Record:
    """Flags that make one argument together."""

    name: str
    make: Callable[..., Any]
    flags: Sequence[Flag]


@dataclass(frozen=True)
class Command:
    function: Callable[..., None]
    parts: Sequence[Flag | Record]

    @property
    def flags(self) -> list[Flag]:
        return list(_flags(self.parts))

    def run(self, typed: dict[str, Any]) -> None:
        self.function(**_arguments(self.parts, typed))

    def for_typer(self) -> Callable[..., None]:
        def command(**typed: Any) -> None:
            self.run(typed)

        command.__doc__ = self.function.__doc__
        parameters = [flag.parameter() for flag in self.flags]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command


def takes(*parts: Flag | Record) -> Callable[[Callable[..., None]], Command]:
    return lambda function: Command(function, parts)


def _flags(parts: Sequence[Flag | Record]) -> Iterator[Flag]:
    for part in parts:
        yield from part.flags if isinstance(part, Record) else [part]


def _arguments(parts: Sequence[Flag | Record], typed: dict[str, Any]) -> dict[str, Any]:
    values = {
        part.name: part.make(**_arguments(part.flags, typed))
        if isinstance(part, Record)
        else part.value(typed[part.key])
        for part in parts
    }
    return {name: value for name, value in values.items() if value is not None}
