"""What the user has said of columns with --column. It holds for every table that one command reads."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from sensorplace._base.errors import InputError, log
from sensorplace._model.conditions import Columns, column_texts

IGNORE, KEEP, DROP = "ignore", "keep", "drop"


@dataclass
class Choices:
    roles: Sequence[str] = ()  # none where the command has no --column
    pairs: list[tuple[str, str]] = field(default_factory=list)
    applied: set[tuple[str, str]] = field(default_factory=set)

    def of(self, role: str) -> list[str]:
        return [value for each, value in self.pairs if each == role]

    def remedy(self, heading: str, meanings: Mapping[str, str]) -> str:
        """A sentence that offers each role, with when it is the right one."""
        offers = [f"{role}={heading}' {when}" for role, when in meanings.items() if role in self.roles]
        if not self.roles:
            return "Delete the rows that should not count, and then the column, or head it 'remark'."
        return "Add --column '" + ", or '".join([*offers, f"{IGNORE}={heading}' to leave it out."])


_current: ContextVar[Choices | None] = ContextVar("column_choices", default=None)


def current_choices() -> Choices:
    return _current.get() or Choices()


@contextmanager
def choosing(columns: Columns | None, roles: Sequence[str]) -> Iterator[None]:
    """Tables read inside obey `columns`, which may give these roles, `keep`, `drop` and `ignore`."""
    if not columns and _current.get():
        yield
        return
    roles = (*roles, KEEP, DROP, IGNORE)
    choices = Choices(roles, role_pairs(columns, roles))
    token = _current.set(choices)
    try:
        yield
    finally:
        _current.reset(token)
    for role, value in choices.pairs:
        if (role, value) not in choices.applied:
            log.warning(f"--column '{role}={value}' fits no table that was read, and had no effect.")


def role_pairs(columns: Columns | None, roles: Sequence[str]) -> list[tuple[str, str]]:
    """Each (role, heading) once."""
    pairs = list(dict.fromkeys(_pairs(columns or ())))
    for role, _ in pairs:
        if role not in roles:
            raise InputError(f"--column has no role '{role}'. Choose from {', '.join(roles)}.")
    return pairs


def _pairs(columns: Columns) -> Iterator[tuple[str, str]]:
    for text in column_texts(columns):
        role, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--column takes a role and a heading, as in 'ignore=Quality', not '{text}'.")
        yield role.strip().lower().replace("_", "-"), value.strip()
