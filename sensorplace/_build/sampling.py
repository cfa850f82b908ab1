"""Choosing a sample of the scenarios, with weights that keep every mean unbiased."""

import numpy as np

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._base.errors import InputError
from sensorplace._base.threads import map_on_threads
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.study import Study
from sensorplace._simulate.neighbourhoods import daily_demand_ft3, downstream_people, outflow_ft3

# Spread over all scenarios alike. Without it, one draw would stand for all those of little or no chance.
EVEN_SHARE = 0.1


def scenario_chances(
    scheme: str, study: Study, hydraulics: Hydraulics, people: Doubles | None, window_s: float
) -> Doubles:
    """Each scenario's share of the importance of all, by row of `study.scenarios`. Some may be zero.

    "importance" is the population downstream within the window, and "outflow" the water that leaves the
    source in it. The window opens with the injection, and closes with the run at the latest.
    Without `people`, the population is in proportion to the mean demand.
    """
    scenarios, network = study.scenarios, study.network
    if scheme == "uniform":
        return np.full(len(scenarios), 1 / len(scenarios))
    if not 1 <= window_s < np.inf:
        raise InputError(f"The sampling window must be finite and a second or more, not {window_s:g} s.")
    residents = daily_demand_ft3(hydraulics) if people is None else people

    def importance_of(rows: Indices) -> Doubles:
        sources, start_s = scenarios.source_nodes[rows], int(scenarios.start_s[rows[0]])
        stop_s = min(start_s + round(window_s), int(hydraulics.time_s[-1]))
        if stop_s <= start_s:
            return np.zeros(len(rows))
        if scheme == "outflow":
            return outflow_ft3(network, hydraulics, sources, start_s, stop_s)
        return downstream_people(network, hydraulics, residents, sources, start_s, stop_s)

    by_start = np.argsort(scenarios.start_s, kind="stable").astype(np.int32)
    groups = np.split(by_start, np.flatnonzero(np.diff(scenarios.start_s[by_start])) + 1)
    importance = np.empty(len(scenarios))
    importance[by_start] = np.concatenate(list(map_on_threads(importance_of, groups)))
    if not importance.any():
        lacking = "water leaves any source" if scheme == "outflow" else "source's water reaches anybody"
        raise InputError(
            f"No {lacking} within the sampling window of {window_s / 3600:g} h, so {scheme} sampling has "
            "nothing to go by. Lengthen the window, or sample uniformly."
        )
    return importance / importance.sum()


def draw_sample(chances: Doubles, count: int, seed: int) -> tuple[Indices, Doubles]:
    """Draw `count` distinct rows, ascending, and their weights, which sum to 1.

    The rows are ranked by chance and cut into `count` strata of about equal total chance. One row is drawn
    evenly from each, and weighs its stratum's share of all rows. So a row is drawn about in proportion to
    its chance, and the expected weight of every row, even one of no chance, is exactly 1 / rows:
    the weighted mean of any impact is unbiased.
    """
    total = len(chances)
    if not 1 <= count <= total:
        raise InputError(f"A sample takes from 1 to all {total:,} of the scenarios, not {count:,}.")
    generator = np.random.default_rng(seed)
    shuffled = generator.permutation(total).astype(np.int32)
    if chances.min() == chances.max():
        return np.sort(shuffled[:count]), np.full(count, 1 / count)
    mixed = (1 - EVEN_SHARE) * chances / chances.sum() + EVEN_SHARE / total
    # Single precision, so that the last bits of a sum do not decide between rows that tie.
    ranked = shuffled[np.argsort(-mixed[shuffled].astype(np.float32), kind="stable")]
    edges = _strata(mixed[ranked], count)
    rows = ranked[generator.integers(edges[:-1], edges[1:])]
    ascending = np.argsort(rows)
    return rows[ascending], np.diff(edges)[ascending] / total


def _strata(descending: Doubles, count: int) -> Indices:
    """Edges of `count` runs, none empty. Each takes as nearly as it can an equal part of the chance left."""
    before = np.r_[0, np.cumsum(descending)]
    halfway = before[:-1] + descending / 2
    edges = [0]
    for left in range(count, 1, -1):
        first = edges[-1]
        end = int(halfway.searchsorted(before[first] + (before[-1] - before[first]) / left))
        edges.append(min(max(end, first + 1), len(descending) - left + 1))
    return np.array([*edges, len(descending)], np.int32)
