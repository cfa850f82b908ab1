"""Choosing the plumes that a report can play, and laying them out for its page."""

from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Steps
from sensorplace._base.errors import OptionError
from sensorplace._base.progress import Progress
from sensorplace._base.units import S_PER_H
from sensorplace._build.inspect import rows_at, scenario_row
from sensorplace._model.results import Outcomes
from sensorplace._model.scenarios import Block
from sensorplace._model.study import Study
from sensorplace._store.reading import Store

MOST_CHANGES = 3_000_000  # of a node's status, in all plumes not asked for; each costs the file 1 to 2 bytes
MOST_SCENARIOS = 50_000  # for a report to hold them all
MOST_WORST = 1_000
_Plume = tuple[Indices, Steps]  # the node and step of each change, by node and then by step


def asked_scenarios(study: Study, plumes: Sequence[str]) -> list[int]:
    """The rows that each NODE@HOUR or NODE stands for, in every demand draw.

    A .tsg file can have several at one node and hour.
    """
    rows: list[int] = []
    for text in map(str, plumes):
        node, at, hour_text = text.rpartition("@")
        if not at or text in study.network.nodes:
            rows += rows_at(study, text).tolist()
            continue
        try:
            hour = float(hour_text)
        except ValueError:
            raise OptionError("plumes", f"takes NODE@HOUR, such as 123@6, not '{text}'.") from None
        there = rows_at(study, node)
        matching = there[np.abs(study.scenarios.start_s[there] - hour * S_PER_H) < 0.5]
        # If none matches, scenario_row names the hours that there are.
        rows += matching.tolist() or [scenario_row(study, node, hour, None)]
    return [
        row + draw * study.scenarios_per_draw for row in dict.fromkeys(rows) for draw in range(study.draws)
    ]


def worst_scenarios(study: Study, outcomes: Outcomes, weights: Doubles) -> Longs:
    """Rows by falling volume. Each source appears once, or its other start hours would fill the list."""
    rows = np.argsort(-outcomes.volume_m3, kind="stable")
    rows = rows[weights[rows] > 0]
    sources = study.scenarios.source_nodes[rows]
    _, firsts = np.unique(sources[:, 0] if sources.shape[1] == 1 else sources, axis=0, return_index=True)
    return rows[np.sort(firsts)]


def embed_plumes(
    store: Store,
    asked: Sequence[int],
    worst: Sequence[Longs],
    outcomes: Sequence[Outcomes],
    progress: Progress,
) -> dict[str, Any]:
    """Every plume if they fit. Else those asked for, and each layout's worst in turn until the room is used."""
    study = store.study
    plumes = _all_plumes(store, progress)
    if plumes is None:
        # The worst are mostly missed, and show no alarm, so the worst that are caught take turns with them.
        caught = [rows[each.first_sensor[rows] >= 0] for rows, each in zip(worst, outcomes, strict=True)]
        turns = chain(*zip_longest(*(rows[:MOST_WORST].tolist() for rows in (*worst, *caught))))
        ranked = list(dict.fromkeys(row for row in turns if row is not None))[:MOST_WORST]
        found, room = _read(store, [*asked, *ranked], progress), MOST_CHANGES
        plumes = {row: found[row] for row in asked}
        for row in ranked:
            if room <= 0:
                break
            plumes[row] = found[row]
            room -= len(found[row][0])
    rows = np.array(sorted(plumes), np.int32)
    nodes, steps = zip(*(plumes[row] for row in rows.tolist()), strict=True)
    return {
        "rows": rows,
        "sources": study.scenarios.source_nodes[rows].astype(np.int32),
        "startS": study.scenarios.start_s[rows].astype(np.uint32),
        "firstChange": np.cumsum([0, *map(len, nodes)]).astype(np.uint32),
        "nodeGaps": np.concatenate([np.diff(each, prepend=0) for each in nodes]).astype(np.uint32),
        "steps": np.concatenate(steps).astype(np.uint16),
    }


def _all_plumes(store: Store, progress: Progress) -> dict[int, _Plume] | None:
    """Every plume, or None if they are too many. They are counted first, which takes no memory."""
    count = len(store.study.scenarios)
    if count > MOST_SCENARIOS:
        return None
    if sum(int(np.bitwise_count(each.reached_by).sum()) for each in store.summaries()) > MOST_CHANGES:
        return None
    if sum(store.map_blocks(lambda block: int(np.bitwise_count(block.plumes.flips).sum()))) > MOST_CHANGES:
        return None
    return _read(store, range(count), progress)


def _read(store: Store, rows: Sequence[int], progress: Progress) -> dict[int, _Plume]:
    place_of = np.argsort(store.study.order)
    wanted: dict[int, dict[int, int]] = {}  # by block, the lane of each row
    for row in rows:
        number, lane = store.study.block_and_lane(place_of[row])
        wanted.setdefault(number, {})[row] = lane

    def split(block: Block) -> dict[int, _Plume]:
        stored = block.plumes
        node = np.repeat(stored.nodes, np.diff(stored.first_change))
        changes = {
            row: np.flatnonzero(stored.flips & np.uint64(1 << lane))
            for row, lane in wanted[block.number].items()
        }
        return {row: (node[each], stored.steps[each]) for row, each in changes.items()}

    plumes: dict[int, _Plume] = {}
    for done, found in enumerate(store.map_blocks(split, sorted(wanted)), start=1):
        plumes |= found
        progress("Embedding plumes", done, len(wanted))
    return plumes
