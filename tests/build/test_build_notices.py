"""What a build tells the user about the network, and when it refuses."""

import shutil
from collections import namedtuple

import numpy as np
import pytest

import sensorplace
from sensorplace._base import limits
from sensorplace._simulate.epanet import inp_text
from tests.engines import CASES, job_of
from tests.tiers import quick_then_slow

BASE = (CASES / "base.inp").read_text()


@pytest.fixture
def build(cli, tmp_path):
    def call(text, *options):
        (tmp_path / "a.inp").write_text(text)
        return cli(
            "build-db", tmp_path / "a.inp", "--db", tmp_path / "a.db", "--start-hours", "0,7", *options
        )

    return call


def test_a_sound_network_gets_no_warning(build):
    outcome = build(BASE)
    assert outcome.code == 0
    assert "Warning" not in outcome.err


@pytest.mark.parametrize("engine", ["batch", "wntr"])
def test_scenarios_without_outflow_are_counted(build, engine):
    assert "no outflow: 2." in build(BASE, "--engine", engine).err  # J7, at both hours


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ((CASES / "opt_unbalanced_halt.inp").read_text(), ["unbalanced", "at 0:00", "EPANET would halt"]),
        (BASE.replace("J6 14 1", "J6 80 1"), ["Negative pressures in 577 of 577", "at 0:00", "1 (J6)"]),
        (
            BASE.replace("[TIMES]", "[CONTROLS]\nLINK P8 CLOSED AT TIME 5\nLINK P8 OPEN AT TIME 6\n[TIMES]"),
            ["disconnected", "in 12 of", "at 5:00", "the last at 5:55", "1 (J6)"],
        ),
        (BASE.replace("DURATION 48:00", "DURATION 0"), ["steady state", "extended to 48 h"]),
    ],
    ids=["unbalanced", "negative", "disconnected", "steady"],
)
def test_hydraulic_trouble_is_told_and_kept(text, told, build, cli, tmp_path):
    outcome = build(text)
    kept = cli("info", "--db", tmp_path / "a.db", "--json").json["notices"]
    assert outcome.code == 0
    assert any(all(part in notice for part in told) and notice in outcome.err for notice in kept), kept


def test_strict_refuses_unbalanced_hydraulics(build, tmp_path):
    text = (CASES / "opt_unbalanced_halt.inp").read_text()
    assert "unbalanced at 0:00" in build(text, "--strict").refusal
    assert not (tmp_path / "a.db").exists()
    assert build(text).code == 0
    assert "unbalanced" in build(text, "--strict").refusal


def test_setpoint_sources_go_to_the_wntr_engine(build):
    outcome = build(BASE, "--source-type", "setpoint", "--strength", 5, "--json")
    assert outcome.json["engine"] == "wntr"
    assert "Using the WNTR engine" in outcome.err


def with_map(place):
    head, rows = BASE.removesuffix("[END]\n").split("[COORDINATES]\n")
    moved = [
        (name, place(name, float(x), float(y))) for name, x, y in map(str.split, rows.strip().splitlines())
    ]
    return head + "[COORDINATES]\n" + "".join(f"{name} {xy[0]:.8f} {xy[1]:.8f}\n" for name, xy in moved if xy)


MAPS = {
    "none": lambda name, x, y: None,
    "partial": lambda name, x, y: None if name in ("J3", "J6") else (x + 5e5, y + 4e6),
    "degrees": lambda name, x, y: (139.7 + x / 9e4, 35.6 + y / 1.11e5),
    "huge offset": lambda name, x, y: (x + 3e10, y - 7e9),
    "coincident": lambda name, x, y: (600, 500) if name in ("J2", "J3", "J4") else (x, y),
    "one line": lambda name, x, y: (x, 0),
    "one point": lambda name, x, y: (0, 0),
}


@pytest.mark.parametrize("kind", quick_then_slow(MAPS, quick=3))
def test_the_swarm_finds_the_best_pair_on_any_map(kind, build, tmp_path):
    outcome, db = build(with_map(MAPS[kind])), tmp_path / "a.db"
    assert ("coordinates" in outcome.err) == (kind in ("none", "partial", "one point"))
    names = [f"J{number}" for number in range(1, 8)]
    pairs = sensorplace.compare([[a, b] for a in names for b in names if a < b], db=db)
    found = sensorplace.optimize(2, db=db, candidates="junctions", polish=False)
    assert found.fitness == pytest.approx(min(pair.fitness for pair in pairs))


def test_made_up_coordinates_are_near_their_neighbours(tmp_path):
    (tmp_path / "a.inp").write_text(with_map(MAPS["partial"]))
    xy = job_of(tmp_path / "a.inp", hours=1).study.network.xy
    assert np.abs(xy[[2, 5]] - xy[[1, 3]].mean(axis=0)).max() < 400

    network = job_of(CASES / "coords_none.inp", hours=1).study.network
    drawn_m = np.hypot(*(network.xy[network.link_nodes[:, 0]] - network.xy[network.link_nodes[:, 1]]).T)
    assert len(np.unique(network.xy, axis=0)) == 9
    assert np.corrcoef(drawn_m, network.length_m)[0, 1] > 0.8


def test_degrees_become_metres(tmp_path):
    (tmp_path / "a.inp").write_text(with_map(MAPS["degrees"]))
    xy = job_of(tmp_path / "a.inp", hours=1).study.network.plane_xy()
    assert np.ptp(xy, axis=0) == pytest.approx([1500, 1200], rel=0.02)


@pytest.mark.parametrize(
    ("name", "unit", "other", "other_unit"), [("base", "m³", "us", "gal"), ("units_gpm", "gal", "si", "m³")]
)
def test_results_show_in_the_units_of_the_file(name, unit, other, other_unit, build, cli, tmp_path):
    build((CASES / f"{name}.inp").read_text())
    evaluate = "evaluate", "J6", "--db", tmp_path / "a.db"
    volume_m3 = cli(*evaluate, "--json").json["mean_volume_m3"]
    assert cli(*evaluate, "--json", "--units", other).json["mean_volume_m3"] == volume_m3
    for outcome, shown in ((cli(*evaluate), unit), (cli(*evaluate, "--units", other), other_unit)):
        line = next(line for line in outcome.out.splitlines() if line.startswith("Mean volume"))
        number, last = line.split()[-2:]
        assert last == shown
        assert float(number.replace(",", "")) == pytest.approx(
            volume_m3 * (264.172 if shown == "gal" else 1), rel=0.02
        )


def test_limits_are_refused_with_what_to_reduce(build, monkeypatch, tmp_path):
    assert "Reduce --hours or lengthen --step" in build(BASE, "--step", 1).refusal
    usage = namedtuple("usage", "free")
    for owner, name, value, remedy in [
        (inp_text, "MAX_NODES", 8, "Skeletonize"),
        (sensorplace._base.text, "MAX_FILE_BYTES", 100, "limit"),
        (limits, "available_memory_bytes", lambda: 10_000, "Reduce --hours"),
        (shutil, "disk_usage", lambda folder: usage(1_000), "Free some space"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, value)
            assert remedy in build(BASE).refusal
    assert not (tmp_path / "a.db").exists()
