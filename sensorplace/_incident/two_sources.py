"""Whether two sources fit the alarms much better than one.

A partial fit is a hypothesis that raises some of the alarms and contradicts no reading. A sample of them is drawn with
as many of each sort, and then weighed in pairs, in which a span is contaminated if either makes it so. A pair counts
only if each of the two raises an alarm that the other does not.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Longs, Words
from sensorplace._base.compiled import kernel, lowest_bit
from sensorplace._incident.likelihood import SPANS, Likelihoods, chance_right
from sensorplace._incident.threat import Hypotheses, even_sample
from sensorplace._model.scenarios import Scenarios

ODDS_OF_TWO = 0.05  # against one source, before any reading
_FITS_A_SET, _FITS = 256, 768
_RAISED = 1e-3  # the least likelihood, as a share of the best, of an alarm that a hypothesis raises


class PartialFits(NamedTuple):
    injections: Scenarios
    spans: Words  # (fits, readings)
    start: Longs
    stands_for: Doubles  # how many hypotheses
    weights: Doubles  # by which it was drawn


def partial_fits(
    spans: Words, likelihoods: Likelihoods, injections: Callable[[Longs], Scenarios], offset: float
) -> PartialFits:
    """A sample from one set of demands. `spans` is by reading, node, start and kind."""
    by_hypothesis = spans.reshape(len(spans), -1)
    weights, sort = np.zeros(by_hypothesis.shape[1]), np.zeros(by_hypothesis.shape[1], np.int64)
    _weigh_partly(by_hypothesis, spans.shape[2], spans.shape[3], likelihoods, weights, sort)
    rows = np.flatnonzero(weights)
    chances = weights[rows] / np.bincount(sort[rows], weights[rows])[sort[rows]]
    drawn, repeats = np.unique(even_sample(chances, _FITS_A_SET, offset), return_counts=True)
    rows, stands_for = rows[drawn], repeats * chances.sum() / (_FITS_A_SET * chances[drawn])
    start = rows // spans.shape[3] % spans.shape[2]
    return PartialFits(injections(rows), by_hypothesis[:, rows].T, start, stands_for, repeats / _FITS_A_SET)


def weigh_pairs(
    sets: Sequence[PartialFits], likelihoods: Likelihoods, *, one_source: float, hypotheses: int
) -> tuple[float, tuple[Hypotheses, Hypotheses]]:
    """The odds of two sources against one, and what the earlier and the later may be.

    `one_source` is the mean likelihood of all the `hypotheses` that the sets were drawn from.
    """
    pooled = Hypotheses.mixed([Hypotheses(each.injections, each.weights) for each in sets], [1] * len(sets))
    rows, repeats = np.unique(even_sample(pooled.weights, _FITS), return_counts=True)
    spans, start, stands_for = (
        np.concatenate([getattr(each, name) for each in sets])[rows]
        for name in ("spans", "start", "stands_for")
    )
    prior = stands_for * repeats / (_FITS * pooled.weights[rows]) / hypotheses
    by_role = np.zeros((2, len(rows)))
    _weigh_pairs(np.ascontiguousarray(spans), start, prior, likelihoods, by_role)
    total, injections = by_role[0].sum(), pooled.injections.take(rows.astype(np.int32))
    earlier, later = (Hypotheses(injections, each / (total or 1.0)) for each in by_role)
    return float(ODDS_OF_TWO * 2 * total / one_source), (earlier, later)


@kernel
def _weigh_partly(
    spans: Words, starts: int, kinds: int, likelihoods: Likelihoods, weights: Doubles, sort: Longs
) -> None:
    """A fit's sort is the first alarm that it raises, and how many it does."""
    right, is_alarm, is_sample = likelihoods.right, likelihoods.is_alarm, likelihoods.is_sample
    readings = len(spans)
    best_span = np.zeros(readings, np.int64)
    for reading in range(readings):
        best_span[reading] = right[reading, 0, :SPANS].argmax()
    for row in range(len(weights)):
        start, weight, first, raised = row // kinds % starts, 1.0, 0, 0
        for reading in range(readings):
            word = spans[reading, row]
            if is_alarm[reading] and word:
                chance = chance_right(right, reading, start, word, is_sample[reading])
                if chance > _RAISED:
                    weight, first, raised = weight * chance, first if raised else reading, raised + 1
                elif not is_sample[reading] and lowest_bit(word) < best_span[reading]:
                    weight = 0.0  # it would have raised this alarm long before
        for reading in range(readings if raised and weight else 0):
            if not is_alarm[reading]:
                weight *= chance_right(right, reading, start, spans[reading, row], is_sample[reading])
        if raised and weight > _RAISED**2:
            weights[row], sort[row] = weight, first * readings + raised


@kernel
def _weigh_pairs(
    spans: Words, start: Longs, prior: Doubles, likelihoods: Likelihoods, by_role: Doubles
) -> None:
    """Adds each pair's weight to its earlier fit in row 0, and to its later one in row 1."""
    right, is_alarm, is_sample = likelihoods.right, likelihoods.is_alarm, likelihoods.is_sample
    fits, readings = spans.shape
    own = np.empty((fits, readings))
    for fit in range(fits):
        for reading in range(readings):
            own[fit, reading] = chance_right(
                right, reading, start[fit], spans[fit, reading], is_sample[reading]
            )
    for one in range(fits):
        for other in range(one):
            weight, needs_one, needs_other = prior[one] * prior[other], False, False
            for reading in range(readings):
                mine, theirs = own[one, reading], own[other, reading]
                if is_alarm[reading]:
                    needs_one |= mine > _RAISED >= theirs
                    needs_other |= theirs > _RAISED >= mine
                word = spans[one, reading] | spans[other, reading]
                raiser = one if (mine > theirs) == is_alarm[reading] else other
                weight *= chance_right(right, reading, start[raiser], word, is_sample[reading])
                if weight == 0:
                    break
            if needs_one and needs_other:
                is_earlier = start[one] < start[other]
                by_role[0, one if is_earlier else other] += weight
                by_role[1, other if is_earlier else one] += weight
