"""Plans on a small town, by hand and against EPANET's replay of the written file."""

from pathlib import Path

import numpy as np
import pytest
import wntr

import sensorplace
from benchmarks._plain_plans import Plan, replay
from sensorplace import InputError
from sensorplace._incident import isolation
from sensorplace._incident.hydraulics import HydraulicModel
from sensorplace._incident.options import USUAL_LEAST_PRESSURE_M
from sensorplace._incident.plans.effects import find_effects
from sensorplace._incident.plans.replay_file import replay_file
from sensorplace._incident.threat import Hypotheses, Injection
from sensorplace._model.scenarios import MASS
from sensorplace._simulate.plans.actions import Actions

H = 3600


def actions_of(town, closed="", hydrants="", start_s=2 * H + 900):
    network = town.study.network
    return Actions(
        start_s=start_s,
        closed_links=tuple(network.link_names.index(name) for name in closed.split()),
        hydrants=tuple(network.nodes.positions(hydrants).tolist()),
        flow_m3_per_s=0.004,
        flush_s=3 * H,
    )


def event_at(town, node, start_s=H + 600, length_s=2 * H):
    return Injection(MASS, 1000.0, length_s).at(
        town.study.network.nodes.positions([node]), np.array([start_s])
    )


def simulated(town, hypotheses, actions):
    usual = town.run(Actions(start_s=actions.start_s))
    return find_effects(town.run(actions), usual, hypotheses, USUAL_LEAST_PRESSURE_M)


def effects_of(town, node, *plan, **times):
    return simulated(town, Hypotheses.alike(event_at(town, node)), actions_of(town, *plan, **times))


@pytest.mark.parametrize(
    ("closed", "unsupplied", "runs_dry", "lost_l_per_s"),
    [
        ("", "", "", 0),
        ("AB", "", "", 0),
        ("AE", "E", "", 1.25),
        ("BC CD", "C", "", 3.75),
        ("TF", "F", "", 2.5),
        ("PU AT", "BCDE", "", None),  # whatever the control and the rule say
        ("PU", "", "BCDEF", None),
    ],
)
def test_who_loses_supply(town, letters, closed, unsupplied, runs_dry, lost_l_per_s):
    effects = effects_of(town, "A", closed)
    assert (letters(effects.unsupplied), letters(effects.runs_dry)) == (unsupplied, runs_dry)
    assert letters(effects.drawing | effects.unsupplied) == "BCDEF"
    if lost_l_per_s is not None:
        assert 1000 * effects.lost_demand_m3_per_s == pytest.approx(lost_l_per_s, abs=0.01)


def test_mass_is_consumed_or_flushed(town):
    """E is a dead end, so its 2 h of 1 g a minute leave there: 4 of every 5.25 parts by the open hydrant."""
    effects = effects_of(town, "E", "", "E", start_s=2 * H + 600)
    assert effects.no_action_mass_mg == pytest.approx(120_000, rel=1e-3)
    assert effects.mass_before_mg == pytest.approx(60_000, abs=5001)
    assert effects.flushed_mg == pytest.approx(60_000 * 4 / 5.25, rel=1e-3)


def test_a_pump_behind_closed_links_is_named(town):
    assert effects_of(town, "A", "AB AD AE AT").stalled_pumps == (town.study.network.link_names.index("PU"),)
    assert effects_of(town, "A", "PU").stalled_pumps == ()


def test_the_mean_over_hypotheses_is_that_of_separate_runs(town):
    each = [Hypotheses.alike(event_at(town, node, at_s, 2**40)) for node, at_s in (("B", H), ("T", 2 * H))]
    actions = actions_of(town, "AB", "C")
    b, t, mean = (simulated(town, some, actions) for some in (*each, Hypotheses.mixed(each, [0.6, 0.2])))
    assert b.mass_mg != t.mass_mg and mean.mass_mg == pytest.approx(0.75 * b.mass_mg + 0.25 * t.mass_mg)


@pytest.mark.parametrize(
    ("source", "closed", "hydrants"),
    [("A", "", ""), ("A", "AB", "CA"), ("B", "BC", "B"), ("R", "AE", "D"), ("A", "PU", "")],
)
def test_epanet_replays_the_written_file(town, tmp_path, source, closed, hydrants):
    actions, event = actions_of(town, closed, hydrants), event_at(town, source)
    (tmp_path / "plan.inp").write_bytes(replay_file(town.works, actions, event, ["A plan"]))
    result = replay(tmp_path / "plan.inp", Plan(actions.start_s, (), list(hydrants), 0.004, 3 * H))
    effects, names = simulated(town, Hypotheses.alike(event), actions), town.study.network.nodes

    # Without the pump the tank empties between two report times.
    assert result.consumed_mg == pytest.approx(effects.mass_mg, rel=0.015 if closed == "PU" else 2e-3)
    assert result.nodes(result.is_drawing[actions.start_s // 300 :]) == set(
        names.at(np.flatnonzero(effects.drawing))
    )


def test_wntr_and_its_epanet_replay_it_too(town, tmp_path):
    actions, event = actions_of(town, "PU", "C"), event_at(town, "B")
    (tmp_path / "plan.inp").write_bytes(replay_file(town.works, actions, event, []))
    model = wntr.network.WaterNetworkModel(str(tmp_path / "plan.inp"))
    results = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run"))
    pumped, drawn = results.link["flowrate"]["PU"], results.node["demand"]["C"]
    assert pumped[2 * H + 600] > 0.01 and pumped.loc[2 * H + 900 :].max() < 1e-6
    assert drawn[[2 * H + 600, 2 * H + 900]].tolist() == pytest.approx([0.00375, 0.00775], rel=1e-3)
    assert results.node["quality"]["B"][[H + 600, H + 900]].gt(0).tolist() == [False, True]


ALARM = {
    "alarms": {"B": "3:00", "F": None, "E": None},
    "demand_cv": 0,
    "max_delay": 0,
    "look_ahead": 0,
    "threat": "database",
}


def test_locate_names_what_feeds_the_zone(town_db):
    found = sensorplace.locate({"F": "9:00", "E": "1:30"}, db=town_db, demand_cv=0, look_ahead=0)
    assert {(each.kind, each.name) for each in found.facilities} == {
        ("reservoir", "R"),
        ("tank", "T"),
        ("pump", "PU"),
    }
    assert set(found.still_supplied) == set("BCDEF") <= set(found.do_not_drink)


def test_no_more_is_consumed_than_was_injected(net3_db):
    """This closure starves the zone, so water of a million mg/L stands at sources whose flow comes and goes."""
    alarms = Path(__file__).parents[2] / "data" / "alarms" / "net3.csv"
    found = sensorplace.locate(alarms, db=net3_db, now=9, sets=10, threat="database", max_valves=0)
    assert found.runs_dry and 0.3 < found.mass_consumed_mg / (479_167 * 45 * 60) < 1


def test_slow_crews_get_a_wider_zone_and_less_is_saved(town_db):
    quick, slow = (sensorplace.locate(**ALARM, db=town_db, response_delay=each) for each in (0, "4:00"))
    assert (quick.closing_s, slow.closing_s, slow.ahead_s) == (3 * H, 7 * H, 7 * H)
    assert set(quick.isolated) < set(slow.isolated)
    assert quick.mass_consumed_mg < slow.mass_consumed_mg <= slow.no_action_mass_consumed_mg


def test_an_escape_from_the_full_isolation_is_reported(town_db, cli, tmp_path, monkeypatch):
    """The crews leave one of the zone's pipes open."""
    (tmp_path / "alarms.csv").write_text("sensor,time\nA,3:00\nF,\nE,\n")
    question = (
        "locate",
        tmp_path / "alarms.csv",
        "--db",
        town_db,
        "--demand-cv",
        0,
        "--max-delay",
        0,
        "--look-ahead",
        0,
    )
    assert cli(*question, "--json").json["escapes_to"] == []
    monkeypatch.setattr(isolation, "Actions", lambda start_s, closed_links=(): Actions(start_s=start_s))
    found = cli(*question, "--json").json
    assert found["escapes_to"] and not set(found["escapes_to"]) & set(found["isolated"])


def test_a_closure_that_cannot_be_solved_still_gives_the_source(town_db, monkeypatch, caplog):
    def fail(model, actions, noise=None):
        if actions.closed_links:
            raise InputError("Error 110: cannot solve network hydraulic equations")
        return run(model, actions, noise)

    run = HydraulicModel.run
    expected = sensorplace.locate(**ALARM, db=town_db)
    monkeypatch.setattr(HydraulicModel, "run", fail)
    found = sensorplace.locate(**ALARM, db=town_db)
    assert (found.suspects, found.unsupplied) == (expected.suspects, expected.unsupplied)
    assert found.mass_consumed_mg is None and "could not be simulated. Error 110" in caplog.text
    assert found.advice.steps == () and found.do_not_drink
