"""From readings and suspects to the spread and the valves.

These inject together and never stop: each candidate from its earliest start, each likely suspect from the start of its
range, and each node with an alarm from the longest delay before it. The zone holds that spread at the look-ahead time,
and every pipe that it has entered, and extends to the nearest valves.
"""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices
from sensorplace._base.errors import log
from sensorplace._base.messages import Message
from sensorplace._base.units import elapsed
from sensorplace._formats.valves import Valves
from sensorplace._locate.candidates import Sources, find_candidates, worst_source
from sensorplace._locate.isolation import isolate
from sensorplace._locate.spread import find_spread
from sensorplace._locate.threat import LEADING_SUSPECTS
from sensorplace._locate.tracking import Tracking
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.network import NodeKind
from sensorplace._model.readings import Ranking, Readings
from sensorplace._model.study import Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """Nodes and links are positions in the network."""

    candidates: Indices  # sources that every alarm supports and no clean reading rules out
    possible: Sources  # those, the likely suspects and the alarms
    worst_source: int | None
    worst_start_s: int | None
    spread_now: Flags  # by node
    spread_ahead: Flags  # by node, at `ahead_s`; includes `spread_now`
    ahead_s: int  # elapsed model time
    closed_links: Indices
    valves: tuple[str, ...]  # what to close on each of `closed_links`: a valve's name, else the link's
    isolated: Flags  # by node: inside the closed links


def plan_response(
    study: Study,
    hydraulics: Hydraulics,
    readings: Readings,
    ranking: Ranking,
    *,
    max_delay_s: int,
    look_ahead_s: int,
    valves: Valves | None,
) -> Response:
    """The spread is that of all candidates, likely suspects and alarms together, since any may be the source.

    A look-ahead past the end of `hydraulics` is shortened, with a warning.
    """
    network, now_s = study.network, readings.now_s
    ahead_s = _closing_time_s(hydraulics, now_s, look_ahead_s)
    tracking = Tracking(study, hydraulics, ahead_s)
    candidates = find_candidates(tracking, readings, max_delay_s)
    likely = slice(LEADING_SUSPECTS if ranking.likely is None else ranking.likely)
    suspects = Sources(ranking.nodes[likely], ranking.earliest_s[likely])
    # Whatever the source, water that raised an alarm has flowed on.
    arrival_s = readings.alarm_s - np.where(readings.is_sample, 0, max_delay_s) - study.settings.step_s
    everything = Sources(
        np.r_[candidates.nodes, suspects.nodes, readings.nodes[readings.is_alarm]],
        np.r_[candidates.start_s, suspects.start_s, arrival_s[readings.is_alarm]],
    )
    spread = find_spread(tracking, everything, now_s, ahead_s)

    in_use = (network.node_kind != NodeKind.JUNCTION) | hydraulics.node_demand_cfs.any(axis=0)
    isolation = isolate(network, spread.nodes_ahead, spread.links_ahead, valves, in_use)
    if isolation.isolated.all():
        log.warning("No closure keeps any part of the network clean: the zone to isolate is all of it.")

    pool = candidates if len(candidates.nodes) else suspects
    worst = worst_source(tracking, pool, now_s) if len(pool.nodes) else None
    return Response(
        candidates=candidates.nodes,
        possible=everything,
        worst_source=None if worst is None else int(pool.nodes[worst]),
        worst_start_s=None if worst is None else int(pool.start_s[worst]),
        spread_now=spread.nodes_now,
        spread_ahead=spread.nodes_ahead,
        ahead_s=ahead_s,
        closed_links=isolation.closed_links,
        valves=isolation.valves,
        isolated=isolation.isolated,
    )


def mean_demand_m3_per_s(study: Study) -> Doubles:
    """By node, over the stored run."""
    steps = np.diff(study.consumption.epoch_start)
    return np.asarray(study.consumption.m3_per_step @ (steps / steps.sum() / study.settings.step_s))


def _closing_time_s(hydraulics: Hydraulics, now_s: int, look_ahead_s: int) -> int:
    wanted_s, end_s = now_s + look_ahead_s, int(hydraulics.time_s[-1])
    if wanted_s > end_s:
        log.warning(
            Message(
                "The look-ahead reaches {}, but the stored run ends at {}. The spread and the valves "
                "hold only until {}. To see further, build the database with more {hours}.",
                elapsed(wanted_s),
                elapsed(end_s),
                elapsed(end_s),
            )
        )
    return min(wanted_s, end_s)
