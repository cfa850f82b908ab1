"""The fit to concentrations, on arrays."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks._reading_events import Conditions, Release, simulate
from sensorplace import InputError
from sensorplace._incident.concentrations import injections, responses
from sensorplace._incident.concentrations.bins import bin_readings
from sensorplace._incident.concentrations.fit import fit_sources
from sensorplace._incident.concentrations.model_error import DEGREES, MEMORY_S, ErrorSize, log_likelihoods
from sensorplace._incident.concentrations.signal import as_alarms, estimate_noise_mg_per_l
from sensorplace._model.readings import NEVER, Concentrations, Trace

SENSORS = ["119", "141", "193", "207", "241", "2"]  # the last is a tank
EXACT, NOISY = Conditions("exact"), Conditions("noisy", demand_cv=0.1)
ALL_DAY = Conditions("all day", lasting_cv=0.15, town_cv=0.05)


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
def transport(net3_model):
    return net3_model.nominal


def events(conditions, count):
    found = (simulate("Net3", SENSORS, conditions, 7, number) for number in range(count))
    return [each for each in found if each.is_detected]


@pytest.fixture(scope="module")
def event():
    return events(EXACT, 3)[0]


def ranking(transport, concentrations, **options):
    return fit_sources(transport, concentrations, **options).ranking


def test_responses_add_up_to_what_epanet_simulates(transport, event):
    steps, (source,) = len(event.mg_per_l) - 1, event.releases
    bins = bin_readings(event.measured(is_noisy=False), np.full(len(SENSORS), 0.1), 300)
    unit = responses.SensorResponses(transport, steps, np.arange(steps + 1))
    ((_, (_, by_step)),) = unit.batches(bins, np.array([(source.node + 1) % 90, source.node], np.int32))
    ours = by_step[source.start_s // 300 : source.stop_s // 300].sum(axis=0) * source.mg_per_min
    assert ours.max() > 1 and ours == pytest.approx(bins.mg_per_l, abs=0.05)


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
    assert 100 < len(bins.node) <= 320 and bins.width.sum() == 1000
    assert bins.width @ bins.mg_per_l * 5 == pytest.approx(levels.sum())


def test_a_reading_between_steps_is_interpolated(transport):
    node = transport.study.network.nodes.position("119")
    unit = responses.SensorResponses(transport, 3, np.arange(4))

    def response(time_s):
        bins = bin_readings(together(trace([5], [time_s], node)), np.full(1, 0.1), 300)
        (((_, by_step),),) = unit.batches(bins, np.array([node], np.int32))
        return by_step

    assert response(600).any() and response(675) == pytest.approx(0.75 * response(600) + 0.25 * response(900))


def test_an_event_from_epanet_is_recovered(transport, event):
    found, (source,) = ranking(transport, event.measured()), event.releases
    assert found.explained and (found.nodes[0], found.start_s[0]) == (source.node, source.start_s)
    assert found.mg_per_min[0] == pytest.approx(source.mg_per_min, rel=0.05)


def test_gaps_and_a_high_detection_limit_do_not_mislead(transport, event):
    limit, traces = event.mg_per_l.max() / 3, []
    for each in event.measured().traces:
        hidden = replace(
            each, mg_per_l=np.maximum(each.mg_per_l, limit), is_below_limit=each.mg_per_l < limit
        )
        traces.append(hidden.take(np.arange(len(each.time_s)) % 3 > 0))
    found = ranking(transport, together(*traces))
    assert found.explained and event.releases[0].node in found.nodes[: found.likely]


def test_batches_of_nodes_give_the_same_answer(transport, event, monkeypatch):
    whole = ranking(transport, event.measured(), noise_mg_per_l=0.3)
    monkeypatch.setattr(responses, "_MOST_CELLS", 200_000)
    parts = ranking(transport, event.measured(), noise_mg_per_l=0.3)
    assert parts.nodes.tolist() == whole.nodes.tolist() and parts.score == pytest.approx(whole.score)


def test_a_long_run_has_fewer_slots_and_the_same_source(transport, event, monkeypatch):
    monkeypatch.setattr(injections, "_MOST_SLOTS", len(event.mg_per_l) - 2)
    assert len(injections.slot_edges(len(event.mg_per_l) - 1, len(event.mg_per_l) - 25)) < len(event.mg_per_l)
    assert ranking(transport, event.measured()).nodes[0] == event.releases[0].node


@pytest.mark.slow
def test_demand_error_makes_it_less_sure_and_not_wrong(transport):
    def outcomes(conditions):
        pairs = [
            (each.releases[0].node, ranking(transport, each.measured())) for each in events(conditions, 40)
        ]
        return np.mean([(node in found.nodes[: found.likely], found.likely) for node, found in pairs], axis=0)

    (held, size), (noisy_held, noisy_size) = outcomes(EXACT), outcomes(NOISY)
    assert held > 0.9 and noisy_held > 0.75 and noisy_size > size


@pytest.mark.parametrize("fast_s", [180, -180, [180, -180, 100, -60, 180, 0]])
def test_wrong_clocks_are_fitted(transport, event, fast_s):
    measured, (source,) = event.measured(fast_s, is_noisy=False), event.releases
    fit = fit_sources(transport, measured)
    trusting = fit_sources(transport, measured, clock_error_s=0)
    assert fit.misfit < 0.01 < trusting.misfit and fit.second is None
    assert fit.ranking.nodes[0] == source.node and fit.ranking.start_s[0] == source.start_s


@pytest.mark.parametrize(("wild", "place"), [(1000.0, 30), (-999.0, 30), (1000.0, -1)])
def test_one_wild_reading_does_not_decide(transport, event, caplog, wild, place):
    levels, quietest = event.mg_per_l.copy(), event.true_mg_per_l.max(axis=0).argmin()
    levels[place, quietest] = wild
    found = ranking(transport, replace(event, mg_per_l=levels).measured())
    assert found.explained and found.nodes[0] == event.releases[0].node
    assert f"mg/L at {SENSORS[quietest]}," in caplog.text


def test_a_lone_reading_is_kept_if_nothing_else_is_contaminated(transport):
    levels = np.r_[np.zeros(50), 9, np.zeros(5)]
    assert ranking(
        transport, together(trace(levels, node=transport.study.network.nodes.position("119")))
    ).likely


@pytest.mark.slow
@pytest.mark.parametrize("sensors", ["119 141 193 207 239", "15 35 203 219 247"])
def test_two_sources_are_told_apart(transport, sensors):
    early, late = transport.study.network.nodes.positions(["101", "123"]).tolist()
    releases = [Release(early, 4 * 3600, 5 * 3600, 1e5), Release(late, 20 * 3600, 21 * 3600, 1e5)]
    measured = simulate("Net3", sensors.split(), EXACT, 7, 0, releases=releases, until_s=30 * 3600).measured()

    fit = fit_sources(transport, measured)

    assert not fit.ranking.explained and not fit.ranking.doubted
    for found, source in zip((fit.ranking, fit.second), releases, strict=True):
        assert source.node in found.nodes[: found.likely]
        assert found.mg_per_min[0] == pytest.approx(1e5, rel=0.1)
    assert fit_sources(transport, measured, may_be_two=False).second is None


@pytest.mark.slow
def test_wrong_demands_do_not_pass_for_a_second_source(transport):
    singles = (simulate("Net3", SENSORS, ALL_DAY, 7, number, until_s=30 * 3600) for number in range(16))
    fits = [fit_sources(transport, each.measured()) for each in singles if each.is_detected]
    assert len(fits) > 8 and not any(fit.second for fit in fits)


def test_clean_water_has_no_suspect(transport):
    found = ranking(transport, together(trace(np.random.default_rng(0).normal(0, 0.1, 100))))
    assert (len(found.nodes), found.likely, found.explained) == (0, 0, False)


def test_readings_past_the_hydraulics_are_refused(transport):
    with pytest.raises(InputError, match="more `hours`"):
        ranking(transport, together(trace([1], [49 * 3600])))
