"""The accumulator against the definitions, and the engines against each other on its curves."""

import numpy as np
import pytest
from scipy.stats import norm

from sensorplace._model.objectives import MASS, POPULATION_AFFECTED, dosed_above
from sensorplace._simulate.cross_check import curve_difference
from sensorplace._simulate.drinkers import random_times_s
from sensorplace._simulate.epanet import wntr_engine
from sensorplace._simulate.tally import ImpactAccumulator
from sensorplace._simulate.transport import batch_engine
from tests.engines import CASES, ENGINES, job_of

LEVELS_MG = 1e-3, 0.3, 40


def curves_of(engine, job, rows):
    return ENGINES[engine](job).simulate(job.study.scenarios.take(np.asarray(rows)))[1]


def tallied(job, mg_per_l):
    tally = ImpactAccumulator(job.drinkers, job.study.settings, mg_per_l.shape[2])
    steps, nodes = np.nonzero(mg_per_l.any(axis=2))
    for part in np.array_split(np.arange(len(steps)), 3):
        tally.add(
            nodes[part].astype(np.int32), steps[part].astype(np.int32), mg_per_l[steps[part], nodes[part]]
        )
    return tally.curves()


def slow_litres(job, node, m3):
    """What one person of each group drinks in each step."""
    study, settings = job.study, job.study.settings
    if settings.ingestion == "demand":
        shape = m3 / m3.mean() if m3.any() else np.ones(len(m3))
        return [settings.intake_l_per_day * settings.step_s / 86400 * shape]
    groups = random_times_s(settings.ingestion_seed, len(study.network.nodes))[node]
    if settings.ingestion == "fixed":
        groups = [[3600 * hour for hour in settings.ingestion_hours]]
    litres = np.zeros((len(groups), len(m3)))
    for group, times_s in enumerate(groups):
        for step in range(len(m3)):
            clock_s = study.start_clock_s + step * settings.step_s
            drinks = sum((time_s - clock_s) % 86400 < settings.step_s for time_s in times_s)
            litres[group, step] = drinks * settings.intake_l_per_day / len(times_s)
    return litres


@pytest.mark.parametrize("has_table", [False, True])
@pytest.mark.parametrize(
    "ingestion",
    [
        {"probit_slope": 3, "d50_mg_per_kg": 0.1, "body_mass_kg": 60},
        {"ingestion": "fixed", "ingestion_hours": [5.9, 6, 13, 13.2], "intake_l_per_day": 1.5},
        {"ingestion": "random", "ingestion_seed": 7},
    ],
)
def test_curves_match_their_definitions(ingestion, has_table, tmp_path):
    (tmp_path / "people.txt").write_text("J2 100\nJ3 0\nJ7 55\nJ5 7.5\n")  # J7 has no demand
    census = {"population": tmp_path / "people.txt"} if has_table else {"per_capita_l_per_day": 200}
    options = {"hours": 30, "step_s": 1800, "impacts": "all", "dose_levels_mg": LEVELS_MG}
    job = job_of(CASES / "time_clock_start_6am.inp", **options, **ingestion, **census)
    study, settings, rng = job.study, job.study.settings, np.random.default_rng(0)
    assert study.start_clock_s == 6 * 3600
    mg_per_l = (10 ** rng.uniform(-9, 3, (61, 9, 5)) * (rng.random((61, 9, 1)) < 0.6)).astype(np.float32)

    expected = {name: np.zeros((61, 5)) for name in (MASS, POPULATION_AFFECTED, *map(dosed_above, LEVELS_MG))}
    for node, name in enumerate(study.network.nodes.names):
        m3 = study.consumption.m3_per_step[node, study.consumption.epoch_of_step[:-1]].astype(float)
        people = {"J2": 100, "J7": 55, "J5": 7.5}.get(name, 0) if has_table else m3.mean() * 48_000 / 200
        expected[MASS][1:] += np.cumsum(m3[:, None] * mg_per_l[:-1, node], axis=0) / 1000
        groups = slow_litres(job, node, m3)
        for litres in groups:
            dose_mg = np.cumsum(litres[:, None] * mg_per_l[:-1, node], axis=0)
            with np.errstate(divide="ignore"):
                decades = np.log10(dose_mg / settings.body_mass_kg / settings.d50_mg_per_kg)
            expected[POPULATION_AFFECTED][1:] += (
                people / len(groups) * norm.cdf(settings.probit_slope * decades)
            )
            for level in LEVELS_MG:
                expected[dosed_above(level)][1:] += people / len(groups) * (dose_mg > level)

    curves = tallied(job, mg_per_l)
    assert curves.keys() == expected.keys()
    for name, curve in curves.items():
        assert expected[name].any()
        np.testing.assert_allclose(curve, expected[name], rtol=1e-4, atol=1e-5, err_msg=name)


def test_a_dose_equal_to_a_level_is_not_above_it():
    job = job_of(CASES / "base.inp", hours=8, impacts="pd", ingestion="fixed", dose_levels_mg=[0.4])
    mg_per_l = np.ones((97, 9, 3), np.float32) * np.array([1 - 1e-6, 1 + 1e-6, 1.001], np.float32)
    assert (tallied(job, mg_per_l)[dosed_above(0.4)][-1] > 0).tolist() == [False, False, True]


def test_random_times_are_seeded_and_fill_the_waking_hours():
    hours = random_times_s(1, 500) / 3600
    assert np.array_equal(hours, random_times_s(1, 500) / 3600)
    assert np.mean(hours == random_times_s(2, 500) / 3600) < 0.001
    assert np.histogram(hours, 16, (6, 22))[0] == pytest.approx(hours.size / 16, rel=0.1)


@pytest.mark.parametrize(
    ("network", "options"),
    [
        ("Net3", {}),
        ("Net3", {"ingestion": "random", "injection_hours": 1, "decay_per_day": 0.5}),
        ("Net1", {"ingestion": "fixed", "source_type": "flowpaced", "strength": 0.25}),
        (CASES / "tank_mix_fifo.inp", {"strength": 100, "threshold_mg_per_l": 0}),
    ],
)
def test_engines_agree_on_curves(network, options, monkeypatch):
    monkeypatch.setattr(wntr_engine, "_CHUNK_CELLS", 1000)
    job = job_of(network, impacts="all", **options)
    rows = np.random.default_rng(1).permutation(len(job.study.scenarios))[:20]
    ours, theirs = curves_of("batch", job, rows), curves_of("wntr", job, rows)
    assert ours[MASS].any()
    for name, curve in ours.items():
        assert curve_difference(name, curve, theirs[name], job) < 1e-4, name


def test_curves_depend_on_neither_the_block_nor_the_buffer(monkeypatch):
    job, rows = job_of("Net3", impacts="all", ingestion="random"), np.arange(0, 2208, 40)
    together = curves_of("batch", job, rows)
    monkeypatch.setattr(batch_engine, "_SAMPLES_AT_ONCE", 0)
    for name, curve in curves_of("batch", job, rows[::-3]).items():
        assert np.array_equal(curve, together[name][:, ::-3])


@pytest.mark.parametrize("impact", ["mc", "pd", "pe"])
def test_harm_does_not_depend_on_the_threshold(impact):
    jobs = [job_of("Net3", impacts=impact, strength=100, threshold_mg_per_l=each) for each in (0, 1e6)]
    exact, unseen = (curves_of("batch", job, np.arange(0, 2208, 40)) for job in jobs)
    for name, curve in exact.items():
        assert curve_difference(name, curve, unseen[name], jobs[0]) < 1e-4, name


def test_nothing_is_gathered_unless_asked_for():
    assert [curves_of(engine, job_of("Net1"), [0]) for engine in ENGINES] == [{}, {}]
