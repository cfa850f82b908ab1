"""Rows with checksums, and records split over rows of `arrays` or `signals`.

A record is the `data` of the rows with one `name` and `item`, joined in order of `part`. `live_results` is alike.
"""

import struct
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import islice
from typing import Any

import sqlalchemy as sa

from sensorplace._base.errors import SensorplaceError
from sensorplace._store.packing import Arrays, Damaged, is_whole, unpack
from sensorplace._store.schema import arrays, builds, results, signal_sets

PART_BYTES = 256 * 1024  # even when escaped, it fits a max_allowed_packet of 1 MB
_ROWS_AT_ONCE = 2000
_STATEMENT_BYTES = 200  # of an INSERT without its values


@cache
def _number_columns(table: sa.Table) -> int:
    return sum(isinstance(column.type, sa.Integer | sa.Double) for column in table.columns) - 1


def checksum(table: sa.Table, values: Sequence[Any]) -> int:
    """CRC-32 of a row's numbers as little-endian doubles, then of each text (UTF-8) or blob and a zero byte."""
    numbers = _number_columns(table)
    crc = zlib.crc32(struct.pack(f"<{numbers}d", *values[:numbers]))
    for value in values[numbers:]:
        crc = zlib.crc32(b"\0", zlib.crc32(value.encode() if isinstance(value, str) else value, crc))
    return crc


def is_intact(table: sa.Table, row: Sequence[Any]) -> bool:
    try:
        return bool(checksum(table, row[:-1]) == row[-1])
    except (struct.error, TypeError):  # SQLite lets any column hold any type
        return False


def insert(connection: sa.Connection, table: sa.Table, rows: Iterable[Sequence[Any]]) -> None:
    """Insert rows with their checksums. Each has a value for every other column, in the table's order."""
    names = table.columns.keys()
    checked = (dict(zip(names, (*row, checksum(table, row)), strict=True)) for row in rows)
    while batch := list(islice(checked, _ROWS_AT_ONCE)):
        if table in (builds, results, signal_sets) and connection.dialect.name != "sqlite":
            _require_packet(connection, table, batch)
        connection.execute(table.insert(), batch)


def _require_packet(connection: sa.Connection, table: sa.Table, batch: list[dict[str, Any]]) -> None:
    """Refuse a row that is too large for the server.

    JSON is not split into parts. A server that is sent too much hangs up, often without saying why.
    """
    limit = connection.exec_driver_sql("SELECT @@max_allowed_packet").scalar_one()
    for row in batch:
        text = "".join(map(str, row.values()))
        size = len(text.encode()) + sum(map(text.count, "\\\"'")) + _STATEMENT_BYTES  # with escapes
        if size > limit:
            raise SensorplaceError(
                f"A row of table {table.name} takes {size:,} bytes, and the server accepts {limit:,}. "
                "Raise its max_allowed_packet."
            )


def insert_records(
    connection: sa.Connection,
    owner_id: int,
    records: Iterable[tuple[str, int, bytes]],
    table: sa.Table = arrays,
) -> None:
    """Store records given as (name, item, bytes)."""
    parts = (
        (owner_id, item, part, name, record[start : start + PART_BYTES])
        for name, item, record in records
        for part, start in enumerate(range(0, len(record), PART_BYTES))
    )
    insert(connection, table, parts)


def read_records(
    connection: sa.Connection, owner_id: int, name: str, items: Sequence[int], table: sa.Table = arrays
) -> list[bytes]:
    """The checked records of these items, in the order asked."""
    query = table.select().where(table.c[0] == owner_id, table.c.name == name, table.c.item.in_(items))
    parts = defaultdict(list)
    for row in connection.execute(query).all():
        _, item, part, _, data, _ = row  # by position: names cost more than the checksum does
        if not is_intact(table, row):
            raise Damaged(f"row '{name}', item {item}, part {part} of table {table.name} fails its checksum")
        parts[item].append((part, data))
    records = [b"".join(data for _, data in sorted(parts[item])) for item in items]
    for item, record in zip(items, records, strict=True):
        if not is_whole(record):
            raise Damaged(f"a row of '{name}', item {item} is missing from table {table.name}")
    return records


def read_record(connection: sa.Connection, build_id: int, name: str, item: int = 0) -> bytes:
    return read_records(connection, build_id, name, [item])[0]


def read_arrays(connection: sa.Connection, build_id: int, name: str, item: int = 0) -> Arrays:
    return unpack(read_record(connection, build_id, name, item))


def stored_items(
    connection: sa.Connection, build_id: int, name: str, among: Sequence[int] | None = None
) -> set[int]:
    query = sa.select(arrays.c.item).where(
        arrays.c.build_id == build_id, arrays.c.name == name, arrays.c.part == 0
    )
    return set(connection.scalars(query if among is None else query.where(arrays.c.item.in_(among))))


def record_names(connection: sa.Connection, build_id: int) -> list[str]:
    query = sa.select(arrays.c.name).where(arrays.c.build_id == build_id).distinct()
    return sorted(connection.scalars(query))
