from contextlib import closing

import numpy as np
import pytest

from sensorplace import InputError, SensorplaceError
from sensorplace._store.address import resolve
from sensorplace._store.database import Database
from sensorplace._store.signals import count_runs, open_signals
from tests.store.made_up import assert_holds

ONE, OTHER = {"network": "n", "seed": 1}, {"network": "n", "seed": 2}


def run(seed, times=4):
    rng = np.random.default_rng(seed)
    return {"chlorine": rng.random((times, 100), np.float32), "source": np.array(seed)}


def assert_reads(store, group, expected):
    for found, arrays in zip(store.read(group, expected), expected.values(), strict=True):
        np.testing.assert_equal(found, arrays)
        assert found["chlorine"].dtype == np.float32


def test_runs_come_back_whole_and_the_first_of_a_number_stays(db):
    large = run(0, times=4000)  # more than the server's max_allowed_packet
    with open_signals(db, ONE) as store, open_signals(db, ONE) as rival:
        store.add("design", 5, large)
        store.add("design", np.int64(0), run(1))
        rival.add("design", 0, run(2))
        rival.add("test", 0, run(3))
    with open_signals(db, ONE, overwrite=True) as store:
        assert [store.stored(group) for group in ("design", "test", "test-clean")] == [{0, 5}, {0}, set()]
        assert_reads(store, "design", {5: large, 0: run(1)})
        assert_reads(store, "test", {0: run(3)})
    with closing(Database(resolve(db))) as database:
        assert count_runs(database) == {"design": 2, "test": 1}


def test_other_settings_need_overwrite_once_a_run_is_stored(db, sql):
    with open_signals(db, OTHER):
        pass
    with open_signals(db, ONE) as old:
        old.add("design", 0, run(0))
        with pytest.raises(InputError, match=r"seed was 1, now 2.*`overwrite=True`"), open_signals(db, OTHER):
            pass
        assert old.stored("design") == {0}
        with open_signals(db, OTHER, overwrite=True) as new:
            assert new.stored("design") == set()
        for late in (lambda: old.add("design", 1, run(1)), lambda: list(old.read("design", [0]))):
            with pytest.raises(SensorplaceError, match="has replaced"):
                late()
    assert sql(db, "SELECT COUNT(*) FROM signals") == [(0,)]


def test_damaged_runs_are_never_read_and_can_be_added_again(db, sql, caplog):
    runs = {0: run(0), 1: run(1, times=1000), 2: run(2)}
    with open_signals(db, ONE) as store:
        for number, arrays in runs.items():
            store.add("design", number, arrays)
        sql(db, "UPDATE signals SET checksum = checksum + 1 WHERE item = 0")
        sql(db, "DELETE FROM signals WHERE item = 1 AND part = 0")
        assert store.stored("design") == {2}
        assert "damaged 'design' runs (2)" in caplog.text
        for number in (0, 1):
            with pytest.raises(InputError, match=r"table signals.*same study again"):
                list(store.read("design", [number]))
            store.add("design", number, runs[number])
        assert_reads(store, "design", runs)
    sql(db, "UPDATE signal_sets SET checksum = checksum + 1")
    with pytest.raises(InputError, match="settings are damaged"), open_signals(db, ONE):
        pass


def test_signals_and_builds_leave_each_other_alone(sqlite_db, first, second, cli):
    db = sqlite_db
    with open_signals(db, ONE) as store:
        store.add("design", 0, run(0))
        assert "only the signals of a chlorine study" in cli("evaluate", "A", "--db", db).refusal
        assert "Chlorine runs  1 design" in cli("info", "--db", db).out
        assert cli("info", "--json", "--db", db).json["chlorine_runs"] == {"design": 1}
        first.write(db)
        second.write(db, overwrite=True)
        assert_reads(store, "design", {0: run(0)})
    with open_signals(db, OTHER, overwrite=True):
        assert_holds(db, second)


def test_stored_runs_need_no_write_access(tmp_path):
    with open_signals(tmp_path / "a.db", ONE) as store:
        store.add("design", 0, run(0))
    with open_signals(f"sqlite:///{tmp_path}/a.db?mode=ro", ONE) as store:
        assert_reads(store, "design", {0: run(0)})
        with pytest.raises(InputError, match="read-only"):
            store.add("design", 1, run(1))


def test_a_foreign_file_or_missing_folder_is_refused(tmp_path, sql):
    sql(tmp_path / "theirs.db", "CREATE TABLE signals (x)")
    for name, cause in {"theirs.db": "not a sensorplace database", "absent/a.db": "no folder"}.items():
        with pytest.raises(InputError, match=cause), open_signals(tmp_path / name, ONE, overwrite=True):
            pass


def test_the_refusal_names_both_networks_and_no_hash(sqlite_db):
    town = {"network file": "abc", "--msx": "content 123"}
    with open_signals(sqlite_db, town, network="town.inp") as store:
        store.add("design", 0, {"x": np.zeros(1)})
    with open_signals(sqlite_db, town, network="renamed.inp") as store:
        assert store.stored("design") == {0}
    for change, message in (
        ({"network file": "def"}, r"of town.inp\. .* other content, city.inp\. .*runs \(1\) would be lost"),
        ({"--msx": "content 456"}, r"\(`msx` has other content\)"),
        ({"--strength": 5}, r"\(`injection_mg_per_min` was not set, now 5\)"),
    ):
        with (
            pytest.raises(InputError, match=message),
            open_signals(sqlite_db, town | change, network="city.inp"),
        ):
            pass
