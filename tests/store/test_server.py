"""What only a database server can get wrong. The other store tests run on one too."""

import logging
import sys
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

import sensorplace
from sensorplace import SensorplaceError
from sensorplace._store import schema
from sensorplace._store.address import resolve
from sensorplace._store.blocks import encode_block
from sensorplace._store.database import Database
from sensorplace._store.reading import open_store
from tests.contents import contents
from tests.servers import SECRET
from tests.store.made_up import FACTS, assert_holds

BASE = Path(__file__).parents[1] / "data" / "inp-cases" / "base.inp"


def test_a_server_gives_what_a_file_gives_and_keeps_no_password(mysql_db, sqlite_db, cli, sql, caplog):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "sqlalchemy")
    optimize = ["optimize", "--sensors", 2, "--objective", "volume", "--name", "either", "--json", "--db"]
    build = ["build-db", BASE, "--db"]
    commands = [build, optimize, ["evaluate", "either", "--db"], ["info", "--json", "--db"]]
    outcomes = [cli(*command, mysql_db) for command in commands]
    assert [outcome.code for outcome in outcomes] == [0] * 4, outcomes

    assert cli(*build, sqlite_db).code == 0
    assert contents(mysql_db) == contents(sqlite_db)
    assert cli(*optimize, sqlite_db).code == 0
    assert sensorplace.evaluate("either", db=mysql_db) == sensorplace.evaluate("either", db=sqlite_db)
    stored = [sql(mysql_db, f"SELECT * FROM {table}") for table in schema.metadata.tables]
    assert "planner:***@" in outcomes[0].out
    assert SECRET not in f"{outcomes}{caplog.text}{stored}"


def test_names_keep_their_case_and_script(mysql_db, sql, tmp_path):
    names = {"J2": "a", "J3": "A", "J4": "á", "J5": "浄水場", "J6": "𠮷", "J7": "o'\\%s"}
    text = BASE.read_text()
    for old, new in names.items():
        text = text.replace(old, new)
    (tmp_path / "水.inp").write_text(text, encoding="utf-8")
    sensorplace.build_db(tmp_path / "水.inp", db=mysql_db)
    sensorplace.build_db(BASE, db=tmp_path / "plain.db")

    for old, new in names.items():
        found = sensorplace.evaluate([new], db=mysql_db)
        assert found.sensors == (new,)
        assert found.fitness == sensorplace.evaluate([old], db=tmp_path / "plain.db").fitness
    assert sql(mysql_db, "SELECT name FROM nodes WHERE name = 'a'") == [("a",)]


def test_a_dropped_idle_connection_is_opened_again(db_server, mysql_db, first):
    with first.open(mysql_db) as writer:
        for block in first.blocks:
            assert db_server.drop_connections(mysql_db)
            writer.add(encode_block(block))
            writer.commit()
        writer.finish(FACTS)
    with open_store(mysql_db) as store:
        assert db_server.drop_connections(mysql_db)
        store.save_result({}, "late")
    assert_holds(mysql_db, first)


@pytest.mark.parametrize(
    "statement",
    [
        "CREATE TABLE IF NOT EXISTS write_lock",
        "INSERT INTO write_lock",
        "CREATE TABLE IF NOT EXISTS builds",
        "CREATE TABLE IF NOT EXISTS results",
        "INSERT INTO sensorplace_version",
    ],
)
def test_a_half_made_schema_is_completed(mysql_db, sql, first, cli, statement):
    def interrupt(connection, cursor, text, *_):
        if statement in text:
            raise KeyboardInterrupt

    sa.event.listen(sa.Engine, "before_cursor_execute", interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            first.write(mysql_db)
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", interrupt)

    assert sql(mysql_db, "SHOW TABLES")
    assert "holds no scenarios" in cli("info", "--db", mysql_db).refusal
    first.write(mysql_db)
    assert_holds(mysql_db, first)


def test_a_reader_sees_only_what_is_committed(mysql_db, first):
    first.write(mysql_db)
    with first.open(mysql_db) as writer, writer._database.writing() as connection:
        connection.execute(schema.nodes.delete())
        assert_holds(mysql_db, first)


@pytest.mark.parametrize("characters", [1_100_000, 20_000_000])
def test_a_row_too_long_for_the_server_names_the_setting(mysql_db, first, characters):
    first.write(mysql_db)
    with open_store(mysql_db) as store:
        with pytest.raises(SensorplaceError, match="max_allowed_packet"):
            store.save_result({"text": "x" * characters}, "long")
        store.save_result({"text": "x" * 900_000}, "fits")
        assert list(store.results()) == ["fits"]


def test_refusals_by_the_server_are_explained(db_server, mysql_db, cli):
    absent = db_server.new_database()
    db_server.run(f"DROP DATABASE {absent.rpartition('/')[2]}")
    for url, cause in {
        mysql_db.replace(SECRET, f"{SECRET}x"): "Check the user, password",
        absent: "CREATE DATABASE",
        db_server.new_database("SELECT"): "Get write access",
    }.items():
        message = cli("build-db", BASE, "--db", url).refusal
        assert cause in message
        assert SECRET not in message


def test_either_scheme_reaches_either_server(mysql_db, first):
    first.write(mysql_db.replace("mysql:", "mariadb:"))
    assert_holds(f"{mysql_db}?ssl=false", first)


@pytest.mark.parametrize("options", ["ssl=true", "ssl_capath=.", "ssl_verify_cert=true&ssl_disabled=false"])
def test_tls_is_never_dropped(mysql_db, cli, options):
    assert "Cannot use TLS" in cli("info", "--db", f"{mysql_db}?{options}").refusal


def test_a_query_may_outlast_the_login_timeout(mysql_db):
    with (
        closing(Database(resolve(f"{mysql_db}?connect_timeout=1"))) as database,
        database.reading() as connection,
    ):
        assert connection.exec_driver_sql("SELECT SLEEP(1.2)").scalar() == 0


def test_a_missing_driver_names_the_extra(mysql_db, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymysql", None)
    message = cli("info", "--db", mysql_db).refusal
    assert "[mysql]" in message
    assert SECRET not in message
