"""The WNTR engine's processes: whichever one dies, none is left over and the build resumes."""

import signal
import sys

import psutil
import pytest

from sensorplace._cli.app import run
from tests.contents import contents
from tests.waiting import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs process groups")

# Eight blocks, so that some are not yet handed out when the build is held.
BUILD = ["Net3", "--engine", "wntr", "--hours", "2", "--step", "900", "--start-hours", "0,0.25,0.5,0.75,1"]


@pytest.fixture(scope="module")
def with_one_worker(tmp_path_factory):
    db = tmp_path_factory.mktemp("wntr") / "one.db"
    assert run(["build-db", *BUILD, "--workers", "1", "--db", str(db)]) == 0
    return contents(db)


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def kill_worker(build, workers):
    workers[0].kill()
    wait_until(lambda: all(map(is_gone, workers)))  # the pool has noticed


@pytest.mark.parametrize(
    ("harm", "code", "told", "resuming_workers"),
    [
        (kill_worker, 1, "A worker process died", 2),
        (lambda build, _: build.ctrl_c(), 130, "Interrupted", 1),
        (lambda build, _: build.kill(), -signal.SIGKILL, "", 1),
    ],
    ids=["dead worker", "ctrl-c", "dead parent"],
)
def test_no_process_is_left_and_the_build_resumes(
    harm, code, told, resuming_workers, held, sqlite_db, scratch, cli, with_one_worker
):
    build = held("between", *BUILD, "--workers", 2, "--db", sqlite_db)
    family = build.children(recursive=True)
    workers = [child for child in family if "LokyProcess" in " ".join(child.cmdline())]
    assert len(workers) == 2
    harm(build, workers)
    ended, messages = build.release()

    assert (ended, told in messages) == (code, True), messages
    wait_until(lambda: all(map(is_gone, family)))
    assert list(scratch.iterdir()) == []
    assert "Resuming" in cli("build-db", *BUILD, "--workers", resuming_workers, "--db", sqlite_db).err
    assert contents(sqlite_db) == with_one_worker
