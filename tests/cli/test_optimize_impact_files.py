"""`optimize` on TEVA-SPOT's own impact files, against the results in its manuals."""

import shlex

import pytest

from tests.tiers import quick_then_slow

EC_OPTIMUM = ["119", "141", "193", "207", "239"]


@pytest.fixture
def optimize(cli, public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(metrics, options, folder="quarterly"):
        stem = f"teva-spot/{folder}/Net3_{folder}"
        files = [word for each in metrics.split() for word in ("--impact", public(f"{stem}_{each}.impact"))]
        return cli("optimize", *files, "--nodemap", public(f"{stem}.nodemap"), *shlex.split(options))

    return call


@pytest.mark.parametrize(
    ("folder", "metric", "optimum"),
    quick_then_slow(
        [
            ("quarterly", "ec", 8499.9419),
            ("quarterly", "mc", 21786.7482),
            ("quarterly", "vc", 32470.7333),
            ("quarterly", "td", 376.589),
            ("quarterly", "nfd", 0.1144),
            ("hourly", "ec", 8525.6843),
            ("hourly", "mc", 22786.5539),
        ],
        quick=2,
    ),
)
def test_the_optima_are_found_and_proven(optimize, tmp_path, folder, metric, optimum):
    found = optimize(metric, "--sensors 5 --json", folder).json
    proven = optimize(metric, "--sensors 5 --solver exact --json", folder).json
    for result in (found, proven):
        assert result["value"] == pytest.approx(optimum, rel=1e-7, abs=5e-5)
        assert result["bound"] <= result["value"]
    assert (proven["proven_optimal"], proven["gap"], proven["bound"]) == (True, 0, proven["value"])
    assert (found["solver"], found["statistic"], found["name"]) == ("swap", "mean", None)
    assert not list(tmp_path.iterdir())


def test_fixed_and_forbidden_sites_come_as_options_or_a_file(optimize, tmp_path):
    (tmp_path / "sites").write_text(f"feasible ALL\ninfeasible {' '.join(EC_OPTIMUM)}\nfixed 161\n")
    for options in (f"--fixed 161 --forbidden {','.join(EC_OPTIMUM)}", "--locations sites --solver exact"):
        result = optimize("ec", f"--sensors 5 --json {options}").json
        assert "161" in result["sensors"]
        assert not set(EC_OPTIMUM) & set(result["sensors"])
        assert result["value"] <= 9359.6864 + 1e-3


@pytest.mark.slow
def test_the_published_tails_are_matched_or_beaten(optimize):
    assert optimize("ec", "--sensors 5 --statistic tce --json").json["value"] <= 26376.2167 + 1e-3
    result = optimize("ec mc", "--sensors 5 --statistic tce --limit mc<=30000 --json").json
    assert result["value"] == pytest.approx(result["impacts"]["extent"]["tce"])
    assert result["value"] <= 50267.5083
    assert result["impacts"]["mass"]["mean"] <= 30000


def test_the_fewest_sensors(optimize):
    one = optimize("ec", "--target 40000 --json").json
    assert (one["sensors"], one["proven_fewest"]) == (["161"], True)
    assert one["value"] == pytest.approx(27097.7191, abs=1e-3)


@pytest.mark.slow
def test_the_fewest_sensors_for_the_optimum_of_five(optimize):
    five = optimize("ec", "--target 8500 --solver exact --json").json
    assert (five["sensors"], five["proven_fewest"]) == (EC_OPTIMUM, True)
    assert (
        "Fewest sensors: 5, found, with fewer not ruled out" in optimize("ec", "--fewest --limit ec=8500").out
    )


def test_a_budget_alone_settles_the_count(optimize, tmp_path):
    (tmp_path / "costs").write_text("__default__ 10\n119 1000\n")
    result = optimize("ec", "--costs costs --budget 55 --json").json
    assert (len(result["sensors"]), result["site_cost"]) == (5, 50)
    assert (
        result["value"] == optimize("ec", "--sensors 5 --forbidden 119 --solver exact --json").json["value"]
    )
    assert "a cost of 60 (budget 55)" in optimize("ec", "--costs costs --budget 55 --sensors 6").refusal
    assert "fixed sites cost 1,000" in optimize("ec", "--costs costs --budget 55 --fixed 119").refusal


def test_a_curve_and_a_front_are_printed(optimize):
    assert "27,097.719" in optimize("ec", "--sensors 1-2").out
    assert "The whole front, proven" in optimize("ec", "--sensors 1 --pareto ec,missed --solver exact").out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "Say how many sensors"),
        ("--sensors 2 --objective spso", "needs a database"),
        ("--sensors 2 --objective mc", "No impact file holds"),
        ("--sensors 2 --objective le --statistic worst", "has no worst"),
        ("--sensors 2 --statistic mode", "Choose from mean"),
        ("--sensors 2 --gamma 0.1", "var, tce and cvar"),
        ("--sensors 2 --statistic var --gamma 5", "between 0 and 1"),
        ("--sensors 2 --solver pso", "has none"),
        ("--sensors 2 --min-spacing 1", "needs a map"),
        ("--sensors 2 --no-worse-than 15,35", "Use --limit"),
        ("--sensors 2 --name mine", "no database to save in"),
        ("--sensors 2 --fixed 15 --forbidden 15", "both fixed and forbidden"),
        ("--sensors 1 --fixed 15,35", "less than the 2 fixed"),
        ("--sensors 1 --forbidden all", "Every candidate is forbidden"),
        ("--sensors 2 --limit ec>=5", "OBJECTIVE[:STATISTIC]<=VALUE"),
        ("--sensors 2 --limit ec<=5ft", "plain number"),
        ("--sensors 2 --limit missed<=15", "share from 0 to 1"),
        ("--sensors 1 --limit ec<=5 --solver exact", "No layout of 1 sensor can meet"),
        ("--sensors 2 --time-limit 5", "for the exact solver"),
        ("--sensors 2 --solver exact --gap 1", "share from 0"),
        ("--sensors 2 --target 5", "drop --sensors"),
        ("--fewest", "something to meet"),
        ("--target 5 --candidates 15,35,119", "No layout reaches the target"),
        ("--budget 5", "--costs"),
        ("--sensors 2 --pareto ec", "two or three"),
        ("--sensors 2 --pareto ec,extent", "twice"),
        ("--sensors 2-3 --pareto ec,bs", "one number of sensors"),
        ("--sensors 2 --pareto ec,bs --statistic worst", "its own objectives"),
        ("--sensors 2 --points 5", "for --pareto"),
    ],
)
def test_bad_input_gets_one_message(optimize, options, message):
    assert message in optimize("ec", options).refusal
