import pytest

import sensorplace
from sensorplace._base.units import display_units
from sensorplace._model.objectives import IN_DATABASES, OBJECTIVES
from sensorplace._objectives.measure import Measure
from sensorplace._objectives.statistics import regret
from tests.engines import CASES


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    path = tmp_path_factory.mktemp("objectives") / "town.db"
    settings = sensorplace.Settings(
        rules="bwsn-a", hours=24, start_hours=[0, 6], impacts="all", dose_levels_mg=[1]
    )
    sensorplace.build_db(CASES / "base.inp", db=path, settings=settings)
    return path


@pytest.mark.parametrize("entry", IN_DATABASES, ids=lambda entry: entry.name)
def test_each_can_be_minimized_as_the_registry_says(entry, db, cli):
    found = sensorplace.optimize(
        2, db=db, objective=entry.short or entry.name, statistic=entry.statistics[-1]
    )
    assert (found.objective, found.unit, found.solver) == (entry.name, entry.unit, entry.solvers[0])
    assert found.value >= entry.least
    assert entry.name in "".join(cli("optimize", "--help").out.split())


def test_no_name_is_taken_twice():
    names = [name for each in OBJECTIVES for name in (each.name, each.short) if name]
    assert len(names) == len(set(names))


@pytest.mark.parametrize(
    ("word", "objective", "key", "shown"),
    [
        ("VC", "volume", "volume_m3", "132 gal"),
        ("dec", "detected-extent", "detected-extent_m", "1.64 ft"),
        ("detected-detection-time", "detected-detection-time", "detected-detection_time_s", "0.50 h"),
        ("nfd", "missed", "blindspot", "50.0%"),
        ("localization_efficiency", "localization-efficiency", "localization_efficiency", "0.5000"),
    ],
)
def test_names_keys_and_units(word, objective, key, shown):
    measure = Measure.named(word)
    assert (measure.objective, measure.key, measure.shown(0.5, display_units("us"))) == (
        objective,
        key,
        shown,
    )


@pytest.mark.parametrize("word", ["dnfd", "dvolume", "detected-vc", "", "d"])
def test_other_words_name_nothing(word):
    assert Measure.named(word) is None


def test_regret():
    assert [regret(3, 2), regret(2, 2), regret(0, 0), regret(1, 0)] == [0.5, 0, 0, None]
