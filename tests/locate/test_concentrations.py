"""The fit to concentrations, on arrays."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks._reading_events import World, simulate
from benchmarks.locate_readings import measured
from sensorplace import InputError
from sensorplace._locate.adjoint import ENDLESS_S, Adjoint, Injection, Look, cut_at
from sensorplace._locate.concentrations import injections, search
from sensorplace._locate.concentrations.bins import bin_readings
from sensorplace._locate.concentrations.fit import fit_sources
from sensorplace._locate.concentrations.model_error import DEGREES, MEMORY_S, ErrorSize, log_likelihoods
from sensorplace._locate.concentrations.signal import as_alarms, estimate_noise_mg_per_l
from sensorplace._model.readings import NEVER, Concentrations, Trace
from sensorplace._model.scenarios import MASS
from tests.engines import job_of

SENSORS = ["119", "141", "193", "207", "241", "2"]  # the last is a tank
EXACT, NOISY = World("exact"), World("noisy", demand_cv=0.1)


def trace(mg_per_l, time_s=None, node=0, below=False):
    levels = np.array(mg_per_l, float)
    return Trace(
        node=node,
        time_s=300 * np.arange(1, len(levels) + 1) if time_s is None else np.array(time_s),
        mg_per_l=levels,
        is_below_limit=np.broadcast_to(below, levels.shape),
        is_above_range=np.zeros(len(levels), bool),
    )


def together(*traces):
    return Concentrations(traces=traces, now_s=max(int(each.time_s[-1]) for each in traces))


@pytest.fixture(scope="module")
def job():
    return job_of("Net3")


def events(world, count):
    found = (simulate("Net3", SENSORS, world, 7, number) for number in range(count))
    return [each for each in found if each.mg_per_l is not None]


@pytest.fixture(scope="module")
def event():
    return events(EXACT, 3)[0]


def read(job, event):
    return measured(event, job.study.network.nodes.positions(SENSORS))


def ranking(job, concentrations, **options):
    return fit_sources(job.study, job.hydraulics, concentrations, **options).posterior.ranking


def test_responses_add_up_to_what_epanet_simulates(job, event):
    steps, nodes = len(event.mg_per_l) - 1, job.study.network.nodes.positions(SENSORS)
    adjoint = Adjoint(job.study, cut_at(job.hydraulics, steps * 300), Injection(MASS, 1.0, ENDLESS_S))
    looks = [
        Look(node, np.array([step]), np.ones(1)) for step in range(steps - 39, steps + 1) for node in nodes
    ]
    _, by_step = adjoint.responses(looks, np.array([(event.node + 1) % 90, event.node], np.int32))
    ours = by_step[event.start_s // 300 : event.stop_s // 300].sum(axis=0) * event.mg_per_min
    assert ours.max() > 1 and ours == pytest.approx(event.mg_per_l[-40:].ravel(), abs=0.45)  # noise of 0.1


@pytest.mark.parametrize("seed", range(5))
def test_all_injections_of_a_node_are_weighed_as_one_by_one(seed):
    random = np.random.default_rng(seed)
    by_slot = random.normal(0.3, 1, (9, 6)) * (random.random((9, 1)) < 0.8)
    readings = 2 * by_slot[2:5].sum(axis=0) + random.normal(0, 1, 6)
    priors = injections.log_priors(np.array([0, 1, 2, 3, 4, 5, 8, 9, 10, 11]) * 300)
    slow = np.zeros((9, 9))
    for start, last in zip(*np.triu_indices(9), strict=True):
        plume = by_slot[start : last + 1].sum(axis=0)
        (rate,), *_ = np.linalg.lstsq(plume[:, None], readings)
        if rate > 0:
            gain = readings @ readings - ((readings - rate * plume) ** 2).sum()
            unusual = np.log(rate / 5) / injections.RATE_SPREAD
            slow[start, last] = np.exp(gain / 2 - unusual**2 / 2 + priors[start, last])

    fit = injections.fit_node(by_slot, readings, priors, np.log(5))

    assert np.exp(priors).sum() == pytest.approx(1)
    assert fit.log_gain + fit.log_prior == pytest.approx(np.log(slow.sum()))
    assert slow[fit.start, fit.stop - 1] == pytest.approx(slow.max())
    assert fit.start_shares == pytest.approx(slow.sum(axis=1) / slow.sum(), abs=1e-7)
    assert fit.endless_share == pytest.approx(slow[:, -1].sum() / slow.sum(), abs=1e-7)


def test_the_filter_agrees_with_the_whole_covariance():
    plume = np.array([2.0, 3, 6, 9, 10, 9, 7, 4])
    levels = plume + np.random.default_rng(0).normal(0, 0.3, 8)
    bins = bin_readings(together(trace(levels), trace(levels, node=1)), np.full(2, 0.1), 300)
    slope, bend, padded = np.gradient(plume), np.pad(np.diff(plume, 2), 1), np.pad(plume, 1, "edge")
    memory = np.exp(-np.abs(np.subtract.outer(range(8), range(8))) * 300 / MEMORY_S)
    covariance = memory * sum(np.outer(each, each) for each in (0.1 * plume, 0.5 * slope, 0.8 * bend))
    covariance += np.diag(0.1**2 + 0.05**2 * np.convolve(padded**2, np.ones(3) / 3, "valid"))
    root = np.linalg.cholesky(covariance)
    slow = (stats.t.logpdf(np.linalg.solve(root, levels - plume), DEGREES) - np.log(np.diag(root))).sum()

    ((ours,),) = log_likelihoods(bins, np.tile(plume, (1, 2)), [ErrorSize(0.1, 0.5, 0.8, 0.05)], 300)

    assert ours == pytest.approx(2 * slow)


@pytest.mark.parametrize("clip", [-np.inf, 0])
def test_noise_is_estimated_beside_a_long_plume(clip):
    random = np.random.default_rng(0)
    plume = np.r_[np.zeros(800), random.uniform(20, 30, 1200)]
    loud, quiet = (np.maximum(plume + random.normal(0, size, 2000), clip) for size in (0.5, 0.02))
    noise = estimate_noise_mg_per_l(together(trace(loud), trace(quiet), trace([7])))
    assert noise == pytest.approx([0.5, 0.02, 0.26], rel=0.2)


def test_a_long_faint_plume_is_not_taken_for_noise():
    levels = np.r_[np.zeros(300), np.full(300, 0.3)] + np.random.default_rng(0).normal(0, 0.1, 600)
    assert estimate_noise_mg_per_l(together(trace(levels))) == pytest.approx([0.1], rel=0.25)


def test_alarms_are_the_first_clear_readings():
    traces = trace([0, 0.4, 0.6, 0, 9]), trace([0.1, 2], below=[False, True]), trace([3])
    alarms = as_alarms(together(*traces), np.full(3, 0.1))
    assert alarms.alarm_s.tolist() == [900, NEVER, 300] and alarms.clean_s.tolist() == [600, 600, NEVER]
    assert alarms.is_sample.tolist() == [False, False, True]


def test_bins_are_few_and_lose_no_reading():
    levels = np.r_[np.zeros(2000), np.linspace(1, 9, 3000)]
    bins = bin_readings(together(trace(levels, 60 * np.arange(1, 5001))), np.full(1, 0.1), 300)
    assert 100 < len(bins.looks) <= 320 and bins.width.sum() == 1000
    assert bins.width @ bins.mg_per_l * 5 == pytest.approx(levels.sum())


def test_a_reading_between_steps_is_interpolated():
    (look,) = bin_readings(together(trace([5], [675])), np.full(1, 0.1), 300).looks
    assert (look.steps.tolist(), look.weights.tolist()) == ([2, 3], [0.75, 0.25])


def test_an_event_from_epanet_is_recovered(job, event):
    found = ranking(job, read(job, event))
    assert found.explained and (found.nodes[0], found.start_s[0]) == (event.node, event.start_s)
    assert found.mg_per_min[0] == pytest.approx(event.mg_per_min, rel=0.05)


def test_gaps_and_a_high_detection_limit_do_not_mislead(job, event):
    limit, traces = event.mg_per_l.max() / 3, []
    for each in read(job, event).traces:
        hidden = replace(
            each, mg_per_l=np.maximum(each.mg_per_l, limit), is_below_limit=each.mg_per_l < limit
        )
        traces.append(hidden.take(np.arange(len(each.time_s)) % 3 > 0))
    found = ranking(job, together(*traces))
    assert found.explained and event.node in found.nodes[: found.likely]


def test_batches_of_nodes_give_the_same_answer(job, event, monkeypatch):
    whole = ranking(job, read(job, event), noise_mg_per_l=0.3)
    monkeypatch.setattr(search, "_MOST_CELLS", 200_000)
    parts = ranking(job, read(job, event), noise_mg_per_l=0.3)
    assert parts.nodes.tolist() == whole.nodes.tolist() and parts.score == pytest.approx(whole.score)


def test_a_long_run_has_fewer_slots_and_the_same_source(job, event, monkeypatch):
    monkeypatch.setattr(injections, "_MOST_SLOTS", len(event.mg_per_l) - 2)
    assert len(injections.slot_edges(len(event.mg_per_l) - 1, len(event.mg_per_l) - 25)) < len(event.mg_per_l)
    assert ranking(job, read(job, event)).nodes[0] == event.node


@pytest.mark.slow
def test_demand_error_makes_it_less_sure_and_not_wrong(job):
    def outcomes(world):
        pairs = [(each.node, ranking(job, read(job, each))) for each in events(world, 40)]
        return np.mean([(node in found.nodes[: found.likely], found.likely) for node, found in pairs], axis=0)

    (held, size), (noisy_held, noisy_size) = outcomes(EXACT), outcomes(NOISY)
    assert held > 0.9 and noisy_held > 0.75 and noisy_size > size


def test_clean_water_has_no_suspect(job):
    found = ranking(job, together(trace(np.random.default_rng(0).normal(0, 0.1, 100))))
    assert (len(found.nodes), found.likely, found.explained) == (0, 0, False)


def test_readings_past_the_hydraulics_are_refused(job):
    with pytest.raises(InputError, match="more --hours"):
        ranking(job, together(trace([1], [49 * 3600])))
