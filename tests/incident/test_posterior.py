from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np
import pytest

from sensorplace import InputError
from sensorplace._incident import likelihood, posterior, two_sources
from sensorplace._incident.assess import assess
from sensorplace._incident.hydraulics import HydraulicModel
from sensorplace._incident.likelihood import SPANS, Likelihoods, ReadingErrors, reading_likelihoods
from sensorplace._incident.options import CrewOptions, SourceOptions
from sensorplace._incident.posterior import SourceModel
from sensorplace._incident.samples import most_informative
from sensorplace._incident.threat import Hypotheses, Threat, injection_kinds
from sensorplace._incident.transport import Transport
from sensorplace._model.readings import NEVER, Readings
from sensorplace._model.scenarios import MASS, Scenarios
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.plans.supply import Waterworks
from tests.engines import job_of, statuses

SENSORS = ["119", "141", "193", "207", "241"]
HOUR, STEP_S, NOW_S = 3600, 300, 20 * 3600


@pytest.fixture(scope="module")
def job():
    return job_of("Net3", hours=24)


def plume(job, node, start_s):
    nodes = job.study.network.nodes.positions([node])
    scenarios = injection_kinds(job.study)[0].at(nodes, np.array([start_s]))
    return statuses("batch", replace(job, study=replace(job.study, scenarios=scenarios)))[0]


def alarms_of(job, node, start_s, delay_s=0):
    status = plume(job, node, start_s)[: (NOW_S - delay_s) // STEP_S + 1]
    seen = status[:, job.study.network.nodes.positions(SENSORS)].T
    return {
        s: each.argmax() * STEP_S + delay_s if each.any() else NEVER
        for s, each in zip(SENSORS, seen, strict=True)
    }


def readings_of(job, alarms, samples=()):
    """A sample is (node, time, is positive)."""
    rows = [(name, time_s, NOW_S if time_s == NEVER else NEVER, False) for name, time_s in alarms.items()]
    rows += [
        (name, *((time_s, NEVER) if found else (NEVER, time_s)), True) for name, time_s, found in samples
    ]
    names, alarm_s, clean_s, is_sample = zip(*rows, strict=True)
    return Readings(
        nodes=job.study.network.nodes.positions(names),
        alarm_s=np.array(alarm_s),
        clean_s=np.array(clean_s),
        is_sample=np.array(is_sample),
        now_s=NOW_S,
    )


def assessed(job, alarms, samples=(), max_delay_s=2 * HOUR, threat="database", file="Net3"):
    model = HydraulicModel(Waterworks(job.study, load_network_file(file)), job.hydraulics)
    options = SourceOptions(threat=threat, max_delay_s=max_delay_s, demand_cv=0)
    return next(assess(model, readings_of(job, alarms, samples), options, CrewOptions(look_ahead_s=None)))


def locate(*arguments, **options):
    return assessed(*arguments, **options).posterior


def scores(job, found):
    return dict(zip(job.study.network.nodes.at(found.ranking.nodes), found.ranking.score, strict=True))


@pytest.mark.parametrize(("node", "start_s"), [("101", 15_000), ("113", 22_500), ("123", 8100)])
@pytest.mark.parametrize("delay_s", [0, 2400])
def test_true_source_is_likely_and_its_start_in_range(job, node, start_s, delay_s):
    found = locate(job, alarms_of(job, node, start_s, delay_s), max_delay_s=2 * delay_s)
    ranking, row = found.ranking, list(scores(job, found)).index(node)
    assert row < ranking.likely <= 15
    assert ranking.earliest_s[row] <= start_s <= ranking.latest_s[row]
    assert (ranking.explained, ranking.doubted) == (True, ())
    assert ranking.score.sum() == pytest.approx(1, abs=2e-4)
    assert ranking.score[: ranking.likely].sum() >= 0.9


def test_silence_rules_out_what_would_have_been_seen(job):
    alone, with_silence = (locate(job, {"241": 9 * HOUR} | more) for more in ({}, {"207": NEVER}))
    assert scores(job, with_silence).get("207", 0) < scores(job, alone)["207"] / 10


def test_a_false_alarm_is_doubted_and_the_source_still_found(job):
    alarms = alarms_of(job, "101", 4 * HOUR, HOUR) | {"241": HOUR}
    found = locate(job, alarms)
    assert (found.ranking.explained, found.ranking.doubted) == (False, (4,))
    assert list(scores(job, found)).index("101") < found.ranking.likely


def test_nothing_explains_two_sources_if_sensors_never_err(job, monkeypatch):
    readings = readings_of(job, {"15": HOUR, "219": HOUR})
    assert not locate(job, {"15": HOUR, "219": HOUR}).ranking.explained
    monkeypatch.setattr(likelihood, "CHANCE_WRONG", 0)
    errors = ReadingErrors(max_delay_s=2 * HOUR, is_exact_threat=True)
    threat = Threat.assumed(job.study, SourceOptions(threat="database"))
    model = SourceModel(job.study, readings, threat, errors, sets=1, until_s=NOW_S)
    found = model.posterior([model.weigh(0, Transport(job.study, job.hydraulics))])
    assert (found.ranking.explained, found.ranking.likely, len(found.ranking.nodes)) == (False, 0, 0)


@pytest.mark.parametrize("threat", ["database", "unknown"])
def test_alarms_before_any_injection_are_unexplained_and_still_warned(job, threat):
    found = assessed(job, {"15": 0, "35": 0}, threat=threat)
    assert not found.posterior.ranking.explained
    assert found.warning.is_warned[found.readings.nodes].all()


def test_bad_input_is_refused(job):
    with pytest.raises(InputError, match="25:00 is after the end"):
        locate(job, {"119": 25 * HOUR})
    with pytest.raises(InputError, match="no contaminant"):
        locate(job, {"15": NEVER, "35": NEVER})


def test_mixed_tsg_database_says_what_it_assumes(tmp_path, caplog):
    (tmp_path / "a.tsg").write_text("11 FLOWPACED 5 0 999999\nALL MASS 1000 3600 7200\n")
    job = job_of("Net1", tsg=tmp_path / "a.tsg")
    assert "22" in scores(job, locate(job, {"22": 5 * HOUR}, file="Net1"))
    assert "mass source of strength 1000 for 1:00" in caplog.text


@pytest.mark.parametrize("is_exact", [True, False])
@pytest.mark.parametrize("max_delay_s", [0, 7200])
def test_chance_of_an_alarm_matches_simulated_reports(job, max_delay_s, is_exact, monkeypatch):
    monkeypatch.setattr(likelihood, "CHANCE_WRONG", 0)
    readings = replace(readings_of(job, {"119": 10 * HOUR}), clean_s=np.array([9 * HOUR]))
    errors = ReadingErrors(max_delay_s=max_delay_s, is_exact_threat=is_exact)
    random, start, size = np.random.default_rng(0), 24, 40_000
    found = reading_likelihoods(readings, np.arange(1), np.array([start * STEP_S]), STEP_S, 24 * HOUR, errors)
    edges, expected = found.span_edges[0][found.span_edges[0] > 0], {}
    for span, (first, end) in enumerate(pairwise(edges)):
        if first > start:
            arrival_s = random.integers(first, end, size) * STEP_S
            error_s = random.logistic(0, errors.scale_s(arrival_s - start * STEP_S, STEP_S))
            report = np.rint((arrival_s + random.uniform(0, max_delay_s, size) + error_s) / STEP_S) * STEP_S
            expected[span] = np.mean((report > 9 * HOUR) & (report <= 10 * HOUR))
    ours = found.right[0, 0, list(expected)] * max(expected.values())  # it is scaled to a most of 1
    assert ours == pytest.approx(list(expected.values()), abs=0.025)


@pytest.mark.parametrize("is_positive", [True, False])
def test_chance_of_a_sample_matches_simulated_timing(job, is_positive, monkeypatch):
    monkeypatch.setattr(likelihood, "CHANCE_WRONG", 0.1)
    readings = readings_of(job, {}, [("119", 10 * HOUR, is_positive)])
    errors = ReadingErrors(max_delay_s=0, is_exact_threat=False)
    found = reading_likelihoods(readings, np.arange(1), np.array([2 * HOUR]), STEP_S, 12 * HOUR, errors)
    random, edges = np.random.default_rng(0), found.span_edges[0][found.span_edges[0] > 0]
    steps = np.rint(random.logistic(10 * HOUR, errors.scale_s(8 * HOUR, STEP_S), 40_000) / STEP_S)
    span = np.minimum(np.searchsorted(edges, steps, side="right") - 1, len(edges) - 2)

    def weighed(word):
        """Taken as an alarm that cannot be wrong, so that its chance is the whole weight."""
        alone = found._replace(wrong=np.zeros(1), is_alarm=np.ones(1, bool))
        evidence, weights = (
            posterior._Evidence(np.zeros((1, 1)), np.zeros(1), np.zeros(1)),
            np.zeros((1, 1, 1)),
        )
        posterior._weigh(np.full((1, 1, 1, 1), word), alone, evidence, weights)
        return weights.item()

    for is_dirty in random.random((10, len(edges) - 1)) < 0.5:
        word = np.uint64(sum(1 << each for each in np.flatnonzero(is_dirty).tolist()))
        expected = 0.9 * np.mean(is_dirty[span] == is_positive)
        assert weighed(word) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_sums_over_injections_match_plain_sums(seed):
    random, nodes, slots, starts = np.random.default_rng(seed), 8, 23, [9, 23, 30][seed % 3]
    by_slot = 10 ** random.uniform(-6, 0, (nodes, slots, SPANS)) * (random.random((nodes, slots, 1)) < 0.7)
    by_slot[0], by_slot[1, :7], by_slot[2, 11:], by_slot[3, :9], by_slot[3, 12:] = 0, 0, 0, 0, 0
    by_slot[4, 3] = 1e12  # what follows it would be lost in a running sum
    by_slot = by_slot.astype(np.float32)
    lengths = np.array([0.01, 0.4, 1, 1.5, 2, 3, 7.25, 12, slots - 0.5, slots, *random.uniform(0, slots, 6)])
    limits = (10 ** random.uniform(-4, -1, len(lengths))).astype(np.float32)
    words = np.zeros((nodes, starts, len(lengths)), np.uint64)
    heads = np.full((2 * slots + 1, SPANS), np.nan, np.float32)

    posterior._sum_over_injections(by_slot.reshape(-1, SPANS), slots, lengths, limits, heads, words)

    ours = (words[..., None] >> np.arange(SPANS, dtype=np.uint64) & np.uint64(1)).astype(bool)
    for start, kind in product(range(starts), range(len(lengths))):
        share_on = np.clip(start + lengths[kind] - np.arange(slots), 0, 1) * (np.arange(slots) >= start)
        np.testing.assert_array_equal(ours[:, start, kind], share_on @ by_slot > limits[kind])
    assert 0.1 < ours.mean() < 0.9


class MadeUp:
    """Likelihoods of two alarms, a silent sensor, a positive sample and a negative one, with three spans each."""

    is_alarm = np.array([True, True, False, True, False])
    is_sample = np.array([False, False, False, True, True])

    def __init__(self, random, starts):
        self.by_span = random.uniform(0.05, 0.33, (5, starts, 3))
        right = np.zeros((5, starts, SPANS + 1))
        right[:, :, :3], right[:, :, SPANS] = self.by_span, ~self.is_alarm[:, None]
        right[3:, :, :3] = self.by_span[3:, :, ::-1].cumsum(axis=2)[:, :, ::-1] * [[[1]], [[-1]]]
        edges = np.zeros((5, SPANS + 1), np.int64)
        self.likelihoods = Likelihoods(right, random.random(5) / 5, self.is_alarm, self.is_sample, edges)

    def chance(self, reading, start, word):
        dirty = [self.by_span[reading, start, span] for span in range(3) if int(word) >> span & 1]
        if self.is_sample[reading]:
            return sum(dirty) if self.is_alarm[reading] else 1 - sum(dirty)
        return dirty[0] if dirty else float(not self.is_alarm[reading])


@pytest.mark.parametrize("seed", range(4))
def test_weighing_matches_a_sum_over_faulty_sensors(seed):
    random, shape = np.random.default_rng(seed), (4, 3, 2)
    made_up = MadeUp(random, shape[1])
    words = (random.integers(8, size=(5, *shape)) * (random.random((5, *shape)) < 0.6)).astype(np.uint64)

    weights, if_wrong, all_right = np.zeros(shape), np.zeros(5), 0
    for place, faults in product(np.ndindex(shape), product([False, True], repeat=5)):
        chance = float((made_up.is_alarm & ~np.array(faults)).any())
        for reading, fault in enumerate(faults):
            right = made_up.chance(reading, place[1], words[reading][place])
            chance *= made_up.likelihoods.wrong[reading] if fault else right
        weights[place] += chance
        if_wrong += chance * np.array(faults)
        all_right += chance * (not any(faults))

    evidence, ours = posterior._Evidence(np.zeros(shape[:2]), np.zeros(5), np.zeros(1)), np.zeros(shape)
    posterior._weigh(words, made_up.likelihoods, evidence, ours)
    np.testing.assert_allclose(ours, weights, rtol=1e-9)
    for found, expected in zip(evidence, (weights.sum(axis=2), if_wrong, all_right), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def pairs_by_enumeration(made_up, words, start):
    """By the earlier and the later fit. The two must have one start, or the same chances at both."""
    weights = np.zeros((len(words), len(words)))
    raises = [{r for r in (0, 1, 3) if made_up.chance(r, 0, each[r])} for each in words]
    for pair in combinations(range(len(words)), 2):
        one, other = sorted(pair, key=lambda fit: start[fit])
        if raises[one] - raises[other] and raises[other] - raises[one]:
            either = words[one] | words[other]
            weights[one, other] = np.prod([made_up.chance(r, 0, either[r]) for r in range(5)])
    return weights


def two_source_case(seed, starts, count):
    """The chances are alike at every start."""
    random = np.random.default_rng(seed)
    made_up = MadeUp(random, starts)
    made_up.likelihoods.right[:] = made_up.likelihoods.right[:, :1]
    words = random.integers(8, size=(count, 5)) * (random.random((count, 5)) < 0.5)
    return random, made_up, words.astype(np.uint64)


@pytest.mark.parametrize("seed", range(4))
def test_pair_weights_match_enumeration(seed):
    random, made_up, words = two_source_case(seed, 30, 30)
    start, prior, by_role = random.permutation(30), random.random(30), np.zeros((2, 30))
    two_sources._weigh_pairs(words, start, prior, made_up.likelihoods, by_role)
    expected = pairs_by_enumeration(made_up, words, start) * np.outer(prior, prior)
    assert expected.any()
    np.testing.assert_allclose(by_role, [expected.sum(axis=1), expected.sum(axis=0)], rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_sampled_odds_of_two_sources_are_those_of_all_pairs(seed):
    """Two sets of demands, each with 6 nodes, 5 starts and 2 kinds."""
    _, made_up, words = two_source_case(seed, 5, 120)
    start = np.arange(120) // 2 % 5

    def fits(first):
        spans = np.ascontiguousarray(words[first : first + 60].T).reshape(5, 6, 5, 2)
        return two_sources.partial_fits(
            spans, made_up.likelihoods, lambda rows: Scenarios.at(rows, MASS, 1, start[rows], 1), 0.5
        )

    odds, (earlier, later) = two_sources.weigh_pairs(
        [fits(0), fits(60)], made_up.likelihoods, one_source=0.01, hypotheses=120
    )

    mean = 2 * pairs_by_enumeration(made_up, words, start).sum() / 120**2
    assert odds == pytest.approx(two_sources.ODDS_OF_TWO * mean / 0.01, rel=0.15)
    assert earlier.weights @ earlier.injections.start_s < later.weights @ later.injections.start_s


def test_resampled_hypotheses_keep_each_nodes_probability():
    random = np.random.default_rng(0)
    injections = Scenarios.at(random.integers(20, size=900), MASS, 1, random.integers(9999, size=900), 1)
    many = Hypotheses(injections, random.dirichlet(np.full(900, 0.1)))
    few = many.resampled(64)
    assert len(few) <= 64 and few.weights.sum() == pytest.approx(1)
    ours, expected = (np.bincount(each.nodes, each.weights, 20) for each in (few, many))
    assert ours == pytest.approx(expected, abs=1 / 64)


def test_suggested_samples_narrow_the_suspects(job):
    alarms, status = alarms_of(job, "113", 6 * HOUR, HOUR), plume(job, "113", 6 * HOUR)
    first = assessed(job, alarms)
    before, samples, at_s, names = (
        first.posterior,
        first.samples,
        first.sample_s,
        job.study.network.nodes.names,
    )
    after = locate(
        job, alarms, [(names[each.node], at_s, status[at_s // STEP_S, each.node]) for each in samples]
    )
    assert 1 <= len({each.node for each in samples}) == len(samples) <= 3
    assert all(0 < each.chance_positive < 1 and 0 < each.information_bits <= 1 for each in samples)
    assert scores(job, after)["113"] > 1.5 * scores(job, before)["113"]
    assert after.ranking.explained


def test_samples_split_suspects_and_not_start_times():
    suspect, weight = np.repeat(np.arange(4), 2), np.full(8, 1 / 8)
    by_start, by_half, by_parity, lone = np.arange(8) % 2, suspect < 2, suspect % 2, suspect == 0
    positive = np.array([by_start, lone, by_half, by_half, by_parity], float).T
    assert dict(most_informative(positive, suspect, weight, 5)) == pytest.approx({2: 1, 4: 1})
