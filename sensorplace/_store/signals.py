"""Simulated chlorine signals: one set of runs in a database, with or without a build beside it.

A run is a record of `signals`, named by its group, whose item is its number. Its arrays are `event` (the source node
and the start in seconds), and `chlorine_mg_per_l`, `affected` and `arrival_step` as in `ChlorineRun`.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

import sqlalchemy as sa
from numpy.typing import NDArray

from sensorplace._base.errors import InputError, SensorplaceError, input_error, log
from sensorplace._base.messages import Message, Text
from sensorplace._model.identity import CHLORINE_KEYS, NETWORK_FILE
from sensorplace._store import builds, rows, versions
from sensorplace._store.address import DbName, resolve
from sensorplace._store.database import Database, file_exists, require_writable, write_number
from sensorplace._store.packing import Arrays, Damaged, pack, unpack
from sensorplace._store.schema import signal_sets, signals

_SINCE_REVISION = "0002"
_NETWORK = "network"  # its name and size, stored with the identity and not compared


@contextmanager
def open_signals(
    db: DbName, identity: dict[str, Any], *, overwrite: bool = False, network: str = "the network given"
) -> Iterator["SignalStore"]:
    """Open the runs of this identity, which may be none yet. Reading those that are stored writes nothing.

    `overwrite` deletes the runs of another identity. Those of this one are kept, so that a study resumes.
    """
    address, identity = resolve(db), identity | {_NETWORK: network}
    if address.file and not file_exists(address):
        require_writable(address)
    with closing(Database(address, create=True)) as database:
        set_id = None
        if _has_tables(database):
            with database.reading() as connection:
                set_id = _find_set(connection, database.label, identity, overwrite)
        if set_id is None:
            set_id = _begin_set(database, identity, overwrite)
        yield SignalStore(database, set_id)


class SignalStore:
    """The stored runs of one identity.

    A run is named by its group and number. Other processes may be adding the same runs.
    """

    def __init__(self, database: Database, set_id: int) -> None:
        self._database, self._set_id = database, set_id
        self.label = database.label

    def stored(self, group: str) -> set[int]:
        """The runs that are there and intact. It reads them all; a damaged one is left to be added again."""
        query = sa.select(signals.c.item).where(*self._rows_of(group)).distinct()
        with self._database.reading() as connection:
            self._require_current(connection)
            numbers = set(connection.scalars(query))
            intact = {number for number in numbers if self._is_intact(connection, group, number)}
        if damaged := len(numbers - intact):
            log.warning(
                f"{self.label} has damaged '{group}' runs ({damaged:,}). They count as not yet simulated."
            )
        return intact

    def add(self, group: str, number: int, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Commit a run, whole or not at all. One that is there already is left as it is."""
        number, record = int(number), pack(arrays)
        with self._database.writing() as connection:
            self._require_current(connection)
            if not self._is_intact(connection, group, number):
                connection.execute(signals.delete().where(*self._rows_of(group), signals.c.item == number))
                rows.insert_records(connection, self._set_id, [(group, number, record)], signals)

    def read(self, group: str, numbers: Iterable[int]) -> Iterator[Arrays]:
        """The arrays of one run at a time, in the order asked."""
        for number in numbers:
            with self._database.reading() as connection:
                try:
                    arrays = unpack(self._record(connection, group, int(number)))
                except Damaged as fault:
                    self._require_current(connection)
                    raise InputError(
                        f"{self.label} is damaged: {fault}. Run the same study again to replace that run."
                    ) from None
            yield arrays

    def _rows_of(self, group: str) -> tuple[sa.ColumnElement[bool], ...]:
        return signals.c.set_id == self._set_id, signals.c.name == group

    def _record(self, connection: sa.Connection, group: str, number: int) -> bytes:
        return rows.read_records(connection, self._set_id, group, [number], signals)[0]

    def _is_intact(self, connection: sa.Connection, group: str, number: int) -> bool:
        try:
            self._record(connection, group, number)
        except Damaged:
            return False
        return True

    def _require_current(self, connection: sa.Connection) -> None:
        if connection.scalar(sa.select(signal_sets.c.id).where(signal_sets.c.id == self._set_id)) is None:
            text = "Another study has replaced the chlorine signals in {}. Give each its own {db}."
            raise SensorplaceError(Message(text, self.label))


def count_runs(database: Database) -> dict[str, int]:
    """How many runs are stored, by group. They are not checked."""
    if not _has_tables(database):
        return {}
    counts = sa.select(signals.c.name, sa.func.count(signals.c.item.distinct())).group_by(signals.c.name)
    with database.reading() as connection:
        return {row[0]: row[1] for row in connection.execute(counts.order_by(signals.c.name))}


def _has_tables(database: Database) -> bool:
    return (versions.stored_revision(database) or "") >= _SINCE_REVISION


def _find_set(connection: sa.Connection, label: str, identity: dict[str, Any], overwrite: bool) -> int | None:
    """The id of the set with this identity. None if a new set may take the place of what is there."""
    row = connection.execute(signal_sets.select()).first()
    if row and rows.is_intact(signal_sets, row):
        changes = builds.differences(row.identity, identity)
        changes.pop(_NETWORK, None)
        if not changes:
            return int(row.id)
        if NETWORK_FILE in changes:
            held = json.loads(row.identity).get(_NETWORK, "a network whose name was not recorded")
            fault: Text = f"of {held}. This command studies a file with other content, {identity[_NETWORK]}"
        else:
            fault = Message("with other settings ({})", builds.describe_differences(changes, CHLORINE_KEYS))
    else:
        fault = "whose settings are damaged"
    if not overwrite and connection.execute(sa.select(signals.c.item).limit(1)).first():
        runs = len(connection.execute(sa.select(signals.c.name, signals.c.item).distinct()).all())
        raise input_error(
            "{} holds chlorine signals {}. Add {overwrite=True} to replace them, or give another "
            "{db}. The stored runs ({:,}) would be lost.",
            label,
            fault,
            runs,
        )
    return None


def _begin_set(database: Database, identity: dict[str, Any], overwrite: bool) -> int:
    require_writable(database.address)
    versions.upgrade(database)
    with database.writing() as connection:
        set_id = _find_set(connection, database.label, identity, overwrite)  # another writer may be first
        if set_id is None:
            set_id = write_number(connection)
            connection.execute(signals.delete())
            connection.execute(signal_sets.delete())
            rows.insert(connection, signal_sets, [(set_id, builds.to_json(identity))])
    return set_id
