import gc
import json
import os
import re
import shutil
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
import typer.main

import sensorplace
from benchmarks._common import public_file
from sensorplace._cli.app import run
from tests.servers import shared_server, stop_server

SLOW_FIXTURES = {"db_server", "browser", "held"}
MEMORY, ROOM_BYTES = Path("/dev/shm"), 4 * 2**30


def keep_files_in_memory(config):
    """Each commit of SQLite waits for the disk. Set TMPDIR to look at a test's files afterwards."""
    if (
        "TMPDIR" in os.environ
        or not os.access(MEMORY, os.W_OK)
        or shutil.disk_usage(MEMORY).free < ROOM_BYTES
    ):
        return
    if not os.statvfs(MEMORY).f_flag & os.ST_NOEXEC:
        folder = os.environ["TMPDIR"] = tempfile.tempdir = tempfile.mkdtemp(prefix="tests-", dir=MEMORY)
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # xdist's workers inherit the names
        keep_files_in_memory(config)
        folder = tempfile.mkdtemp(prefix="server-")  # not under pytest's: the path of a socket must be short
        os.environ["SENSORPLACE_TEST_SERVER_FOLDER"] = folder
        config.add_cleanup(lambda: stop_server(Path(folder)))


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The imports make objects that live to the end, and the garbage collector need not walk them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(200_000, 20, 20)  # as the command does
        gc.enable()


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    """A test is slow if it needs a database server, a browser or a build in another process."""
    for item in items:
        arguments = item.callspec.params.values() if hasattr(item, "callspec") else ()
        names_mysql = any(isinstance(each, str) and each == "mysql_db" for each in arguments)
        if names_mysql or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"A skip is a failure in CI: {report.longrepr[2]}"
    return report


@pytest.fixture(autouse=True)
def no_default_database(monkeypatch):
    monkeypatch.delenv("SENSORPLACE_DB", raising=False)


@pytest.fixture(scope="session")
def public():
    def find(relative):
        try:
            return public_file(relative)
        except FileNotFoundError as error:
            pytest.skip(str(error))

    return find


@pytest.fixture(scope="session")
def net3_db(tmp_path_factory):
    """Shared by all tests: copy it before changing anything but its saved results."""
    db = tmp_path_factory.mktemp("net3") / "net3.db"
    sensorplace.build_db("Net3", db=db)
    return db


@pytest.fixture(scope="session")
def net1_db(tmp_path_factory):
    db = tmp_path_factory.mktemp("net1") / "net1.db"
    sensorplace.build_db("Net1", db=db, settings=sensorplace.Settings(hours=24, start_hours=[0, 6]))
    return db


@pytest.fixture(scope="session")
def db_server():
    with shared_server(Path(os.environ["SENSORPLACE_TEST_SERVER_FOLDER"])) as running:
        yield running


@pytest.fixture
def mysql_db(db_server):
    return db_server.new_database()


@pytest.fixture
def sqlite_db(tmp_path):
    return tmp_path / "net #1 é?%20.db"


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def refusal(self):
        """The message of a command that turned its input down."""
        assert (self.code, self.out, self.err.count("Error: ")) == (2, "", 1), self.err
        return self.err


@pytest.fixture(scope="session", autouse=True)
def one_parser():
    """Typer would build the parser of every command again for each call."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        yield


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        outcome = Outcome(code, *capsys.readouterr())
        if not any("`" in str(argument) for argument in arguments):
            assert not re.search(r"`\w+[`=]", outcome.err), "a message names an argument, and not its flag"
        return outcome

    return call
