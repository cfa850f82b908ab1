import math
import pickle

import numpy as np
import pytest

from benchmarks import detector as benchmark
from sensorplace import InputError, detect
from sensorplace._chlorine.persistent import DipWatch, Verdict
from sensorplace._chlorine.settings import Persistence

H = 3600


def watched(level, hours, step_s=900, **settings):
    """The watch, and its verdict by hour. `level` takes hours."""
    watch, verdicts = DipWatch(persistence=Persistence(**settings)), {}
    for time_s in range(0, int(hours * H) + 1, step_s):
        watch.add(time_s, level(time_s / H))
        verdicts[time_s / H] = watch.verdict
    return watch, verdicts


def steps(*spans):
    """1 mg/L, but for each (from, until, mg/L)."""
    return lambda hour: next((value for start, stop, value in spans if start <= hour < stop), 1.0)


def starts(watch):
    return [dip.since_s / H for dip in watch.dips]


@pytest.mark.parametrize("step_s", [10, 60, 300, 900, 1800])
def test_the_interval_between_readings_changes_nothing(step_s):
    watch, verdicts = watched(steps((8, 8.4, 0.2), (12, 14, 0.6)), 15, step_s)
    (dip,) = watch.dips
    assert (dip.since_s, dip.raised_s, dip.until_s) == (12 * H, 12.5 * H, 14 * H - step_s)
    assert (dip.baseline_mg_per_l, dip.lowest_mg_per_l, dip.deviation) == (1, 0.6, pytest.approx(40))
    assert [verdicts[hour].value for hour in (1, 7, 8, 9, 12, 13, 14)] == [
        *("unknown", "clear", "suspect", "clear", "suspect", "dip", "clear")
    ]


def test_daily_readings_need_two_in_a_row():
    watch, _ = watched(steps((240, 241, 0.5), (480, 505, 0.5)), 600, 24 * H)
    assert [(dip.since_s / H, dip.raised_s / H) for dip in watch.dips] == [(480, 504)]


@pytest.mark.parametrize("glitch", [0.0, 20.0])
def test_a_glitch_does_not_dull_it(glitch):
    watch, _ = watched(steps((4, 4.2, glitch), (5, 7, 0.8)), 8)
    assert starts(watch) == [5]
    assert watch.dips[0].baseline_mg_per_l == 1


def test_one_dip_does_not_hide_the_next():
    assert starts(watched(steps((4, 8, 0.2), (9, 10, 0.8)), 11)[0]) == [4, 9]


def test_noise_about_the_limit_is_one_dip():
    watch, _ = watched(lambda hour: 1 if hour < 4 else 0.8 if round(hour * 4) % 2 else 0.93, 9)
    assert [(dip.since_s / H, dip.raised_s / H) for dip in watch.dips] == [(4.25, 4.75)]


def test_a_dip_must_be_deep_and_unusual():
    assert starts(watched(steps((4, 6, 0.92)), 7)[0]) == []
    assert starts(watched(steps((4, 6, 0.92)), 7, min_drop=0.05)[0]) == [4]
    lively = lambda hour: 1 + 0.1 * math.sin(5 * hour)  # noqa: E731
    assert starts(watched(lambda hour: 0.8 if 30 <= hour < 32 else lively(hour), 33)[0]) == []
    assert starts(watched(lambda hour: 0.6 if 30 <= hour < 32 else lively(hour), 33)[0]) == [30]


def test_a_lasting_fall_is_one_alarm_and_then_the_baseline():
    watch, verdicts = watched(steps((13, 15, 0.35), (4, 99, 0.5)), 16)
    assert [(dip.since_s / H, dip.baseline_mg_per_l) for dip in watch.dips] == [(4, 1), (13, 0.5)]
    assert (verdicts[10.5], verdicts[10.75]) == (Verdict.DIP, Verdict.CLEAR)


def test_a_lasting_rise_is_no_alarm_and_then_the_baseline():
    watch, _ = watched(steps((13, 15, 1.4), (4, 99, 2.0)), 16)
    assert [(dip.since_s / H, dip.baseline_mg_per_l) for dip in watch.dips] == [(13, 2)]


def test_a_sensor_that_cannot_show_a_dip_is_never_clear():
    watch, verdicts = watched(steps((4, 99, 0.0)), 40)
    assert (starts(watch), verdicts[40], watch.clear_s) == ([4], Verdict.UNKNOWN, 3.75 * H)


def test_bad_quality_is_unknown_and_does_not_break_a_dip():
    watch, verdicts = watched(steps((3, 3.2, None), (4.25, 4.5, None), (4, 6, 0.5)), 7)
    assert (verdicts[3], verdicts[4.5], starts(watch)) == (Verdict.UNKNOWN, Verdict.DIP, [4])


@pytest.mark.parametrize(("gap_hours", "verdict"), [(20, Verdict.SUSPECT), (30, Verdict.UNKNOWN)])
def test_a_long_gap_empties_the_baseline(gap_hours, verdict):
    watch, _ = watched(steps(), 4)
    watch.add((4 + gap_hours) * H, 0.5)
    assert watch.verdict is verdict


@pytest.mark.parametrize("seed", range(4))
def test_late_and_repeated_readings_give_the_same(seed):
    rng = np.random.default_rng(seed)
    times_s = np.cumsum(rng.integers(0, 600, 600)).tolist()  # some times come twice
    levels = np.repeat(rng.choice([1, 1, 1, 1, 0.5, 0.92], 100), 6) + rng.normal(0, 0.01, 600)
    levels[:40] = 1
    readings = [
        (t, None if rng.random() < 0.05 else x) for t, x in zip(times_s, levels.tolist(), strict=True)
    ]
    ordered, shuffled = DipWatch(), DipWatch()
    for reading in readings:
        ordered.add(*reading)
    for reading in sorted(readings + readings[::3], key=lambda each: each[0] + rng.uniform(0, H)):
        assert shuffled.add(*reading)
    assert len(ordered.dips) > 1
    for name in ("dips", "verdict", "clear_s", "newest_s"):
        assert getattr(shuffled, name) == getattr(ordered, name)
    assert not shuffled.add(times_s[-1] - H - 1, 0.0)


def test_memory_is_bounded():
    level = lambda hour: 0.5 if hour % 4 >= 3 else 1.0  # noqa: E731
    sizes = [len(pickle.dumps(watched(level, hours)[0])) for hours in (480, 960)]
    assert sizes[0] == sizes[1]


@pytest.fixture
def table(tmp_path):
    def write(level, label=lambda minute: f"{minute} min", minutes=600):
        lines = [f"{label(minute)},{level(minute / 60)}" for minute in range(0, minutes, 5)]
        (tmp_path / "log.csv").write_text("\n".join(["time,A", *lines]))
        return tmp_path / "log.csv"

    return write


def test_detect_takes_the_rule(cli, table):
    path = table(steps((4, 4.3, 0.2), (6, 7, 0.6), (7, 8, 0.5)))
    found = cli("detect", path, "--persist", "0.5h", "--json").json
    (alarm,) = found["alarms"]
    assert [alarm[key] for key in ("since", "time", "until", "row")] == ["360 min", "390 min", "475 min", 80]
    assert (alarm["reading_mg_per_l"], alarm["lowest_mg_per_l"]) == (0.6, 0.5)
    assert (found["persist_min"], found["min_drop"], found["judged"]) == (30, 0.1, {"A": 98})
    assert "360 min  390 min  475 min" in cli("detect", path, "--persist", "30min").out
    assert len(detect(path, persist_min=10).alarms) == 2
    assert detect(path, persist_min=30, min_drop=0.6).alarms == ()
    assert detect(path, persist_min=30, accept_after_hours=1).alarms[0].until == "450 min"
    assert detect(path, window=8).persist_min is None


def test_detect_says_when_it_was_blind(table, caplog):
    detect(table(steps((3, 99, 0.0)), minutes=1200), persist_min=30)
    assert "could raise no alarm: 147 of 240 at A" in caplog.text


@pytest.mark.parametrize(
    ("options", "file", "message"),
    [
        ({"persist_min": -1}, {}, "`persist_min` must be"),
        ({"persist_min": math.nan}, {}, "`persist_min` must be"),
        ({"persist_min": 30, "min_drop": 15}, {}, "write 0.1"),
        ({"persist_min": 30, "accept_after_hours": 0}, {}, "`accept_after_hours` must be"),
        ({"min_drop": 0.1}, {}, "need `persist_min`"),
        ({"persist_min": 30}, {"label": str}, "plain numbers"),
        ({"persist_min": 30}, {"minutes": 60}, "No reading"),
    ],
)
def test_detect_refuses(table, options, file, message):
    with pytest.raises(InputError, match=message):
        detect(table(steps(), **file), **options)


@pytest.mark.slow
def test_a_real_station(public):
    path = public(benchmark.STATION)
    times_s, values, labels = benchmark.station(path)
    watch = DipWatch()
    for time_s, value in zip(times_s.tolist(), values.tolist(), strict=True):
        watch.add(int(time_s), value)
    rows = np.searchsorted(times_s, [dip.raised_s for dip in watch.dips]).tolist()
    assert len(rows) <= 8
    assert any("02/22/2006 20:00:00" <= labels[row] <= "02/22/2006 21:00:00" for row in rows)
    found = detect(path, sensors="B_CL2_VAL", persist_min=Persistence.persist_min)
    assert [alarm.time for alarm in found.alarms] == [labels[row] for row in rows]
    rule = benchmark.Lasting(times_s, values)
    assert rule.alarms == rows
    assert benchmark.are_found(rule, benchmark.random_dips(times_s, 5000, seed=2)).mean() >= 0.65
