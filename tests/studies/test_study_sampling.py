import numpy as np
import pytest

import sensorplace
from sensorplace import InputError, Settings
from sensorplace._studies.sampling import study_sampling

SMALL = {"start_hours": [0, 5, 10], "hours": 18, "injection_hours": 2, "impacts": "pe"}  # 27 scenarios
OPTIONS = ("Net1", "--start-hours", "0,5,10", "--hours", 18, "--injection-hours", 2, "--workers", 1)
OBJECTIVE = "population-affected"


@pytest.fixture(scope="module")
def keep(tmp_path_factory):
    return tmp_path_factory.mktemp("sampling")


@pytest.fixture(scope="module")
def result(keep):
    return study_sampling(
        "Net1", settings=Settings(**SMALL), sensors=2, sizes=[27, 4], repeats=3, seed=7, keep=keep
    )


def test_a_sample_of_everything_has_no_regret_and_keeps_its_promise(result):
    whole = [trial for trial in result.trials if trial.size == result.scenarios]
    assert len(whole) == 8
    assert [(each.mean_regret, each.promised_share) for each in whole] == [pytest.approx((1, 1))] * 8


def test_small_samples_lose_and_none_beats_the_full_design(result):
    regrets = np.array([each.regret for trial in result.trials if trial.size == 4 for each in trial.designs])
    assert regrets.min() >= 1 - 1e-9
    assert regrets.max() > 1.01


def test_scores_are_those_of_evaluate(result, keep):
    design = result.trials[0].designs[0]
    spread = sensorplace.evaluate(design.sensors, db=next(keep.glob("*.db")), objective=OBJECTIVE).impacts[
        OBJECTIVE
    ]
    assert design.scores == pytest.approx({"mean": spread.mean, "worst": spread.worst})


def test_build_db_draws_the_same_sample_from_the_same_seed(result, tmp_path):
    settings = Settings(**SMALL, sample=4, sampling="importance", seed=8)
    sensorplace.build_db("Net1", db=tmp_path / "sample.db", settings=settings, workers=1)
    trials = [
        each
        for each in result.trials
        if (each.statistic, each.scheme, each.size) == ("mean", "importance", 4)
    ]
    assert [trial.weighted for trial in trials] == [True, False]
    for trial in trials:
        design, conditions = trial.designs[1], sensorplace.Conditions(sampling_weights=trial.weighted)
        scored = sensorplace.evaluate(
            design.sensors, db=tmp_path / "sample.db", objective=OBJECTIVE, conditions=conditions
        )
        assert design.promised == pytest.approx(scored.impacts[OBJECTIVE].mean, rel=1e-5)


def test_the_command_prints_a_table_json_and_a_figure(cli, keep, tmp_path):
    command = (
        "study",
        "sampling",
        *OPTIONS,
        "--sensors",
        2,
        "--sizes",
        5,
        "--repeats",
        2,
        "--keep",
        tmp_path,
    )
    trial = cli(*command, "--json").json["trials"][1]
    lines = cli(*command, "--plot", tmp_path / "regret.svg").out.splitlines()
    assert ["outflow", "on", "5", f"{trial['mean_regret']:.2f}"] in [line.split()[:4] for line in lines]
    assert "importance, unweighted" in (tmp_path / "regret.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "given",
    [
        ("--sizes", "0"),
        ("--sizes", "1.5"),
        ("--schemes", "best"),
        ("--repeats", 0),
        ("--seed", -1),
        ("--sampling-window", 0),
        ("--statistics", "most"),
    ],
)
def test_bad_options_are_refused_before_any_build(cli, tmp_path, given):
    assert given[0] in cli("study", "sampling", *OPTIONS, "--keep", tmp_path, *given).refusal
    assert not list(tmp_path.iterdir())


def test_a_sample_larger_than_the_full_set_is_refused(keep, result):
    with pytest.raises(InputError, match="more than all 27"):
        study_sampling("Net1", settings=Settings(**SMALL), sizes=[28], keep=keep)


def test_the_study_as_a_table(result):
    table = result.to_frame()
    assert list(table["size"][::3]) == [each.size for each in result.trials]
    assert list(table.scores_worst[:3]) == [each.scores["worst"] for each in result.trials[0].designs]
