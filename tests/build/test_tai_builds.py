import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from benchmarks._plain_plans import Plan, run
from benchmarks.respond import WST_EVENT
from sensorplace._model.objectives import POPULATION_AFFECTED
from sensorplace._simulate.tally import ImpactAccumulator
from tests.engines import CASES, job_of

SIGMOID = "DR:TYPE old\nDR:A {}\nDR:M -1\nDR:N {}\nDR:TAU {}\nNORMALIZE no\n"


@pytest.fixture
def tai(tmp_path):
    (tmp_path / "a.tai").write_text(SIGMOID.format(0.8, 30, 0.5))
    return tmp_path / "a.tai"


def affected(job, mg_per_l):
    """By the end, from concentrations shaped (report times, nodes)."""
    tally, (steps, nodes) = ImpactAccumulator(job.drinkers, job.study.settings, lanes=1), np.nonzero(mg_per_l)
    tally.add(nodes.astype(np.int32), steps.astype(np.int32), mg_per_l[steps, nodes, None].astype(np.float32))
    return tally.curves()[POPULATION_AFFECTED][-1, 0]


@pytest.mark.parametrize(("a", "n", "tau_mg"), [(0.8, 30, 0.5), (1, -0.9899, 1e7), (1, 1652500, 1e-5)])
def test_the_sigmoid_follows_its_formula(tai, a, n, tau_mg):
    tai.write_text(SIGMOID.format(a, n, tau_mg))
    job = job_of(CASES / "base.inp", tai=tai, hours=24)
    people = job.drinkers.people
    for x in (1e-5, 0.01, 1.3, 14.1, 1e4):
        mg_per_l = np.full((288, len(people)), x * tau_mg / 2)  # a day's dose is x · tau
        share = a * (1 - np.exp(-x)) / (1 + n * np.exp(-x))
        assert affected(job, mg_per_l) == pytest.approx(people.sum() * share, rel=2e-4)


@pytest.mark.parametrize(("network", "litres_per_day"), [("Net1", 757.69), (CASES / "base.inp", 12_009.6)])
def test_demand_per_person_is_in_the_networks_units(tai, network, litres_per_day, caplog):
    tai.write_text("DOSE_THRESHOLDS 1\nPOPULATION demand 0.139")
    settings = job_of(network, tai=tai, hours=1).study.settings
    assert settings.per_capita_l_per_day == pytest.approx(litres_per_day, rel=1e-5)
    assert ("a person uses" in caplog.text) == (litres_per_day > 2000)


def test_the_database_keeps_what_the_file_said(tai, cli, tmp_path):
    (tmp_path / "people.txt").write_text("J3 120\nJ6 30\n")
    tai.write_text(text := f"{tai.read_text()}POPULATION file people.txt\nINGESTIONTYPE fixed5 mean\n")
    build = "build-db", CASES / "base.inp", "--hours", 12, "--tai", tai, "--db", (db := tmp_path / "a.db")
    assert cli(*build, "--json").json["settings"]["sigmoid"] == [0.8, -1, 30, 0.5]
    tai.write_text(f"; a remark\n{text}")
    assert "already holds" in cli(*build).err
    assert "--ingestion contradicts" in cli(*build, "--ingestion", "demand").refusal
    assert "--d50 is for a probit" in cli(*build, "--d50", 41).refusal
    tai.write_text(text.replace("30", "31"))
    assert "sigmoid" in cli(*build).refusal
    tai.unlink()
    shown = cli("info", "--db", db).out
    assert "sigmoid with A 0.8, M -1, N 30, TAU 0.5 mg" in shown
    assert "150 people, from people.txt" in shown


def test_a_build_without_the_file_stores_nothing_new(net3_db):
    with closing(sqlite3.connect(net3_db)) as connection:
        identity, study = map(json.loads, connection.execute("SELECT identity, study FROM builds").fetchone())
    assert not {"tai", "--tai", "sigmoid"} & {*identity, *study["settings"]}


@pytest.mark.parametrize(
    ("hydrants", "published"), [(("197", "191", "113"), 5292.66), (("101", "103", "109"), 4918.76)]
)
def test_people_affected_are_those_of_wsts_flushing_example(public, tai, hydrants, published):
    network = public("teva-spot/quarterly/Net3.inp")
    tai.write_text(SIGMOID.format(1, -0.9899, 1e7) + "POPULATION demand 0.139")
    flushed = run(network, 48, WST_EVENT, Plan(3 * 3600, (), hydrants, 800 * 6.30902e-5, 8 * 3600))
    assert affected(job_of(network, tai=tai), flushed.mg_per_l) == pytest.approx(published, rel=0.01)
