"""CPSITE, the source identification of Marlim and Kang (2020), Water 12, 3179.

The package's docstring lists the choices that the paper leaves open.
"""

import pickle
from collections.abc import Iterable, Iterator
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices, Longs
from sensorplace._base.errors import InputError, OptionError
from sensorplace._base.units import S_PER_H
from sensorplace._incident.cpsite import filters
from sensorplace._incident.cpsite.tracking import TICK_S, Flows, Links, backtrack, first_alarms_s
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.readings import Ranking, Readings
from sensorplace._model.study import Study

_SPOOL_BYTES = 64 << 20  # both filters need every draw; beyond this they wait on disk
_FOLLOW_S = 2 * S_PER_H  # how long after the last alarm a plume is followed


def rank_by_cpsite(
    study: Study, draws: Iterable[Hydraulics], readings: Readings, *, sets: int, max_delay_s: int, seed: int
) -> Ranking:
    """Rank the nodes that pass the spatial filter. Only alarms count: the method makes no use of silence.

    Each random set has its own report delays. If there are fewer draws than sets, they take turns.
    """
    sensors, alarm_s = readings.nodes[readings.is_alarm].astype(np.int32), readings.alarm_s[readings.is_alarm]
    if not len(sensors):
        raise InputError("CPSITE needs at least one alarm. Give the time at which a sensor reported.")
    if sets < 1:
        raise OptionError("sets", f"must be 1 or more, not {sets}.")
    arrival_s = random_arrivals_s(alarm_s, readings.is_sample[readings.is_alarm], sets, max_delay_s, seed)
    links, until_s = Links.of(study.network), int(alarm_s.max()) + _FOLLOW_S

    with SpooledTemporaryFile(_SPOOL_BYTES) as drawn, SpooledTemporaryFile(_SPOOL_BYTES) as tracked:
        count = 0
        for hydraulics in islice(draws, sets):
            pickle.dump(Flows.of(hydraulics, until_s), drawn)
            count += 1
        if not count:
            raise ValueError("CPSITE needs at least one hydraulic solution.")

        score_sum, overlaps = np.zeros(len(links.is_tank)), []
        for draw, flows in enumerate(_read_back(drawn, count)):
            start_s = backtrack(links, flows, sensors, arrival_s[draw::count])
            pickle.dump(start_s, tracked)
            score_sum += sum(filters.likeliness(one_set_s) for one_set_s in start_s)
            overlaps.append(np.max([filters.overlap(one_set_s) for one_set_s in start_s], axis=0))
        suspects = np.flatnonzero(filters.passes_overlap_cut(np.array(overlaps))).astype(np.int32)
        suspects = suspects[score_sum[suspects] >= filters.outlier_limit(score_sum[suspects])]

        chosen = [
            best
            for flows, start_s in zip(_read_back(drawn, count), _read_back(tracked, count), strict=True)
            for best in _best_starts(
                links, flows, suspects, start_s[:, :, suspects], sensors, alarm_s, until_s
            )
        ]
    best_s, deviation_s = np.array(chosen).transpose(1, 0, 2)
    return _ranking(suspects, score_sum[suspects] / sets, best_s, deviation_s, alarm_s, int(np.max(overlaps)))


def random_arrivals_s(alarm_s: Longs, is_sample: Flags, sets: int, max_delay_s: int, seed: int) -> Doubles:
    """When the contaminant reached each sensor in each random set, on a tick: shaped (sets, alarms).

    The delay is normal, and three standard deviations either side of its mean span 0 to `max_delay_s`.
    """
    share = np.random.default_rng(seed).normal(1 / 2, 1 / 6, (sets, len(alarm_s))).clip(0, 1)
    delay_s = np.where(is_sample, 0, share * max_delay_s)
    return np.asarray(np.round((alarm_s - delay_s) / TICK_S).clip(0, alarm_s // TICK_S) * TICK_S)


def _read_back(spool: IO[bytes], count: int) -> Iterator[Any]:
    spool.seek(0)
    return (pickle.load(spool) for _ in range(count))


def _best_starts(
    links: Links,
    flows: Flows,
    suspects: Indices,
    start_s: Doubles,
    sensors: Indices,
    alarm_s: Longs,
    until_s: int,
) -> Iterator[tuple[Doubles, Doubles]]:
    """Steps 2 and 3 of the temporal filter, for the sets of one draw. `start_s` is (sets, sensors, suspects)."""
    exists = ~np.isnan(start_s)
    sources = np.broadcast_to(suspects, start_s.shape)[exists]
    simulated_s = np.minimum(first_alarms_s(links, flows, sources, start_s[exists], sensors), until_s)
    by_set_s = np.split(simulated_s, np.cumsum(exists.sum(axis=(1, 2)))[:-1])
    for number, set_simulated_s in enumerate(by_set_s):
        late_s = np.zeros((len(sensors), len(suspects), len(sensors)))
        late_s[exists[number]] = set_simulated_s - alarm_s
        yield filters.choose_start(start_s[number], late_s)


def _ranking(
    suspects: Indices,
    mean_score: Doubles,
    best_s: Doubles,
    deviation_s: Doubles,
    alarm_s: Longs,
    overlap: int,
) -> Ranking:
    """Steps 5 to 7 of the temporal filter. `best_s` and `deviation_s` are shaped (sets, suspects)."""
    start_s, mean_deviation_s = filters.weighted_start_s(best_s, deviation_s), np.nanmean(deviation_s, axis=0)
    score = filters.final_score(mean_score, mean_deviation_s)
    earliest_s, latest_s = start_s - mean_deviation_s, start_s + mean_deviation_s
    order = np.lexsort((-start_s, -score.round(9)))
    times_s = np.round([start_s, earliest_s, latest_s]).clip(0, alarm_s.max()).astype(np.int64)[:, order]
    return Ranking(
        nodes=suspects[order],
        score=score[order].round(9),
        start_s=times_s[0],
        earliest_s=times_s[1],
        latest_s=times_s[2],
        explained=overlap == len(alarm_s),
    )
