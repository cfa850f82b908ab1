"""Impact tables made of some columns, or some scenarios, of others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._objectives.table import Impact, ImpactTable


class Column(NamedTuple):
    table: ImpactTable
    place: int

    @property
    def pairs(self) -> slice:
        return slice(self.table.first_pair[self.place], self.table.first_pair[self.place + 1])

    @property
    def chance(self) -> float:
        chances = self.table.detection_probability
        return 1.0 if chances is None else float(chances[self.place])


def join_columns(like: ImpactTable, columns: Sequence[Column], impact_names: Sequence[str]) -> ImpactTable:
    """The columns, of which there may be none, come from tables with the scenarios and impacts of `like`."""
    events = [each.table.scenario[each.pairs] for each in columns]
    chances = np.array([each.chance for each in columns])
    impacts = {}
    for name in impact_names:
        parts = [each.table.impacts[name].if_detected[each.pairs] for each in columns]
        impacts[name] = replace(
            like.impacts[name], if_detected=np.concatenate([np.empty(0, np.float32), *parts])
        )
    return replace(
        like,
        first_pair=np.cumsum([0, *map(len, events)], dtype=np.int64),
        scenario=np.concatenate([np.empty(0, np.int32), *events]),
        impacts=impacts,
        detection_probability=None if (chances == 1).all() else chances,
    )


def keep_scenarios(table: ImpactTable, kept: Indices, weights: Doubles | None) -> ImpactTable:
    """`kept` ascends, and `weights` follow it."""
    is_kept = np.zeros(table.scenarios, dtype=np.bool_)
    is_kept[kept] = True
    renumbered = np.cumsum(is_kept, dtype=np.int32) - np.int32(1)
    pairs = np.flatnonzero(is_kept[table.scenario])
    return replace(
        table,
        scenarios=len(kept),
        first_pair=np.searchsorted(pairs, table.first_pair).astype(np.int64),
        scenario=renumbered[table.scenario[pairs]],
        impacts={
            name: Impact(if_detected=each.if_detected[pairs], if_missed=each.if_missed[kept])
            for name, each in table.impacts.items()
        },
        weights=weights,
    )
