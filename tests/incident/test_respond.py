import re
from itertools import combinations

import pytest

import sensorplace
from benchmarks._plain_plans import Plan, replay
from benchmarks.respond import wst_example
from sensorplace import InputError
from sensorplace._formats.quantities import flow_m3_per_s, pressure_m
from sensorplace._simulate.plans.supply import Waterworks

EVENT = {
    "source": "A",
    "start": "1:00",
    "source_duration": 2,
    "flow": "4 L/s",
    "flush_duration": 3,
    "demand_cv": 0,
}
FLAGS = "--source", "A", "--start", "1:00", "--source-duration", "2h", "--flow", "4L/s"


def test_the_plan_is_the_best_of_all_pairs(town_db):
    found = sensorplace.respond(**EVENT, db=town_db, hydrants=2)
    pairs = [
        sensorplace.respond(**EVENT, db=town_db, hydrants=2, hydrant_candidates=pair)
        for pair in combinations("BCDE", 2)
    ]
    assert (
        found.mass_consumed_mg
        == min(each.mass_consumed_mg for each in pairs)
        < found.no_action_mass_consumed_mg
    )
    assert len({each.mass_consumed_mg for each in pairs}) == 6 and found.stop_reason == "converged"


def test_customers_are_cut_off_only_if_that_is_allowed(town_db):
    kept, cut = (
        sensorplace.respond(**EVENT, db=town_db, hydrants=0, close=2, min_pressure=least)
        for least in ("20psi", 0)
    )
    assert (kept.unsupplied, kept.runs_dry, kept.lost_demand_m3_per_s) == ((), (), 0)
    assert cut.unsupplied and cut.mass_consumed_mg < kept.mass_consumed_mg <= kept.no_action_mass_consumed_mg


def test_nothing_is_done_if_nothing_helps(town_db, cli):
    weak = cli("respond", *FLAGS[:-1], "200L/s", "--db", town_db)
    assert "\nADVICE: Leave the network alone." in weak.out and "too little pressure" in " ".join(
        weak.out.split()
    )
    late = cli(
        "respond",
        "--source",
        "E",
        "--start",
        1,
        "--source-duration",
        1,
        "--now",
        5,
        "--db",
        town_db,
        "--json",
    ).json
    assert (late["hydrants"], late["plans_tried"]) == ([], 1)
    assert late["mass_consumed_mg"] == late["no_action_mass_consumed_mg"] == pytest.approx(60_000, rel=1e-3)


def test_the_time_limit_gives_the_best_so_far(town_db):
    found = sensorplace.respond(**EVENT, db=town_db, time_limit_s=1e-9)
    assert (found.stop_reason, found.hydrants, found.plans_tried) == ("time_limit", (), 1)


def test_plans_that_epanet_cannot_solve_are_left_out(town_db, monkeypatch, caplog):
    under = Waterworks.under

    def fail_at_b(works, actions, noise=None):
        if works.study.network.nodes.position("B") in actions.hydrants:
            raise InputError("Error 110")
        return under(works, actions, noise)

    assert "B" in sensorplace.respond(**EVENT, db=town_db).hydrants
    monkeypatch.setattr(Waterworks, "under", fail_at_b)
    with caplog.at_level("INFO", "sensorplace"):
        assert "B" not in sensorplace.respond(**EVENT, db=town_db).hydrants
    assert "could not solve" in caplog.text


@pytest.mark.parametrize(("threat", "hydrants"), [("database", "B"), ("unknown", "BC")])
def test_an_alarm_gives_the_suspects_of_locate(town_db, threat, hydrants):
    alarm = {"alarms": {"B": "3:00", "E": None}, "db": town_db, "sets": 3, "threat": threat}
    found = sensorplace.respond(**alarm, flow="4L/s", response_delay="10min", hydrants=1)
    assert found.suspects == sensorplace.locate(**alarm).suspects
    assert found.start_s == 3 * 3600 + 600 and len(found.hydrants) == 1 and found.hydrants[0] in hydrants


def test_the_files_of_a_network_with_awkward_names(build_town, cli, tmp_path):
    """Also with patterns that start late, and a closure that only a table of valves allows."""

    def awkward(text):
        text = text.replace(" B ", ' "Bü <b>" ').replace("\nB ", '\n"Bü <b>" ').replace("\nCD ", '\n"C D" ')
        return text.replace("DURATION 12", "DURATION 12\nPATTERN START 0:20")

    db, out, page = build_town(tmp_path, awkward), tmp_path / "plan.inp", tmp_path / "order.html"
    (tmp_path / "valves.csv").write_text("Pipe ID;Valve\nC D;V1\nAT;V2\n")
    options = "--close", 1, "--close-candidates", tmp_path / "valves.csv", "--hydrant-candidates", "Bü <b>"
    plan = cli("respond", *FLAGS, *options, "--db", db, "--out", out, "--report", page, "--json").json
    replayed = replay(out, Plan(plan["start_s"], (), plan["hydrants"], 0.004, plan["flush_duration_s"]))

    assert plan["hydrants"] == ["Bü <b>"] and set(plan["closed_links"]) <= {"C D", "AT"}
    assert replayed.consumed_mg == pytest.approx(plan["mass_consumed_mg"], rel=2e-3)
    assert "<b>" not in page.read_text()
    assert cli("respond", *FLAGS, "--db", db, "--out", out, "--hydrants", 0).code == 0
    assert "not an earlier plan" in cli("respond", *FLAGS, "--db", db, "--out", tmp_path / "town.inp").refusal


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Give either an alarm table"),
        ("--source Z --start 1", "Unknown node 'Z' in --source"),
        ("--source A", "--source needs --start"),
        ("a.csv --start 1", "need --source"),
        ("--source A --start 3 --now 2", "before --start"),
        ("--source A --start 12", "when the stored run ends"),
        ("--source A --start 1 --response-delay 30", "the crews act at 31:00"),
        ("--source A --start 1 --source-duration 0", "must be above 0"),
        ("--source A --start 1 --strength nan", "--strength must be above 0"),
        ("--source A --start 1 --flow 800", "has no unit"),
        ("--source A --start 1 --flow 8psi", "is not a flow"),
        ("--source A --start 1 --flow 0", "no hydrant gives"),
        ("--source A --start 1 --flow 800m3/s", "no hydrant gives"),
        ("--source A --start 1 --flow -5gpm", "must not be negative"),
        ("--source A --start 1 --flow 1,000gpm", "could mean 1 or 1000"),
        ("--source A --start 1 --min-pressure 20", "has no unit"),
        ("--source A --start 1 --hydrants -1", "from 0 to 50"),
        ("--source A --start 1 --hydrant-candidates B,T", "T is a tank or reservoir"),
        ("--source A --start 1 --close-candidates AB", "needs --close"),
        ("--source A --start 1 --close 1 --close-candidates ab", "Unknown link 'ab' .* Did you mean AB"),
        ("--source A --start 1 --close 1 --max-valves 2", "mean the same"),
        ("--source A --start 1 --out plan.txt", "ends in .inp"),
    ],
)
def test_bad_requests_are_refused(town_db, cli, words, message):
    assert re.search(message, cli("respond", *words.split(), "--db", town_db).refusal)


def test_a_replay_that_epanet_2_3_would_get_wrong_says_so(build_town, tmp_path, caplog):
    db = build_town(tmp_path, lambda text: text.replace("HEAD lift", "POWER 5"))
    caplog.clear()
    sensorplace.respond(**EVENT, db=db, hydrants=0, out=tmp_path / "plan.inp")
    assert "Replay this plan in EPANET 2.2" in caplog.text


def test_units():
    flows = ["800gpm", "50.472 L/s", "181.7 m³/h", "181,7m3/h", "1.152 MGD", "1.7824cfs", "3028.3 LPM"]
    assert [flow_m3_per_s(each, "flow") for each in flows] == pytest.approx([0.050472] * 7, rel=1e-4)
    pressures = ["20psi", "14.07 m", "46.16ft", "138 kPa", "1.38bar"]
    assert [pressure_m(each, "min_pressure") for each in pressures] == pytest.approx([14.07] * 5, rel=1e-3)


@pytest.mark.slow
def test_on_wsts_example_no_published_plan_is_better(public, tmp_path):
    plans = wst_example(public("teva-spot/quarterly/Net3.inp"), tmp_path / "net3.db")
    assert len(plans["sensorplace"][0]) == 3
    assert plans["sensorplace"][1] <= min(mg for _, mg in plans.values())
