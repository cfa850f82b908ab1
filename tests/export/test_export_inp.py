import ctypes
import logging

import numpy as np
import pytest

from sensorplace import Settings, build_db
from sensorplace._export.inp import tagged
from sensorplace._simulate.epanet import toolkit as epanet
from sensorplace._simulate.epanet.inp_text import NetworkFile, load_network_file
from sensorplace._simulate.epanet.read_network import read_network
from tests.engines import CASES

BASE = (CASES / "base.inp").read_bytes()
NODE = 0


def with_tags(content, sensors):
    return tagged(NetworkFile(name="", content=content, encoding="utf-8"), sensors).replace(b"\r\n", b"\n")


def as_epanet_reads(path):
    """The tags by position and the last flows, with nothing between the file and EPANET."""
    project = epanet.Project(load_network_file(path), path.parent)
    epanet._library().EN_createproject(ctypes.byref(project._handle))
    try:
        with epanet.parsing():
            project.call("open", epanet.native_path(path), epanet.native_path(path.with_suffix(".rpt")), b"")
        project.call("solveH")
        tags, text = {}, ctypes.create_string_buffer(256)
        for node in range(project.integer("getcount", epanet.Count.NODES)):
            project.call("gettag", NODE, node + 1, text)
            tags |= {node: text.value} if text.value else {}
        return tags, project.values(epanet.LinkValue.FLOW)
    finally:
        epanet._library().EN_deleteproject(project._handle)


@pytest.mark.parametrize("case", sorted(CASES.glob("*.inp")), ids=lambda path: path.stem)
def test_epanet_finds_the_tags_and_the_same_flows(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file, before, after = load_network_file(case), tmp_path / "before.inp", tmp_path / "after.inp"
    with epanet.open_project(file, Settings()) as project:
        sensors = read_network(project).nodes.names[1:]
    before.write_bytes(file.content)
    after.write_bytes(tagged(file, sensors))
    tags, flows = as_epanet_reads(after)
    assert tags == dict.fromkeys(range(1, len(sensors) + 1), b"SENSOR")
    np.testing.assert_array_equal(flows, as_epanet_reads(before)[1])


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("saved_as", "written_as", "name"),
    [
        ("cp1252", "cp1252", "Église"),
        ("cp932", "cp932", "ソ1"),
        ("utf-8-sig", "utf-8", "é"),
        ("utf-16", "utf-8", "1号"),
    ],
)
def test_only_the_tags_are_added(tmp_path, newline, saved_as, written_as, name):
    text = BASE.decode().replace("J3", name) + "notes\n"
    (tmp_path / "a.inp").write_text(text, encoding=saved_as, newline=newline)
    expected = text.replace("[END]", f"[TAGS]\n NODE {name} SENSOR\n\n[END]").replace("\n", "\r\n")
    assert tagged(load_network_file(tmp_path / "a.inp", saved_as), [name]) == expected.encode(written_as)


def test_a_file_may_stop_in_mid_line():
    cut = BASE[: BASE.index(b"\n\n[END]")]
    assert with_tags(cut, ["J1"]) == cut + b"\n[TAGS]\n NODE J1 SENSOR\n\n"


def test_existing_tags_are_kept(caplog):
    caplog.set_level(logging.INFO, "sensorplace")
    tags = b'[TAGS]\nnode J1 J1 ;old\nNODE J2 "a b"\nLINK J3 iron\nNODE J4 SENSOR\nNODE J5 SENSOR+x\n'
    new = tags.replace(b"J1 ;", b"SENSOR+J1 ;").replace(b'"a', b'"SENSOR+a') + b" NODE J3 SENSOR\n"
    written = with_tags(BASE.replace(b"[END]", tags + b"[END]"), ["J1", "J2", "J3", "J4"])
    assert written == BASE.replace(b"[END]", new + b"[END]")
    assert "SENSOR+: J1, J2." in caplog.text
    assert "not in this layout: J5." in caplog.text


def test_tags_follow_the_nodes(tmp_path):
    (tmp_path / "a.inp").write_bytes(with_tags(b"[TAGS]\n" + BASE, ["J2"]))
    assert as_epanet_reads(tmp_path / "a.inp")[0] == {1: b"SENSOR"}


def test_the_command_needs_only_the_database(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved = BASE.replace(b"J3", b"\xc9glise")
    (tmp_path / "net.inp").write_bytes(saved)
    build_db("net.inp", settings=Settings(start_hours=[0], hours=4), workers=1)
    assert "your network file" in cli("export", "Église", "--out", "net.inp").refusal
    (tmp_path / "net.inp").unlink()
    assert cli("export", "Église", "--out", "a.inp").code == 0
    added = b"[TAGS]\n NODE \xc9glise SENSOR\n\n[END]"
    assert (tmp_path / "a.inp").read_bytes() == saved.replace(b"[END]", added).replace(b"\n", b"\r\n")
