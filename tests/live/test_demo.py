import datetime as dt
import threading

import pytest

from sensorplace._live.demo import (
    CHLORINE_SENSORS,
    END_S,
    PUMP_STOP_S,
    SOURCE,
    START_S,
    STATE_SENSORS,
    prepared_demo,
    simulate_event,
)
from sensorplace._live.service import running
from tests.live.serving import client_of, current_state, grouped


def test_the_event_is_quiet_until_its_plume_arrives_and_a_pump_is_off_schedule():
    reports = simulate_event(dt.datetime(2026, 3, 4, tzinfo=dt.UTC))
    positive_s = [each.time_s for each in reports if any(one["state"] == "positive" for one in each.states)]
    low_s = [each.time_s for each in reports if any(one.get("chlorine", 1) < 0.7 for one in each.readings)]
    pump = {
        each.time_s: one["value"] for each in reports for one in each.readings if one.get("tag") == "PUMP-10"
    }

    assert START_S < positive_s[0] < low_s[0] < END_S
    assert (pump[PUMP_STOP_S - 300], pump[PUMP_STOP_S]) == (1, 0)


@pytest.mark.slow
def test_the_demo_finds_its_source_through_every_input_and_leaves_nothing(tmp_path, monkeypatch):
    token, said = "a-token-for-this-test-only", []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SENSORPLACE_DB", str(tmp_path / "mine.db"))
    monkeypatch.setenv("SENSORPLACE_TOKEN", token)
    with prepared_demo() as demo:
        listening, inputs, analysis = grouped(layout=(), port=0, hydrants=0, sets=20)
        with (
            running(listening, demo.inputs(inputs), analysis) as service,
            client_of(service.url, headers={"Authorization": f"Bearer {token}"}) as client,
        ):
            demo.play(service.url, token, threading.Event(), said.append, speed=1e6)
            state = current_state(client)

    assert state["is_drill"] and state["hydraulics"]["uses_scada"]
    assert {(each["sensor"], each["kind"]) for each in state["alarms"]} == {
        *((name, "state") for name in STATE_SENSORS),
        *((name, "chlorine") for name in CHLORINE_SENSORS),
    }
    assert state["location"]["explained"] and SOURCE in state["location"]["likely_suspects"]
    assert len(said) == 7 and all(line.startswith("DEMO") for line in said)
    assert not demo.db.parent.exists() and not list(tmp_path.iterdir())
