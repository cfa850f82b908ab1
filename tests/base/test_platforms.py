"""Windows by mocks, and consoles with a code page."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import sensorplace
from sensorplace._base import processes, windows
from sensorplace._cli import app, arguments
from sensorplace._simulate.epanet import toolkit

BASE = Path(__file__).parents[1] / "data" / "inp-cases" / "base.inp"


@pytest.mark.parametrize("code_page", ["cp1252", "cp932", "ascii"])
def test_redirected_output_is_utf_8(code_page, tmp_path, monkeypatch):
    (tmp_path / "net.inp").write_text(BASE.read_text().replace("J2", "Łódź水é"), encoding="utf-8")
    sensorplace.build_db(tmp_path / "net.inp", db=tmp_path / "net.db", settings=sensorplace.Settings(hours=1))
    monkeypatch.setattr(app, "gc", type("Idle", (), {"set_threshold": slice, "freeze": tuple}))
    for name, node in (("stdout", "J3"), ("stderr", "Łódź水")):
        stream = io.TextIOWrapper(io.BytesIO(), code_page, write_through=True)
        monkeypatch.setattr(sys, name, stream)
        monkeypatch.setattr(sys, "argv", ["sensorplace", "scenario", node, "0", "--db", f"{tmp_path}/net.db"])
        with pytest.raises(SystemExit):
            app.main()
        assert "Łódź水é".encode() in stream.buffer.getvalue()


def test_windows_expands_only_the_home_folder(monkeypatch):
    words = ["J*", "~root", "%HOME%", "$HOME", "~/net.inp"]
    given = []
    monkeypatch.setattr(arguments, "is_windows", lambda: True)
    monkeypatch.setattr(sys, "argv", ["sensorplace", *words])
    monkeypatch.setattr(
        app, "_app_for", lambda _: lambda words, **_: given.extend(words)
    )  # only None expands
    assert app.run() == 0
    assert given == [*words[:-1], str(Path.home() / "net.inp")]


def test_on_windows_an_orphan_keeps_the_id_of_its_parent(monkeypatch):
    monkeypatch.setattr(processes, "is_windows", lambda: True)
    assert processes._is_alive(os.getppid())
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as younger:
        monkeypatch.setattr(os, "getppid", lambda: younger.pid)
        assert not processes._is_alive(younger.pid)  # the id went to another process
    assert not processes._is_alive(younger.pid)


def test_a_temporary_folder_outside_the_code_page(monkeypatch):
    monkeypatch.setattr(toolkit, "is_windows", lambda: True)
    monkeypatch.setattr(windows, "_ANSI", "cp1252")
    monkeypatch.setattr(windows, "_short_name", lambda folder: str(folder).replace("Łukasz", "UKASZ~1"))
    assert toolkit.native_path(Path("/José/a.inp")) == b"/Jos\xe9/a.inp"
    assert toolkit.native_path(Path("/Łukasz/a.inp")) == b"/UKASZ~1/a.inp"
    with pytest.raises(sensorplace.SensorplaceError, match="Set the environment variable TMPDIR"):
        toolkit.native_path(Path("/水/a.inp"))


@pytest.mark.parametrize(
    "error",
    [
        ImportError("DLL load failed while importing _core: The specified module could not be found."),
        FileNotFoundError("Could not find module 'epanet.pyd' (or one of its dependencies)."),
    ],
)
def test_a_missing_runtime_is_named(error, cli, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(sensorplace, "info", fail)
    monkeypatch.setattr("sensorplace._store.reading.resolve", fail)
    outcome = cli("info")
    assert (outcome.code, outcome.err.count("Visual C++")) == (1, 1)
