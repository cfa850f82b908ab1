"""The index is a copy of what the plumes give: with any part of it, or none, a table is the same."""

import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import pytest

import sensorplace
from sensorplace._base.progress import no_progress
from sensorplace._model.objectives import CONSUMED, DETECTION_TIME, MISSED, VOLUME
from sensorplace._scoring import indexed
from sensorplace._scoring.stored_impacts import read_table
from sensorplace._store import rows
from sensorplace._store.reading import Store, open_store
from tests.engines import CASES
from tests.releases.record import RELEASES

NODES = [7, 2, 5, 0, 8]  # the reservoir is reached by nothing
IMPACTS = [CONSUMED, DETECTION_TIME, MISSED, VOLUME]


def table_of(db, nodes=NODES, **conditions):
    with open_store(db) as store:
        table = read_table(store, np.array(nodes, np.int32), IMPACTS, no_progress, **conditions)
    values = [
        each for name in IMPACTS for each in (table.impacts[name].if_detected, table.impacts[name].if_missed)
    ]
    return [each.tolist() for each in (table.first_pair, table.scenario, *values)]


def sql(db, statement):
    with closing(sqlite3.connect(db)) as connection, connection:
        return connection.execute(statement).fetchall()


def held(db):
    return sorted(item for (item,) in sql(db, "SELECT item FROM arrays WHERE name = 'index:node'"))


@pytest.fixture
def db(tmp_path, monkeypatch):
    """One that an earlier release wrote, taken to be large."""
    monkeypatch.setattr(indexed, "_WORTHWHILE", 0)
    monkeypatch.setattr(indexed, "_NODES_AT_ONCE", 2)
    return shutil.copy(RELEASES / "b428e56" / "files" / "plain.db", tmp_path)


@pytest.fixture
def expected(db):
    return table_of(f"sqlite:///{db}?mode=ro")


@pytest.mark.parametrize("name", ["plain.db", "sampled.db"])
def test_it_gives_what_the_plumes_give(name, tmp_path, monkeypatch):
    db = shutil.copy(RELEASES / "b428e56" / "files" / name, tmp_path)
    plain, delayed, before = (
        table_of(db),
        table_of(db, response_delay_s=3600),
        sensorplace.info(db=db).results,
    )
    assert held(db) == []
    monkeypatch.setattr(indexed, "_WORTHWHILE", 0)
    table_of(db, NODES[:2])
    assert held(db) == [2, 7]
    first = table_of(db)
    assert table_of(db, response_delay_s=3600) == delayed != plain
    monkeypatch.delattr(Store, "summaries")  # now the plumes are not read
    assert table_of(db) == first
    assert first[2] == pytest.approx(plain[2], rel=2e-7)  # consumed contamination is rounded once more
    assert (first[:2], first[3:]) == (plain[:2], plain[3:])
    assert sensorplace.info(db=db).results == before


def test_one_index_serves_both_readings_of_consumed_contamination(db, monkeypatch):
    capped, uncapped = table_of(db), table_of(db, cc_cap=False)
    monkeypatch.setattr(indexed, "_WORTHWHILE", 10**12)
    assert uncapped[2] == pytest.approx(table_of(db, cc_cap=False)[2], rel=2e-7)
    assert sum(uncapped[2]) > sum(capped[2])
    assert uncapped[3:] == capped[3:]


def test_a_read_only_database_needs_none(db, expected):
    assert held(db) == []
    assert table_of(db) == expected


@pytest.mark.parametrize("name", ["index:node", "index:totals"])
def test_a_damaged_record_is_made_again(db, expected, name):
    table_of(db)
    sql(db, f"UPDATE arrays SET checksum = 1 WHERE name = '{name}' AND item = 0")
    assert [table_of(db), table_of(db)] == [expected] * 2
    assert (held(db), sql(db, "SELECT * FROM arrays WHERE checksum = 1")) == (sorted(NODES), [])


@pytest.mark.parametrize("failure", [KeyboardInterrupt, sensorplace.SensorplaceError])
def test_a_writer_that_stops_inside_a_transaction_leaves_whole_records(db, expected, monkeypatch, failure):
    insert = rows.insert_records

    def stopping(connection, build, records):
        records = list(records)
        insert(connection, build, records)
        if records[0][1] == 5:
            raise failure

    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr("sensorplace._store.rows.insert_records", stopping)
        assert table_of(db) == expected
    assert held(db) == [2, 7]
    assert table_of(db) == expected


def test_writers_at_once_agree(db, expected):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(table_of, [db] * 3)) == [expected] * 3
    assert held(db) == sorted(NODES)


def test_a_rebuild_takes_the_index_with_it(db):
    table_of(db)
    settings = sensorplace.Settings(hours=6, start_hours=[1])
    sensorplace.build_db(CASES / "base.inp", db=db, settings=settings, overwrite=True)
    assert held(db) == []


@pytest.mark.usefixtures("db")
def test_on_a_server(mysql_db):
    settings = sensorplace.Settings(hours=24, start_hours=[0, 6, 12])
    sensorplace.build_db(CASES / "base.inp", db=mysql_db, settings=settings)
    assert table_of(mysql_db) == table_of(mysql_db)
    with open_store(mysql_db) as store:
        assert store.indexed("index:node") == set(NODES)
