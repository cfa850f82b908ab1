"""From declared flags to a Typer command whose function is given the arguments of the public API."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

from sensorplace._base.errors import listing, log
from sensorplace._base.messages import Message, Option

Parser = Callable[[Any, str], Any]  # from what was typed, and the flag to name in an error
USUAL = "Usual options"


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
    argument: str = ""  # its name in the public API, if that is not the spelling with underscores

    @property
    def name(self) -> str:
        return self.argument or self.key

    @property
    def is_option(self) -> bool:
        return self.spelling.startswith("--")

    @property
    def label(self) -> str:
        return (
            f"{self.spelling.replace('/', ' / ')} {self.metavar}".strip() if self.is_option else self.metavar
        )

    @property
    def description(self) -> str:
        if self.is_required:
            return f"{self.help} [required]"
        default = f"{self.default:.10g}" if isinstance(self.default, float) else self.default
        shown = self.unset or ("" if default is None else str(default))
        return f"{self.help} [default: {shown}]" if shown else self.help

    def written(self, value: object = None) -> str:
        """As a user would type it, with this value if there is one."""
        if not self.is_option:
            return self.metavar.strip("[].")
        if isinstance(value, bool):
            return self.spelling.split("/")[0 if value else -1]
        values = value if isinstance(value, tuple) else () if value is None else (value,)
        shown = ",".join(f"{each:g}" if isinstance(each, float) else str(each) for each in values)
        return f"{self.spelling.split('/')[0]} {shown}".strip()

    def but(self, **changes: Any) -> "Flag":
        return replace(self, **changes)

    def parameter(self) -> inspect.Parameter:
        kind: Any = list[self.kind] if self.repeats or self._takes_one else self.kind  # type: ignore[name-defined]
        if self.is_option:
            declared = typer.Option(self.spelling, metavar=self.metavar or None)
        else:
            declared = typer.Argument(metavar=self.metavar)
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
        return self.is_option and self.kind is not bool and not self.repeats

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
class Example:
    purpose: str
    line: str


@dataclass(frozen=True)
class Command:
    function: Callable[..., None]
    parts: Sequence[Flag | Record]
    examples: Sequence[Example]
    grouping: Mapping[str, str]  # by title, the spellings of options, with spaces between

    @property
    def summary(self) -> str:
        return inspect.cleandoc(self.function.__doc__ or "")

    @property
    def usage(self) -> str:
        places = [flag for flag in self.flags if not flag.is_option]
        words = [
            each.metavar if each.is_required or "[" in each.metavar else f"[{each.metavar}]"
            for each in places
        ]
        return " ".join([*words, "[OPTIONS]"])

    @property
    def groups(self) -> dict[str, list[Flag]]:
        """Every flag once, under its title and in the order of --help."""
        options = {flag.spelling: flag for flag in self.flags if flag.is_option}
        groups = {"Arguments": [flag for flag in self.flags if not flag.is_option]}
        for title, spellings in self.grouping.items():
            groups[title] = [options.pop(spelling) for spelling in spellings.split()]
        groups["Other options" if self.grouping else "Options"] = list(options.values())
        return {title: flags for title, flags in groups.items() if flags}

    @property
    def flags(self) -> list[Flag]:
        return [flag for part in self.parts for flag in (part.flags if isinstance(part, Record) else [part])]

    def for_typer(self) -> Callable[..., None]:
        def command(**typed: Any) -> None:
            self.function(**_arguments(self.parts, typed))

        command.__doc__ = self.function.__doc__
        parameters = [flag.parameter() for flag in self.flags]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command


def takes(
    *parts: Flag | Record, examples: Sequence[Example] = (), groups: Mapping[str, str] | None = None
) -> Callable[[Callable[..., None]], Command]:
    """`groups` arranges the help. Options that it does not name come last."""
    return lambda function: Command(function, parts, examples, groups or {})


def with_flags(text: object, commands: Sequence[Command]) -> str:
    """A message or an error of the library, each option worded as the first of `commands` that has it does."""
    others = [flag for each in commands[1:] for flag in each.flags if flag.is_option]

    def written(option: Option) -> str:
        for flag in (*commands[0].flags, *others):
            if flag.name == option.name:
                return flag.written(option.value)
        return "build-db" if option.name == "build_db" else str(option)

    return Message("{}", text).render(written)


def _arguments(parts: Sequence[Flag | Record], typed: dict[str, Any]) -> dict[str, Any]:
    values = {
        part.name: part.make(**_arguments(part.flags, typed))
        if isinstance(part, Record)
        else part.value(typed[part.key])
        for part in parts
    }
    return {name: value for name, value in values.items() if value is not None}
