"""Harm against time in the scenarios of a block, shaped (report times, scenarios).

Row k is the harm done if the first alarm comes at step k. Given `until`, a step for each scenario, a curve
is right only up to that row of its column, and ends with the last of them.
"""

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles, Steps, Words
from sensorplace._base.compiled import helper, kernel, lowest_bit
from sensorplace._model.scenarios import BLOCK_SIZE, Block
from sensorplace._model.study import Study


def nothing(study: Study, block: Block, until: Longs) -> Doubles:
    return np.zeros((until.max() + 1, BLOCK_SIZE))


def gathered(name: str, study: Study, block: Block, until: Longs) -> Doubles:
    """A curve that the build stored, because it needs concentrations."""
    return block.curves[name].astype(np.float64)


def elapsed_s(study: Study, block: Block, until: Longs) -> Doubles:
    """Time since the injection began: kΔ − start."""
    start_s = study.scenarios.start_s[study.block_rows(block.number)]
    return np.arange(until.max() + 1.0)[:, None] * study.settings.step_s - start_s.astype(np.float64)


def consumed_m3(study: Study, block: Block, until: Longs | None = None) -> Doubles:
    """V_cons: the demand of contaminated nodes, summed over the steps before k."""
    plumes, consumption = block.plumes, study.consumption
    lanes = len(study.block_rows(block.number))
    until = np.full(lanes, study.settings.steps, np.int64) if until is None else until[:lanes]
    epoch_start, rows = consumption.epoch_start, until.max() + 1
    volume_m3 = np.zeros((rows, lanes))
    _consumed_m3(
        plumes.nodes,
        plumes.first_change,
        plumes.steps,
        plumes.flips,
        epoch_start,
        consumption.m3_per_step,
        block.summary.reached_by,
        until,
        np.zeros(epoch_start[-1], np.uint64),
        np.zeros((len(epoch_start) - 1, BLOCK_SIZE)),
        np.zeros((rows, BLOCK_SIZE)),
        np.empty(BLOCK_SIZE),
        volume_m3,
    )
    return volume_m3


@kernel
def _consumed_m3(
    nodes: Indices,
    first_change: Longs,
    steps: Steps,
    flips: Words,
    epoch_start: Indices,
    m3_per_step: Singles,
    reached_by: Words,
    until: Longs,
    open_lanes: Words,  # at each step, those that still count
    opening_rate: Doubles,
    rate_change: Doubles,
    status: Doubles,
    volume_m3: Doubles,
) -> None:
    # The rate of consumption moves only when an epoch opens or a status flips, so no node walks every step.
    epochs, lanes = len(epoch_start) - 1, len(until)
    for lane in range(lanes):
        for step in range(until[lane]):
            open_lanes[step] |= np.uint64(1) << np.uint64(lane)
    for position, node in enumerate(nodes):
        demands, reached = m3_per_step[node], reached_by[position]
        # Unsigned indices spare the test for a negative one.
        row, end = np.uint64(first_change[position]), np.uint64(first_change[position + 1])
        if row == end or not reached & open_lanes[steps[row]] or _is_zero(demands):
            continue
        for lane in range(BLOCK_SIZE):
            status[lane] = 0.0
        contaminated = np.uint64(0)
        for epoch in range(epochs):
            counting = reached & open_lanes[epoch_start[epoch]]
            if not counting:
                break
            demand = np.float64(demands[epoch])
            if contaminated & counting:
                for lane in range(BLOCK_SIZE):
                    opening_rate[epoch, lane] += demand * status[lane]
            while row < end and steps[row] < epoch_start[epoch + 1]:
                step = steps[row]
                flipped = flips[row] & open_lanes[step]
                contaminated ^= flipped
                while flipped:
                    bit = np.uint64(lowest_bit(flipped))
                    flipped &= flipped - np.uint64(1)
                    rate_change[step, bit] += demand * (1.0 - 2.0 * status[bit])
                    status[bit] = 1.0 - status[bit]
                row += np.uint64(1)
    for epoch in range(epochs):
        rate = opening_rate[epoch]
        for step in range(epoch_start[epoch], min(epoch_start[epoch + 1], len(volume_m3) - 1)):
            for lane in range(lanes):
                rate[lane] += rate_change[step, lane]
                volume_m3[step + 1, lane] = volume_m3[step, lane] + max(rate[lane], 0.0)


@helper
def _is_zero(values: Singles) -> bool:
    for value in values:  # noqa: SIM110
        if value:
            return False
    return True
