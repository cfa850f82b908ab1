"""What the user has said of columns with `columns`. It holds for every table that one command reads."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from sensorplace._base.errors import OptionError, log
from sensorplace._base.messages import Message, Text
from sensorplace._model.conditions import Columns, column_texts

IGNORE, KEEP, DROP = "ignore", "keep", "drop"


@dataclass(frozen=True)
class ColumnChoices:
    """Pairs of a role and a heading, and which of them a table has used."""

    roles: tuple[str, ...] = ()  # none where the command has no `columns`
    pairs: tuple[tuple[str, str], ...] = ()
    applied: set[tuple[str, str]] = field(default_factory=set, init=False, compare=False)

    def of(self, role: str) -> list[str]:
        return [value for each, value in self.pairs if each == role]

    def mark_applied(self, role: str, value: str) -> None:
        """Record that a table used this pair. Only given pairs are recorded, so `NO_CHOICES` never changes."""
        if (role, value) in self.pairs:
            self.applied.add((role, value))

    def remedy(self, heading: str, meanings: Mapping[str, str]) -> Text:
        """A sentence that offers each role, with when it is the right one."""
        offers = [f"{role}={heading}' {when}" for role, when in meanings.items() if role in self.roles]
        if not self.roles:
            return "Delete the rows that should not count, and then the column, or head it 'remark'."
        return Message("Add {columns} '") + ", or '".join([*offers, f"{IGNORE}={heading}' to leave it out."])


@contextmanager
def choosing(columns: Columns | None, roles: Sequence[str]) -> Iterator[ColumnChoices]:
    """The choices to pass to the readers. `columns` may give these roles, `keep`, `drop` and `ignore`.

    At the end it warns of each choice that fitted no table.
    """
    roles = (*roles, KEEP, DROP, IGNORE)
    yield (choices := ColumnChoices(roles, tuple(role_pairs(columns, roles))))
    for pair in choices.pairs:
        if pair not in choices.applied:
            log.warning(Message("{columns} '{}={}' fits no table that was read, and had no effect.", *pair))


NO_CHOICES = ColumnChoices()


def role_pairs(columns: Columns | None, roles: Sequence[str]) -> list[tuple[str, str]]:
    """Each (role, heading) once."""
    pairs = []
    for text in column_texts(columns or ()):
        role, equals, value = text.partition("=")
        if not equals:
            raise OptionError("columns", f"takes a role and a heading, as in 'ignore=Quality', not '{text}'.")
        pairs.append((role.strip().lower().replace("_", "-"), value.strip()))
    for role, _ in pairs:
        if role not in roles:
            raise OptionError("columns", f"has no role '{role}'. Choose from {', '.join(roles)}.")
    return list(dict.fromkeys(pairs))
