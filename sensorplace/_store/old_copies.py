"""Keeping what `overwrite` replaces: a copy of a SQLite file, or a server's saved layouts."""

import itertools
import json
import os
import re
import secrets
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sensorplace._base.errors import SensorplaceError
from sensorplace._base.messages import Message
from sensorplace._store import builds, rows, schema
from sensorplace._store.address import Address, resolve
from sensorplace._store.database import Database
from sensorplace._store.replacing import Replacement


def needs_copy(address: Address, old: Replacement) -> bool:
    return old.is_complete and old.loses_work and bool(address.file or old.kept or old.lost)


def check_room(address: Address) -> None:
    """Refuse, ahead of the simulation, a place where the copy cannot go."""
    with _explained(address):
        folder = address.file.parent if address.file else Path.cwd()
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OSError(f"the folder {folder} is read-only")
        if address.file and (size := address.file.stat().st_size) > shutil.disk_usage(folder).free:
            raise OSError(f"it needs {size / 1e6:,.1f} MB in {folder}")


def keep_copy(database: Database, old: Replacement) -> Path:
    """Keep what a new build would replace.

    Call it with the write lock held and nothing changed yet, so that the copy misses no saved layout.
    """
    with _explained(database.address):
        if file := database.address.file:
            return _keep(
                file,
                lambda draft: _copy_file(database, old, draft),
                lambda path: not path.samefile(file) and _holds(path, old),
            )
        content = _layouts_json(database.label, old)
        name = re.sub(r"[^\w-]", "_", str(database.address.url.database))
        return _keep(
            Path.cwd() / f"{name}-layouts.json",
            lambda draft: draft.write_bytes(content),
            lambda path: path.read_bytes() == content,
        )


@contextmanager
def _explained(address: Address) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        what, remedy = "a copy", "Free some space beside it"
        if not address.file:
            what, remedy = "the saved layouts", "Change to a folder that you can write and that has room"
        cause = getattr(error, "strerror", None) or error
        fault = f"Cannot keep {what} of {address.label} ({cause}), so nothing was replaced."
        raise SensorplaceError(
            Message("{} {} and run the same command again, or give another {db}.", fault, remedy)
        ) from None


def _keep(like: Path, write: Callable[[Path], object], is_copy: Callable[[Path], bool]) -> Path:
    """Write under the first free numbered name, unless an interrupted build has made this very copy."""
    for number in itertools.count(1):
        path = like.with_name(f"{like.stem}.old-{number}{like.suffix}")
        if not os.path.lexists(path):
            break
        with suppress(OSError, SensorplaceError):
            if path.is_file() and is_copy(path):
                return path
    draft = like.with_name(f".sensorplace-{secrets.token_hex(8)}")
    try:
        write(draft)
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        path.touch(exist_ok=False)  # a rename would replace a file that has appeared meanwhile
        return draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_file(database: Database, old: Replacement, draft: Path) -> None:
    assert database.address.file
    draft.touch(database.address.file.stat().st_mode & 0o666 | 0o600)  # no more public than the original
    # Through SQLite: closing a second handle on the file would release this process's locks.
    with database.reading() as source, closing(sqlite3.connect(draft)) as target:
        source.connection.driver_connection.backup(target)  # type: ignore[union-attr]
    # The copy serves as it is, should the new build's rows not come out of it.
    with suppress(SensorplaceError), closing(Database(resolve(draft))) as copy:
        with copy.writing() as connection:
            builds.keep_only(connection, old.build_id)
        with copy.reading() as connection:
            connection.exec_driver_sql("VACUUM")


def _holds(path: Path, old: Replacement) -> bool:
    with closing(Database(resolve(path))) as copy, copy.reading() as connection:
        return (
            builds.id_in_use(connection) == old.build_id
            and builds.read_builds(connection, skip_damaged=True)[0] == old.build
            and set(connection.execute(schema.results.select())) == {*old.kept, *old.lost}
        )


def _layouts_json(label: str, old: Replacement) -> bytes:
    saved = sorted([*old.kept, *old.lost], key=lambda row: row.sequence)
    records = {row.name: json.loads(row.record) for row in saved if rows.is_intact(schema.results, row)}
    content = {
        "database": label,
        "network": old.title,
        "layouts": {name: ",".join(each["sensors"]) for name, each in records.items() if each.get("sensors")},
        "records": records,
        "damaged": {row.name: row.record for row in saved if row.name not in records},
    }
    return (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode(errors="backslashreplace")
