"""Who must not drink, against the drinkers of plain EPANET runs."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sensorplace
from benchmarks._plain_plans import STEP_S, Event
from sensorplace._base.units import elapsed
from sensorplace._incident import warning
from sensorplace._incident.threat import Hypotheses
from sensorplace._incident.warning import Reach, follow, warn
from sensorplace._model.readings import NEVER, Readings
from sensorplace._model.scenarios import MASS, Scenarios
from tests.engines import FIELD_CASES
from tests.incident.events import SENSORS, H, Truth

QUICK = {"sets": 4, "max_delay": "0:30", "max_valves": 0}


def reach_of(drinks, weights, has_customers, links=()):
    network = SimpleNamespace(link_nodes=np.array(links, int).reshape(-1, 2))
    return Reach(
        hypothesis=np.arange(len(weights)),
        weights=weights,
        drinks=drinks & has_customers,
        study=SimpleNamespace(
            network=network, consumption=SimpleNamespace(m3_per_step=has_customers[:, None])
        ),
        first_s=np.zeros(drinks.shape[1], np.int64),
        positive=np.zeros(drinks.shape, np.float32),
    )


@pytest.mark.parametrize("share", [0.5, 0.9, 0.99])
@pytest.mark.parametrize("seed", range(5))
def test_the_warning_is_the_likeliest_nodes_that_cover_enough_plumes(seed, share, monkeypatch):
    monkeypatch.setattr(warning, "COVERED_SHARE", share)
    random = np.random.default_rng(seed)
    weights = random.dirichlet(np.full(200, 0.5))
    reach = reach_of(random.random((200, 30)) < random.random(30) ** 5, weights, random.random(30) < 0.8)
    probability, expected = weights @ reach.drinks, np.zeros(30, bool)
    while weights[~(reach.drinks & ~expected).any(axis=1)].sum() < share:
        expected |= probability > probability[~expected].max() - 1e-12

    found = warn(reach, Readings.none(0))

    assert found.is_warned.tolist() == expected.tolist()
    assert found.probability == pytest.approx(probability)


def test_the_neighbours_of_a_likely_node_are_warned_too(monkeypatch):
    monkeypatch.setattr(warning, "COVERED_SHARE", 1.0)
    drinks = np.array([[1, 0, 0, 0, 0, 0], [1, 0, 0, 1, 0, 0]], bool)
    reach = reach_of(drinks, np.array([0.75, 0.25]), np.arange(6) < 5, [(1, 0), (1, 2), (3, 4), (0, 5)])
    assert np.flatnonzero(warn(reach, Readings.none(0)).is_warned).tolist() == [0, 1, 3]


def test_two_sources_each_give_their_own_drinkers_the_whole_probability():
    reach = reach_of(np.eye(2, dtype=bool), np.full(2, 0.5), np.ones(2, bool))
    assert warn(reach, Readings.none(0), sources=2).probability.tolist() == [1, 1]


def test_customers_whose_water_read_positive_are_warned_whatever_the_model_says():
    reach = reach_of(np.array([[True, False, False, False]]), np.ones(1), np.array([True, True, False, True]))
    alarm_s, clean_s = np.array([H, H, NEVER]), np.array([NEVER, NEVER, H])
    readings = Readings(
        nodes=np.arange(1, 4), alarm_s=alarm_s, clean_s=clean_s, is_sample=np.ones(3, bool), now_s=H
    )
    assert warn(reach, readings).is_warned.tolist() == [True, True, False, False]


@pytest.mark.parametrize(("count", "runs"), [(1, 1), (1, 3), (40, 3), (200, 2), (200, 7)])
def test_every_hypothesis_is_followed_with_its_weight(town, count, runs):
    random = np.random.default_rng(count)
    nodes = random.choice(town.study.network.junctions, count)
    injections = Scenarios.at(nodes, MASS, 1000, random.integers(10 * H, size=count), H)
    hypotheses = Hypotheses(injections, random.dirichlet(np.ones(count)))

    reach = follow(hypotheses, [town.nominal] * runs)

    each = [
        follow(Hypotheses.alike(injections.take([row])), [town.nominal]).drinks[0] for row in range(count)
    ]
    assert reach.drinks.any() and reach.drinks.tolist() == np.array(each)[reach.hypothesis].tolist()
    assert np.bincount(reach.hypothesis, reach.weights) == pytest.approx(hypotheses.weights)


@pytest.mark.parametrize(
    ("event", "now_s", "sampled", "database_loses_drinkers"),
    [
        (Event("101", 4 * H, 4 * H + 1200, 1e5), 7 * H, ["101", "103", "105"], False),
        (Event("101", 4 * H, mg_per_min=400), 8 * H, ["119", "161"], True),
    ],
    ids=["short", "weak"],
)
def test_negative_samples_clear_neither_the_source_nor_its_drinkers(
    net3_db, tmp_path, event, now_s, sampled, database_loses_drinkers
):
    truth = Truth(event)
    table = truth.table(tmp_path, now_s, [(node, now_s) for node in sampled])
    found, assuming = (
        sensorplace.locate(table, db=net3_db, threat=each, **QUICK) for each in ("unknown", "database")
    )
    assert not any(truth.is_positive(node, now_s) for node in sampled)
    assert (
        found.explained and event.node in found.likely_suspects and truth.drinkers <= set(found.do_not_drink)
    )
    assert event.node not in assuming.likely_suspects
    assert bool(truth.drinkers - set(assuming.do_not_drink)) == database_loses_drinkers


def test_a_negative_sample_lifts_no_warning_ahead_of_a_pulse_or_behind_it(net3_db, tmp_path):
    truth, now_s = Truth(Event("109", 4 * H, 4 * H + 1200, 1e5)), 6 * H + 600
    behind, ahead = ["109", "111"], ["211", "219", "247"]
    assert max(map(truth.first_s, behind)) < now_s < min(map(truth.first_s, ahead))
    table = truth.table(tmp_path, now_s, [(node, now_s) for node in behind + ahead])
    assert "positive" not in table.read_text()
    assert (
        {*behind, *ahead}
        <= truth.drinkers
        <= set(sensorplace.locate(table, db=net3_db, **QUICK).do_not_drink)
    )


def test_no_sampled_node_is_asked_for_again(net3_db, tmp_path):
    truth, taken, now_s = Truth(Event("101", 4 * H, 5 * H, 1e5)), [], 6 * H
    for _ in range(2):
        found = sensorplace.locate(truth.table(tmp_path, now_s, taken), db=net3_db, **QUICK)
        # Taken before any plume, so they tell nothing, and their nodes are as useful as they were.
        taken += [(each.node, 0) for each in found.samples]
    assert len({node for node, _ in taken}) == len(taken) == 6


def test_each_warned_node_has_its_probability_people_and_arrival(net3_db, net3_model, tmp_path):
    truth, now_s = Truth(Event("109", 4 * H, mg_per_min=1e5)), 5 * H
    found = sensorplace.locate(truth.table(tmp_path, now_s), db=net3_db, now=5, **QUICK)
    warned, study = {each.node: each for each in found.warned}, net3_model.study

    assert sorted(each.node for each in found.warned) == sorted(found.do_not_drink)
    assert all(0 < each.probability <= 1 for each in found.warned)
    assert warned["193"].probability > 0.95 > 0.7 > warned["101"].probability
    assert all(warned[node].arrival_s <= truth.first_s(node) for node in truth.drinkers)
    assert warned["219"].arrival_s > now_s
    litres_a_day = study.mean_demand_m3_per_s[study.network.nodes.position("15")] * 86_400_000
    assert warned["15"].people == pytest.approx(litres_a_day / study.settings.per_capita_l_per_day)
    assert (warned["15"].x, warned["15"].y) == pytest.approx((38.68, 23.76))
    likely = [each for each in found.warned if each.probability > 0.2]
    urgency = [(max(each.arrival_s, now_s), -each.probability * each.people) for each in likely]
    assert urgency == sorted(urgency) and any(one[0] == other[0] for one, other in pairwise(urgency))


TWO = Event("101", 4 * H, 5 * H, 1e5), Event("123", 20 * H, 21 * H, 1e5)


@pytest.fixture(scope="module")
def two():
    return Truth(*TWO)


def assert_both_are_found(found, truth):
    assert not found.explained and not found.advice.steps and truth.drinkers <= set(found.do_not_drink)
    for event, suspects in zip(TWO, found.two_sources, strict=True):
        (true,) = [each for each in suspects if each.node == event.node]
        assert true.earliest_s - 600 <= event.start_s <= true.latest_s + 600


def test_two_sources_are_told_from_alarms(two, net3_db, cli, tmp_path):
    table = two.table(tmp_path, 30 * H, sensors=("111", "193", "121", "141"))
    found = sensorplace.locate(table, db=net3_db, now=30, sets=4, max_delay="0:30")
    assert_both_are_found(found, two)
    out = cli("locate", table, "--db", net3_db, "--now", 30, "--sets", 4, "--max-delay", "0:30").out
    assert out.startswith("WARNING: Two sources fit") and "\nThe later source " in out


@pytest.mark.slow
def test_two_sources_are_told_from_concentrations(two, net3_db):
    steps = range(30 * H // STEP_S + 1)
    levels = {node: two.mg_per_l[node][steps].round(3) for node in SENSORS}
    table = pd.DataFrame({"time": [elapsed(STEP_S * step) for step in steps], **levels})
    assert_both_are_found(sensorplace.locate(readings=table, db=net3_db, noise_mg_per_l=0.1, sets=2), two)


def test_unexplained_readings_get_no_action_and_the_wide_warning(net3_db):
    found = sensorplace.locate({"15": "0:30", "219": "0:30", "101": "0:30"}, db=net3_db, sets=2)
    assert not found.explained and not found.advice.steps and "No single source" in found.advice.reason
    assert found.advice.mass_consumed_mg == found.advice.no_action_mass_consumed_mg
    assert Truth(*(Event(node, 0) for node in ("15", "219", "101"))).drinkers <= set(found.do_not_drink)


@pytest.mark.parametrize("command", ["locate", "respond"])
@pytest.mark.parametrize("rows", ["A,0:00,positive\nF,0:00,positive", "B,0:00,positive"])
def test_readings_that_no_injection_can_give_are_still_warned(town_db, cli, tmp_path, command, rows):
    (tmp_path / "a.csv").write_text(f"sensor,time,sample\n{rows}")
    done = cli(command, tmp_path / "a.csv", "--db", town_db, "--sets", 2, "--report", tmp_path / "a.html")
    assert done.code == 0 and "No node is a suspect" in done.out and "DO NOT DRINK at" in done.out


def test_the_warning_comes_ahead_of_any_plan_and_only_grows(town_db):
    table, told = {"B": 3, "E": None}, []
    found = sensorplace.locate(
        table, db=town_db, sets=2, on_warning=told.append, progress=lambda stage, *_: told.append(stage)
    )
    (first,) = [each for each in told if not isinstance(each, str)]
    assert told.index(first) < told.index("Plans tried")
    assert (first.advice, first.suspects, first.samples) == (None, found.suspects, found.samples)
    assert first.do_not_drink and set(first.do_not_drink) <= set(found.do_not_drink)


@pytest.mark.slow
def test_on_l_town_the_warning_holds_with_no_closure(public, tmp_path):
    file, db = public("networks/L-TOWN.inp"), tmp_path / "l.db"
    sensorplace.build_db(file, db=db, settings=sensorplace.Settings(sources=["n300"], start_hours=[7]))
    found = sensorplace.locate(FIELD_CASES / "ltown_alarms.csv", db=db, now="8:45", sets=5)
    for suspect in (found.suspects[0], found.suspects[len(found.likely_suspects) - 1]):
        for advice in {None, found.advice if found.advice.steps else None}:
            drinkers = Truth(Event(suspect.node, suspect.start_s), file=file, advice=advice).drinkers
            assert len(drinkers) > 200 and drinkers <= set(found.do_not_drink)
