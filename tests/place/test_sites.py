"""What the default candidates cost, and fixed sensors that stand outside the budget."""

import logging
import shutil
from pathlib import Path

import pytest

import sensorplace


@pytest.fixture(autouse=True)
def in_a_folder_with_net3(net3_db, tmp_path, monkeypatch, caplog):
    shutil.copy(net3_db, tmp_path / "sensorplace.db")
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "sensorplace")


def test_a_curve_says_what_the_default_candidates_cost(caplog):
    best = sensorplace.optimize(2, objective="volume", candidates="junctions")
    assert not caplog.text
    *_, found = sensorplace.benefit_curve([1, 2], objective="volume")
    (note,) = caplog.messages
    assert "leave out 41 junctions" in note
    assert f"mean volume for 2 sensors by {1 - best.value / found.value:.0%}" in note


def test_a_front_and_a_large_network_say_what_they_may_cost(caplog, monkeypatch):
    sensorplace.pareto_front(1, "missed,volume", forbidden=["15"])
    assert "leave out 40 junctions" in caplog.text
    monkeypatch.setattr("sensorplace._place.default_candidates._MOST_PAIRS", 0)
    sensorplace.optimize(1, objective="volume")
    assert caplog.text.count("`candidates='junctions'` may do much better") == 2


def test_a_recommended_layout_needs_no_note_but_json_points_to_it(cli):
    assert not cli("optimize", "--sensors", 1).err
    assert 'under "recommended"' in cli("optimize", "--sensors", 1, "--json").err


def test_existing_sensors_can_stand_outside_the_budget(cli):
    Path("costs.csv").write_text("node,cost\n141,50\n__default__,10\n")
    words = [
        "optimize",
        "--objective",
        "volume",
        "--fixed",
        141,
        "--costs",
        "costs.csv",
        "--json",
        "--budget",
    ]
    assert "--fixed-are-free if they exist" in cli(*words, 20).err
    free, paid = cli(*words, 20, "--fixed-are-free").json, cli(*words, 70).json
    assert (free["sensors"], len(free["sensors"])) == (paid["sensors"], 3)
    assert (free["site_cost"], paid["site_cost"]) == (20, 70)
