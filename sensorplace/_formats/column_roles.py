"""--column ROLE=HEADING, by which a user says what a column is for."""

from collections.abc import Mapping, Sequence

from sensorplace._base.errors import InputError, require_choice

ColumnRoles = Mapping[str, str | Sequence[str]] | Sequence[str]


def role_pairs(columns: ColumnRoles | None, roles: Sequence[str]) -> list[tuple[str, str]]:
    """(role, heading), from {role: heading or headings} or from texts ROLE=HEADING."""
    if isinstance(columns, Mapping):
        columns = [
            f"{role}={heading}"
            for role, headings in columns.items()
            for heading in (headings if isinstance(headings, list | tuple | set) else [headings])
        ]
    pairs = []
    for text in [columns] if isinstance(columns, str) else columns or ():
        role, _, heading = (part.strip() for part in str(text).partition("="))
        if not heading:
            raise InputError(f"--column '{text}' is not ROLE=HEADING. The roles are {', '.join(roles)}.")
        require_choice("--column role", role.lower(), roles)
        pairs.append((role.lower(), heading))
    return pairs
