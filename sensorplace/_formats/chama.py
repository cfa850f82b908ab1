"""Chama's impact table (Scenario, Sensor, Impact) and its scenario table (Undetected Impact, Probability)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._base.errors import InputError, counted, log
from sensorplace._base.text import FilePath, is_file, read_bytes, unicode_encoding
from sensorplace._formats.cells import read_grids
from sensorplace._formats.columns.header import find_header
from sensorplace._formats.columns.units import share
from sensorplace._formats.tables import NODE, Column, Row, read_table
from sensorplace._formats.teva.impact import LARGEST_IMPACT, ImpactFile
from sensorplace._formats.teva.text import is_number, words_of
from sensorplace._model.network import NodeNames

_SCENARIO = Column("scenario", aliases=("scenario name", "scenario id"))
_SENSOR = Column("sensor", aliases=(NODE.name, *NODE.aliases))
_IMPACT = Column("impact", number=True, any_unit=True)
_MISS = Column("undetected impact", number=True, any_unit=True)
_PROBABILITY = Column("probability", number=True, required=False, any_unit=True, scale=share)
_ROUNDING = 1e-5  # of impacts written with seven digits
_START_BYTES = 65_536


@dataclass(frozen=True, kw_only=True, eq=False)
class ChamaTables:
    path: FilePath  # of the impacts
    impacts: ImpactFile  # Chama has no times, so the impacts stand in for them: the least comes first
    nodes: NodeNames
    weights: Doubles | None


def is_chama(path: FilePath) -> bool:
    """A TEVA-SPOT file begins with a number, and has no header."""
    data = read_bytes(path)[:_START_BYTES]
    text = data.decode(unicode_encoding(data) or "ascii", "replace")
    first = next(words_of(path, text.splitlines()), None)
    if first is None or (len(first.words) <= 2 and all(map(is_number, first.words))):
        return False
    return data.startswith(b"PK\x03\x04") or "scenario" in text.casefold()


def read_chama(paths: Sequence[FilePath], nodes: NodeNames | None) -> ChamaTables:
    """`paths` are the impact table and perhaps its scenario table. Without `nodes`, the sensors are all there are."""
    path, scenario_path = _both_tables(paths)
    is_joined = path == scenario_path
    columns = [_SCENARIO, _SENSOR, _IMPACT, *([_MISS, _PROBABILITY] if is_joined else [])]
    rows = read_table(path, columns)
    if is_joined:
        log.warning(f"{path} is its own scenario table, so scenarios that no sensor detects are not counted.")
    scenarios = _by_name(
        rows if is_joined else read_table(scenario_path, [_SCENARIO, _MISS, _PROBABILITY]), is_joined
    )
    names, numbers = _numbered(list(scenarios), scenario_path)
    place_of, listed = {name: place for place, name in enumerate(names)}, [scenarios[name] for name in names]
    nodes = nodes or NodeNames(tuple(dict.fromkeys(row.text[_SENSOR.name] for row in rows)))
    pairs: dict[tuple[int, int], float] = {}
    for row in rows:
        scenario, sensor = row.text[_SCENARIO.name], row.text[_SENSOR.name]
        if scenario not in place_of:
            raise InputError(
                f"{row.where}: scenario {scenario} is not in {scenario_path}. Add it, with its undetected impact."
            )
        if (pair := (nodes.position(sensor, row.where), place_of[scenario])) in pairs:
            raise InputError(
                f"{row.where}: scenario {scenario} has sensor {sensor} twice. Keep one of the rows."
            )
        pairs[pair] = _amount(row, _IMPACT)
    node, place = np.array(sorted(pairs), dtype=np.int32).T.copy()
    if_missed = np.array([_amount(row, _MISS) for row in listed])
    written = np.array([pairs[pair] for pair in sorted(pairs)])
    if above := int((written > if_missed[place] * (1 + _ROUNDING)).sum()):
        log.warning(
            f"{path} has {counted(above, 'impact')} above the undetected impact, which counts instead, as in Chama."
        )
    impacts = ImpactFile(
        nodes=len(nodes),
        delay_min=0.0,
        scenario_numbers=numbers,
        end_min=if_missed,
        if_missed=if_missed,
        node=node,
        scenario=place,
        time_min=written,
        if_detected=np.minimum(written, if_missed[place]),
    )
    return ChamaTables(path=path, impacts=impacts, nodes=nodes, weights=_weights(listed, scenario_path))


def _columns_of(path: FilePath) -> list[Column]:
    header = find_header(read_grids(path, None), [_SCENARIO, _SENSOR, _IMPACT, _MISS])
    return [column for column in (_IMPACT, _MISS) if header and any(map(column.fit, header.line.filled))]


def _both_tables(paths: Sequence[FilePath]) -> tuple[FilePath, FilePath]:
    columns = {path: _columns_of(path) for path in paths}
    of_scenarios = [path for path in columns if _MISS in columns[path]]
    of_impacts = [path for path in columns if columns[path] != [_MISS]]
    if len(of_impacts) != 1 or len(of_scenarios) > 1:
        raise InputError(
            "Give --impact one of Chama's impact tables (Scenario, Sensor, Impact), and at most one scenario table "
            "(Scenario, Undetected Impact)."
        )
    path = Path(of_impacts[0])
    beside = path.with_name(f"{path.stem}_scenarios{path.suffix}")
    if not of_scenarios and not is_file(beside):
        raise InputError(
            f"{path} does not say what a missed scenario costs, and there is no {beside}. Give Chama's scenario "
            "table, with the columns Scenario and Undetected Impact, as a second --impact."
        )
    return of_impacts[0], of_scenarios[0] if of_scenarios else beside


def _by_name(rows: Sequence[Row], may_repeat: bool) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        own = replace(
            row, numbers={name: value for name, value in row.numbers.items() if name != _IMPACT.name}
        )
        first = found.setdefault(name := row.text[_SCENARIO.name], own)
        if first is not own and not (may_repeat and first.numbers == own.numbers):
            raise InputError(
                f"{row.where}: scenario {name} is also in an earlier row. Give it one undetected impact."
            )
    return found


def _numbered(names: list[str], path: FilePath) -> tuple[list[str], Longs]:
    if all(name.isascii() and name.isdigit() and name[0] != "0" and len(name) < 10 for name in names):
        names = sorted(names, key=int)
        return names, np.array(list(map(int, names)), dtype=np.int64)
    log.info(f"Scenarios are numbered from 1, in the order of {path}.")
    return names, np.arange(1, len(names) + 1, dtype=np.int64)


def _amount(row: Row, column: Column) -> float:
    if (value := row.numbers.get(column.name)) is None or not 0 <= value < LARGEST_IMPACT:
        raise InputError(
            f"{row.where}: the {column.name} is not a number from 0 to {LARGEST_IMPACT:g}. Correct it."
        )
    return value


def _weights(rows: Sequence[Row], path: FilePath) -> Doubles | None:
    if not any(_PROBABILITY.name in row.numbers for row in rows):
        return None
    weights = np.array([_amount(row, _PROBABILITY) for row in rows])
    if not (total := weights.sum()):
        raise InputError(f"Every probability in {path} is 0. Give at least one scenario more.")
    if abs(total - 1) > 1e-3:
        log.warning(f"The probabilities in {path} sum to {total:g}, and were scaled to sum to 1.")
    return weights / total if np.ptp(weights) else None
