"""Every start and stop of an injection at one node, each with its best rate.

With y the readings and g what 1 mg/min would give, both weighted, the best rate is g·y / g·g.
It lowers the sum of squares by z² = (g·y)² / g·g.
As g is a sum over the slots of time in which the source is on, so are both products.
"""

import math
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._base.compiled import kernel
from sensorplace._base.units import S_PER_DAY, S_PER_H

_MOST_SLOTS = 432
_ENDLESS_SHARE = 0.2  # of injections; the others' lengths are about even on a logarithmic scale
_SHORT_S, _LONGEST_S = S_PER_H // 2, 2 * S_PER_DAY
RATE_SPREAD = math.log(100)  # one standard deviation, around the usual rate
_NEGLIGIBLE = 20.0  # in the logarithm of a weight


class NodeFit(NamedTuple):
    """One node's best injection, and how the weight is spread over the others."""

    log_gain: float  # z² / 2 of the best injection
    log_prior: float  # of all that fit about as well as the best; -inf if none would show
    mg_per_min: float
    start: int  # of the best, which is on in the slots from here up to `stop`
    stop: int
    start_shares: Doubles  # by slot
    endless_share: float  # of those that are still on in the last slot


def slot_edges(steps: int, first_seen: int) -> Longs:
    """The steps at which an injection may start or stop: all, or in a long run fewer far from the first sighting."""
    if steps <= _MOST_SLOTS:
        return np.arange(steps + 1)
    low, high = max(first_seen - _MOST_SLOTS // 3, 0), min(first_seen + _MOST_SLOTS // 6, steps)
    far = _MOST_SLOTS // 4
    edges = np.r_[np.linspace(0, low, far), np.arange(low, high), np.linspace(high, steps, far)]
    return np.unique(edges.astype(np.int64))


def log_priors(edges_s: Longs) -> Doubles:
    """The log prior of an injection, by the first and the last slot in which it is on. All starts are alike."""
    length_s = np.clip(edges_s[:-1] - edges_s[:-1, None], 0, _LONGEST_S)
    ended = np.log1p(length_s / _SHORT_S) / np.log1p(_LONGEST_S / _SHORT_S) * (1 - _ENDLESS_SHARE)
    chance = np.diff(ended, append=1.0, axis=1) * np.diff(edges_s)[:, None] / edges_s[-1]
    return np.log(chance, out=np.full(chance.shape, -np.inf), where=chance > 0)


def fit_node(by_slot: Doubles, readings: Doubles, priors: Doubles, log_usual_rate: float) -> NodeFit:
    """Weigh every injection at one node. `by_slot` is g for each slot alone, shaped (slots, bins)."""
    slots = len(by_slot)
    logs, by_start, found = np.empty((slots, slots)), np.zeros(slots), np.zeros(3)
    _weigh(
        by_slot @ by_slot.T,
        by_slot @ readings,
        priors,
        log_usual_rate,
        logs,
        np.zeros(slots),
        by_start,
        found,
    )
    start, last, endless = found.tolist()
    if not (total := by_start.sum()):
        return NodeFit(0.0, -np.inf, 0.0, 0, 0, by_start, 0.0)
    start, stop = int(start), int(last) + 1
    plume = by_slot[start:stop].sum(axis=0)
    mg_per_min = float(plume @ readings / (plume @ plume))
    unusual = (math.log(mg_per_min) - log_usual_rate) / RATE_SPREAD
    log_prior = priors[start, stop - 1] + math.log(total) - unusual**2 / 2
    log_gain = mg_per_min * float(plume @ readings) / 2
    return NodeFit(log_gain, log_prior, mg_per_min, start, stop, by_start / total, endless / total)


@kernel
def _weigh(
    gram: Doubles,
    products: Doubles,
    priors: Doubles,
    log_usual_rate: float,
    logs: Doubles,
    column: Doubles,
    by_start: Doubles,
    found: Doubles,
) -> None:
    """Weigh each start and stop. Sums only grow, since differences of running sums would lose a faint response."""
    slots, peak = len(products), -np.inf
    for start in range(slots - 1, -1, -1):
        for later in range(start + 1, slots):
            column[later] += gram[start, later]
        product, square = 0.0, 0.0
        for last in range(start, slots):
            product += products[last]
            square += 2 * column[last] + gram[last, last]
            logs[start, last] = -np.inf
            if product <= 0 or square <= 0:
                continue
            gain = product * product / square
            if gain / 2 + priors[start, last] > peak - _NEGLIGIBLE:
                unusual = (math.log(product / square) - log_usual_rate) / RATE_SPREAD
                value = (gain - unusual * unusual) / 2 + priors[start, last]
                logs[start, last] = value
                if value > peak:
                    peak, found[0], found[1] = value, start, last
    for start in range(slots):
        for last in range(start, slots):
            if logs[start, last] > peak - _NEGLIGIBLE:
                weight = math.exp(logs[start, last] - peak)
                by_start[start] += weight
                if last == slots - 1:
                    found[2] += weight
