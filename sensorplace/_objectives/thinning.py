"""A table of every n-th scenario, on which a search can explore cheaply."""

from dataclasses import replace

import numpy as np

from sensorplace._base.arrays import Indices, Longs
from sensorplace._base.compiled import kernel
from sensorplace._objectives.table import Impact, ImpactTable

# A source's start times lie side by side. A prime takes a few of every source's, and other ones each time.
STRIDE = 7


def thinned(table: ImpactTable) -> ImpactTable:
    """For a table of equally likely scenarios."""
    first_pair, kept = _kept_pairs(table.first_pair, table.scenario)
    return replace(
        table,
        scenarios=-(-table.scenarios // STRIDE),
        first_pair=first_pair,
        scenario=table.scenario[kept] // STRIDE,
        impacts={
            name: Impact(if_detected=each.if_detected[kept], if_missed=each.if_missed[::STRIDE].copy())
            for name, each in table.impacts.items()
        },
    )


@kernel
def _kept_pairs(first_pair: Longs, scenario: Indices) -> tuple[Longs, Longs]:
    count = 0
    for event in scenario:
        count += np.uint32(event) % np.uint32(STRIDE) == 0
    first_kept, kept, count = np.empty(len(first_pair), np.int64), np.empty(count + 1, np.int64), 0
    for column in range(len(first_pair) - 1):
        first_kept[column] = count
        for pair in range(first_pair[column], first_pair[column + 1]):
            kept[count] = pair
            count += np.uint32(scenario[pair]) % np.uint32(STRIDE) == 0
    first_kept[-1] = count
    return first_kept, kept[:count]
