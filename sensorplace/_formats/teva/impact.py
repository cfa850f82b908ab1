"""Reading TEVA-SPOT's .impact files."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices, Longs
from sensorplace._base.errors import InputError, log
from sensorplace._base.limits import MAX_NODES, MAX_SCENARIOS
from sensorplace._base.text import FilePath
from sensorplace._formats.teva.text import Words, read_lines, words_of

_HEADER_LINES = 2
LARGEST_IMPACT = 1e36  # tables are float32, and hold times in seconds


@dataclass(frozen=True, kw_only=True, eq=False)
class ImpactFile:
    """The detections are distinct, and sorted by node and then scenario."""

    nodes: int
    delay_min: float
    scenario_numbers: Longs  # (scenarios,), ascending
    end_min: Doubles  # (scenarios,)
    if_missed: Doubles  # (scenarios,)
    node: Indices  # (detections,), from 0
    scenario: Indices  # a place in scenario_numbers
    time_min: Doubles
    if_detected: Doubles


def read_impact(path: FilePath, delay_min: float | None = None) -> ImpactFile:
    """Read the impacts for one of the file's response delays, by default its first."""
    lines = read_lines(path)
    head = list(islice(words_of(path, lines), _HEADER_LINES + 1))
    if len(head) <= _HEADER_LINES:
        raise InputError(f"{path} has no rows of impacts after its two header lines. Write it again.")
    nodes, declared = _counts(head[0])
    delays = _delays(head[1])
    column = _choose_delay(head[1], delays, delay_min)
    rows = _numbers(path, lines, len(delays))

    def line_of(row: int) -> Words:
        return next(islice(words_of(path, lines), _HEADER_LINES + row, None))

    _check_rows(rows, nodes, line_of)
    numbers, scenario = np.unique(rows[:, 0].astype(np.int64), return_inverse=True)
    if declared not in (None, len(numbers)):
        raise head[0].fault(
            f"{declared:,} scenarios are announced, and {len(numbers):,} follow. Write it again."
        )
    if numbers[-1] != len(numbers):
        log.warning(
            f"{path} numbers its scenarios up to {numbers[-1]:,}, and has only {len(numbers):,}. "
            "Statistics are over those."
        )
    node, time_min, impact = rows[:, 1].astype(np.int32), rows[:, 2], rows[:, 3 + column]
    order = np.lexsort((impact, time_min, scenario, node))
    misses, hits = order[: len(numbers)], order[len(numbers) :]  # node -1 sorts first, once a scenario
    repeats = np.flatnonzero((np.diff(node[hits]) == 0) & (np.diff(scenario[hits]) == 0)) + 1
    if len(repeats):
        where = line_of(int(hits[repeats].min())).where
        log.warning(f"{where}: a node is listed again for one scenario. Only its earliest row counts.")
        hits = np.delete(hits, repeats)
    return ImpactFile(
        nodes=nodes,
        delay_min=delays[column],
        scenario_numbers=numbers,
        end_min=time_min[misses],
        if_missed=impact[misses],
        node=node[hits] - 1,
        scenario=scenario[hits].astype(np.int32),
        time_min=time_min[hits],
        if_detected=impact[hits],
    )


def _counts(line: Words) -> tuple[int, int | None]:
    if len(line.words) > 2:
        raise line.fault(
            "an impact file starts with its number of nodes. Give a file that TEVA-SPOT can read."
        )
    nodes = line.whole(0, "the number of nodes", 1, MAX_NODES)
    return nodes, line.whole(1, "the number of scenarios", 1, MAX_SCENARIOS) if line.words[1:] else None


def _delays(line: Words) -> list[float]:
    count = line.whole(0, "the number of response delays", 1)
    line.expect(1 + count, "number-of-delays minutes..., as in 1 0")
    delays = [line.number(place, "the response delay") for place in range(1, 1 + count)]
    if min(delays) < 0 or len(set(delays)) < count:
        raise line.fault("a response delay is negative or repeated. Correct it.")
    return delays


def _choose_delay(line: Words, delays: list[float], wanted: float | None) -> int:
    held = ", ".join(f"{delay:g}" for delay in delays)
    if wanted is None:
        if len(delays) > 1:
            log.info(f"{line.where} has response delays of {held} minutes. The first is used.")
        return 0
    if wanted not in delays:
        raise line.fault(
            f"the impacts are for a response delay of {held} minutes, not {wanted:g}. "
            "Choose such a delay with --response-delay, or use other files."
        )
    return delays.index(wanted)


def _numbers(path: FilePath, lines: list[str], delays: int) -> Doubles:
    """numpy reads a sound file quickly. Only going line by line can say what is wrong with another."""
    if all(line.strip() and "#" not in line for line in lines[:_HEADER_LINES]):
        try:
            rows = np.loadtxt(lines[_HEADER_LINES:], comments=None, ndmin=2)
            if rows.shape[1] == 3 + delays:
                return rows
        except ValueError:
            pass
    names = ["scenario", "node-index", "time", *["impact"] * delays]
    values = []
    for line in islice(words_of(path, lines), _HEADER_LINES, None):
        line.expect(len(names), " ".join(names))
        values.append([line.number(place, f"the {name}") for place, name in enumerate(names)])
    return np.array(values)


def _check_rows(rows: Doubles, nodes: int, line_of: Callable[[int], Words]) -> None:
    def refuse(bad: Flags, cause: str) -> None:
        if bad.any():
            line = line_of(int(bad.argmax()))
            raise line.fault(cause.format(*line.words))

    scenario, node = rows[:, 0], rows[:, 1]
    refuse(
        ~((scenario >= 1) & (scenario < 2**31) & (scenario == np.floor(scenario))),
        "the scenario is '{0}'. Write a whole number from 1 up.",
    )
    refuse(
        ~((node == -1) | ((node >= 1) & (node <= nodes) & (node == np.floor(node)))),
        f"the node index is '{{1}}'. Write an index from 1 to {nodes}, not a name, or -1 for no detection.",
    )
    refuse(
        ~((rows[:, 2:].min(axis=1) >= 0) & (rows[:, 2:].max(axis=1) < LARGEST_IMPACT)),
        f"the time or an impact is not a number from 0 to {LARGEST_IMPACT:g}. Correct it.",
    )
    starts = np.flatnonzero(np.r_[True, np.diff(scenario) != 0])
    bad = np.zeros(len(rows), dtype=np.bool_)
    bad[np.delete(starts, np.unique(scenario[starts], return_index=True)[1])] = True
    refuse(bad, "scenario {0} starts a second time. Keep its rows together.")
    misses, ends = np.add.reduceat(node == -1, starts), np.r_[starts[1:], len(rows)] - 1
    bad[ends] = misses == 0
    refuse(bad, "scenario {0} ends without a row for node -1. The file may be cut short: write it again.")
    bad[ends] = misses > 1
    refuse(bad, "scenario {0} has several rows for node -1. Keep one.")
