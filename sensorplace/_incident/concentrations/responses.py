"""What each bin of readings would get from an injection of 1 mg/min. The fit's only use of the transport."""

from collections.abc import Iterator

import numpy as np

from sensorplace._base.arrays import Indices, Longs, Singles
from sensorplace._incident.concentrations.bins import Bins
from sensorplace._incident.transport import Look, Transport
from sensorplace._model.scenarios import BLOCK_SIZE

_MOST_CELLS = 60_000_000  # nodes times steps times looks, held at once


class SensorResponses:
    """The transport over the first `steps` steps, for injections that start and stop at the steps in `edges`.

    A slot is the time between two edges. The last one also takes the steps after the last edge.
    """

    def __init__(self, transport: Transport, steps: int, edges: Longs) -> None:
        self.step_s, self.edges, self._steps = transport.study.settings.step_s, edges, steps
        self._transport = transport.until(steps * self.step_s)

    def upstream(self, node: int) -> Indices:
        """The nodes whose water reaches `node`."""
        return self._transport.upstream(node)

    def batches(
        self, bins: Bins, nodes: Indices, shifts_s: Longs | None = None
    ) -> Iterator[list[tuple[int, Singles]]]:
        """The nodes, some at a time, each with its response, shaped (slots, bins).

        `shifts_s` is shaped (shifts, bins). Each row is added to the readings' times and gives its own columns.
        """
        looks = [
            self._look(node, time_s + shift_s)
            for row in ([[0] * len(bins.node)] if shifts_s is None else shifts_s.tolist())
            for node, time_s, shift_s in zip(bins.node, bins.time_s, row, strict=True)
        ]
        count = max(_MOST_CELLS // (self._steps * (len(looks) + BLOCK_SIZE)), 1)
        for first in range(0, len(nodes), count):
            some = nodes[first : first + count]
            responses = self._transport.responses(looks, some)
            if len(self.edges) == self.edges[-1] + 1:  # a step to a slot, where reduceat is slow
                last = self.edges[-2]
                responses[:, last] = responses[:, last:].sum(axis=1)
                responses = responses[:, : last + 1]
            else:
                responses = np.add.reduceat(responses, self.edges[:-1], axis=1)
            yield list(zip(some.tolist(), responses, strict=True))

    def _look(self, node: int, time_s: Longs) -> Look:
        """The mean of the readings at these times. One between two report times is interpolated."""
        before, late_s = np.divmod(np.minimum(time_s, self._steps * self.step_s), self.step_s)
        steps = np.concatenate([before, before + 1])
        weights = np.concatenate([self.step_s - late_s, late_s]) / self.step_s / len(before)
        counts = (weights > 0) & (steps > 0)
        return Look(node, steps[counts], weights[counts])
