"""Statistics of an impact over the scenarios, as TEVA-SPOT's evalsensor takes them; and regret against the best.

Weights sum to 1, or are None if all scenarios are alike. A scenario of weight 0 plays no part.
"""

import math

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.errors import require_choice
from sensorplace._model.objectives import DEFAULT_GAMMA, STATISTICS

TAIL_STATISTICS = ("var", "tce", "cvar")  # those that take a gamma
SPREAD = "spread"  # not TEVA-SPOT's, and not offered to users: no proof covers it
_SLACK = 1e-7  # a running sum of weights that is this near a share has reached it


def statistic(values: Doubles, weights: Doubles | None, kind: str, gamma: float = DEFAULT_GAMMA) -> float:
    return float(row_statistics(np.asarray(values, np.float64)[None], weights, kind, gamma)[0])


def quantile(values: Doubles, weights: Doubles | None, share: float) -> float:
    """The first value, in ascending order, at which the weights add up to `share`. Nothing is interpolated."""
    return statistic(values, weights, "var", 1 - min(share, 1.0))


def row_statistics(values: Doubles, weights: Doubles | None, kind: str, gamma: float) -> Doubles:
    """The statistic of each row of `values`, which is shaped (rows, scenarios).

    var:  the quantile at 1 − gamma
    tce:  the mean from the scenario at that quantile up
    cvar: the least v + E[max(value − v, 0)] / gamma, which is the mean of the worst gamma of the weight
    spread: the mean plus gamma standard deviations
    """
    if kind == SPREAD:
        mean = np.average(values, axis=1, weights=weights)
        return mean + gamma * np.sqrt(np.average((values - mean[:, None]) ** 2, axis=1, weights=weights))
    require_choice("statistic", kind, STATISTICS)
    if kind == "mean":
        return values.mean(axis=1) if weights is None else (values * weights).sum(axis=1)
    if kind == "worst":
        return (values if weights is None else values[:, weights > 0]).max(axis=1)
    share = (0.5 if kind == "median" else 1 - gamma) - (0.0 if kind == "cvar" else _SLACK)
    if weights is None:
        tail = np.sort(values, axis=1)[:, max(math.ceil(share * values.shape[1]), 1) - 1 :]
        at_share, tail_weights = tail[:, 0], np.full(tail.shape, 1 / values.shape[1])
    else:
        tail, tail_weights = _ascending(values, weights)
        place = np.minimum((tail_weights.cumsum(axis=1) < share).sum(axis=1), tail.shape[1] - 1)
        at_share = tail[np.arange(len(tail)), place]
        tail_weights[np.arange(tail.shape[1]) < place[:, None]] = 0
    if kind in ("median", "var"):
        return at_share
    excess = ((tail - at_share[:, None]) * tail_weights).sum(axis=1)
    return at_share + excess / (gamma if kind == "cvar" else tail_weights.sum(axis=1))


def ratio(value: float, best: float) -> float | None:
    """Regret as studies report it: value / best. It is 1 if both are 0, and None if only the best is."""
    if best:
        return value / best
    return None if value else 1.0


def regret(value: float, best: float) -> float | None:
    """How far a value lies above the best: value / best − 1, with the corner cases of `ratio`."""
    return None if (times := ratio(value, best)) is None else times - 1


def _ascending(values: Doubles, weights: Doubles) -> tuple[Doubles, Doubles]:
    """Each row sorted, and its weights. Of equal values the lighter comes first, so scenario order plays no part."""
    by_weight = np.argsort(weights, kind="stable")[np.count_nonzero(weights <= 0) :]
    values = np.ascontiguousarray(values[:, by_weight])
    order = np.argsort(values, axis=1, kind="stable")
    return np.take_along_axis(values, order, axis=1), weights[by_weight][order]
