"""However build-db stops, the same command ends with the contents of an undisturbed build."""

import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import sensorplace
from tests.contents import contents
from tests.servers import SECRET

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs process groups and prlimit")


@pytest.fixture(scope="module")
def undisturbed(net3_db):
    return contents(net3_db)


@pytest.fixture
def assert_resumes(cli, undisturbed):
    def check(db):
        assert 0 < sensorplace.info(db=db).share_done < 1
        for command in (["optimize", "--sensors", 2], ["evaluate", "119"], ["scenario", "119", 0]):
            assert "is unfinished" in cli(*command, "--db", db).refusal
        again = cli("build-db", "--db", db)
        assert (again.code, "Resuming" in again.err) == (0, True), again.err
        assert contents(db) == undisturbed

    return check


def fill_disk(build, db):
    build.rlimit(psutil.RLIMIT_FSIZE, (db.stat().st_size,) * 2)


def test_ctrl_c(held, sqlite_db, assert_resumes, scratch):
    build = held("inside", "--db", sqlite_db)
    build.ctrl_c()
    code, messages = build.release()

    assert (code, "Run the same command again" in messages) == (130, True)
    assert list(scratch.iterdir()) == []
    assert_resumes(sqlite_db)


@pytest.mark.parametrize("kind", ["sqlite_db", "mysql_db"])
def test_kill_9(held, kind, request, assert_resumes):
    db = request.getfixturevalue(kind)
    build = held("inside", "--db", db)
    build.kill()

    assert build.release()[0] == -signal.SIGKILL
    assert_resumes(db)


def test_a_full_disk(held, sqlite_db, assert_resumes):
    build = held("between", "--db", sqlite_db)
    fill_disk(build, sqlite_db)
    code, messages = build.release()

    assert (code, "full disk" in messages) == (1, True), messages
    assert_resumes(sqlite_db)


@pytest.mark.slow
def test_no_room_for_temporary_files(sqlite_db):
    script = (
        "import resource; from sensorplace._cli.app import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); main()"
    )
    command = [sys.executable, "-B", "-c", script, "build-db", "--db", sqlite_db]
    ended = subprocess.run(command, capture_output=True, text=True)

    assert (ended.returncode, "Error: Cannot write a temporary" in ended.stderr) == (1, True), ended.stderr
    assert not sqlite_db.exists()


def test_a_lost_connection(held, db_server, mysql_db, assert_resumes):
    build = held("inside", "--db", mysql_db)
    assert db_server.drop_connections(mysql_db)
    code, messages = build.release()

    assert (code, "was lost" in messages, SECRET in messages) == (1, True, False), messages
    assert_resumes(mysql_db)


@pytest.mark.parametrize("kind", ["sqlite_db", "mysql_db"])
def test_two_writers_at_once(held, kind, request, undisturbed):
    db = request.getfixturevalue(kind)
    builds = [held("between", "--db", db, "--workers", 1) for _ in range(2)]
    for build in builds:
        print(file=build.stdin, flush=True)  # both go on before either is waited for

    ends = [build.release() for build in builds]
    assert [code for code, _ in ends] == [0, 0], ends
    assert contents(db) == undisturbed


def test_a_failed_overwrite_leaves_the_old_database_usable(held, net3_db, sqlite_db, cli, tmp_path):
    shutil.copy(net3_db, sqlite_db)
    assert cli("optimize", "--sensors", 2, "--name", "kept", "--db", sqlite_db).code == 0
    before = sensorplace.evaluate("kept", db=sqlite_db)
    other = ["--start-hours", "0-11", "--overwrite"]
    build = held("between", *other, "--db", sqlite_db)
    fill_disk(build, sqlite_db)

    assert build.release()[0] == 1
    assert sensorplace.evaluate("kept", db=sqlite_db) == before
    assert "Resuming" in cli("build-db", *other, "--db", sqlite_db).err
    assert cli("build-db", *other, "--db", tmp_path / "fresh.db").code == 0
    assert contents(sqlite_db) == contents(tmp_path / "fresh.db")


@pytest.mark.parametrize("workers", [1, 2])
def test_the_number_of_workers_changes_nothing(workers, sqlite_db, undisturbed):
    sensorplace.build_db("Net3", db=sqlite_db, workers=workers)
    assert contents(sqlite_db) == undisturbed
