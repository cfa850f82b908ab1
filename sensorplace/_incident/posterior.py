"""The probability of each source, from alarms and grab samples.

A hypothesis is a node, a start, a length and a strength, under one set of demands. Beforehand all nodes and starts are
alike, and lengths and strengths follow the threat. Each set of demands weighs every node and start with a few lengths
and strengths of its own. Each reading may be wrong, but one alarm is real.

A backward pass from a reading carries 64 spans of time, short near the report and long far from it. A plume is in a
span if its mean there is over the threshold, so a brief, faint pulse long before a report can be missed.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles, Words
from sensorplace._base.compiled import kernel, lowest_bit
from sensorplace._base.units import S_PER_H
from sensorplace._incident.likelihood import Likelihoods, ReadingErrors, chance_right, reading_likelihoods
from sensorplace._incident.threat import Hypotheses, Injection, Threat, even_sample
from sensorplace._incident.transport import Transport
from sensorplace._incident.two_sources import PartialFits, partial_fits, weigh_pairs
from sensorplace._model.readings import LIKELY_SHARE, Ranking, Readings
from sensorplace._model.scenarios import BLOCK_SIZE, Scenarios
from sensorplace._model.study import Study
from sensorplace._simulate.transport import lanes

MARGIN_S = 2 * S_PER_H  # a simulated arrival a little after a report may still explain it
HYPOTHESES = 16 * BLOCK_SIZE  # that stand for all
_SLOT_S, _SLOTS = (600, 1800), 72  # an unknown injection starts on a grid, which is coarser for a late alarm
_INJECTIONS, _INJECTIONS_A_SET = 192, (4, 64)  # lengths and strengths
_MOST_HYPOTHESES_A_SET = 4_000_000
_LISTED_SHARE = 0.9999  # the rest are nodes that only a faulty sensor would make suspect
_LEAST_CHANCE_ALL_RIGHT = 0.05
# The priors of an unknown threat are guesses, so each node's weight is raised to a power that evens them out: without
# grab samples, and with. These are about the mildest with which the 90% set kept its word on three networks.
_POWERS = (0.7, 0.9)
_WHOLE = np.float32(1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    """What the readings say of the source."""

    ranking: Ranking
    hypotheses: Hypotheses
    sources: float = 1.0  # how many there are, in the mean
    two_sources: tuple[Ranking, ...] = ()  # the suspects for each, if two fit much better than one


class _Evidence(NamedTuple):
    """Likelihoods, summed over hypotheses."""

    by_source: Doubles  # (nodes, starts)
    if_wrong: Doubles  # by reading: the part of the total in which it is wrong
    all_right: Doubles  # one number: the part in which none is


class WeighedSet(NamedTuple):
    """What one set of demands adds."""

    nodes: Indices  # the rows of the evidence
    evidence: _Evidence
    sample: Hypotheses
    partial: PartialFits | None


class SourceModel:
    """The readings and the threat, ready to be weighed under each set of demands on any thread."""

    def __init__(
        self,
        study: Study,
        readings: Readings,
        threat: Threat,
        errors: ReadingErrors,
        *,
        sets: int,
        until_s: int,
    ) -> None:
        self._study, self._threat, step_s = study, threat, study.settings.step_s
        alarm_steps = max(1, math.ceil(readings.alarm_s.max() / step_s))
        slot_s = np.clip(alarm_steps * step_s / _SLOTS, *_SLOT_S)
        self._slot_steps = 1 if errors.is_exact_threat else math.ceil(slot_s / step_s)
        self._start_s = np.arange(0, alarm_steps, self._slot_steps) * step_s
        # In one order, so that not even the rounding depends on that of the table.
        self._order = np.lexsort((readings.clean_s, readings.alarm_s, readings.is_sample, readings.nodes))
        self._likelihoods = reading_likelihoods(readings, self._order, self._start_s, step_s, until_s, errors)
        self._may_be_two = not errors.is_exact_threat and self._likelihoods.is_alarm.sum() > 1
        self._power = 1.0 if errors.is_exact_threat else _POWERS[bool(readings.is_sample.any())]
        self._nodes = readings.nodes[self._order]
        affordable = _MOST_HYPOTHESES_A_SET // (len(study.network.nodes) * len(self._start_s))
        self._kinds = (
            1 if threat.is_known else int(np.clip(min(_INJECTIONS // sets, affordable), *_INJECTIONS_A_SET))
        )

    def weigh(self, number: int, transport: Transport) -> WeighedSet:
        """Every hypothesis of the set with this number, at the nodes upstream of an alarm."""
        kinds = self._threat.injections(number * self._kinds, self._kinds)
        is_alarm, found = self._likelihoods.is_alarm, {}
        for reading in np.flatnonzero(is_alarm).tolist():
            found[reading] = self.spans(transport, reading, kinds)
        nodes = np.unique(np.concatenate([upstream for upstream, _ in found.values()]))
        for reading in np.flatnonzero(~is_alarm).tolist() if len(nodes) else ():
            found[reading] = self.spans(transport, reading, kinds, nodes)
        spans = np.zeros((len(is_alarm), len(nodes), len(self._start_s), len(kinds)), np.uint64)
        for reading, (upstream, words) in found.items():
            spans[reading, np.searchsorted(nodes, upstream)] = words
        evidence = _Evidence(np.zeros(spans.shape[1:3]), np.zeros(len(is_alarm)), np.zeros(1))
        weights = np.zeros(spans.shape[1:])
        _weigh(spans, self._likelihoods, evidence, weights)

        def injections(rows: Longs) -> Scenarios:
            node, start, kind = np.unravel_index(rows, weights.shape)
            _, strength, length_s = map(np.array, zip(*kinds, strict=True))
            return Scenarios.at(
                nodes[node], self._threat.source_type, strength[kind], self._start_s[start], length_s[kind]
            )

        offset = (0.5 + 0.618 * number) % 1
        sample = Hypotheses.alike(injections(even_sample(weights.ravel(), HYPOTHESES, offset)))
        partial = partial_fits(spans, self._likelihoods, injections, offset) if self._may_be_two else None
        return WeighedSet(nodes, evidence, sample, partial)

    def spans(
        self, transport: Transport, reading: int, kinds: list[Injection], among: Indices | None = None
    ) -> tuple[Indices, Words]:
        """The nodes upstream of a reading, and by node, start and kind a bit for each span that is contaminated."""
        edges = self._likelihoods.span_edges[reading]
        edges = edges[edges > 0]
        lane = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        nodes, mg_per_l = transport.backward(
            int(self._nodes[reading]),
            np.arange(edges[0], edges[-1]),
            lane,
            1 / np.diff(edges)[lane],
            source_type=self._threat.source_type,
            slot_steps=self._slot_steps,
            among=among,
        )
        slots, settings = mg_per_l.shape[1], self._study.settings
        lengths = np.minimum([kind.length_s / (self._slot_steps * settings.step_s) for kind in kinds], slots)
        limits = np.array([settings._alarm_mg_per_l / kind.strength for kind in kinds], np.float32)
        words = np.zeros((len(nodes), len(self._start_s), len(kinds)), np.uint64)
        heads = np.zeros((2 * slots + 1, BLOCK_SIZE), np.float32)
        _sum_over_injections(mg_per_l.reshape(-1, BLOCK_SIZE), slots, lengths, limits, heads, words)
        return nodes, words

    def posterior(self, sets: Iterable[WeighedSet]) -> Posterior:
        by_source = np.zeros((len(self._study.network.nodes), len(self._start_s)))
        if_wrong, all_right, samples, totals, partials = np.zeros(len(self._order)), 0.0, [], [], []
        for nodes, evidence, sample, partial in sets:
            by_source[nodes] += evidence.by_source
            if_wrong[self._order] += evidence.if_wrong
            all_right += evidence.all_right[0]
            samples.append(sample)
            totals.append(evidence.by_source.sum())
            partials += [partial] if partial else []
        total = sum(totals)
        hypotheses = Hypotheses.mixed(samples, totals).resampled(HYPOTHESES)
        odds, two_sources = 0.0, tuple[Ranking, ...]()
        if partials and total:
            count = by_source.size * self._kinds * len(totals)
            odds, sources = weigh_pairs(
                partials, self._likelihoods, one_source=total / count, hypotheses=count
            )
            # Each of two sources must be covered by itself, so each gets the pair's whole chance.
            hypotheses = Hypotheses.mixed([hypotheses, *sources], [1, odds, odds]).resampled(HYPOTHESES)
            two_sources = tuple(self._ranked(each) for each in sources) if odds > 1 else ()
        explained = all_right > _LEAST_CHANCE_ALL_RIGHT * total and not two_sources
        doubted = tuple(np.flatnonzero(if_wrong > total / 2).tolist())
        by_source *= np.maximum(by_source.sum(axis=1, keepdims=True), 1e-300) ** (self._power - 1)
        ranking = rank(by_source, self._start_s, explained=bool(explained), doubted=doubted)
        return Posterior(
            ranking=ranking, hypotheses=hypotheses, sources=1 + odds / (1 + odds), two_sources=two_sources
        )

    def _ranked(self, hypotheses: Hypotheses) -> Ranking:
        by_source = np.zeros((len(self._study.network.nodes), len(self._start_s)))
        starts = np.searchsorted(self._start_s, hypotheses.injections.start_s)
        np.add.at(by_source, (hypotheses.nodes, starts), hypotheses.weights)
        return rank(by_source, self._start_s)


def rank(
    by_source: Doubles, start_s: Longs, *, explained: bool = True, doubted: tuple[int, ...] = ()
) -> Ranking:
    """From weights by node and start. A suspect's start is its median, and its range holds the middle 90%."""
    by_node = by_source.sum(axis=1)
    total = by_node.sum()
    nodes = np.argsort(-by_node, kind="stable")[: np.count_nonzero(by_node)].astype(np.int32)
    held = np.cumsum(by_node[nodes]) / total
    nodes = nodes[: np.searchsorted(held, _LISTED_SHARE) + 1]
    score = by_node[nodes] / total
    started = (by_source[nodes] / total).cumsum(axis=1) / score[:, None]
    earliest_s, median_s, latest_s = (start_s[(started < share).sum(axis=1)] for share in (0.05, 0.5, 0.95))
    last_likely = score[np.searchsorted(held, LIKELY_SHARE)] if len(nodes) else 1.0
    return Ranking(
        nodes=nodes,
        score=score,
        start_s=median_s,
        earliest_s=earliest_s,
        latest_s=latest_s,
        likely=int(np.count_nonzero(score >= last_likely * (1 - 1e-9))),  # equals go in together
        explained=explained,
        doubted=doubted,
    )


@kernel
def _sum_over_injections(
    by_slot: Singles, slots: int, lengths: Doubles, limits: Singles, heads: Singles, words: Words
) -> None:
    """Sliding sums, each as the tail of one block and the head of the next: subtraction would drown small ones.

    `by_slot` has `slots` rows for each node. `lengths` are in slots, and `heads` is scratch.
    """
    for row in range(len(words)):
        first = row * slots
        # Nothing that is injected outside these slots gets to the reading.
        low, high = 0, slots
        while high > 0 and not lanes.any_left(lanes.load(by_slot, first + high - 1)):
            high -= 1
        while low < high and not lanes.any_left(lanes.load(by_slot, first + low)):
            low += 1
        for kind in range(len(lengths)):
            whole = int(lengths[kind])
            part = np.float32(lengths[kind] - whole)
            earliest, total, left = max(low - whole, 0), lanes.zeros(), 0
            for slot in range(earliest, high + whole if 0 < whole < high - earliest else 0):
                if left == 0:
                    total, left = lanes.zeros(), whole
                lanes.store(heads, slot, total)  # from the start of its block up to this slot
                left -= 1
                if slot < high:
                    total = lanes.plus_scaled(total, lanes.load(by_slot, first + slot), _WHOLE)
            tail, left = lanes.zeros(), (high - earliest - 1) % max(whole, 1) + 1
            for slot in range(high - 1, earliest - 1, -1):
                if whole:
                    if left == 0:
                        tail, left = lanes.zeros(), whole
                    tail = lanes.plus_scaled(tail, lanes.load(by_slot, first + slot), _WHOLE)
                    left -= 1
                if slot >= words.shape[1]:
                    continue
                total = tail
                if 0 < whole < high - earliest:
                    total = lanes.plus_scaled(total, lanes.load(heads, slot + whole), _WHOLE)
                if slot + whole < high:
                    total = lanes.plus_scaled(total, lanes.load(by_slot, first + slot + whole), part)
                words[row, slot, kind] = lanes.above(total, limits[kind])


@kernel
def _weigh(spans: Words, likelihoods: Likelihoods, evidence: _Evidence, weights: Doubles) -> None:
    """Multiply over the readings, leaving out the case that every alarm is false."""
    right, wrong, is_alarm, is_sample = (
        likelihoods.right,
        likelihoods.wrong,
        likelihoods.is_alarm,
        likelihoods.is_sample,
    )
    by_source, if_wrong, all_right_sum = evidence
    readings, nodes, starts, kinds = spans.shape
    chance, alarms = np.empty(readings), np.flatnonzero(is_alarm)
    for node in range(nodes):
        for start in range(starts):
            for kind in range(kinds):
                raises_one = False
                for alarm in alarms:
                    word = spans[alarm, node, start, kind]
                    raises_one |= word != 0 and (
                        is_sample[alarm] or right[alarm, start, lowest_bit(word)] > 0
                    )
                if not raises_one:
                    continue
                some_real, none_real, all_right = 0.0, 1.0, 1.0
                for reading in range(readings):
                    word = spans[reading, node, start, kind]
                    chance[reading] = works = chance_right(right, reading, start, word, is_sample[reading])
                    real = works if is_alarm[reading] else 0.0
                    some_real = some_real * (works + wrong[reading]) + none_real * real
                    none_real *= works - real + wrong[reading]
                    all_right *= works
                if some_real == 0:
                    continue
                weights[node, start, kind] = some_real
                by_source[node, start] += some_real
                all_right_sum[0] += all_right
                for reading in range(readings):
                    if wrong[reading] > 0:
                        share = wrong[reading] / (chance[reading] + wrong[reading])
                        left_out = none_real * (1 - share) if is_alarm[reading] else 0.0
                        if_wrong[reading] += max(some_real * share - left_out, 0.0)
