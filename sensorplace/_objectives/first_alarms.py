"""Which of a layout's sensors alarms first in each scenario, if all of them work."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs
from sensorplace._objectives.table import Impact, ImpactTable


@dataclass(frozen=True, eq=False)
class FirstAlarms:
    """By scenario of a table. Both are -1 where no sensor alarms."""

    sensor: Indices  # its place in the layout; a tie goes to the first
    pair: Longs  # of the table

    def impacts(self, impact: Impact) -> Doubles:
        values, is_seen = impact.if_missed.copy(), self.pair >= 0
        values[is_seen] = impact.if_detected[self.pair[is_seen]]
        return values


def first_alarms(table: ImpactTable, times: Impact, columns: Iterable[int]) -> FirstAlarms:
    sensor, pair = np.full(table.scenarios, -1, np.int32), np.full(table.scenarios, -1, np.int64)
    for place, column in enumerate(columns):
        pairs = np.arange(table.first_pair[column], table.first_pair[column + 1])
        so_far = pair[table.scenario[pairs]]
        sooner = pairs[(so_far < 0) | (times.if_detected[pairs] < times.if_detected[so_far])]
        sensor[table.scenario[sooner]], pair[table.scenario[sooner]] = place, sooner
    return FirstAlarms(sensor, pair)
