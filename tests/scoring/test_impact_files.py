from pathlib import Path

import pytest

from sensorplace import Conditions, compare, evaluate, optimize

BEST_EC, BEST_MC = "119,141,193,207,239", "15,35,203,219,253"
SMALL = (
    "3\n1 0\n1 1 0 0\n1 2 10 4\n1 -1 60 10\n2 1 5 2\n2 2 5 2\n2 -1 60 20\n3 2 30 6\n3 -1 60 30\n4 -1 60 8\n"
)


@pytest.fixture
def teva(public):
    def conditions(*metrics, run="quarterly"):
        return Conditions(
            impact_files=[public(f"teva-spot/{run}/Net3_{run}_{each}.impact") for each in metrics]
        )

    return conditions


@pytest.fixture
def small(cli, tmp_path, monkeypatch):
    """Runs a command on an impact file with nodes a, b and c."""
    monkeypatch.chdir(tmp_path)
    files = {
        "s_ec.impact": SMALL,
        "s.nodemap": "1 a\n2 b\n3 c\n",
        "s_mc.impact": SMALL.replace("3 2 30", "3 3 30"),
        "two.sensors": "4 1 2\n9 2 1 2\n",
        "four.nodemap": "1 a\n2 b\n3 c\n4 d\n",
        "weights": "1 1\n3 3\n",
        "chances": "node,probability\na,0.5\n",
        "sc": "1 0.5\n2 1\n",
        "jc": "1 1\n2 2\n3 2\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    return lambda command: cli(*command.split(), "--impact", "s_ec.impact")


@pytest.mark.parametrize(
    ("run", "metric", "layout", "mean", "tce"),
    [
        ("quarterly", "ec", BEST_EC, 8499.9419, 33323.2833),
        ("quarterly", "ec", "121,151,193,207,239", 8656.5521, None),
        ("quarterly", "mc", BEST_MC, 21786.7482, None),
        ("quarterly", "ec", "115,151,161,185,211", 9359.6864, None),
        ("quarterly", "ec", "115,119,127,209,267", 10287.0856, 26376.2167),
        ("quarterly", "ec", "35,111,143,219,247", 15332.8458, 50267.5083),
        ("quarterly", "ec", "161", 27097.7191, None),
        ("hourly", "mc", BEST_MC, 22786.5539, None),
    ],
)
def test_published_values_are_reproduced(teva, run, metric, layout, mean, tce):
    result = evaluate(layout, conditions=teva(metric, run=run))
    assert round(result.value, 4) == mean
    assert tce in (None, round(result.impacts[result.objective].tce, 4))


def test_evalsensors_check_values_are_reproduced(teva):
    best, paper = compare(
        [BEST_EC, "teva-spot-as-in-spso-paper"], conditions=teva("ec", "mc", "vc", "td", "nfd")
    )
    ec = best.impacts["extent"]
    assert (ec.lower_quartile, ec.median, ec.upper_quartile, ec.var, ec.worst) == (
        0,
        6949,
        12530,
        25960,
        42994.8,
    )
    assert round(paper.value, 2) == 8972.78
    assert best.blindspot == best.impacts["missed"].mean
    assert best.mean_detection_time_h == pytest.approx(best.impacts["detection-time"].mean / 60)


def test_each_sensors_role_is_counted(small):
    result = small("evaluate a b c --json").json
    assert (result["value"], result["fitness"], result["undetected"]) == (4, None, 1)
    assert [list(role.values()) for role in result["per_sensor"]] == [
        ["a", 2, 2, 0, 1],
        ["b", 3, 2, 1, 6],
        ["c", 0, 0, 0, 0],
    ]
    assert "mean extent" in small("evaluate a b").out
    assert not Path("sensorplace.db").exists()


@pytest.mark.parametrize(
    ("options", "total"),
    [
        ("", 40),
        ("--objective dec", 2),
        ("--objective missed", 2),
        ("--scenario-weights weights", 90),
        ("--detection-probability 0.5", 54),
        ("--detection-probability chances", 54),
        ("--imperfect-sc sc --imperfect-jc jc", 54),
    ],
)
def test_conditions_change_the_mean(small, options, total):
    assert small(f"evaluate a --json {options}").json["value"] == pytest.approx(total / 4)


def test_weights_beside_the_file_are_used_with_a_notice(small):
    Path("weights").rename("s_ec.impact.prob")
    outcome = small("evaluate a --json")
    assert (outcome.json["value"], "s_ec.impact.prob" in outcome.err) == (22.5, True)


def test_regret_is_against_the_best_layout_compared(small):
    result = small("compare two.sensors two.sensors#4 --json").json
    assert [each["sensors"] for each in result["layouts"]] == [["b"], ["a", "b"], ["b"]]
    assert [row["extent"] for row in result["regret"]] == [0.25, 0, 0.25]
    assert "(+25.0%)" in small("compare two.sensors").out
    assert small("compare a c --objective dec --json").json["regret"][0]["detected-extent"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("a --objective spso", "needs a database"),
        ("a --objective mass", "they hold ec"),
        ("a --impact s_mc.impact", "differ in their detections"),
        ("a --impact s_ec.impact", "second impact file"),
        ("a --nodemap four.nodemap", "has 4 nodes"),
        ("a --response-delay 30", "delay of 0 minutes, not 30"),
        ("a --response-delay -1", "from 0 up"),
        ("a --gamma 5", "between 0 and 1"),
        ("a --dose-level 1", "built in"),
        ("a --detection-probability 90", "at most 1"),
        ("b --detection-probability chances", "no row for node b"),
        ("a --imperfect-sc sc", "pair"),
        ("two.sensors", "as in two.sensors#4"),
        ("two.sensors#5", "Choose from 4, 9"),
    ],
)
def test_bad_input_gets_one_message(small, options, message):
    assert message in small(f"evaluate {options}").refusal


def test_a_missing_nodemap_is_asked_for(small):
    Path("s.nodemap").unlink()
    assert "--nodemap" in small("evaluate a").refusal


@pytest.mark.parametrize("stem", ["blindspot", "localization_efficiency", "spso"])
def test_a_file_named_after_a_score_of_every_table_can_be_optimized(stem, tmp_path):
    file = tmp_path / f"{stem}.impact"
    file.write_text("2\n1 0\n1 1 5 30\n1 2 9 40\n1 -1 60 100\n2 2 5 10\n2 -1 60 100\n")
    file.with_suffix(".nodemap").write_text("1 A\n2 B\n")
    found = optimize(1, conditions=Conditions(impact_files=[file]))
    assert (found.sensors, found.objective, found.value, found.blindspot) == (("B",), file.name, 25, 0)
