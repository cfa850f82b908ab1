"""Ambiguity: how many sources a layout's alarms cannot tell apart.

Put a scenario's alarms in time order. The first has the stamp 1, and each later one the stamp before it plus
the gap between the two, in whole RESOLUTION_S to the nearest. Scenarios look alike if each sensor has the same
stamp in both, or is silent in both. Then

    ambiguity = the weighted mean over the scenarios of the distinct sources among those that look alike

Gaps are rounded, and not times since the first alarm, so that no edge can fall between two close alarms.

Scenarios are matched by a key: Σ stamp · the sensor's random 64-bit code, modulo 2^64. A further sensor shifts
all later stamps alike, so its effect on a key is found without sorting again.
"""

from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles, Words
from sensorplace._base.compiled import helper, kernel
from sensorplace._objectives.fallible import queue_alarms
from sensorplace._objectives.table import AlarmTimes, ImpactTable, in_parts

RESOLUTION_S = 7200  # as late as a report may come
_TOTALS_REMEMBERED = 4_000_000
_STEPS_PER_PAIR = 5  # against a pair in the sum of an impact


def with_ambiguity(table: ImpactTable, time_s: Singles, sources: Indices) -> ImpactTable:
    """The table with one more measure. `time_s` follows its pairs, and `sources` numbers each scenario's source."""
    assert table.detection_probability is None
    weights = np.ones(table.scenarios) if table.weights is None else table.weights
    order = np.argsort(sources, kind="stable")
    order = order[weights[order] > 0]
    event_of = np.full(table.scenarios, -1, dtype=np.int32)
    event_of[order] = np.arange(len(order))
    events, times_s = [], []
    for first, last in pairwise(table.first_pair):
        seen = event_of[table.scenario[first:last]]
        kept = np.argsort(seen)[np.count_nonzero(seen < 0) :]
        events.append(seen[kept])
        times_s.append(time_s[first:last][kept])
    times = AlarmTimes(
        first_pair=np.cumsum([0, *map(len, events)]),
        event=np.concatenate(events),
        time_s=np.concatenate(times_s),
        code=np.random.default_rng(0).integers(2**64, size=table.columns, dtype=np.uint64) | np.uint64(1),
        scenario=order.astype(np.int32),
        source=sources[order].astype(np.int32),
        weight=weights[order],
    )
    return replace(table, alarm_times=times)


def scenario_ambiguities(table: ImpactTable, layout: Indices) -> Doubles:
    """How many sources each scenario could be from. It is 0 for a scenario of weight 0."""
    assert table.alarm_times
    values = np.zeros(table.scenarios)
    values[table.alarm_times.scenario] = Lookalikes(table.alarm_times, layout).sources_by_event()
    return values


class Lookalikes:
    """The groups of events that look alike under one layout. `total` is the ambiguity times the total weight."""

    def __init__(self, times: AlarmTimes, layout: Indices) -> None:
        self._times = times
        layout = np.ascontiguousarray(layout, dtype=np.int32)
        first, time_s, codes = queue_alarms(times.first_pair, times.event, times.time_s, times.code, layout)
        first = np.concatenate([first, np.full(len(times.source) + 1 - len(first), first[-1])])
        keys, stamps = _stamp(first, time_s, codes)
        self._queues = first, time_s, codes, stamps, keys
        self._group, self._weight, self._sources, self.total = _group(keys, times.source, times.weight)

    def sources_by_event(self) -> Indices:
        return self._sources[self._group]

    def totals_with(self, columns: Indices) -> Doubles:
        """The total with each of `columns` added, right but for its last bits. None may be in the layout."""
        times = self._times
        pairs = times.first_pair, times.event, times.time_s, times.code, times.source, times.weight
        groups = self._group, self._weight, self._sources, *_cells(self._group, times.source)
        add = partial(_totals_with, *(pairs + self._queues + groups))
        steps = _STEPS_PER_PAIR * int((times.first_pair[columns + 1] - times.first_pair[columns]).sum())
        return np.concatenate(in_parts(add, columns, steps=steps))


class AmbiguityMoves:
    """The total ambiguity after each swap or addition to one layout. It takes a pass for each sensor."""

    def __init__(self, times: AlarmTimes, layout: Indices) -> None:
        self._times, self._layout = times, layout

    @cached_property
    def total(self) -> float:
        return Lookalikes(self._times, self._layout).total

    def moves(self, columns: Indices) -> Doubles:
        smaller = [np.delete(self._layout, sensor) for sensor in range(len(self._layout))]
        return np.column_stack([self._added(layout, columns) for layout in (*smaller, self._layout)])

    def additions(self, columns: Indices) -> Doubles:
        return self._added(self._layout, columns)

    def _added(self, layout: Indices, columns: Indices) -> Doubles:
        """The total with each column added. Cached, since restarts and fronts return to the same few layouts."""
        known, count = self._times.known_totals, len(self._times.code)
        if len(known) * count > _TOTALS_REMEMBERED:
            known.clear()
        totals = known.setdefault(np.sort(layout).tobytes(), np.full(count, np.nan))
        if len(unknown := columns[np.isnan(totals[columns])]):
            totals[unknown] = Lookalikes(self._times, layout).totals_with(unknown)
        return totals[columns]


@helper
def _ticks(earlier_s: float, later_s: float) -> int:
    return (int(later_s - earlier_s) + RESOLUTION_S // 2) // RESOLUTION_S


@kernel
def _stamp(first: Longs, time_s: Singles, codes: Words) -> tuple[Words, Longs]:
    """Each event's key, and each alarm's stamp."""
    keys, stamps = np.zeros(len(first) - 1, dtype=np.uint64), np.empty(len(time_s), dtype=np.int64)
    for event in range(len(keys)):
        stamp = 1
        for slot in range(first[event], first[event + 1]):
            if slot > first[event]:
                stamp += _ticks(time_s[slot - 1], time_s[slot])
            stamps[slot] = stamp
            keys[event] += np.uint64(stamp) * codes[slot]
    return keys, stamps


@kernel
def _group(keys: Words, source: Indices, weight: Doubles) -> tuple[Indices, Doubles, Indices, float]:
    """Each event's group; each group's weight and distinct sources; and the sum of their products.

    Groups are numbered as they appear, so the sum does not depend on the codes.
    """
    bits = 2
    while 1 << bits < 2 * len(keys):
        bits += 1
    latest = np.zeros(1 << bits, dtype=np.int32)  # by a key's top bits: its latest event, counted from 1
    group, sources = np.empty(len(keys), dtype=np.int32), np.empty(len(keys), dtype=np.int32)
    weights, count = np.empty(len(keys)), 0
    for event in range(len(keys)):
        slot = np.int64(keys[event] >> np.uint64(64 - bits))
        while latest[slot] and keys[latest[slot] - 1] != keys[event]:
            slot = (slot + 1) & (len(latest) - 1)
        before = latest[slot] - 1
        latest[slot] = event + 1
        if before < 0:
            group[event], weights[count], sources[count] = count, weight[event], 1
            count += 1
        else:
            group[event] = own = group[before]
            weights[own] += weight[event]
            sources[own] += source[before] != source[event]
    total = 0.0
    for each in range(count):
        total += weights[each] * sources[each]
    return group, weights[:count], sources[:count], total


@kernel
def _cells(group: Indices, source: Indices) -> tuple[Indices, Indices]:
    """Each event's cell, and the cells' sizes. A cell holds the events of one source in one group."""
    cell, sizes = np.empty(len(group), dtype=np.int32), np.zeros(len(group), dtype=np.int32)
    latest, count = np.zeros(len(group), dtype=np.int32), 0
    for event in range(len(group)):
        before = latest[group[event]] - 1
        latest[group[event]] = event + 1
        if before >= 0 and source[before] == source[event]:
            cell[event] = cell[before]
        else:
            cell[event] = count
            count += 1
        sizes[cell[event]] += 1
    return cell, sizes[:count]


@kernel
def _totals_with(
    first_pair: Longs,
    pair_event: Indices,
    pair_time_s: Singles,
    code: Words,
    source: Indices,
    weight: Doubles,
    first: Longs,
    time_s: Singles,
    codes: Words,
    stamps: Longs,
    keys: Words,
    group: Indices,
    group_weight: Doubles,
    group_sources: Indices,
    cell: Indices,
    cell_size: Indices,
    columns: Indices,
) -> Doubles:
    """The total with each column added. The events that it detects leave their groups and form new ones."""
    totals = np.empty(len(columns))
    for row, column in enumerate(columns):
        seen = pair_event[first_pair[column] : first_pair[column + 1]]
        seen_s = pair_time_s[first_pair[column] : first_pair[column + 1]]
        weight_left, sources_left, size_left = group_weight.copy(), group_sources.copy(), cell_size.copy()
        new_keys, new_source = np.empty(len(seen), dtype=np.uint64), np.empty(len(seen), dtype=np.int32)
        new_weight = np.empty(len(seen))
        for pair in range(len(seen)):
            event, alarm_s = seen[pair], seen_s[pair]
            start, end = first[event], first[event + 1]
            after, later_codes = end, np.uint64(0)
            while after > start and time_s[after - 1] > alarm_s:
                after -= 1
                later_codes += codes[after]
            stamp = stamps[after - 1] + _ticks(time_s[after - 1], alarm_s) if after > start else 1
            shift = stamp + _ticks(alarm_s, time_s[after]) - stamps[after] if after < end else 0
            new_keys[pair] = keys[event] + np.uint64(stamp) * code[column] + np.uint64(shift) * later_codes
            new_source[pair], new_weight[pair] = source[event], weight[event]
            weight_left[group[event]] -= weight[event]
            size_left[cell[event]] -= 1
            sources_left[group[event]] -= size_left[cell[event]] == 0
        _, _, _, total = _group(new_keys, new_source, new_weight)
        for each in range(len(weight_left)):
            total += weight_left[each] * sources_left[each]
        totals[row] = total
    return totals
