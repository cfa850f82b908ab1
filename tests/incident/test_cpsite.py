import dataclasses

import numpy as np
import pytest

import sensorplace
from benchmarks.locate_paper import SCENARIOS, seconds
from sensorplace._base.errors import InputError
from sensorplace._incident.cpsite import ranking as cpsite
from sensorplace._incident.cpsite.tracking import TICK_S, Flows, Links, first_alarms_s
from sensorplace._model.readings import NEVER, Readings
from sensorplace._store.reading import open_store

HOUR_S = 3600
SENSORS = ("141", "119", "193", "207", "241")


@pytest.fixture(scope="module")
def net3(net3_db):
    with open_store(net3_db) as store:
        return store.study, store.hydraulics()


def rank(net3, alarms_s, *, draws=None, sets=20, max_delay_s=2 * HOUR_S, seed=0):
    study, hydraulics = net3
    readings = Readings(
        nodes=study.network.nodes.positions(alarms_s),
        alarm_s=np.array(list(alarms_s.values())),
        clean_s=np.full(len(alarms_s), NEVER),
        is_sample=np.zeros(len(alarms_s), bool),
        now_s=max(0, *alarms_s.values()),
    )
    draws = iter([hydraulics] if draws is None else draws)
    ranking = cpsite.rank_by_cpsite(study, draws, readings, sets=sets, max_delay_s=max_delay_s, seed=seed)
    return study.network.nodes.at(ranking.nodes), ranking


def simulated_alarms_s(db, node, hour):
    plume = sensorplace.scenario(node, hour, db=db)
    seen = {sensor: plume.status[:, plume.nodes.index(sensor)] for sensor in SENSORS}
    return {sensor: plume.time_s[at.argmax()] if at.any() else NEVER for sensor, at in seen.items()}


def tracked_alarms_s(net3, node, hour):
    network, flows = net3[0].network, Flows.of(net3[1], 48 * HOUR_S)
    source, sensors = network.nodes.positions([node]), network.nodes.positions(SENSORS)
    (alarm_s,) = first_alarms_s(Links.of(network), flows, source, np.array([hour * 3600.0]), sensors)
    return dict(zip(SENSORS, np.where(np.isinf(alarm_s), NEVER, alarm_s).astype(int).tolist(), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["cpsite", "probability"])
def test_scenario_1_of_the_paper(net3_db, method):
    suspects = sensorplace.locate(
        SCENARIOS[0].alarms, db=net3_db, method=method, max_valves=0, samples=0
    ).suspects
    (true,) = [suspect for suspect in suspects[:6] if suspect.node == "101"]
    assert true.earliest_s <= seconds("4:00") <= true.latest_s


@pytest.mark.parametrize(("node", "hour"), [("101", 4), ("123", 7), ("115", 6), ("10", 0)])
def test_tracking_is_within_half_an_hour_of_epanet(net3, net3_db, node, hour):
    # EPANET mixes each step's water at every node, which carries a front ahead of plug flow.
    assert tracked_alarms_s(net3, node, hour) == pytest.approx(
        simulated_alarms_s(net3_db, node, hour), abs=1800
    )


@pytest.mark.parametrize(("node", "hour"), [("101", 4), ("123", 7), ("115", 6)])
def test_prompt_alarms_give_the_true_start(net3, node, hour):
    names, ranking = rank(net3, tracked_alarms_s(net3, node, hour), max_delay_s=0, sets=1)
    assert ranking.explained
    assert ranking.start_s[names.index(node)] == pytest.approx(hour * HOUR_S, abs=TICK_S)


@pytest.mark.parametrize(("hour", "pump_hour"), [(0, 1), (15, 25)])
def test_a_source_at_zero_flow_starts_when_its_pump_does(net3, hour, pump_hour):
    # Tracking back from 141 misses this source, or lands before the pump stopped: a limit of the method.
    alarms_s = tracked_alarms_s(net3, "10", hour) | {"141": NEVER}
    names, ranking = rank(net3, alarms_s, max_delay_s=0, sets=1)
    assert ranking.start_s[names.index("10")] == pytest.approx(pump_hour * HOUR_S, abs=TICK_S)


def test_one_alarm_suspects_what_is_upstream_and_keeps_the_delay_in_the_range(net3):
    names, ranking = rank(net3, {"193": 6 * HOUR_S}, sets=100)
    assert names[0] == "193"
    assert "101" in names
    assert "241" not in names
    assert 4 * HOUR_S <= ranking.earliest_s[0] < 4.5 * HOUR_S
    assert ranking.latest_s[0] == 6 * HOUR_S


def test_an_alarm_at_time_zero_can_only_be_its_own_source(net3):
    names, ranking = rank(net3, {"193": 0})
    assert (names, ranking.score.tolist(), ranking.latest_s.tolist()) == (("193",), [1], [0])


def test_alarms_without_a_common_source_are_not_explained(net3):
    _, ranking = rank(net3, {"101": 1800, "241": 1800})
    assert not ranking.explained
    assert np.isfinite(ranking.score).all()


def test_reused_spooled_and_separate_draws_agree(net3, net3_db, monkeypatch):
    alarms_s = simulated_alarms_s(net3_db, "101", 4)
    _, reused = rank(net3, alarms_s)
    monkeypatch.setattr(cpsite, "_SPOOL_BYTES", 1)
    _, separate = rank(net3, alarms_s, draws=[net3[1]] * 25)
    np.testing.assert_equal(dataclasses.asdict(reused), dataclasses.asdict(separate))
    assert rank(net3, alarms_s, seed=1)[1].start_s.tolist() != reused.start_s.tolist()


def test_every_draw_counts(net3):
    slow = dataclasses.replace(net3[1], link_flow_cfs=net3[1].link_flow_cfs / 2)
    starts_s = []
    for draws in ([slow], [net3[1], slow], [net3[1]]):
        names, ranking = rank(net3, {"193": 9 * HOUR_S}, draws=draws, sets=2, max_delay_s=0)
        starts_s.append(ranking.start_s[names.index("101")])
    assert starts_s[0] < starts_s[1] < starts_s[2]


def test_delays_are_normal_within_the_limit_and_samples_have_none():
    arrival_s = cpsite.random_arrivals_s(np.array([36_000, 36_000]), np.array([False, True]), 5000, 7200, 0)
    delay_s = 36_000 - arrival_s
    assert (delay_s.min(), delay_s.max(), delay_s[:, 1].max()) == (0, 7200, 0)
    assert (delay_s[:, 0].mean(), delay_s[:, 0].std()) == pytest.approx((3600, 1200), abs=60)


def test_silence_alone_is_refused(net3):
    with pytest.raises(InputError, match="at least one alarm"):
        rank(net3, {"193": NEVER})
