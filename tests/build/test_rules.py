"""The options that the battle needs, and --rules, which sets them."""

import itertools

import numpy as np
import pytest

import sensorplace
from sensorplace import InputError, Settings
from sensorplace._build.plan import pair_count, pairs_numbered
from sensorplace._store.reading import open_store
from tests.engines import CASES

TOWN, SHORT = CASES / "base.inp", {"hours": 12, "start_hours": [0, 3]}


def study_of(db, network=TOWN, **settings):
    sensorplace.build_db(network, db=db, settings=Settings(**settings))
    with open_store(db) as store:
        return store.study


def test_case_a_is_every_node_every_five_minutes_for_the_files_duration(cli, tmp_path):
    built = cli("build-db", "Net1", "--rules", "BWSN-A", "--db", tmp_path / "a.db", "--json").json
    assert built["scenarios"] == 11 * 288
    wanted = {"hours": 24, "injection_hours": 2, "hazard_mg_per_l": 0.3, "threshold_mg_per_l": 1e-6}
    assert built["settings"].items() >= (wanted | {"impacts": ["population-affected"]}).items()
    assert not any("departs" in each for each in built["notices"])
    assert "at every node, starting every 5 min" in cli("info", "--db", tmp_path / "a.db").out
    assert "already holds" in cli("build-db", "Net1", "--rules", "bwsn-a", "--db", tmp_path / "a.db").err
    assert "--rules" in cli("build-db", "Net1", "--rules", "bwsn-c", "--db", tmp_path / "a.db").refusal


def test_what_departs_from_the_rules_is_named_beside_the_scores(cli, tmp_path):
    db = "--db", tmp_path / "a.db"
    flags = (
        "--threshold",
        0.01,
        "--start-hours",
        0,
        "--injection-hours",
        2,
        "--impacts",
        "mass",
        "--hours",
        12,
    )
    built = cli("build-db", "Net1", "--rules", "bwsn-a", *flags, *db, "--json").json
    assert (built["scenarios"], built["settings"]["threshold_mg_per_l"]) == (11, 0.01)
    scored = " ".join(cli("evaluate", "12", *db).out.split())
    assert "departs from BWSN case A in its start_hours, hours, threshold_mg_per_l, so" in scored
    assert "The rules are those" not in scored


def test_starts_at_an_interval(tmp_path):
    study = study_of(tmp_path / "a.db", hours=2, start_every_min=35, sources="J2")
    assert study.scenarios.start_s.tolist() == [0, 2100, 4200, 6300]


def test_pairs_are_numbered_in_order():
    for nodes in (2, 3, 7):
        found = pairs_numbered(np.arange(pair_count(nodes)), nodes)
        assert list(map(tuple, found.tolist())) == list(itertools.combinations(range(nodes), 2))
    assert pairs_numbered(np.array([pair_count(10**6) - 1]), 10**6).tolist() == [[10**6 - 2, 10**6 - 1]]


def test_a_sample_of_pairs_is_seeded_and_has_no_repeats(tmp_path):
    def events(name, **more):
        study = study_of(tmp_path / name, sources_at_once=2, **SHORT, **more)
        rows = np.column_stack([study.scenarios.source_nodes, study.scenarios.start_s])
        return study.sampled_from, set(map(tuple, rows.tolist()))

    _, every = events("all.db")
    first, again, other = (events(f"{at}.db", sample=20, seed=seed) for at, seed in enumerate((1, 1, 2)))
    assert first == again != other
    assert (first[0], len(first[1])) == (len(every), 20)
    assert first[1] < every


def test_case_d_samples_only_where_there_are_many_pairs(tmp_path):
    study = study_of(tmp_path / "d.db", "Net1", rules="bwsn-d", seed=3, **SHORT)
    assert (study.sampled_from, study.scenarios.source_nodes.shape) == (None, (55 * 2, 2))


@pytest.mark.parametrize("engine", ["batch", pytest.param("wntr", marks=pytest.mark.slow)])
def test_volume_goes_by_the_hazard_level_and_alarms_by_the_threshold(engine, tmp_path):
    def scores(name, **levels):
        sensorplace.build_db(TOWN, db=tmp_path / name, settings=Settings(**SHORT, **levels), engine=engine)
        # A delay as long as the run makes the volume that of the whole event, whenever the alarm comes.
        late = sensorplace.Conditions(response_delay_min=720)
        found = sensorplace.evaluate(["J5"], db=tmp_path / name, conditions=late)
        return found.mean_detection_time_h, found.mean_volume_m3

    low, high = scores("low.db"), scores("high.db", threshold_mg_per_l=300)
    assert low[0] < high[0] and low[1] > 1.05 * high[1] > 0
    assert scores("both.db", hazard_mg_per_l=300) == pytest.approx((low[0], high[1]), rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rules": "bwsn-e"}, "bwsn-a"),
        ({"rules": "bwsn-a", "tsg": "a.tsg"}, "Leave out `rules`"),
        ({"rules": "bwsn-d", "sample": 5, "sampling": "outflow"}, "uniformly"),
        ({"start_every_min": 7}, "whole number of 300 s steps"),
        ({"start_every_min": 1e-9}, "whole number of 300 s steps"),
        ({"start_every_min": float("nan")}, "positive"),
        ({"start_every_min": 5, "start_hours": [1]}, "not both"),
        ({"sources_at_once": 3}, "1 or 2"),
        ({"hazard_mg_per_l": 0}, "`hazard_mg_per_l` must be"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        Settings(**settings)


def test_a_pair_needs_two_sources(tmp_path):
    with pytest.raises(InputError, match="at least two nodes"):
        study_of(tmp_path / "a.db", sources="J2", sources_at_once=2)
