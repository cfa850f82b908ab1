"""Following each scenario to its first alarm, for maps and lists of the worst."""

from collections.abc import Sequence

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs
from sensorplace._base.progress import Progress, no_progress
from sensorplace._model.objectives import DETECTION_TIME, VOLUME
from sensorplace._model.results import Outcomes
from sensorplace._model.study import Study
from sensorplace._objectives.scoring import first_alarms
from sensorplace._objectives.table import ImpactTable
from sensorplace._scoring.layouts import Layout
from sensorplace._scoring.sources import Source


def read_outcomes(
    source: Source, layouts: Sequence[Layout], progress: Progress = no_progress
) -> list[Outcomes]:
    """The outcomes of each layout, from one read of the database."""
    assert source.study
    nodes = np.unique(np.concatenate([layout.nodes for layout in layouts]))
    table = source.table(nodes, [DETECTION_TIME, VOLUME], progress)
    return [_outcomes(source.study, table, np.searchsorted(nodes, each.nodes)) for each in layouts]


def _outcomes(study: Study, table: ImpactTable, columns: Longs) -> Outcomes:
    times, volumes = table.impacts[DETECTION_TIME], table.impacts[VOLUME]
    alarms = first_alarms(table, times, columns)
    first, time_s, volume_m3 = alarms.sensor, alarms.impacts(times), alarms.impacts(volumes)

    row_of = np.argsort(study.order)  # of each scenario, in the table
    first, time_s = first[row_of], time_s[row_of]
    event, slot = np.nonzero(study.scenarios.source_nodes >= 0)
    node, count = study.scenarios.source_nodes[event, slot], len(study.network.nodes)
    weight = np.ones(len(event)) if table.weights is None else table.weights[row_of[event]]
    is_seen = (first[event] >= 0) & (weight > 0)
    return Outcomes(
        first_sensor=first,
        detection_time_s=time_s,
        volume_m3=volume_m3[row_of],
        node_missed_share=_means(node, (first[event] < 0).astype(np.float64), weight, count),
        node_detection_time_s=_means(node, time_s[event], weight * is_seen, count),
        node_first_sensor=_commonest(node[is_seen], first[event[is_seen]], weight[is_seen], count),
    )


def _means(node: Indices, values: Doubles, weight: Doubles, count: int) -> Doubles:
    total = np.bincount(node, weight, count)
    sums = np.bincount(node, weight * values, count)
    return np.divide(sums, total, out=np.full(count, np.nan), where=total > 0)


def _commonest(node: Indices, sensor: Indices, weight: Doubles, count: int) -> Indices:
    """By node, the sensor of most weight, or -1. Only pairs that occur are summed, as all may be too many."""
    sensors = int(sensor.max(initial=0)) + 1
    pairs, pair_of = np.unique(node.astype(np.int64) * sensors + sensor, return_inverse=True)
    ranked = pairs[np.argsort(-np.bincount(pair_of, weight), kind="stable")]
    nodes, best = np.unique(ranked // sensors, return_index=True)
    commonest = np.full(count, -1, dtype=np.int32)
    commonest[nodes] = ranked[best] % sensors
    return commonest
