"""Builds, their networks and arrays, and saved results.

MySQL commits each CREATE TABLE by itself, so every step here can be repeated after an interruption.
"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import mysql

revision = "0001"
down_revision = None

SERVERS = ("mysql", "mariadb")
TEXT = sa.Text().with_variant(mysql.LONGTEXT(), *SERVERS)
BLOB = sa.LargeBinary().with_variant(mysql.MEDIUMBLOB(), *SERVERS)
# Transactions, and names that keep their case and any script, whatever the server's defaults.
OPTIONS = {"engine": "InnoDB", "charset": "utf8mb4", "collate": "utf8mb4_bin"}


def create(
    name: str, key: list[str], more: dict | None = None, /, **columns: sa.types.TypeEngine
) -> sa.Table:
    server = op.get_bind().dialect.name
    options: dict = {f"{server}_{option}": value for option, value in OPTIONS.items() if server in SERVERS}
    return op.create_table(
        name,
        *(sa.Column(column, kind, nullable=False, autoincrement=False) for column, kind in columns.items()),
        sa.PrimaryKeyConstraint(*key),
        if_not_exists=True,
        **options | (more or {}),
    )


def upgrade() -> None:
    integer, big, double = sa.Integer(), sa.BigInteger(), sa.Double[float]()
    write_lock = create("write_lock", ["id"], id=integer, writes=big)
    if op.get_bind().execute(write_lock.select()).first() is None:
        op.bulk_insert(write_lock, [{"id": 1, "writes": 0}])
    create(
        "builds",
        ["id"],
        id=big,
        complete=integer,
        blocks=integer,
        identity=TEXT,
        digest=sa.String(64),
        study=TEXT,
        facts=TEXT,
        checksum=big,
    )
    create(
        "nodes",
        ["build_id", "position"],
        build_id=big,
        position=integer,
        kind=integer,
        has_coordinates=integer,
        x=double,
        y=double,
        base_demand_m3_per_s=double,
        name=sa.String(255),
        checksum=big,
    )
    create(
        "links",
        ["build_id", "position"],
        build_id=big,
        position=integer,
        kind=integer,
        start_node=integer,
        end_node=integer,
        length_m=double,
        diameter_m=double,
        name=sa.String(255),
        checksum=big,
    )
    create(
        "arrays",
        ["build_id", "name", "item", "part"],
        build_id=big,
        item=integer,
        part=integer,
        name=sa.String(100),
        data=BLOB,
        checksum=big,
    )
    create(
        "results",
        ["build_id", "name"],
        build_id=big,
        sequence=big,
        name=sa.String(100),
        record=TEXT,
        checksum=big,
    )
