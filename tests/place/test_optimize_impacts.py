"""Objectives other than the fitness, from a database."""

import itertools
import shutil

import numpy as np
import pytest

from sensorplace import Conditions, InputError, Options, compare, evaluate, optimize, pareto_front
from sensorplace._store.reading import open_store

FEW = ["15", "35", "141", "181", "217", "247"]
PAIRS = list(itertools.combinations(FEW, 2))


@pytest.fixture
def db(net3_db, tmp_path):
    return shutil.copy(net3_db, tmp_path / "copy.db")


@pytest.mark.parametrize(
    ("objective", "statistic", "unit", "chance"),
    [
        ("td", "mean", "h", 0.5),
        ("volume", "cvar", "m3", 0.8),
        ("dvc", "worst", "m3", 1),
        ("ec", "var", "m", 1),
    ],
)
def test_the_value_is_the_least_that_evaluate_gives(db, objective, statistic, unit, chance):
    conditions = Conditions(detection_probability=chance, response_delay_min=60)
    given = {"db": db, "objective": objective, "conditions": conditions}
    result = optimize(2, statistic=statistic, candidates=FEW, **given)
    values = [getattr(each.impacts[result.objective], statistic) for each in compare(PAIRS, **given)]
    assert result.value == pytest.approx(min(values))
    assert (result.unit, result.statistic, result.solver) == (unit, statistic, "swap")


def test_limits_and_targets_are_in_hours(db):
    hours = min(each.mean_detection_time_h for each in compare(PAIRS, db=db))
    options = Options(objective="vc", candidates=FEW)
    assert optimize(2, db=db, options=options, limits=f"td<={hours}").mean_detection_time_h == hours
    fewest = optimize(db=db, options=options, objective="td", target=hours, solver="exact")
    assert (len(fewest.sensors), fewest.proven_fewest, fewest.bound) == (2, True, pytest.approx(hours))


def test_no_worse_than_holds_under_another_objective(db):
    result = optimize(5, db=db, objective="volume", no_worse_than="spso-paper")
    other = evaluate("spso-paper", db=db)
    assert result.value <= other.mean_volume_m3
    assert result.localization_efficiency <= other.localization_efficiency


def test_the_swarm_keeps_fixed_sensors_and_needs_a_count(db):
    assert "15" in optimize(3, db=db, fixed=["15"], polish=False, weights=np.ones(3)).sensors
    with pytest.raises(InputError, match="fixed number of sensors"):
        optimize(db=db, target=0.2, solver="pso")
    with pytest.raises(InputError, match="Did you mean limits"):
        optimize(2, db=db, limit="bs<=0.2")


@pytest.mark.parametrize(("solver", "first"), [("swap", "cc"), ("exact", "le")])
def test_a_front_is_whole_and_saved(db, solver, first):
    second = "bs" if solver == "swap" else "spso"
    pairs = itertools.combinations(FEW[:4], 2)
    keys = {
        "bs": "blindspot",
        "cc": "consumed_contamination",
        "le": "localization_efficiency",
        "spso": "fitness",
    }
    values = np.array(
        [[getattr(each, keys[axis]) for axis in (first, second)] for each in compare(pairs, db=db)]
    )
    expected = sorted(tuple(row) for row in values if (values <= row).all(axis=1).sum() == 1)

    result = pareto_front(2, [first, second], db=db, candidates=FEW[:4], solver=solver)

    np.testing.assert_allclose([point.values for point in result.front], expected)
    assert result.complete == (solver == "exact")
    with open_store(db) as store:
        record = store.results()[result.name]
    assert (record["kind"], len(record["front"])) == ("front", len(expected))
