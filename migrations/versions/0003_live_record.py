"""What the live service was told, and what it made of it. No earlier table changes.

MySQL commits each CREATE TABLE by itself, so every step here can be repeated after an interruption.
"""

import sqlalchemy as sa
from alembic import context

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    first = context.script.get_revision("0001").module  # revisions cannot import each other by name
    integer, big, word, name = sa.Integer(), sa.BigInteger(), sa.String(32), sa.String(255)
    first.create(
        "live_watches",
        ["id"],
        id=big,
        is_open=integer,
        holder=big,
        model_start_s=big,
        identity=word,
        checksum=big,
    )
    first.create(
        "live_messages",
        ["watch_id", "kind", "name", "time_s", "is_known", "value"],
        {"sqlite_with_rowid": False},  # or the key, which is most of a row, would be stored twice
        watch_id=big,
        kind=integer,
        time_s=big,
        is_known=integer,
        value=sa.Double[float](),
        received_s=big,
        name=name,
        origin=word,
        checksum=big,
    )
    first.create(
        "live_alarms",
        ["watch_id", "id"],
        watch_id=big,
        kind=integer,
        time_s=big,
        id=word,
        sensor=name,
        comment=first.TEXT,
        checksum=big,
    )
    first.create(
        "live_actions",
        ["watch_id", "sequence"],
        watch_id=big,
        sequence=big,
        time_s=big,
        alarm_id=word,
        action=word,
        operator=name,
        comment=first.TEXT,
        checksum=big,
    )
    first.create(
        "live_versions",
        ["watch_id", "version"],
        watch_id=big,
        version=big,
        time_s=big,
        alarms=integer,
        checksum=big,
    )
    first.create(
        "live_results",
        ["watch_id", "name", "item", "part"],
        watch_id=big,
        item=integer,
        part=integer,
        name=sa.String(100),
        data=first.BLOB,
        checksum=big,
    )
