import sqlite3
from contextlib import closing

import numpy as np
import pytest

from sensorplace import SensorplaceError, Settings, build_db
from sensorplace._draw.lines import pipe_lines
from sensorplace._simulate.epanet import toolkit as epanet
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.read_network import read_network
from sensorplace._store.reading import open_store
from tests.engines import CASES

BASE = (CASES / "base.inp").read_text()
BENDS = "[VERTICES]\nP9 950 100\nP2 400 550\nP9 925.5 5e1 ;note\nP2 500 -550\n"
BENT = BASE.replace("[END]", BENDS + "[END]")
EXPECTED = {
    "P2": [[300, 500], [400, 550], [500, -550], [600, 500]],
    "P9": [[900, 200], [950, 100], [925.5, 50], [900, 0]],
}


@pytest.fixture
def read(tmp_path):
    def call(text):
        (tmp_path / "net.inp").write_bytes(text.encode())
        with epanet.open_project(load_network_file(tmp_path / "net.inp"), Settings()) as project:
            return read_network(project)

    return call


def bent_links(network):
    points, first_point = pipe_lines(network, plane=False)
    lines = dict(zip(network.link_names, np.split(points, first_point[1:-1]), strict=True))
    for line, ends in zip(lines.values(), network.link_nodes, strict=True):
        assert line[[0, -1]].tolist() == network.xy[ends].tolist()
    return {name: line.tolist() for name, line in lines.items() if len(line) > 2}


@pytest.mark.parametrize(
    "text",
    [BENT, BENDS + BASE, BENT.replace("[VERTICES]", "[vert]"), BENT.replace("P9", '"P9"')],
    ids=range(4),
)
def test_a_link_runs_through_its_bends_in_order(read, text):
    assert bent_links(read(text)) == EXPECTED


@pytest.mark.parametrize(
    "line",
    [
        *("X 1 2", "P3", "P3 1", "P3 a b", "P3 1,5 2,5", "P3 nan 1", "P3 1e999 1", "P3 −5 1", "P3 1.2.3 -"),
        *('"P3 1 2', "P3 1 \0", "P" * 300 + " 1 2", "P3 1 " + "2" * 2000),
    ],
    ids=lambda line: ascii(line[:12]),
)
def test_a_line_that_is_no_bend_is_skipped(read, line):
    assert bent_links(read(BENT.replace("P2 400 550", f"{line}\nP2 400 550"))) == EXPECTED


def test_a_link_with_a_made_up_end_is_straight(read):
    assert bent_links(read(BENT.replace("J7 900 0\n", ""))) == {"P2": EXPECTED["P2"]}
    assert bent_links(read(BENT.replace("[COORDINATES]", "[LABELS]"))) == {}


def test_bends_are_projected_with_the_nodes(read):
    head, _, rows = BASE.removesuffix("[END]\n").partition("[COORDINATES]\n")
    places = (row.split() for row in rows.strip().splitlines())
    degrees = "".join(f"{name} {8 + int(x) / 1e5} {50 + int(y) / 1e5}\n" for name, x, y in places)
    network = read(f"{head}[COORDINATES]\n{degrees}[VERTICES]\nP1 8.006 50.005\n")
    points, _ = pipe_lines(network)
    assert network.is_geographic
    np.testing.assert_allclose(points[:3], network.plane_xy()[network.nodes.positions(["R1", "J2", "J1"])])


def test_bends_are_stored_and_missed_if_lost(tmp_path):
    (tmp_path / "net.inp").write_text(BENT)
    db = tmp_path / "net.db"
    build_db(tmp_path / "net.inp", db=db, settings=Settings(start_hours=[0], hours=4), workers=1)
    with open_store(db) as store:
        assert bent_links(store.study.network) == EXPECTED
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.execute("DELETE FROM arrays WHERE name = 'bends'")
    with pytest.raises(SensorplaceError, match="bends"), open_store(db):
        pass
