"""The best injections at each node, found by weighted least squares and then weighed under every size of error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles
from sensorplace._locate.adjoint import MAX_SPANS, Adjoint
from sensorplace._locate.concentrations.bins import Bins
from sensorplace._locate.concentrations.injections import NodeFit, fit_node, log_priors
from sensorplace._locate.concentrations.model_error import (
    SIZES,
    exact_log_likelihoods,
    log_likelihoods,
    nearby_squares,
)

_MOST_CELLS = 60_000_000  # nodes times steps times bins, held at once
_HOPELESS = 15.0  # a node so far behind in the rough fit's log likelihood gets no finer ones


class Screen(NamedTuple):
    """The weights of a least-squares fit, and the errors under which its result is then judged."""

    of_plume: float  # a reading's error, as a share of the plume nearby
    of_highest: float  # and of the highest reading
    least_scatter: float


ROUGH, MIDDLING, FINE = Screen(0.3, 0.05, 0.03), Screen(0.1, 0.005, 0.003), Screen(0.001, 0.0, 0.0)


class Candidate(NamedTuple):
    node: int
    screen: Screen
    fit: NodeFit
    rough: NodeFit
    mg_per_l: Doubles  # by bin, from the injection of `fit`
    log_weight: float = 0.0


def fit_nodes(
    adjoint: Adjoint, bins: Bins, nodes: Indices, edges: Longs, step_s: int, usual_mg_per_min: float
) -> list[Candidate]:
    """Up to three injections for each node, since the best depends on how wrong the model is."""
    priors, log_rate = log_priors(edges * step_s), float(np.log(usual_mg_per_min))
    level = bins.mg_per_l * bins.is_contaminated
    nearby, highest = nearby_squares(bins, level), level.max() ** 2 / bins.width

    def fitted(response: Singles, screen: Screen) -> NodeFit:
        weight = (bins.variance + screen.of_plume**2 * nearby + screen.of_highest**2 * highest) ** -0.5
        return fit_node(response * weight, bins.mg_per_l * weight, priors, log_rate)

    found, best = [], 0.0
    for batch in _responses(adjoint, bins, nodes, edges):
        roughs = [fitted(response, ROUGH) for _, response in batch]
        best = max(best, *(rough.log_gain for rough in roughs))
        for (node, response), rough in zip(batch, roughs, strict=True):
            is_hopeful = rough.log_gain > max(best - _HOPELESS, 0)
            for screen in (ROUGH, MIDDLING, FINE) if is_hopeful else (ROUGH,):
                if (fit := rough if screen is ROUGH else fitted(response, screen)).mg_per_min > 0:
                    mg_per_l = response[fit.start : fit.stop].sum(axis=0, dtype=np.float64) * fit.mg_per_min
                    found.append(Candidate(node, screen, fit, rough, mg_per_l))
    return [each for each in found if each.screen is ROUGH or each.rough.log_gain > best - _HOPELESS]


def weigh(candidates: list[Candidate], bins: Bins, step_s: int) -> list[Candidate]:
    """The best of each node, the likeliest first. An exact model and each size of error are alike beforehand."""
    weighed = []
    for screen in (FINE, MIDDLING, ROUGH):
        some = [each for each in candidates if each.screen is screen]
        plumes = np.array([each.mg_per_l for each in some]).reshape(len(some), len(bins.looks))
        sizes = [size for size in SIZES if size.scatter >= screen.least_scatter]
        weights = np.logaddexp.reduce(log_likelihoods(bins, plumes, sizes, step_s), axis=1)
        if screen is FINE:
            weights = np.logaddexp(weights, exact_log_likelihoods(bins, plumes))
        for each, weight in zip(some, weights.tolist(), strict=True):
            weighed.append(each._replace(log_weight=weight + each.fit.log_prior))
    best: dict[int, Candidate] = {}
    for each in sorted(weighed, key=lambda each: -each.log_weight):
        best.setdefault(each.node, each)
    return list(best.values())


def _responses(
    adjoint: Adjoint, bins: Bins, nodes: Indices, edges: Longs
) -> Iterator[list[tuple[int, Singles]]]:
    """Batches of nodes, each with what it gives by slot and bin."""
    count = max(_MOST_CELLS // (adjoint.steps * (len(bins.looks) + MAX_SPANS)), 1)
    for first in range(0, len(nodes), count):
        some = nodes[first : first + count]
        responses = adjoint.responses(bins.looks, some)
        if len(edges) <= adjoint.steps:
            responses = np.add.reduceat(responses, edges[:-1], axis=1)
        yield list(zip(some.tolist(), responses, strict=True))
