"""Plans on a small town, by hand and against EPANET's replay of the written file."""

from pathlib import Path

import numpy as np
import pytest
import wntr

import sensorplace
from benchmarks._plain_plans import Plan, replay
from sensorplace import InputError
from sensorplace._locate import closure
from sensorplace._locate.adjoint import Injection
from sensorplace._locate.candidates import Sources
from sensorplace._locate.effects import find_effects
from sensorplace._locate.threat import Threat
from sensorplace._model.readings import Ranking
from sensorplace._model.scenarios import MASS
from sensorplace._respond.replay_file import replay_file
from sensorplace._simulate.plans.actions import Actions

H = 3600


def actions_of(works, closed="", hydrants="", start_s=2 * H + 900):
    network = works.study.network
    return Actions(
        start_s=start_s,
        closed_links=tuple(network.link_names.index(name) for name in closed.split()),
        hydrants=tuple(network.nodes.positions(hydrants).tolist()),
        flow_m3_per_s=0.004,
        flush_s=3 * H,
    )


def event_at(works, node, start_s=H + 600, length_s=2 * H):
    return Injection(MASS, 1000.0, length_s).at(
        works.study.network.nodes.positions([node]), np.array([start_s])
    )


def effects_of(works, node, *plan, **times):
    return find_effects(works, Threat.known(event_at(works, node)), actions_of(works, *plan, **times))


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
def test_who_loses_supply(works, letters, closed, unsupplied, runs_dry, lost_l_per_s):
    effects = effects_of(works, "A", closed)
    assert (letters(effects.unsupplied), letters(effects.runs_dry)) == (unsupplied, runs_dry)
    assert letters(effects.drawing | effects.unsupplied) == "BCDEF"
    if lost_l_per_s is not None:
        assert 1000 * effects.lost_demand_m3_per_s == pytest.approx(lost_l_per_s, abs=0.01)


def test_links_among_nodes_that_are_cut_off_are_shut_too(works):
    """Left open, they carry rounding errors, and on a city they make EPANET fail."""
    actions = actions_of(works, "AB AD")
    hydraulics, names = works.under(actions).hydraulics, works.study.network.link_names
    assert not hydraulics.link_flow_cfs[hydraulics.time_s >= actions.start_s][
        :, [names.index("BC"), names.index("CD")]
    ].any()


def test_mass_is_consumed_or_flushed(works, letters):
    """E is a dead end, so its 2 h of 1 g a minute leave there: 4 of every 5.25 parts by the open hydrant."""
    effects = effects_of(works, "E", "", "E", start_s=2 * H + 600)
    assert effects.no_action_mass_mg == pytest.approx(120_000, rel=1e-3)
    assert effects.mass_before_mg == pytest.approx(60_000, abs=5001)
    assert effects.flushed_mg == pytest.approx(60_000 * 4 / 5.25, rel=1e-3)
    assert letters(effects.do_not_drink) == "E"


def test_a_closure_shortens_the_do_not_drink_list(works, letters):
    assert letters(effects_of(works, "A", "", start_s=H).do_not_drink) == "ABCDEFT"
    assert letters(effects_of(works, "A", "AT AE", start_s=H).do_not_drink) == "ABCD"


def test_uncertain_demand_adds_a_margin_that_stops_at_links_closed_in_time(works, letters):
    def listed(*plan, **times):
        threat, actions = Threat.known(event_at(works, "E")), actions_of(works, *plan, **times)
        return letters(find_effects(works, threat, actions, is_demand_exact=False).do_not_drink)

    assert (listed(""), listed("AB AD", start_s=H), listed("AB AD", start_s=2 * H)) == ("ABDE", "AE", "ABDE")


def test_a_pump_behind_closed_links_is_named(works):
    assert effects_of(works, "A", "AB AD AE AT").stalled_pumps == (
        works.study.network.link_names.index("PU"),
    )
    assert effects_of(works, "A", "PU").stalled_pumps == ()


def test_the_mean_over_suspects_is_that_of_separate_runs(works):
    nodes, start_s = works.study.network.nodes.positions("BT"), np.array([H, 2 * H])
    ranking = Ranking(
        nodes=nodes,
        score=np.array([0.6, 0.2]),
        start_s=start_s,
        earliest_s=start_s,
        latest_s=start_s,
        likely=2,
    )
    actions = actions_of(works, "AB", "C")
    mean = find_effects(works, Threat.suspected(works.study, ranking, Sources(nodes, start_s)), actions)
    b, t = (
        find_effects(works, Threat.known(event_at(works, node, at_s, 2**40)), actions)
        for node, at_s in zip("BT", start_s, strict=True)
    )
    assert mean.mass_mg == pytest.approx(0.75 * b.mass_mg + 0.25 * t.mass_mg)
    assert (mean.do_not_drink == b.do_not_drink | t.do_not_drink).all()


@pytest.mark.parametrize(
    ("source", "closed", "hydrants"),
    [("A", "", ""), ("A", "AB", "CA"), ("B", "BC", "B"), ("R", "AE", "D"), ("A", "PU", "")],
)
def test_epanet_replays_the_written_file(works, tmp_path, source, closed, hydrants):
    actions, event = actions_of(works, closed, hydrants), event_at(works, source)
    (tmp_path / "plan.inp").write_bytes(replay_file(works, actions, event, ["A plan"]))
    result = replay(tmp_path / "plan.inp", Plan(actions.start_s, (), list(hydrants), 0.004, 3 * H))
    effects, names = find_effects(works, Threat.known(event), actions), works.study.network.nodes

    # Without the pump the tank empties between two report times.
    assert result.consumed_mg == pytest.approx(effects.mass_mg, rel=0.015 if closed == "PU" else 2e-3)
    assert result.nodes(result.is_drawing[actions.start_s // 300 :]) == set(
        names.at(np.flatnonzero(effects.drawing))
    )


def test_wntr_and_its_epanet_replay_it_too(works, tmp_path):
    actions, event = actions_of(works, "PU", "C"), event_at(works, "B")
    (tmp_path / "plan.inp").write_bytes(replay_file(works, actions, event, []))
    model = wntr.network.WaterNetworkModel(str(tmp_path / "plan.inp"))
    results = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run"))
    pumped, drawn = results.link["flowrate"]["PU"], results.node["demand"]["C"]
    assert pumped[2 * H + 600] > 0.01 and pumped.loc[2 * H + 900 :].max() < 1e-6
    assert drawn[[2 * H + 600, 2 * H + 900]].tolist() == pytest.approx([0.00375, 0.00775], rel=1e-3)
    assert results.node["quality"]["B"][[H + 600, H + 900]].gt(0).tolist() == [False, True]


ALARM = {"alarms": {"B": "3:00", "F": None, "E": None}, "demand_cv": 0, "max_delay": 0, "look_ahead": 0}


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
    found = sensorplace.locate(alarms, db=net3_db, now=9, sets=10)
    assert found.runs_dry and 0.3 < found.mass_consumed_mg / (479_167 * 45 * 60) < 1


def test_slow_crews_get_a_wider_zone_and_less_is_saved(town_db):
    quick, slow = (sensorplace.locate(**ALARM, db=town_db, response_delay=each) for each in (0, "4:00"))
    assert (quick.closing_s, slow.closing_s, slow.ahead_s) == (3 * H, 7 * H, 7 * H)
    assert set(quick.isolated) < set(slow.isolated)
    assert quick.mass_consumed_mg < slow.mass_consumed_mg <= slow.no_action_mass_consumed_mg


def test_an_escape_is_told_first(town_db, cli, tmp_path, monkeypatch):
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
    monkeypatch.setattr(closure, "Actions", lambda start_s, closed_links: Actions(start_s=start_s))
    assert cli(*question).out.startswith("WARNING: The plume escapes this closure, to ")


def test_a_closure_that_cannot_be_solved_still_gives_the_source(town_db, monkeypatch, caplog):
    def fail(*arguments, **named):
        raise InputError("Error 110: cannot solve network hydraulic equations")

    expected = sensorplace.locate(**ALARM, db=town_db)
    monkeypatch.setattr(closure, "find_effects", fail)
    found = sensorplace.locate(**ALARM, db=town_db)
    assert (found.suspects, found.unsupplied) == (expected.suspects, expected.unsupplied)
    assert found.mass_consumed_mg is None and "could not be simulated. Error 110" in caplog.text
