"""A watch is the record of one network. At most one is open, and one service holds it."""

import secrets
from dataclasses import astuple, dataclass, replace

import sqlalchemy as sa

from sensorplace._base.errors import SensorplaceError
from sensorplace._store import rows
from sensorplace._store.database import write_number
from sensorplace._store.packing import Damaged
from sensorplace._store.schema import live_watches

NOT_STARTED = -1


class Displaced(SensorplaceError):
    """This service may never write again."""


@dataclass(frozen=True)
class Watch:
    """A row of `live_watches`."""

    id: int
    is_open: int
    holder: int  # new each time that a service starts
    model_start_s: int
    identity: str  # random: it tells a broker which session to resume


def take_watch(connection: sa.Connection) -> Watch:
    number = write_number(connection)
    watch = _open_watch(connection) or Watch(number, 1, number, NOT_STARTED, secrets.token_hex(5))
    return save_watch(connection, replace(watch, holder=number))


def save_watch(connection: sa.Connection, watch: Watch) -> Watch:
    connection.execute(live_watches.delete().where(live_watches.c.id == watch.id))
    rows.insert(connection, live_watches, [astuple(watch)])
    return watch


def require_held(connection: sa.Connection, watch: Watch, label: str) -> Watch:
    """The watch as it is stored."""
    stored = _open_watch(connection)
    if stored is None or stored.id != watch.id:
        raise Displaced(f"{label} was replaced, or rebuilt for another network. Start the service again.")
    if stored.holder != watch.holder:
        raise Displaced(f"Another service has taken over {label}. Stop this one.")
    return stored


def close_watch(connection: sa.Connection) -> bool:
    """Its rows stay. True if one was open."""
    is_open = live_watches.c.is_open != 0
    found = connection.execute(live_watches.select().where(is_open)).all()
    for row in found:
        save_watch(connection, replace(Watch(*row[:-1]), is_open=0))
    return bool(found)


def _open_watch(connection: sa.Connection) -> Watch | None:
    row = connection.execute(live_watches.select().where(live_watches.c.is_open != 0)).first()
    if row and not rows.is_intact(live_watches, row):
        raise Damaged(f"row {row.id} of table live_watches fails its checksum")
    return Watch(*row[:-1]) if row else None
