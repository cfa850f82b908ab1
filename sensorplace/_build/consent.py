"""Asking before a build replaces other work. Only the command line, on a terminal, has someone to ask."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sensorplace._base.errors import InputError

_ask: ContextVar[Callable[[str], bool] | None] = ContextVar("ask", default=None)


@contextmanager
def asking(ask: Callable[[str], bool]) -> Iterator[None]:
    token = _ask.set(ask)
    try:
        yield
    finally:
        _ask.reset(token)


def require_consent(question: str) -> None:
    if (ask := _ask.get()) and not ask(question):
        raise InputError("Nothing was changed. To keep both builds, give another --db.")
