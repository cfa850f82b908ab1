import json
from itertools import count

import pytest

from sensorplace import InputError
from sensorplace._live.model import analysis as module
from sensorplace._live.model import solutions
from sensorplace._live.model.analysis import AnalysisInput
from sensorplace._simulate.epanet.solve_hydraulics import DrawSolver
from sensorplace._simulate.transport import trace

H = 3600
ALARM = AnalysisInput(now_s=6 * H, alarm_s={"C": 5 * H}, clean_s={"E": 6 * H})


@pytest.fixture
def alarms(tmp_path):
    (tmp_path / "alarms.csv").write_text("sensor,time\nE,\nC,5:00\n")
    return tmp_path / "alarms.csv"


@pytest.mark.slow
@pytest.mark.parametrize("is_prepared", [False, True])
def test_the_location_is_that_of_locate(net3_db, model_of, cli, alarms, is_prepared):
    alarms.write_text("sensor,time\n241,\n193,5:45\n207,7:15\n141,\n119,7:00\n")
    alarm_s, model = {"119": 7 * H, "193": 5 * H + 2700, "207": 7 * H + 900}, model_of(net3_db)
    if is_prepared:
        model.prepare(AnalysisInput(now_s=0))
    first = next(
        model.assess(AnalysisInput(now_s=29000, alarm_s=alarm_s, clean_s={"141": 29000, "241": 29000}))
    )
    assert first.location == cli("locate", alarms, "--db", net3_db, "--now", "29000s", "--json").json


def test_coverage_and_the_plan_are_those_of_the_commands(village, model_of, cli, alarms):
    answers = list(model_of(village(), sets=3, hydrants=1).assess(ALARM))
    asked = "--db", village(), "--now", "6:00", "--json"
    assert [(bool(each.coverage), bool(each.response), each.is_final) for each in answers] == [
        (False, False, False),
        (True, False, False),
        (True, True, True),
    ]
    last = json.loads(json.dumps([answers[-1].location, answers[-1].coverage, answers[-1].response]))
    assert last[0] == cli("locate", alarms, "--sets", 3, *asked).json
    assert last[1] == cli("coverage", "E", *asked).json
    assert last[2] == cli("respond", alarms, "--sets", 3, "--hydrants", 1, *asked).json
    assert answers[-1].map_report.views[-1].title == "Flushing instead"


def test_with_no_sensor_in_service_nothing_is_covered(village, model_of):
    (answer,) = model_of(village()).assess(AnalysisInput(now_s=0))
    assert set(answer.coverage["seen_ago_s"].values()) == {None}
    assert "model's own patterns" in answer.hydraulics["words"]


@pytest.mark.parametrize(("room_bytes", "solved_later"), [(10**9, 0), (50_000, 3)])
def test_prepared_draws_are_kept_as_far_as_there_is_room(
    village, model_of, monkeypatch, room_bytes, solved_later
):
    expected, model = next(model_of(village(), sets=5).assess(ALARM)), model_of(village(), sets=5)
    monkeypatch.setattr(solutions, "MOST_KEPT_BYTES", room_bytes)  # a draw takes 20,736
    model.prepare(AnalysisInput(now_s=0))
    calls, solve = [], DrawSolver.solve
    monkeypatch.setattr(DrawSolver, "solve", lambda self, noise: calls.append(noise) or solve(self, noise))
    assert next(model.assess(ALARM)).location == expected.location
    assert len(calls) == solved_later


def test_a_prepared_alarm_traces_only_its_closure(village, model_of, monkeypatch):
    model, calls, traced = model_of(village(), sets=5), [], trace._in_time_order
    model.prepare(AnalysisInput(now_s=0))
    monkeypatch.setattr(trace, "_in_time_order", lambda *given: calls.append(1) or traced(*given))
    first, again = (next(model.assess(ALARM)).location for _ in range(2))
    assert first == again
    assert len(calls) == 2 * bool(first["valves"])


def test_a_big_network_gets_its_suspects_ahead_of_the_closure(village, model_of, monkeypatch):
    monkeypatch.setattr(module, "_QUICK_NODE_STEPS", 0)
    first, second, _ = model_of(village(), sets=2).assess(ALARM)
    assert (first.is_provisional, second.is_provisional) == (True, False)
    assert first.location["mass_consumed_mg"] is None and second.location["mass_consumed_mg"] > 0
    assert all(first.location[key] == second.location[key] for key in ("suspects", "valves"))
    assert "being simulated" in first.notices[0] and first.notices[1:] == second.notices


@pytest.mark.parametrize("patience", [0, 100, 700, 1300])
def test_superseded_work_stops_at_once_and_spoils_nothing(village, model_of, patience):
    late = AnalysisInput(now_s=40 * H, alarm_s={"C": 39 * H})
    model, asked = model_of(village(), sets=2), count()
    assert list(model.assess(late, lambda: next(asked) >= patience)) == []
    assert next(asked) <= patience + 3
    assert next(model.assess(late)).location == next(model_of(village(), sets=2).assess(late)).location


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"demand_cv": 20}, "`demand_cv`"),
        ({"sets": 0}, "`sets`"),
        ({"response_delay": "30:00"}, "at most 12:00"),
    ],
)
def test_bad_options_are_refused_before_any_alarm(village, model_of, options, cause):
    with pytest.raises(InputError, match=cause):
        model_of(village(), **options)
