"""Extent of contamination: the length of pipe that contaminated water has entered."""

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles, Steps, Words
from sensorplace._base.compiled import kernel, lowest_bit
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.network import LinkKind
from sensorplace._model.scenarios import BLOCK_SIZE, Block
from sensorplace._model.study import Study


class Extent:
    """The curve of extent against time. A pipe counts, whole and for good, once its upstream end is contaminated."""

    def __init__(self, study: Study, hydraulics: Hydraulics) -> None:
        network, settings = study.network, study.settings
        pipes = np.flatnonzero(network.link_kind <= LinkKind.PIPE)
        periods = np.searchsorted(hydraulics.time_s, np.arange(settings.steps) * settings.step_s)
        self._ends, self._length_m = network.link_nodes[pipes], network.length_m[pipes]
        self._next_inflow = _next_inflow(np.ascontiguousarray(hydraulics.link_flow_cfs[periods].T[pipes]))

    def __call__(self, study: Study, block: Block, until: Longs) -> Doubles:
        plumes = block.plumes
        position = np.full(len(study.network.nodes), -1, np.int32)
        position[plumes.nodes] = np.arange(len(plumes.nodes))
        entered_m = _entered_m(
            self._ends,
            self._length_m,
            self._next_inflow,
            position,
            plumes.first_change,
            plumes.steps,
            plumes.flips,
            block.summary.reached_by,
        )
        return np.cumsum(entered_m[:, : len(study.block_rows(block.number))], axis=0)


@kernel
def _next_inflow(flow_cfs: Singles) -> Steps:
    """By pipe, end and step: the first step from then on at which water enters by that end, or else K."""
    pipes, last = flow_cfs.shape
    result = np.full((pipes, 2, last + 1), last, np.uint16)
    for pipe in range(pipes):
        for step in range(last - 1, -1, -1):
            result[pipe, 0, step] = step if flow_cfs[pipe, step] > 0 else result[pipe, 0, step + 1]
            result[pipe, 1, step] = step if flow_cfs[pipe, step] < 0 else result[pipe, 1, step + 1]
    return result


@kernel
def _entered_m(
    ends: Indices,
    length_m: Doubles,
    next_inflow: Steps,
    position: Indices,
    first_change: Longs,
    steps: Steps,
    flips: Words,
    reached_by: Words,
) -> Doubles:
    """The length of the pipes first entered at each step, by scenario. Step k is in row k + 1."""
    last, one = next_inflow.shape[2] - 1, np.uint64(1)
    entered_m, first = np.zeros((last + 1, BLOCK_SIZE)), np.full(BLOCK_SIZE, last)
    for pipe in range(len(ends)):
        entered = np.uint64(0)
        for end in range(2):
            at = position[ends[pipe, end]]
            if at < 0:
                continue
            status, waiting, stop = np.uint64(0), reached_by[at], first_change[at + 1]
            for row in range(first_change[at], stop):
                status ^= flips[row]
                step = next_inflow[pipe, end, steps[row]]
                if step == last or not waiting:
                    break
                if row + 1 == stop or step < steps[row + 1]:
                    entering = status & waiting
                    waiting ^= entering
                    entered |= entering
                    while entering:
                        lane = lowest_bit(entering)
                        entering &= entering - one
                        first[lane] = min(first[lane], step)
        while entered:
            lane = lowest_bit(entered)
            entered &= entered - one
            entered_m[first[lane] + 1, lane] += length_m[pipe]
            first[lane] = last
    return entered_m
