"""The probability of each source node and start time.

Beforehand, all nodes and steps are alike. The likelihood of all readings together is averaged over the sets of
demands. Each reading may be wrong, a false alarm being as likely at one time as another, but one alarm is real.
The readings are not explained if the chance that all are right is under 5%.

A backward pass carries 64 spans of time, short near the report and long far from it. The plume arrives in the first
whose mean is over the threshold, so a brief, faint pulse long before a report can be missed.
"""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices, Words
from sensorplace._base.compiled import helper, kernel, lowest_bit
from sensorplace._base.errors import InputError, input_error, log
from sensorplace._base.threads import core_count, map_ahead
from sensorplace._base.units import S_PER_H, elapsed
from sensorplace._locate.adjoint import MAX_SPANS, Adjoint, Injection, Origins, cut_at, injection_kinds
from sensorplace._locate.posterior_likelihood import Likelihood, ReadingModel, TimingError
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.readings import Ranking, Readings
from sensorplace._model.settings import SOURCE_TYPES
from sensorplace._model.study import Study

LIKELY_SHARE = 0.9
MARGIN_S = 2 * S_PER_H  # a simulated arrival a little after a report may still explain it
TIMING = TimingError()
_LISTED_SHARE = 0.9999  # the rest are nodes that only a faulty sensor would make suspect
_LEAST_CHANCE_ALL_RIGHT = 0.05
_MOST_CELLS_AT_ONCE = 20_000_000  # nodes times steps, over the draws in progress


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    ranking: Ranking
    probability: (
        Doubles  # (suspects, starts): of each node in the ranking and each step at which it may start
    )
    injection: Injection


class Evidence(NamedTuple):
    """Likelihoods, summed over draws."""

    by_source: Doubles  # (nodes, starts)
    if_wrong: Doubles  # by reading: the part of the total in which it is wrong
    all_right: Doubles  # one number: the part in which none is


def source_posterior(
    study: Study,
    draws: Iterable[Hydraulics],
    readings: Readings,
    *,
    max_delay_s: float,
    sensor_error: float = 0.01,
) -> Posterior:
    """Weigh one injection of the database's kind at every node, from every step up to the last alarm.

    All are equally likely beforehand, and at least one alarm is taken to be real. The draws must cover the
    readings, and should go on for `MARGIN_S` more.
    """
    if not 0 <= sensor_error < 0.5:
        raise InputError(
            f"The chance that a sensor is wrong must be from 0 to under 0.5, not {sensor_error}."
        )
    injection, step_s = _assumed_injection(study), study.settings.step_s
    if not readings.is_alarm.any():
        return summarize(Evidence(np.zeros((0, 1)), np.zeros(0), np.zeros(1)), step_s, injection)
    draws = iter(draws)
    first = next(draws)
    likelihoods = reading_likelihoods(readings, step_s, int(first.time_s[-1]), max_delay_s, sensor_error)
    # In one order, so that not even the rounding depends on that of the table.
    order = np.lexsort((readings.clean_s, readings.alarm_s, readings.is_sample, readings.nodes))
    likelihoods = [likelihoods[row] for row in order]
    steps, nodes = int(likelihoods[0].span_edges[-1]) - 1, len(study.network.nodes)

    def find(hydraulics: Hydraulics) -> list[Origins]:
        return find_origins(Adjoint(study, cut_at(hydraulics, steps * step_s), injection), likelihoods)

    workers = max(1, min(core_count(), _MOST_CELLS_AT_ONCE // (nodes * steps)))
    with ThreadPoolExecutor(workers) as pool:
        evidence = weigh(map_ahead(pool, find, chain([first], draws), workers + 1), likelihoods, nodes)
    return summarize(evidence._replace(if_wrong=evidence.if_wrong[np.argsort(order)]), step_s, injection)


def _assumed_injection(study: Study) -> Injection:
    usual, *others = injection_kinds(study)
    if others:
        length = (
            elapsed(usual.length_s) if usual.length_s < study.settings.duration_s else "the rest of the run"
        )
        log.warning(
            f"The database has {len(others) + 1:,} kinds of injection. The probabilities assume the commonest: "
            f"a {SOURCE_TYPES[usual.source_type]} source of strength {usual.strength:g} for {length}."
        )
    return usual


def reading_likelihoods(
    readings: Readings,
    step_s: int,
    end_s: int,
    max_delay_s: float,
    sensor_error: float,
    timing: TimingError = TIMING,
) -> list[Likelihood]:
    last_s = int(max(readings.alarm_s.max(), readings.clean_s.max()))
    if last_s > end_s:
        raise input_error(
            "A reading at {} is after the end of the hydraulics, {}. Build the database with more {hours}.",
            elapsed(last_s),
            elapsed(end_s),
        )
    model = ReadingModel(
        step_s=step_s,
        steps=max(1, min(end_s, last_s + MARGIN_S) // step_s),
        starts=max(1, math.ceil(readings.alarm_s.max() / step_s)),
        max_delay_s=max_delay_s,
        sensor_error=sensor_error,
        timing=timing,
    )
    return [model.likelihood(readings, row) for row in range(len(readings.nodes))]


def find_origins(adjoint: Adjoint, likelihoods: list[Likelihood]) -> list[Origins]:
    """By reading. Only the nodes upstream of an alarm are kept."""

    def origins(each: Likelihood) -> Origins:
        return adjoint.origins(each.node, each.span_edges, len(each.right))

    found = {each: origins(each) for each in likelihoods if each.is_alarm}
    suspects = np.concatenate([each.nodes for each in found.values()])
    for each in likelihoods:
        if not each.is_alarm:
            upstream = origins(each)
            kept = np.isin(upstream.nodes, suspects, kind="table")
            found[each] = Origins(nodes=upstream.nodes[kept], spans=upstream.spans[kept])
    return [found[each] for each in likelihoods]


def weigh(draws: Iterable[list[Origins]], likelihoods: list[Likelihood], nodes: int) -> Evidence:
    right, wrong = (
        np.array([each.right for each in likelihoods]),
        np.array([each.wrong for each in likelihoods]),
    )
    is_alarm = np.array([each.is_alarm for each in likelihoods])
    is_sample = np.array([each.is_sample for each in likelihoods])
    # Only ratios matter, and the product of many small chances would underflow.
    most = np.where(is_alarm & ~is_sample, np.maximum(right.max(axis=(1, 2)) + wrong, 1e-300), 1)
    right, wrong = right / most[:, None, None], wrong / most
    evidence = Evidence(np.zeros((nodes, right.shape[1])), np.zeros(len(wrong)), np.zeros(1))
    for origins in draws:
        row_of, rows = np.full((nodes, len(origins)), -1, np.int32), 0
        for reading, each in enumerate(origins):
            row_of[each.nodes, reading] = np.arange(rows, rows + len(each.nodes))
            rows += len(each.nodes)
        spans = np.concatenate([each.spans for each in origins])
        _add_draw(row_of, spans, right, wrong, is_alarm, is_sample, evidence)
    return evidence


@kernel
def _add_draw(
    row_of: Indices,
    spans: Words,
    right: Doubles,
    wrong: Doubles,
    is_alarm: Flags,
    is_sample: Flags,
    evidence: Evidence,
) -> None:
    """Multiply over the readings, leaving out the case that every alarm is false."""
    by_source, if_wrong = evidence.by_source, evidence.if_wrong
    chance = np.empty(len(wrong))
    for node in range(len(row_of)):
        is_suspect = False
        for reading in range(len(wrong)):
            is_suspect |= is_alarm[reading] and row_of[node, reading] >= 0
        for start in range(right.shape[1] if is_suspect else 0):
            some_real, none_real, all_right = 0.0, 1.0, 1.0
            for reading in range(len(wrong)):
                row = row_of[node, reading]
                word = spans[row, start] if row >= 0 else np.uint64(0)
                chance[reading] = works = _chance_right(right, reading, start, word, is_sample[reading])
                real = works if is_alarm[reading] else 0.0
                some_real = some_real * (works + wrong[reading]) + none_real * real
                none_real *= works - real + wrong[reading]
                all_right *= works
            if some_real == 0:
                continue
            by_source[node, start] += some_real
            evidence.all_right[0] += all_right
            for reading in range(len(wrong)):
                if wrong[reading] > 0:
                    share = wrong[reading] / (chance[reading] + wrong[reading])
                    left_out = none_real * (1 - share) if is_alarm[reading] else 0.0
                    if_wrong[reading] += max(some_real * share - left_out, 0.0)


@helper
def _chance_right(right: Doubles, reading: int, start: int, word: np.uint64, is_sample: bool) -> float:
    if not is_sample:
        return right[reading, start, lowest_bit(word) if word else MAX_SPANS]
    chance: float = right[reading, start, MAX_SPANS]
    while word:
        chance += right[reading, start, lowest_bit(word)]
        word &= word - np.uint64(1)
    return chance if chance > 1e-8 else 0.0  # what rounding leaves of 1 - 1


def summarize(evidence: Evidence, step_s: int, injection: Injection) -> Posterior:
    """A suspect's start is its median, and its range holds the middle 90%."""
    by_node = evidence.by_source.sum(axis=1)
    total = by_node.sum()
    nodes = np.argsort(-by_node, kind="stable")[: np.count_nonzero(by_node)].astype(np.int32)
    held = np.cumsum(by_node[nodes]) / total
    nodes = nodes[: np.searchsorted(held, _LISTED_SHARE) + 1]
    score, probability = by_node[nodes] / total, evidence.by_source[nodes] / total
    started = probability.cumsum(axis=1) / score[:, None]
    earliest_s, start_s, latest_s = ((started < share).sum(axis=1) * step_s for share in (0.05, 0.5, 0.95))
    last_likely = score[np.searchsorted(held, LIKELY_SHARE)] if len(nodes) else 1.0
    ranking = Ranking(
        nodes=nodes,
        score=score,
        start_s=start_s,
        earliest_s=earliest_s,
        latest_s=latest_s,
        likely=int(np.count_nonzero(score >= last_likely * (1 - 1e-9))),  # equals go in together
        explained=bool(evidence.all_right[0] > _LEAST_CHANCE_ALL_RIGHT * total),
        doubted=tuple(np.flatnonzero(evidence.if_wrong > total / 2).tolist()),
    )
    return Posterior(ranking=ranking, probability=probability, injection=injection)
