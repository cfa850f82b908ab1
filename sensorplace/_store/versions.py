"""Telling our databases from others, and bringing the schema up to date."""

import hashlib
import threading

import sqlalchemy as sa

from sensorplace._base.errors import SensorplaceError
from sensorplace._base.shipped import shipped
from sensorplace._store import faults
from sensorplace._store.database import LOCK_WAIT_S, Database
from sensorplace._store.packing import TooNew
from sensorplace._store.schema import REVISIONS, VERSION_TABLE

# Alembic keeps the running migration in module globals.
_alembic_lock = threading.Lock()


def stored_revision(database: Database) -> str | None:
    """The revision of a database's schema.

    None if the schema is still to be made. Refuses a foreign or newer database, and writes nothing.
    """
    with database.reading() as connection:
        return _revision(connection, database.label)


def _revision(connection: sa.Connection, label: str) -> str | None:
    inspector = sa.inspect(connection)
    names = inspector.get_table_names() or inspector.get_view_names()
    if not names:
        return None
    if VERSION_TABLE not in names:
        raise faults.foreign(label)
    revision = connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
    if revision is not None and revision not in REVISIONS:
        raise TooNew(f"schema {revision}")
    return revision


def upgrade(database: Database) -> None:
    """Create the schema, or apply the revisions it lacks."""
    if stored_revision(database) == REVISIONS[-1]:
        return
    with _alembic_lock, database.reading() as connection:
        if database.address.file:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            _migrate(connection, database.label)
            return
        if not connection.scalar(sa.select(sa.func.get_lock(lock_name(connection), LOCK_WAIT_S))):
            raise SensorplaceError(f"Another program is creating {database.label}. Try again later.")
        try:
            _migrate(connection, database.label)
        finally:
            connection.invalidate()  # closing the session frees its lock


def lock_name(connection: sa.Connection) -> str:
    """The name of a database's lock on a server.

    Lock names are short and server-wide. MySQL 9.6 has no MD5() of its own.
    """
    name = connection.exec_driver_sql("SELECT DATABASE()").scalar_one()
    return f"sensorplace {hashlib.md5(name.encode(), usedforsecurity=False).hexdigest()}"


def _migrate(connection: sa.Connection, label: str) -> None:
    if _revision(connection, label) == REVISIONS[-1]:  # another writer was first
        return
    # Imported here, as commands that only read do without it.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    command.upgrade(config, "head")
    connection.commit()
