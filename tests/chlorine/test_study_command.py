"""sensorplace study chlorine, on short runs of Net1."""

from itertools import pairwise

import pytest

from sensorplace import ChlorineSettings, InputError, study_chlorine
from sensorplace._chlorine import runs as chlorine_runs

SMALL = ("study", "chlorine", "Net1", "--hours", 36, "--warm-up", 24, "--events", 6)


@pytest.mark.slow
def test_other_detectors_noise_and_sensors_simulate_nothing_again(cli, tmp_path, monkeypatch):
    study = (*SMALL, "--db", tmp_path / "runs.db", "--workers", 1, "--points", 4, "--candidates", "junctions")
    study += ("--max-population", 1e9)
    first = cli(*study, "--sensors", 2, "--json").json

    assert first["simulated"] == 16
    assert first["chosen"] == first["front"][-1]
    assert {len(point["sensors"]) for point in first["front"]} == {2}
    assert first["front"][0]["population_affected"] < first["no_sensors"]["population_affected"]
    for one, other in pairwise(first["front"]):
        assert one["population_affected"] < other["population_affected"]
        assert one["false_alarms"] > other["false_alarms"]
    assert [(trial["window"], trial["threshold"]) for trial in first["detectors"]] == [
        (50, 1.5),
        (50, 2.5),
        (50, 4),
        (50, 8),
    ]
    for trial in first["detectors"]:
        assert trial["perfect_layout"]["sensors"] == first["perfect_sensors"]["sensors"]
        assert trial["perfect_layout"]["test"]["mean"] >= first["perfect_sensors"]["test"]["mean"]
        for measure in ("population_affected", "false_alarms"):
            assert trial["rival"][measure] <= trial["perfect_layout"][measure]

    monkeypatch.delattr(chlorine_runs, "simulate_events")
    for noise in (0, 0.05):
        again = cli(*study, "--sensors", 2, "--threshold", 1.5, "--noise", noise, "--json").json
        assert again["simulated"] == 0
        assert again["perfect_sensors"]["test"]["mean"] == first["perfect_sensors"]["test"]["mean"]
        assert (again["detectors"][0] == first["detectors"][0]) == (noise == 0)

    picture = tmp_path / "front.svg"
    changes = ("--sensors", 3, "--window", "20,40", "--threshold", 3, "--gamma", 3, "--max-population", 0)
    shown = cli(*study, *changes, "--plot", picture)
    assert shown.code == 0
    assert "Runs simulated now: 0 of 16." in shown.out
    assert "No layout meets the maximum of 0 people." in shown.out
    assert "On independent events" in picture.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--window", "20,97", "raise --warm-up"),
        ("--window", "2.5", "whole numbers"),
        ("--threshold", "0", "--threshold"),
        ("--gamma", "-1", "--gamma"),
        ("--noise", "nan", "--noise"),
        ("--max-population", "inf", "--max-population"),
        ("--arrival-level", "0", "--arrival-level"),
        ("--clean-runs", "0", "--clean-runs"),
        ("--sensors", "50", "number of candidates"),
        ("--candidates", "10,nowhere", "Unknown node 'nowhere'"),
    ],
)
def test_bad_options_are_refused_before_any_run(cli, tmp_path, option, value, words):
    assert words in cli(*SMALL, "--db", tmp_path / "runs.db", option, value).refusal
    assert not (tmp_path / "runs.db").exists()


@pytest.mark.parametrize(("argument", "values"), [("windows", [1]), ("thresholds", [0])])
def test_python_is_told_the_argument_that_it_gave(tmp_path, argument, values):
    with pytest.raises(InputError) as refusal:
        study_chlorine("Net1", db=tmp_path / "runs.db", **{argument: values})
    assert refusal.value.options == (argument,)


def test_too_strong_an_injection_names_its_own_field():
    with pytest.raises(InputError, match="`injection_mg_per_min` must be"):
        ChlorineSettings(injection_mg_per_min=1e21)
