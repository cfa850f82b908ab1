import json
from dataclasses import asdict, replace

import pytest

import sensorplace
from sensorplace import InputError, Settings
from sensorplace._cli.app import run

SETTINGS = Settings(start_hours=[0, 3], hours=12, strength=1e5)
SCENARIOS = ["--start-hours", "0,3", "--hours", "12", "--strength", "1e5"]
DRAWS = ["--demand-cv", "0.5", "--realizations", "2", "--fresh-draws", "3", "--workers", "1"]
LAYOUT = ["32", "2"]  # neither is a default candidate
FORKS = ["11", "12", "21", "22"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("demand")


@pytest.fixture(scope="module")
def result(folder):
    return sensorplace.study_demand(
        "Net1",
        layout=LAYOUT,
        demand_cv=0.5,
        realizations=2,
        fresh_draws=3,
        settings=SETTINGS,
        keep=folder,
        workers=1,
    )


def volume(layout, db):
    return sensorplace.evaluate(layout, db=db, objective="volume").value


def test_scores_are_those_of_evaluate_on_draws_that_no_design_saw(result, folder, tmp_path):
    nominal, training, fresh = (next(folder.glob(f"{n}-*.db")) for n in ("nominal", "training", "fresh"))
    for layout in result.layouts:
        assert layout.nominal == pytest.approx(volume(layout.sensors, nominal))
        assert layout.fresh_mean == pytest.approx(volume(layout.sensors, fresh))
    given = result.layouts[0]
    assert len({given.nominal, *given.fresh}) == 4
    assert result.fresh_seed != result.seed
    settings = replace(SETTINGS, demand_cv=0.5, seed=result.fresh_seed)
    sensorplace.build_db("Net1", db=tmp_path / "one.db", settings=settings, workers=1)
    assert given.fresh[0] == pytest.approx(volume(LAYOUT, tmp_path / "one.db"))
    for layout, db in zip(result.layouts[1:], (nominal, training), strict=True):
        best = sensorplace.optimize(2, db=db, objective="volume", candidates=[*LAYOUT, *FORKS])
        assert volume(layout.sensors, db) == pytest.approx(best.value)


def test_regrets_and_sites_follow_from_each_draws_own_design(result):
    for layout in result.layouts:
        ratios = [value / draw.impact for value, draw in zip(layout.fresh, result.draws, strict=True)]
        assert (layout.mean_regret, layout.worst_regret) == pytest.approx((sum(ratios) / 3, max(ratios)))
        assert min(ratios) >= 1
    assert sum(site.chosen for site in result.sites) == 2 * 3
    assert {site.node for site in result.sites if "given" in site.layouts} == set(LAYOUT)


def test_the_command_prints_and_draws_the_same_study(result, folder, tmp_path, capsys):
    command = ["study", "demand", "Net1", "--layout", "32,2", "--keep", str(folder), *SCENARIOS, *DRAWS]
    assert run([*command, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == json.loads(json.dumps(asdict(result)))
    assert "--overwrite" not in printed.err
    assert len(list(folder.glob("*.db"))) == 3
    assert run([*command, "--plot", str(tmp_path / "demand.svg")]) == 0
    assert "given: 32,2" in capsys.readouterr().out
    assert "Which sites stay chosen" in (tmp_path / "demand.svg").read_text(encoding="utf-8")


def test_a_failure_in_drawing_comes_after_the_answer(result, folder, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("sensorplace._studies.demand_figure.draw_demand_study", lambda *_: 1 / 0)
    command = ["study", "demand", "Net1", "--layout", "32,2", "--keep", folder, *SCENARIOS, *DRAWS]
    outcome = cli(*command, "--plot", tmp_path / "demand.svg")
    assert outcome.code == 1
    assert "given: 32,2" in outcome.out and " gal" in outcome.out  # Net1 is in US units
    assert "Could not draw" in outcome.err and "Wrote" not in outcome.err


def test_python_draws_too(result, folder, tmp_path):
    options = {"layout": LAYOUT, "demand_cv": 0.5, "realizations": 2, "fresh_draws": 3, "settings": SETTINGS}
    picture = tmp_path / "demand.svg"
    assert sensorplace.study_demand("Net1", **options, keep=folder, plot=picture, units="si") == result
    assert "Mean volume consumed, m³" in picture.read_text(encoding="utf-8")


@pytest.mark.parametrize(("option", "value"), [("plot", "demand.jpg"), ("units", "metric")])
def test_what_the_plot_needs_is_checked_before_any_build(tmp_path, cli, option, value):
    with pytest.raises(InputError, match=f"`{option}`"):
        sensorplace.study_demand("Net1", keep=tmp_path, **{option: value})
    assert f"--{option}" in cli("study", "demand", "Net1", "--keep", tmp_path, f"--{option}", value).refusal
    assert not list(tmp_path.iterdir())


def test_a_layout_outside_the_users_candidates_is_scored_with_a_warning(result, folder, capsys):
    command = ["study", "demand", "Net1", "--layout", "32,2", "--keep", str(folder), *SCENARIOS, *DRAWS]
    assert run([*command, "--candidates", "11,12,32", "--json"]) == 0
    printed = capsys.readouterr()
    assert "leaves out 2 of the layout" in printed.err
    found = json.loads(printed.out)
    assert found["layouts"][0]["fresh"] == list(result.layouts[0].fresh)
    assert {site["node"] for site in found["sites"] if site["chosen"]} <= {"11", "12", "32"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand_cv": 0}, "all draws are alike"),
        ({"demand_cv": 20}, "`demand_cv`"),
        ({"fresh_draws": 1}, "`fresh_draws`"),
        ({"fresh_draws": 10**8}, "Reduce `fresh_draws`"),
        ({"realizations": 0}, "`realizations`"),
        ({"sensors": 0}, "`sensors`"),
        ({"sensors": 3, "layout": LAYOUT}, "Drop `sensors`"),
        ({"settings": Settings(sample=5)}, "its own draws"),
    ],
)
def test_bad_options_are_refused(folder, changes, message):
    with pytest.raises(InputError, match=message):
        sensorplace.study_demand("Net1", keep=folder, **{"settings": SETTINGS} | changes)


def test_the_study_as_a_table(result):
    assert result.to_frame().fresh_mean.to_dict() == {each.name: each.fresh_mean for each in result.layouts}
