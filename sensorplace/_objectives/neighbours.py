"""Scoring every layout that is one move from a given one, by the scenarios that the move touches.

Means come out right but for their last bits. A statistic is not a sum over scenarios, so it is estimated from
one that is: the mean of the impacts, each held within the band of values that decides the statistic now.
For CVaR that is the hinge at the present VaR, which never promises too much.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices
from sensorplace._objectives.ambiguity import AmbiguityMoves
from sensorplace._objectives.fallible import Alarms
from sensorplace._objectives.interchange import Interchange
from sensorplace._objectives.scoring import scenario_impacts
from sensorplace._objectives.statistics import SPREAD, quantile, statistic
from sensorplace._objectives.table import Impact, ImpactTable, Statistic

_ROUNDING = 1e-12  # of the total weight
_FEW_COLUMNS = 200  # not worth filtering
_WORST_FEW = 5  # the scenarios that stand in for the worst one


class Neighbours:
    """The layouts around `layout`. No column given to a method may be in it."""

    def __init__(
        self, table: ImpactTable, layout: Indices, shares: Mapping[str, float] | None = None
    ) -> None:
        """`shares` is the objective. The impact that counts most in it is priced first, to rule out the most moves."""
        self._table = table
        self._layout = np.ascontiguousarray(layout, dtype=np.int32)
        self._alarms = table.alarms[self._layout].sum()
        kind = Interchange if table.detection_probability is None else _FallibleMoves
        self._sums = [kind(table, impact, self._layout, 0.0, np.inf) for impact in table.impacts.values()]
        counts = [
            (shares or {}).get(name, 0.0) * each.total
            for name, each in zip(table.impacts, self._sums, strict=True)
        ]
        self._first = int(np.argmax(counts))
        self._estimates: list[tuple[float, float]] = []  # each statistic now, and the weight of its band
        for each in table.statistics.values():
            values = scenario_impacts(table, each.impact, self._layout)
            low, high, weight = _band(values, table.weights, each)
            self._sums.append(kind(table, table.impacts[each.impact], self._layout, low, high))
            self._estimates.append((statistic(values, table.weights, each.kind, each.gamma), weight))
        self._others: list[_AddedMoves | AmbiguityMoves] = []  # measures that are no minimum over sensors
        if table.false_alarms is not None:
            self._others.append(_AddedMoves(table.false_alarms * table.total_weight, self._layout))
        if table.alarm_times:
            self._others.append(AmbiguityMoves(table.alarm_times, self._layout))

    def move_scores(self, columns: Indices, may_help: Callable[[Doubles], Flags] | None = None) -> Doubles:
        """The scores with each column in place of each sensor, and lastly added: (columns, sensors + 1, measures).

        After each impact, `may_help` picks columns by scores in which those still to come are 0. The others keep those.
        """
        columns, alarms = np.ascontiguousarray(columns, dtype=np.int32), self._table.alarms
        first, detected = self._sums[self._first].moves(columns)
        totals = [first if place == self._first else np.zeros_like(first) for place in range(len(self._sums))]
        totals += [each.moves(columns) for each in self._others]
        leaving = np.append(alarms[self._layout], 0.0)
        sensors = np.full(len(leaving), len(self._layout))
        sensors[-1] += 1
        scores = partial(self._scores, sensors, self._alarms + alarms[columns, None] - leaving, detected)
        rows = np.arange(len(columns))
        for place in (each for each in range(len(self._sums)) if each != self._first):
            if may_help and self._is_zero_a_floor and len(rows) > _FEW_COLUMNS:
                rows = np.flatnonzero(may_help(scores(totals)))
            totals[place][rows] = self._sums[place].moves(columns[rows])[0]
        return scores(totals)

    @property
    def _is_zero_a_floor(self) -> bool:
        return not self._estimates and all(each.if_missed.min() >= 0 for each in self._table.impacts.values())

    def gains(self, columns: Indices) -> Doubles:
        """What adding each column does to the weight detected and to each total, shaped (columns, 1 + totals)."""
        columns = np.ascontiguousarray(columns, dtype=np.int32)
        totals, detected = zip(*(each.additions(columns) for each in self._sums), strict=True)
        totals += tuple(each.additions(columns) for each in self._others)
        return np.column_stack([detected[0], *totals]) - self._present_sums()

    def addition_scores(self, columns: Indices, gains: Doubles) -> Doubles:
        """The scores with each column added, shaped (columns, measures). A smaller layout's `gains` give estimates."""
        detected, *totals = (gains + self._present_sums()).T
        return self._scores(
            len(self._layout) + 1, self._alarms + self._table.alarms[columns], detected, totals
        )

    def _present_sums(self) -> Doubles:
        totals = [each.total for each in self._sums] + [each.total for each in self._others]
        return np.array([self._sums[0].detected, *totals])

    def _scores(
        self, sensors: int | np.ndarray, alarms: Doubles, detected: Doubles, totals: list[Doubles]
    ) -> Doubles:
        table, whole = self._table, self._table.total_weight
        for place, (now, weight) in enumerate(self._estimates, start=len(table.impacts)):
            totals[place] = now * whole + (totals[place] - self._sums[place].total) / weight
        detected = np.where(detected > _ROUNDING * whole, detected, 0.0)
        named = dict(zip(table.summed_measures, totals, strict=True))
        return table.stacked(
            table.scores(
                sensors=sensors, alarms=alarms, detected=detected, missed=whole - detected, totals=named
            )
        )


def _band(values: Doubles, weights: Doubles | None, of: Statistic) -> tuple[float, float, float]:
    """The values between which a change moves the statistic, and the weight of the scenarios there."""
    if of.kind == SPREAD:  # every value counts, so the mean stands in
        return 0.0, np.inf, 1 / (1 + of.gamma)
    if of.kind in ("median", "var"):
        share = 0.5 if of.kind == "median" else 1 - of.gamma
        reach = max(min(share, 1 - share) / 2, 2 / len(values))
        return quantile(values, weights, share - reach), quantile(values, weights, share + reach), 2 * reach
    tail = min(_WORST_FEW / len(values), 1.0) if of.kind == "worst" else of.gamma
    return quantile(values, weights, 1 - tail), np.inf, tail


class _AddedMoves:
    """The totals after each move, for a measure to which each sensor adds an amount of its own."""

    def __init__(self, amounts: Doubles, layout: Indices) -> None:
        self._amounts, self._leaving = amounts, np.append(amounts[layout], 0.0)
        self.total = self._leaving.sum()

    def moves(self, columns: Indices) -> Doubles:
        return (self.total - self._leaving) + self._amounts[columns, None]

    def additions(self, columns: Indices) -> Doubles:
        return self.total + self._amounts[columns]


class _FallibleMoves:
    """The totals after each move, as in `Interchange`, for sensors that fail. It takes a pass for each sensor."""

    def __init__(self, table: ImpactTable, impact: Impact, layout: Indices, low: float, high: float) -> None:
        self._table, self._impact, self._layout, self._band = table, impact, layout, (low, high)
        self._alarms = Alarms(table, impact, layout)
        self.total, self.detected, _ = self._alarms.sums(low, high)

    def moves(self, columns: Indices) -> tuple[Doubles, Doubles]:
        smaller = (np.delete(self._layout, sensor) for sensor in range(len(self._layout)))
        sums = [self._added(Alarms(self._table, self._impact, layout), columns) for layout in smaller]
        totals, detected = np.stack([*sums, self._added(self._alarms, columns)], axis=-1)
        return totals, detected

    def additions(self, columns: Indices) -> tuple[Doubles, Doubles]:
        totals, detected = self._added(self._alarms, columns)
        return totals, detected

    def _added(self, alarms: Alarms, columns: Indices) -> Doubles:
        total, detected, _ = alarms.sums(*self._band)
        return (np.array([total, detected]) + alarms.gains(columns, *self._band)).T
