"""Late and repeated messages, and restarts, against messages in order and against the definition."""

import random

import pytest

from sensorplace._live.state.alarms import RUN_GAP_S
from sensorplace._live.state.summary import analysis_input
from tests.live.serving import at, said, town

COMPARED = ("now", "alarms", "dismissed", "sensors", "notices")
CAUTION = ["negative", "unknown", "positive"]


def made_up_states(rng):
    reports = set()
    for sensor in ("J3", "J6", "J7"):
        minute = 0
        for _ in range(25):
            minute += rng.choice([0, 1, 5, 30, 170, 180, 181, 600])
            reports.add((minute, sensor, rng.choice(CAUTION + CAUTION[1:])))
    return sorted(reports)


def slow_alarms(reports):
    """Each positive, and the first of its run."""
    found, first, last = [], {}, {}
    for minute, sensor, state in sorted(reports, key=lambda each: (*each[:2], CAUTION.index(each[2]))):
        if state == "negative":
            first.pop(sensor, None)
        elif state == "positive":
            if sensor not in first or 60 * (minute - last[sensor]) > RUN_GAP_S:
                first[sensor] = minute
            last[sensor] = minute
            found.append((sensor, at(minute), at(first[sensor])))
    return found


def jumbled(rng, messages):
    mixed = messages + rng.sample(messages, len(messages) // 3)
    rng.shuffle(mixed)
    cuts = sorted(rng.sample(range(1, len(mixed)), 15))
    return [mixed[start:end] for start, end in zip([0, *cuts], [*cuts, len(mixed)], strict=True)]


def outcome(bench):
    return {key: bench.state[key] for key in COMPARED}, analysis_input(bench.intake)[1]


def in_three_ways(start, tmp_path, rng, messages, **options):
    with start(town(tmp_path, "ordered.db"), **options) as ordered:
        for first in range(0, len(messages), size := len(messages) // 12):
            ordered.send(*messages[first : first + size])
        expected = outcome(ordered)
    batches = jumbled(rng, messages)
    for some in (batches[:8], batches[8:]):
        with start(**options) as bench:
            for batch in some:
                bench.send(*batch)
            found = outcome(bench)
    assert found == expected
    with start(**options) as restarted:
        assert outcome(restarted) == expected
    return expected


def seeds(quick, every):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, every))]


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_states_in_any_order(seed, start, tmp_path):
    reports = made_up_states(rng := random.Random(seed))
    messages = [said(sensor, minute, state) for minute, sensor, state in reports]

    state, _ = in_three_ways(start, tmp_path, rng, messages)

    times = {each["id"]: each["time"] for each in state["alarms"]}
    alarms = [
        (each["sensor"], each["time"], times[each["repeats"] or each["id"]]) for each in state["alarms"]
    ]
    assert alarms == slow_alarms(reports)


@pytest.mark.parametrize("seed", seeds(0, 4))
def test_readings_in_any_order(seed, start, tmp_path):
    rng, tags = random.Random(seed), tmp_path / "tags.csv"
    tags.write_text("tag,what,element,unit\nLT,level,T1,m\n")
    dips = [rng.randrange(400, 700, 10), rng.randrange(1200, 1900, 10)]
    messages = []
    for minute in range(0, 2000, 10):
        level = 0.4 if any(0 <= minute - dip < 90 for dip in dips) else 1 + rng.gauss(0, 0.01)
        messages += [{"sensor": "J3", "time": at(minute), "chlorine": level}]
        messages += [{"tag": "LT", "time": at(minute - minute % 20), "value": rng.choice([4, 4, 4, 5])}]

    state, inputs = in_three_ways(start, tmp_path, rng, messages, tags=tags)

    assert [(each["kind"], each["time"]) for each in state["alarms"]] == [
        ("chlorine", at(dip)) for dip in dips
    ]
    assert {value for _, value in inputs.scada["LT"]} == {4, 5, None}
