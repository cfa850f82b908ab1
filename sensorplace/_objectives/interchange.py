"""The total impact after every swap of sensors that never fail, in one pass over the table.

With a layout's best and second-best sensor known in each scenario, putting candidate c in place of
sensor r changes the total impact by

    loss[r] + gain[c] + overlap[c, r]

loss is the effect of removing r alone, gain that of adding c alone, and overlap corrects the scenarios
that c detects and r is best in. One pass down c's column gives this for every r, as in the fast
interchange of Whitaker and of Resende and Werneck. The weight of the scenarios detected splits the same way.
"""

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles
from sensorplace._base.compiled import kernel
from sensorplace._objectives.table import Impact, ImpactTable, in_parts


class Interchange:
    """The total impact and the weight detected after each swap or addition to one layout.

    `total` and `detected` are the layout's own. Every impact is held within low..high.
    """

    def __init__(self, table: ImpactTable, impact: Impact, layout: Indices, low: float, high: float) -> None:
        band = np.float32(low), np.float32(high)
        if_missed = impact.if_missed.clip(*band) if low or high < np.inf else impact.if_missed
        self._table = table
        self._view = table.first_pair, table.scenario, impact.if_detected, if_missed, table.weights, *band
        # By scenario; infinite if too few sensors detect it.
        self._best, self.second_best = np.full((2, len(if_missed)), np.inf, np.float32)
        owner = np.zeros(len(if_missed), np.int32)
        total_without, detected_without = np.zeros((2, len(layout) + 1))
        self._ranking = self._best, self.second_best, owner, total_without, detected_without
        _rank_sensors(*self._view, layout, *self._ranking)
        self.total, self.detected = total_without[-1], detected_without[-1]
        self._moves_per_column = len(layout) + 1

    def moves(self, columns: Indices) -> tuple[Doubles, Doubles]:
        """Totals and weights detected, shaped (columns, sensors + 1). The last entry removes no sensor."""
        return self._priced(columns, self.second_best)

    def additions(self, columns: Indices) -> tuple[Doubles, Doubles]:
        totals, detected = self._priced(columns, self._best)
        return totals[:, -1], detected[:, -1]

    def _priced(self, columns: Indices, too_late: Singles) -> tuple[Doubles, Doubles]:
        def moves(part: Indices) -> tuple[Doubles, Doubles]:
            totals, detected = np.zeros((2, len(part), self._moves_per_column))
            _moves(*self._view, *self._ranking, too_late, part, totals, detected)
            return totals, detected

        parts = in_parts(moves, columns, steps=int(self._table.detects[columns].sum()))
        totals, detected = map(np.concatenate, zip(*parts, strict=True))
        return totals, detected


@kernel
def _rank_sensors(
    first_pair: Longs,
    scenario: Indices,
    if_detected: Singles,
    if_missed: Doubles,
    weights: Doubles | None,
    low: np.float32,
    high: np.float32,
    layout: Indices,
    best: Singles,
    second: Singles,
    owner: Indices,
    loss: Doubles,
    lost: Doubles,
) -> None:
    """Per scenario: the least and second least impact (inf if none), and the sensor with the least.

    Then the total impact and the weight detected without each sensor in turn, and lastly with them all.
    """
    for sensor, column in enumerate(layout):
        seen = scenario[first_pair[column] : first_pair[column + 1]]
        impacts = if_detected[first_pair[column] : first_pair[column + 1]]
        for pair in range(len(seen)):
            event, impact = np.uint32(seen[pair]), min(max(impacts[pair], low), high)
            second[event] = min(second[event], max(best[event], impact))
            if impact < best[event]:
                best[event], owner[event] = impact, sensor
    total, detected = 0.0, 0.0
    for each in range(len(if_missed)):
        weight = 1.0 if weights is None else weights[each]
        if best[each] == np.inf:
            total += weight * if_missed[each]
            continue
        total += weight * best[each]
        detected += weight
        is_alone = second[each] == np.inf
        loss[owner[each]] += weight * (
            (if_missed[each] if is_alone else np.float64(second[each])) - best[each]
        )
        lost[owner[each]] += weight * is_alone
    for sensor in range(len(loss)):
        loss[sensor] += total
        lost[sensor] = detected - lost[sensor]


@kernel
def _moves(
    first_pair: Longs,
    scenario: Indices,
    if_detected: Singles,
    if_missed: Doubles,
    weights: Doubles | None,
    low: np.float32,
    high: np.float32,
    best: Singles,
    second: Singles,
    owner: Indices,
    total_without: Doubles,
    detected_without: Doubles,
    too_late: Singles,
    columns: Indices,
    totals: Doubles,
    detected: Doubles,
) -> None:
    """Fill `totals` and `detected` for each of `columns`.

    Most alarms change nothing: those from `too_late` on, which is `best` for additions and `second` for swaps.
    """
    for row, column in enumerate(columns):
        seen = scenario[first_pair[column] : first_pair[column + 1]]
        impacts = if_detected[first_pair[column] : first_pair[column + 1]]
        overlap, kept = totals[row], detected[row]
        gain, found = 0.0, 0.0
        for pair in range(len(seen)):
            event = np.uint32(seen[pair])
            if impacts[pair] >= too_late[event]:
                continue
            impact = np.float64(min(max(impacts[pair], low), high))
            weight = 1.0 if weights is None else weights[event]
            least, fallback = np.float64(best[event]), np.float64(second[event])
            if least == np.inf:
                gain += weight * (impact - if_missed[event])
                found += weight
                continue
            saved = min(impact - least, 0.0)
            gain += weight * saved
            sensor = np.uint32(owner[event])
            if fallback == np.inf:
                overlap[sensor] += weight * (impact - if_missed[event] - saved)
                kept[sensor] += weight
            else:
                overlap[sensor] += weight * (min(impact - fallback, 0.0) - saved)
        for removed in range(len(total_without)):
            overlap[removed] += total_without[removed] + gain
            kept[removed] += detected_without[removed] + found
