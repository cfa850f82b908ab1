"""Where the contaminant may be, if it comes from any of several sources."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Flags
from sensorplace._locate.candidates import Sources
from sensorplace._locate.tracking import Tracking
from sensorplace._model.hydraulics import STAGNANT_CFS


@dataclass(frozen=True, kw_only=True, eq=False)
class Spread:
    nodes_now: Flags
    nodes_ahead: Flags
    links_ahead: Flags  # contaminant has entered them, whether or not it has come out


def find_spread(tracking: Tracking, sources: Sources, now_s: int, ahead_s: int) -> Spread:
    """No source stops, and what was once reached stays in the spread. A node may be listed repeatedly."""
    network, begin_s = tracking.study.network, tracking.time_s[:-1]
    first_on = np.full(len(network.nodes), len(begin_s))
    np.minimum.at(first_on, sources.nodes, tracking.period_at(sources.start_s))
    first = tracking.first_reached(first_on)
    is_source = first_on < len(begin_s)
    periods_now, periods_ahead = np.searchsorted(begin_s, [now_s, ahead_s])

    flow_cfs = tracking.hydraulics.link_flow_cfs[:periods_ahead]
    period = np.arange(periods_ahead)[:, None]
    start, end = network.link_nodes.T
    # EPANET moves stagnant water from start to end, whatever the sign of its flow.
    from_start = (flow_cfs != 0) & (flow_cfs > -STAGNANT_CFS) & (period >= first[start])
    from_end = (flow_cfs < 0) & (period >= first[end])
    return Spread(
        nodes_now=is_source | (first < periods_now),
        nodes_ahead=is_source | (first < periods_ahead),
        links_ahead=np.asarray((from_start | from_end).any(axis=0)),
    )
