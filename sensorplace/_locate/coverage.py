"""The monitoring state of a network with no alarm, after Deuerlein et al. (2017)."""

import numpy as np

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._locate.candidates import mean_seen_mg_per_l
from sensorplace._locate.tracking import Tracking
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.study import Study


def last_seen_ago_s(study: Study, hydraulics: Hydraulics, sensors: Indices, now_s: int) -> Doubles:
    """By node, how long ago the latest water left it that a sensor has seen since; NaN if none has.

    A lasting injection that began then or earlier would have reached a sensor by `now_s`.
    A sensor's own node has 0.
    """
    tracking = Tracking(study, hydraulics, now_s)
    nodes = np.arange(len(study.network.nodes), dtype=np.int32)
    looks = [(sensor, tracking.reports(0, now_s)) for sensor in sensors.tolist()]
    periods_seen = np.zeros(len(nodes), np.int64)
    for seen in mean_seen_mg_per_l(tracking, looks, nodes):
        # A later start never adds more, so the periods that are seen come first.
        periods_seen = np.maximum(periods_seen, (seen > tracking.threshold_mg_per_l).sum(axis=0))
    ago_s = np.where(periods_seen > 0, now_s - tracking.time_s[periods_seen - 1], np.nan)
    ago_s[sensors] = 0.0
    return ago_s
