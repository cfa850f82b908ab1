"""Other ways to write the same network give the same result, and named files are left alone."""

import re

import numpy as np
import pytest

from sensorplace import Settings
from sensorplace._simulate.epanet import toolkit as epanet
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.read_network import read_network, reading_notices
from tests.engines import CASES, job_of, statuses

BASE = (CASES / "base.inp").read_text()


def added(text):
    return BASE.replace("[END]", f"{text}\n[END]")


def result(project):
    project.call("solveH")
    return project.values(epanet.LinkValue.FLOW)


@pytest.fixture
def read(tmp_path):
    def call(content):
        path = tmp_path / "net.inp"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with epanet.open_project(load_network_file(path), Settings()) as project:
            network = read_network(project)
            return network, result(project), list(reading_notices(project, network))

    return call


@pytest.fixture(autouse=True)
def scratch_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


SAME = {
    "abbreviated sections": re.sub(r"\[(\w{4})\w+\]", r"[\1]", BASE),
    "singular sections": BASE.replace("S]", "]"),
    "padded sections": BASE.replace("[", " \t[ ").replace("]", " ] ;note"),
    "quoted sections": BASE.replace("[", '"[').replace("]", ']"'),
    "repeated section": BASE.replace("J4 17", "[PIPES]\n[JUNCTIONS]\nJ4 17"),
    "reversed sections": "".join(re.split(r"(?=\[)", BASE.replace("[END]", ""))[::-1]),
    "junk after the end": BASE + "[JUNCTIONS]\nX 1\n\0\1junk",
    "control character in a comment": BASE.replace(";ID", ";\2ID"),
    "long comment": BASE.replace("J1 20 0", "J1 20 0 ;" + "word " * 900),
    "long title": BASE.replace("Small", "x" * 5000),
    "wide columns": re.sub(r"(?m)^(?!DAY).*", lambda line: line[0].replace(" ", " " * 300), BASE),
    "bracket in the title": BASE.replace("Small", "[Draft] Small"),
    "quoted names": re.sub(r"\b(J\d|DAY)\b", r'"\1"', BASE),
    "non-breaking spaces": BASE.replace(" ", "\xa0"),
    "non-breaking padding": BASE.replace(" ", "\xa0 ").encode("cp1252"),
    "wide spaces": BASE.replace(" ", "\u3000"),
    "two files joined": BASE.replace("[PIPES]", "\ufeff[PIPES]"),
    "CR": BASE.replace("\n", "\r"),
    **{name: BASE.encode(name) for name in ("utf-16", "utf-16-be", "utf-32")},
    "old keywords": added("[OPTIONS]\nSEGMENTS 100\n[TIMES]\nMINIMUM TRAVELTIME 0\n[ROUGHNESS]\nP1 100"),
    "map of unknown things": added("[COORDINATES]\nX 1 2\n[VERTICES]\nX 1 2\n[TAGS]\nNODE X a"),
    "demands section": added("[DEMANDS]\nJ2 1 DAY ;homes\nJ2 3 DAY").replace("J2 18 4 DAY", "J2 18"),
}


@pytest.mark.parametrize("form", SAME)
def test_same_network(read, form):
    (expected, expected_flows, _), (network, flows, notices) = read(BASE), read(SAME[form])
    order = [network.nodes.names.index(name) for name in expected.nodes.names]
    assert len(network.nodes) == len(order)
    np.testing.assert_array_equal(network.xy[order], expected.xy)
    np.testing.assert_allclose(flows, expected_flows, atol=1e-3)
    assert notices == []


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("ソーゼ配水池", "cp932"),
        ("Насосная", "cp1251"),
        ("北京市自来水厂", "gbk"),
        ("Rue\xa0Haute", "cp1252"),
        ("1号", "utf-8"),
        ("inf", "utf-8"),
    ],
)
def test_names(read, name, encoding):
    assert name in read(BASE.replace("J3", name).encode(encoding))[0].nodes.names


def test_title_in_another_encoding(read):
    assert (
        "Église" in read(BASE.replace("J3", "Église").encode().replace(b"Small", b"R\xe9seau"))[0].nodes.names
    )


def test_pipe_without_sizes_is_reported(read):
    assert "line 31." in read(BASE.replace("P9 J5 J7 200 100 110 0 OPEN", "P9 J5 J7"))[2][0].text


@pytest.mark.parametrize(
    "text",
    [
        "[OPTIONS]\nHYDRAULICS SAVE {}",
        "[OPTIONS]\nHYDRAULICS USE {}",
        "[opti]\n\thydr save {}",
        '[OPTIONS]\n" Hydraulics" SAVE {}',
        '"[OPTIONS]"\nHYDRAULICS SAVE {}',
        "[OPTIONS]\nMAP {}\nVERIFY {}",
        "[REPORT]\nFILE {}\nNODES ALL",
        '"[report]"\nfile {}',
    ],
)
def test_named_files_are_left_alone(tmp_path, text):
    path, named = tmp_path / "net.inp", tmp_path / "named"
    named.write_text("mine")
    path.write_text(added(text.replace("{}", named.name)))
    job = job_of(path)
    assert b"named" not in epanet.prepared_input(job.file, Settings())
    assert statuses("batch", job, [0]).any()
    assert named.read_text() == "mine"
    assert set(tmp_path.iterdir()) == {path, named}
