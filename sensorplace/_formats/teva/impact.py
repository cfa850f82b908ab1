"""Reading TEVA-SPOT's .impact files."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices, Longs
from sensorplace._base.errors import InputError, log
from sensorplace._base.limits import MAX_FILE_BYTES, MAX_NODES, MAX_SCENARIOS
from sensorplace._base.messages import Message
from sensorplace._base.text import FilePath
from sensorplace._formats.teva.number_rows import lines_left, number_rows
from sensorplace._formats.teva.text import WordLine, read_lines, words_of

_HEADER_LINES = 2
_LARGE_BYTES = 4_000_000  # a smaller file does not repay loading a kernel
_PLAIN_LINE = re.compile(rb"[ \t]*[0-9][-+.0-9eE \t]*\r?\n")
LARGEST_IMPACT = 1e36  # tables are float32, and hold times in seconds


@dataclass(frozen=True, kw_only=True, eq=False)
class ImpactFile:
    """An impact file as arrays. The detections are distinct, and sorted by node and then scenario."""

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
    lines = cache(lambda: read_lines(path))

    def line_of(row: int) -> WordLine:
        return next(islice(words_of(path, lines()), _HEADER_LINES + row, None))

    head, columns = _read_large(path) or (_head(path, lines()), [])
    nodes, declared = _counts(head[0])
    delays = _delays(head[1])
    column = _choose_delay(head[1], delays, delay_min)
    if not columns:
        rows = _numbers(path, lines(), len(delays))
        for bad, cause in _bad_values(rows, nodes):
            _refuse(bad, cause, line_of)
        columns = [*rows[:, :2].T.astype(np.int32), *rows[:, 2:].T]
    # From here each array gives way to the next, as a large file's take hundreds of MB.
    scenario, node, time_min, impact = *columns[:3], columns[3 + column]
    del columns
    starts = np.flatnonzero(np.r_[True, scenario[1:] != scenario[:-1]])
    _check_scenarios(scenario, node, starts, line_of)
    numbers, places = np.unique(scenario[starts].astype(np.int64), return_inverse=True)
    scenario = np.repeat(places.astype(np.int32), np.diff(np.r_[starts, len(node)]))
    if declared not in (None, len(numbers)):
        raise head[0].fault(
            f"{declared:,} scenarios are announced, and {len(numbers):,} follow. Write it again."
        )
    if numbers[-1] != len(numbers):
        log.warning(
            f"{path} numbers its scenarios up to {numbers[-1]:,}, and has only {len(numbers):,}. "
            "Statistics are over those."
        )
    if (np.diff(places) > 0).all():
        order = np.argsort(node.astype(np.int16) if nodes < 2**15 else node, kind="stable")  # sorts quicker
    else:
        order = np.lexsort((scenario, node))
    if len(repeats := _repeats(node[order], scenario[order])):
        order = np.lexsort((impact, time_min, scenario, node))
        where = line_of(int(order[repeats].min())).where
        log.warning(f"{where}: a node is listed again for one scenario. Only its earliest row counts.")
        order = np.delete(order, repeats)
    misses, hits = order[: len(numbers)], order[len(numbers) :]  # node -1 sorts first, once a scenario
    node, scenario = node[hits] - 1, scenario[hits]
    end_min, time_min = time_min[misses], time_min[hits]
    if_missed, impact = impact[misses], impact[hits]
    return ImpactFile(
        nodes=nodes,
        delay_min=delays[column],
        scenario_numbers=numbers,
        end_min=end_min,
        if_missed=if_missed,
        node=node,
        scenario=scenario,
        time_min=time_min,
        if_detected=impact,
    )


def _read_large(path: FilePath) -> tuple[list[WordLine], list[np.ndarray]] | None:
    """The header and columns of a large file of sound numbers and nothing else. None for any other file."""
    try:
        if not _LARGE_BYTES <= Path(path).stat().st_size <= MAX_FILE_BYTES:
            return None
        with Path(path).open("rb") as file:
            top = [file.readline() for _ in range(_HEADER_LINES)]
            if not all(map(_PLAIN_LINE.fullmatch, top)):
                return None
            head = list(words_of(path, map(bytes.decode, top)))
            nodes, width, most = _counts(head[0])[0], 3 + len(_delays(head[1])), lines_left(file)
            columns: list[np.ndarray] = []
            count = 0
            for rows in number_rows(file, width):
                if any(bad.any() for bad, _ in _bad_values(rows, nodes)):
                    return None
                columns = columns or [
                    np.empty(most, np.int32 if at < 2 else np.float64) for at in range(width)
                ]
                for column, values in zip(columns, rows.T, strict=True):
                    column[count : count + len(rows)] = values
                count += len(rows)
    except (OSError, ValueError, InputError):
        return None  # reading it as lines says what is wrong
    return (head, [column[:count] for column in columns]) if count else None


def _head(path: FilePath, lines: list[str]) -> list[WordLine]:
    head = list(islice(words_of(path, lines), _HEADER_LINES + 1))
    if len(head) <= _HEADER_LINES:
        raise InputError(f"{path} has no rows of impacts after its two header lines. Write it again.")
    return head


def _repeats(node: Indices, scenario: Indices) -> Longs:
    return np.flatnonzero((node[1:] == node[:-1]) & (scenario[1:] == scenario[:-1])) + 1


def _counts(line: WordLine) -> tuple[int, int | None]:
    if len(line.words) > 2:
        raise line.fault(
            "an impact file starts with its number of nodes. Give a file that TEVA-SPOT can read."
        )
    nodes = line.whole(0, "the number of nodes", 1, MAX_NODES)
    return nodes, line.whole(1, "the number of scenarios", 1, MAX_SCENARIOS) if line.words[1:] else None


def _delays(line: WordLine) -> list[float]:
    count = line.whole(0, "the number of response delays", 1)
    line.expect(1 + count, "number-of-delays minutes..., as in 1 0")
    delays = [line.number(place, "the response delay") for place in range(1, 1 + count)]
    if min(delays) < 0 or len(set(delays)) < count:
        raise line.fault("a response delay is negative or repeated. Correct it.")
    return delays


def _choose_delay(line: WordLine, delays: list[float], wanted: float | None) -> int:
    held = ", ".join(f"{delay:g}" for delay in delays)
    if wanted is None:
        if len(delays) > 1:
            log.info(f"{line.where} has response delays of {held} minutes. The first is used.")
        return 0
    if wanted not in delays:
        fault = f"the impacts are for a response delay of {held} minutes, not {wanted:g}."
        raise line.fault(
            Message("{} Choose such a delay with {response_delay_min}, or use other files.", fault)
        )
    return delays.index(wanted)


def _numbers(path: FilePath, lines: list[str], delays: int) -> Doubles:
    """The rows as numbers: by numpy if the file is sound, or else line by line to name the fault."""
    if all(line.strip() and "#" not in line for line in lines[:_HEADER_LINES]):
        with suppress(ValueError):
            rows = np.loadtxt(lines[_HEADER_LINES:], comments=None, ndmin=2)
            if rows.shape[1] == 3 + delays:
                return rows
    names = ["scenario", "node-index", "time", *["impact"] * delays]
    values = []
    for line in islice(words_of(path, lines), _HEADER_LINES, None):
        line.expect(len(names), " ".join(names))
        values.append([line.number(place, f"the {name}") for place, name in enumerate(names)])
    return np.array(values)


def _refuse(bad: Flags, cause: str, line_of: Callable[[int], WordLine]) -> None:
    if bad.any():
        line = line_of(int(bad.argmax()))
        raise line.fault(cause.format(*line.words))


def _bad_values(rows: Doubles, nodes: int) -> Iterator[tuple[Flags, str]]:
    """For each rule, the rows that break it and what to say."""
    scenario, node, *amounts = rows.T
    yield (
        ~((scenario >= 1) & (scenario < 2**31) & (scenario == np.floor(scenario))),
        "the scenario is '{0}'. Write a whole number from 1 up.",
    )
    yield (
        ~((node == -1) | ((node >= 1) & (node <= nodes) & (node == np.floor(node)))),
        f"the node index is '{{1}}'. Write an index from 1 to {nodes}, not a name, or -1 for no detection.",
    )
    yield (
        ~np.all([(amount >= 0) & (amount < LARGEST_IMPACT) for amount in amounts], axis=0),
        f"the time or an impact is not a number from 0 to {LARGEST_IMPACT:g}. Correct it.",
    )


def _check_scenarios(
    scenario: Indices, node: Indices, starts: Longs, line_of: Callable[[int], WordLine]
) -> None:
    """Check each scenario's rows. `starts` are the rows at which the scenario changes."""
    bad = np.zeros(len(node), dtype=np.bool_)
    bad[np.delete(starts, np.unique(scenario[starts], return_index=True)[1])] = True
    _refuse(bad, "scenario {0} starts a second time. Keep its rows together.", line_of)
    ends = np.r_[starts[1:], len(node)] - 1
    misses = np.bincount(np.searchsorted(ends, np.flatnonzero(node == -1)), minlength=len(ends))
    bad[ends] = misses == 0
    cut_short = "scenario {0} ends without a row for node -1. The file may be cut short: write it again."
    _refuse(bad, cut_short, line_of)
    bad[ends] = misses > 1
    _refuse(bad, "scenario {0} has several rows for node -1. Keep one.", line_of)
