"""The builds of a database: at most one complete build, and one that is being written."""

import json
import os
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from sensorplace._base.messages import Message, Option, joined
from sensorplace._store import rows, schema
from sensorplace._store.packing import Damaged


def to_json(value: Any) -> str:
    return json.dumps(value, allow_nan=False, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(value) if isinstance(value, range) else os.fspath(value)


@dataclass(frozen=True)
class Build:
    """A row of `builds`."""

    id: int  # never used twice, so a writer can tell that its build has been replaced
    complete: int
    blocks: int
    identity: str  # JSON: what the user asked for
    digest: str  # of what the blocks are computed from
    study: str  # JSON
    facts: str  # JSON


def differences(stored: str, identity: dict[str, Any]) -> dict[str, tuple[Any, Any]]:
    """Old and new values by key. An absent key equals None, so old databases need no later option."""
    old, new = json.loads(stored), json.loads(to_json(identity))
    return {key: (old.get(key), new.get(key)) for key in old | new if old.get(key) != new.get(key)}


def describe_differences(changes: dict[str, tuple[Any, Any]], keys: Mapping[str, str]) -> Message:
    """The changes in words, each under its argument's name. `keys` gives the stored key of each argument."""
    options = {key: Option(name) for name, key in keys.items() if key.startswith("--")}
    return joined("; ", (Message("{} {}", options.get(key, key), _change(*changes[key])) for key in changes))


def _change(old: Any, new: Any) -> str:
    return "has other content" if _is_file(old) and _is_file(new) else f"was {_shown(old)}, now {_shown(new)}"


def _is_file(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("content ")


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    if _is_file(value):
        return "a file"  # its hash would tell the user nothing
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def read_builds(
    connection: sa.Connection, *, skip_damaged: bool = False
) -> tuple[Build | None, Build | None]:
    """The complete build and the unfinished one."""
    found = {}
    for row in connection.execute(schema.builds.select().order_by(schema.builds.c.id)).all():
        if rows.is_intact(schema.builds, row):
            found[row.complete] = Build(*row[:-1])
        elif not skip_damaged:
            raise Damaged(f"row {row.id} of table builds fails its checksum")
    return found.get(1), found.get(0)


def id_in_use(connection: sa.Connection) -> int | None:
    """The id of the complete build, even if its row is damaged."""
    table = schema.builds
    has_results = table.c.id.in_(sa.select(schema.results.c.build_id))
    return connection.scalar(sa.select(sa.func.min(table.c.id)).where((table.c.complete != 0) | has_results))


def is_complete(connection: sa.Connection, build_id: int) -> bool | None:
    """Whether a build is complete. None if it is gone."""
    complete = connection.scalar(sa.select(schema.builds.c.complete).where(schema.builds.c.id == build_id))
    return None if complete is None else bool(complete)


def save_build(connection: sa.Connection, build: Build) -> None:
    connection.execute(schema.builds.delete().where(schema.builds.c.id == build.id))
    rows.insert(connection, schema.builds, [astuple(build)])


def keep_only(connection: sa.Connection, kept_id: int | None) -> bool:
    """Delete every other build with all its rows. True if there was one."""
    ids = [] if kept_id is None else [kept_id]
    if not connection.execute(schema.builds.delete().where(schema.builds.c.id.not_in(ids))).rowcount:
        return False
    for table in (schema.nodes, schema.links, schema.arrays, schema.results):
        connection.execute(table.delete().where(table.c.build_id.not_in(ids)))
    return True
