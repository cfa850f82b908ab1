"""The per-scenario totals that are stored beside a block's plumes."""

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles, Steps, Words
from sensorplace._base.compiled import kernel, lowest_bit
from sensorplace._model.scenarios import BLOCK_SIZE, BlockSummary, Plumes
from sensorplace._model.study import Study

_ONE = np.uint64(1)


def summarize(plumes: Plumes, scenarios: int, study: Study) -> BlockSummary:
    """The nodes that each scenario reaches, their base demand, and its total and typical volume consumed.

    The typical volume, V_avg, is the mean plus the population standard deviation, over all nodes, of the volume
    that each consumes up to the step at which the last node is first reached.
    """
    network, consumption = study.network, study.consumption
    changes = plumes.nodes, plumes.first_change, plumes.steps, plumes.flips
    reached_by, saturation, base_demand = _reach(*changes, network.base_demand_m3_per_s)
    total, saturated, squares = _volumes_m3(
        *changes, saturation, consumption.epoch_start, consumption.epoch_of_step, consumption.m3_per_step
    )
    mean = saturated / len(network.nodes)
    typical = mean + np.sqrt(np.maximum(squares / len(network.nodes) - mean**2, 0))
    return BlockSummary(
        nodes=plumes.nodes,
        reached_by=reached_by,
        base_demand_m3_per_s=base_demand[:scenarios],
        typical_volume_m3=typical[:scenarios],
        total_volume_m3=total[:scenarios],
    )


@kernel
def _reach(
    nodes: Indices, first_change: Longs, steps: Steps, flips: Words, node_demand: Doubles
) -> tuple[Words, Longs, Doubles]:
    """Per node, which scenarios reach it. Per scenario, its last arrival's step and the demand it reaches."""
    reached_by = np.empty(len(nodes), np.uint64)
    saturation, base_demand = np.zeros(BLOCK_SIZE, np.int64), np.zeros(BLOCK_SIZE)
    for row in range(len(nodes)):
        seen, demand = np.uint64(0), node_demand[nodes[row]]
        for change in range(first_change[row], first_change[row + 1]):
            new = flips[change] & ~seen
            seen |= new
            while new:
                lane = np.uint64(lowest_bit(new))
                new &= new - _ONE
                saturation[lane] = max(saturation[lane], steps[change])
                base_demand[lane] += demand
        reached_by[row] = seen
    return reached_by, saturation, base_demand


@kernel
def _volumes_m3(
    nodes: Indices,
    first_change: Longs,
    steps: Steps,
    flips: Words,
    saturation: Longs,
    epoch_start: Indices,
    epoch_of_step: Indices,
    m3_per_step: Singles,
) -> tuple[Doubles, Doubles, Doubles]:
    """Per scenario: the volume before the last step; the sum of the nodes' volumes at saturation; their squares.

    A node's volume is the sum, over its spells of contamination, of the difference in what it has drawn.
    That never falls with time, so stopping at saturation is a matter of capping it.
    """
    last_step, epochs = len(epoch_of_step) - 1, m3_per_step.shape[1]
    total, saturated, squares = np.zeros(BLOCK_SIZE), np.zeros(BLOCK_SIZE), np.zeros(BLOCK_SIZE)
    node_total, node_saturated, cap = np.zeros(BLOCK_SIZE), np.zeros(BLOCK_SIZE), np.empty(BLOCK_SIZE)
    cap_epoch, cap_steps = np.empty(BLOCK_SIZE, np.uint64), np.empty(BLOCK_SIZE)
    for lane in range(BLOCK_SIZE):
        cap_epoch[lane] = epoch_of_step[saturation[lane]]
        cap_steps[lane] = saturation[lane] + 1 - epoch_start[cap_epoch[lane]]
    before, rate = np.zeros(epochs + 1), np.empty(epochs)
    for row in range(len(nodes)):
        for epoch in range(epochs):
            rate[epoch] = m3_per_step[nodes[row], epoch]
            before[epoch + 1] = before[epoch] + rate[epoch] * (epoch_start[epoch + 1] - epoch_start[epoch])
        if before[epochs] == 0:
            continue
        for lane in range(BLOCK_SIZE):
            cap[lane] = before[cap_epoch[lane]] + rate[cap_epoch[lane]] * cap_steps[lane]
        status = np.uint64(0)
        for change in range(first_change[row], first_change[row + 1]):
            epoch = epoch_of_step[steps[change]]
            drawn = before[epoch] + rate[epoch] * (steps[change] - epoch_start[epoch])
            bits = flips[change]
            status ^= bits
            while bits:
                bit = np.uint64(lowest_bit(bits))
                bits &= bits - _ONE
                sign = 1.0 - 2.0 * (status >> bit & _ONE)
                node_total[bit] += sign * drawn
                node_saturated[bit] += sign * min(drawn, cap[bit])
        drawn = before[epochs - 1] + rate[epochs - 1] * (last_step - epoch_start[epochs - 1])
        for lane in range(BLOCK_SIZE):
            still = np.float64(status >> np.uint64(lane) & _ONE)
            volume = max(node_saturated[lane] + still * cap[lane], 0.0)
            total[lane] += max(node_total[lane] + still * drawn, 0.0)
            saturated[lane] += volume
            squares[lane] += volume * volume
            node_total[lane], node_saturated[lane] = 0.0, 0.0
    return total, saturated, squares
