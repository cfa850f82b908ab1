"""The errors of the sensors' clocks, fitted together with one node's injection.

Between two report times the model's concentration is linear in time. So responses at a few shifts, the knots, which put
a sensor's readings on report times, give the response at every offset between them.
"""

import math
from itertools import product

import numpy as np

from sensorplace._base.arrays import Doubles, Singles
from sensorplace._incident.concentrations.bins import Bins
from sensorplace._incident.concentrations.injections import NodeFit

_WRONG_SHARE = 0.2  # of events in which the clocks are not exact
_DEVIATIONS = np.linspace(-5 / 3, 5 / 3, 41)  # the offsets tried, in standard deviations
_LOG_PRIORS = -(_DEVIATIONS**2) / 2 - np.logaddexp.reduce(-(_DEVIATIONS**2) / 2)
_MOST_KNOTS_EACH_WAY = 5
_ROUNDS = 4


def largest_offset_s(error_s: float) -> int:
    """The most by which a clock is taken to be off, if the standard deviation is `error_s`."""
    return round(_DEVIATIONS[-1] * error_s)


class ClockOffsets:
    """The offsets that each sensor's clock may have: normal, with the standard deviation `error_s`."""

    def __init__(self, bins: Bins, step_s: int, error_s: float) -> None:
        most_s = max(largest_offset_s(error_s), 1)
        gap_s = step_s * math.ceil(most_s / step_s / _MOST_KNOTS_EACH_WAY)
        _, first, self._sensor = np.unique(bins.sensor, return_index=True, return_inverse=True)
        late_s = np.array([bins.time_s[place][0] % step_s for place in first])[self._sensor]
        each_way = math.ceil(most_s / gap_s)
        self.knots_s = np.arange(-each_way, each_way + 1 + late_s.any())[:, None] * gap_s - late_s
        apart_s = np.abs(_DEVIATIONS[:, None] * error_s - self.knots_s.T[:, None])
        self._shares = np.maximum(1 - apart_s / gap_s, 0)  # (bins, offsets, knots)
        self._of_sensor = np.equal.outer(np.arange(len(first)), self._sensor).astype(float)

    def either_way(self, at_knots: Singles) -> tuple[Singles, Singles]:
        """The responses if all clocks are fast, and if all are slow, by the least that reaches a knot."""
        at_knots, bins = at_knots.reshape(len(at_knots), *self.knots_s.shape), np.arange(len(self._sensor))
        before, after = (self.knots_s < 0).sum(axis=0) - 1, (self.knots_s <= 0).sum(axis=0)
        return at_knots[:, before, bins], at_knots[:, after, bins]

    def fit(
        self, at_knots: Singles, guesses: list[NodeFit], mg_per_l: Doubles, weight: Doubles
    ) -> tuple[Singles, float]:
        """The node's response under the best offsets, and the log prior of all that fit about as well.

        `at_knots` is its response at `knots_s`. The rate and the offsets are fitted in turn, for each guess, and for
        the same a slot earlier or later at either end, since a common offset trades against the start and the stop.
        """
        at_knots = at_knots.reshape(len(at_knots), *self.knots_s.shape)
        rates = {
            (max(guess.start + earlier, 0), max(guess.stop + later, 0)): guess.mg_per_min
            for guess, earlier, later in product(guesses, (-1, 0, 1), (-1, 0, 1))
        }
        sums = np.array([at_knots[start:stop].sum(axis=0) for start, stop in rates], float)
        plumes = self._shares @ (sums * weight).T  # (bins, offsets, injections)
        products = np.tensordot(self._of_sensor * mg_per_l * weight, plumes, 1)
        squares = np.tensordot(self._of_sensor, plumes**2, 1)
        rate = np.array([*rates.values()])
        sensors, injections = np.ogrid[: len(squares), : len(sums)]
        for _ in range(_ROUNDS):
            logs = rate * products - rate**2 * squares / 2 + _LOG_PRIORS[:, None]
            chosen = sensors, logs.argmax(axis=1), injections
            rate = np.maximum(products[chosen].sum(axis=0), 0) / (squares[chosen].sum(axis=0) + 1e-300)
        best = logs.max(axis=1).sum(axis=0).argmax()
        logs, offsets = logs[:, :, best], chosen[1][:, best]
        log_priors = np.logaddexp.reduce(logs, axis=1) - logs.max(axis=1) + _LOG_PRIORS[offsets]
        shares = self._shares[np.arange(len(self._sensor)), offsets[self._sensor]]
        response = np.einsum("skb,kb->sb", at_knots, np.ascontiguousarray(shares.T, np.float32))
        return response, float(log_priors.sum()) + math.log(_WRONG_SHARE / (1 - _WRONG_SHARE))
