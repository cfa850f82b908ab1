"""The headers of live records. A record is of one network; at most one is open, and one service holds it.

Their table is `live_watches`, and the other live tables refer to it by `watch_id`.
"""

import secrets
from dataclasses import astuple, dataclass, replace

import sqlalchemy as sa

from sensorplace._base.errors import SensorplaceError
from sensorplace._store import rows
from sensorplace._store.database import write_number
from sensorplace._store.packing import Damaged
from sensorplace._store.schema import live_watches

NOT_STARTED = -1


class RecordLost(SensorplaceError):
    """The record was closed, or another service took it. This one may never write again."""


@dataclass(frozen=True)
class RecordHeader:
    """A row of `live_watches`."""

    id: int
    is_open: int
    holder: int  # new each time that a service starts
    model_start_s: int
    identity: str  # random: it tells a broker which session to resume


def take_record(connection: sa.Connection) -> RecordHeader:
    """Become the holder of the open record, or begin one."""
    number = write_number(connection)
    header = _open_header(connection) or RecordHeader(number, 1, number, NOT_STARTED, secrets.token_hex(5))
    return save_header(connection, replace(header, holder=number))


def save_header(connection: sa.Connection, header: RecordHeader) -> RecordHeader:
    connection.execute(live_watches.delete().where(live_watches.c.id == header.id))
    rows.insert(connection, live_watches, [astuple(header)])
    return header


def require_held(connection: sa.Connection, header: RecordHeader, label: str) -> RecordHeader:
    """The header as it is stored. Raises RecordLost unless this service still holds the record."""
    stored = _open_header(connection)
    if stored is None or stored.id != header.id:
        raise RecordLost(f"{label} was replaced, or rebuilt for another network. Start the service again.")
    if stored.holder != header.holder:
        raise RecordLost(f"Another service has taken over {label}. Stop this one.")
    return stored


def close_record(connection: sa.Connection) -> bool:
    """Close the open record, keeping its rows. True if there was one."""
    is_open = live_watches.c.is_open != 0
    found = connection.execute(live_watches.select().where(is_open)).all()
    for row in found:
        save_header(connection, replace(RecordHeader(*row[:-1]), is_open=0))
    return bool(found)


def _open_header(connection: sa.Connection) -> RecordHeader | None:
    row = connection.execute(live_watches.select().where(live_watches.c.is_open != 0)).first()
    if row and not rows.is_intact(live_watches, row):
        raise Damaged(f"row {row.id} of table live_watches fails its checksum")
    return RecordHeader(*row[:-1]) if row else None
