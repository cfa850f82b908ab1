"""From time-status matrices to scores, against the definitions applied to the full matrices."""

from types import SimpleNamespace

import numpy as np
import pytest

from sensorplace._model.hydraulics import Consumption
from sensorplace._model.objectives import CONSUMED, DETECTION_TIME, MISSED, VOLUME
from sensorplace._model.scenarios import Block, BlockSummary, Plumes, block_count, block_rows
from sensorplace._model.settings import Settings
from sensorplace._model.study import Study
from sensorplace._objectives import spso
from sensorplace._objectives.gather import cap_and_scale, gather_table
from sensorplace._objectives.harms import harm_named
from sensorplace._objectives.scoring import named_scores
from sensorplace._objectives.volumes import consumed_m3, summarize

SCENARIOS, STEPS, NODES = 150, 12, 7
IMPACTS = CONSUMED, DETECTION_TIME, MISSED, VOLUME


class RandomStudy:
    def __init__(self, seed, demand=1.0):
        rng = np.random.default_rng(seed)
        order = rng.permutation(SCENARIOS).astype(np.int32)
        self.start_s = 300 * rng.integers(0, 5, SCENARIOS)
        density = rng.choice([0, 0, 0.1, 0.6], (SCENARIOS, 1, NODES))
        self.status = rng.random((SCENARIOS, STEPS + 1, NODES)) < density
        self.status[300 * np.arange(STEPS + 1) <= self.start_s[:, None]] = False
        self.status[order[64:], :, 0] = False  # only the first block reaches node 0
        drawn = demand * rng.choice([0, 0.3, 2.5], (4, NODES)).astype(np.float32)
        per_step = drawn[np.sort(rng.integers(0, 4, STEPS + 1))]
        self.node_m3 = self.status * per_step.astype(float)
        self.drunk_m3 = self.node_m3.sum(axis=2)
        self.typical_m3 = self.drunk_m3.sum(axis=1) * rng.random(SCENARIOS)
        base_demand = rng.random(NODES)
        self.reached_demand = self.status.any(axis=1) @ base_demand
        self.study = Study(
            network_name="random",
            network_encoding="utf-8",
            unit_system="si",
            start_clock_s=0,
            engine="batch",
            notices=(),
            order=order,
            settings=Settings(hours=1),
            scenarios=SimpleNamespace(start_s=self.start_s),
            network=SimpleNamespace(nodes=range(NODES), base_demand_m3_per_s=base_demand),
            consumption=Consumption.from_steps(per_step),
        )
        self.blocks = [self._block(number) for number in range(block_count(SCENARIOS))]
        self.blocks_read = []

    def _block(self, number):
        rows = block_rows(self.study.order, number)
        lanes = np.arange(len(rows), dtype=np.uint64)[:, None, None]
        bits = np.bitwise_or.reduce(self.status[rows].astype(np.uint64) << lanes)
        plumes = Plumes.from_status_bits(bits)
        summary = BlockSummary(
            nodes=plumes.nodes,
            reached_by=np.bitwise_or.reduce(bits)[plumes.nodes],
            base_demand_m3_per_s=self.reached_demand[rows],
            typical_volume_m3=self.typical_m3[rows],
            total_volume_m3=self.drunk_m3[rows, :-1].sum(axis=1),
        )
        return Block(number=number, plumes=plumes, summary=summary)

    def table(self, layout, **options):
        def map_blocks(function, numbers):
            self.blocks_read = numbers
            return (function(self.blocks[number]) for number in reversed(numbers))

        summaries = [block.summary for block in self.blocks]
        return gather_table(
            self.study,
            summaries,
            map_blocks,
            nodes=np.array(layout),
            impacts=IMPACTS,
            hydraulics=None,
            consumption=lambda draw: self.study.consumption,
            **options,
        )

    def scores(self, layout, **options):
        return named_scores(self.table(layout, **options), np.arange(len(layout)))


@pytest.mark.parametrize("seed", range(5))
def test_volume_curves_are_running_sums_of_contaminated_demand(seed):
    case = RandomStudy(seed)
    for block in case.blocks:
        drunk_m3 = case.drunk_m3[block_rows(case.study.order, block.number)]
        expected = [drunk_m3[:, :step].sum(axis=1) for step in range(STEPS + 1)]
        np.testing.assert_allclose(consumed_m3(case.study, block), expected, atol=1e-12)


@pytest.mark.parametrize("layout", [[0], [3], [5, 1, 2], list(range(NODES))])
@pytest.mark.parametrize("seed", range(3))
def test_scores_match_the_definitions(seed, layout):
    case = RandomStudy(seed)
    alarm = case.status[:, :, layout].any(axis=2)
    detected = alarm.any(axis=1)
    step = np.where(detected, alarm.argmax(axis=1), STEPS)
    volume_m3 = np.array([drunk[:end].sum() for drunk, end in zip(case.drunk_m3, step, strict=True)])
    capped_m3 = np.where(detected, np.minimum(volume_m3, case.typical_m3), case.typical_m3)
    weights = spso.scenario_weights(case.reached_demand)
    alarms = case.status[:, :, layout].any(axis=1).sum()

    assert case.scores(layout) == pytest.approx(
        {
            "blindspot": 1 - detected.mean(),
            "localization_efficiency": 1 - alarms / (len(layout) * detected.sum()),
            "consumed_contamination": weights @ capped_m3 / (weights @ case.typical_m3),
            "detection_time_s": np.mean(300 * step - case.start_s),
            "missed": 1 - detected.mean(),
            "volume_m3": volume_m3.mean(),
        }
    )


@pytest.mark.parametrize("cap", [True, False])
@pytest.mark.parametrize("sensors", [1, 3, NODES])
@pytest.mark.parametrize("seed", range(3))
def test_tables_give_the_consumed_contamination_of_the_plain_formula(seed, sensors, cap):
    case = RandomStudy(seed)
    layout = np.random.default_rng(seed).permutation(NODES)[:sensors]
    alarm = case.status[:, :, layout].any(axis=2)
    is_before_alarm = alarm.cumsum(axis=1) == 0

    expected = spso.consumed_contamination(
        consumed_m3=(case.drunk_m3 * is_before_alarm).sum(axis=1),
        is_detected=alarm.any(axis=1),
        average_m3=case.typical_m3,
        weights=spso.scenario_weights(case.reached_demand),
        cap=cap,
    )

    assert case.scores(layout, cc_cap=cap)[CONSUMED] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_stored_volumes_give_the_same_terms_of_consumed_contamination(seed):
    case = RandomStudy(seed)
    table = case.table(range(NODES))
    harm = harm_named(CONSUMED, case.study, [block.summary for block in case.blocks])
    terms = np.empty(table.pairs, np.float32)

    cap_and_scale(table.scenario, table.impacts[VOLUME].if_detected, harm.cap, harm.scale, terms)

    np.testing.assert_allclose(terms, table.impacts[CONSUMED].if_detected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_summaries_hold_the_average_volume_at_saturation_and_the_demand_reached(seed):
    case = RandomStudy(seed)
    saturation = case.status.argmax(axis=1).max(axis=1)
    saturated_m3 = np.array(
        [m3[: step + 1].sum(axis=0) for m3, step in zip(case.node_m3, saturation, strict=True)]
    )
    average_m3 = saturated_m3.mean(axis=1) + saturated_m3.std(axis=1)

    for block in case.blocks:
        rows = block_rows(case.study.order, block.number)
        summary = summarize(block.plumes, len(rows), case.study)
        np.testing.assert_allclose(summary.typical_volume_m3, average_m3[rows], atol=1e-12)
        np.testing.assert_allclose(summary.base_demand_m3_per_s, case.reached_demand[rows], atol=1e-12)


def test_blocks_that_reach_no_sensor_are_not_read():
    case = RandomStudy(0)
    case.scores([0])
    assert case.blocks_read == [0]


def test_nothing_is_consumed_in_a_network_without_demand():
    scores = RandomStudy(0, demand=0.0).scores([1])
    assert scores["consumed_contamination"] == scores["volume_m3"] == 0
