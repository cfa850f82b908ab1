"""Printing an answer ahead of its files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Printer = Callable[..., None]
_printer: ContextVar[Printer | None] = ContextVar("printer", default=None)


@contextmanager
def command_line(printer: Printer = lambda *answer: None) -> Iterator[None]:
    token = _printer.set(printer)
    try:
        yield
    finally:
        _printer.reset(token)


def announce(*answer: Any) -> None:
    """Let the command line print an answer before any file is drawn, so that a failure there costs only the file."""
    if printer := _printer.get():
        printer(*answer)
