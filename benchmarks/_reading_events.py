"""Injections simulated by EPANET's own quality solver, and what noisy sensors read of them."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sensorplace._model.readings import Concentrations, Trace
from sensorplace._model.settings import Settings
from sensorplace._simulate.epanet.demand_noise import DemandNoise, JunctionPatterns
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.read_network import read_network
from sensorplace._simulate.epanet.toolkit import NodeValue, Time, open_project

STEP_S, RUN_S, WATCH_S = 300, 48 * 3600, 2 * 3600
NOISE_MG_PER_L, ALARM_MG_PER_L = 0.1, 0.5
_TOLERANCE, _MASS = 2, 1  # EPANET's codes


@dataclass(frozen=True)
class Conditions:
    """How the events differ from the model."""

    name: str
    demand_cv: float = 0.0  # of each junction, anew in each pattern period
    lasting_cv: float = 0.0  # of each junction, for the whole run
    town_cv: float = 0.0  # of all junctions together, for the whole run
    quality_step_s: int = STEP_S  # if shorter, injections also start and stop between the steps


class Release(NamedTuple):
    """A steady injection."""

    node: int
    start_s: int
    stop_s: int
    mg_per_min: float


@dataclass(frozen=True)
class Event:
    """Injections, and the concentrations that they cause, shaped (report times from 0, sensors)."""

    releases: Sequence[Release]
    sensors: np.ndarray
    true_mg_per_l: np.ndarray
    mg_per_l: np.ndarray  # with the sensors' noise
    is_detected: bool

    def measured(self, fast_s: Sequence[int] | int = 0, *, is_noisy: bool = True) -> Concentrations:
        """The readings, stamped by clocks that are `fast_s` ahead: one number, or one for each sensor."""
        levels = self.mg_per_l if is_noisy else self.true_mg_per_l
        stamps_s = np.arange(len(levels))[:, None] * STEP_S + np.broadcast_to(fast_s, len(self.sensors))
        never = np.zeros(len(levels), bool)
        traces = tuple(
            Trace(node=node, time_s=time_s, mg_per_l=each, is_below_limit=never, is_above_range=never).take(
                (time_s >= 0) & (time_s <= RUN_S)
            )
            for node, time_s, each in zip(self.sensors.tolist(), stamps_s.T, levels.T, strict=True)
        )
        return Concentrations(traces=traces, now_s=max(int(trace.time_s[-1]) for trace in traces))


def _random_release(random: np.random.Generator, junctions: np.ndarray, grid_s: int) -> Release:
    """It starts in the first day, lasts 1 to 4 h, and injects 2e4 to 2e5 mg/min."""
    node, mg_per_min = int(random.choice(junctions)), random.uniform(2e4, 2e5)
    start_s = int(random.uniform(0, 24 * 3600)) // grid_s * grid_s
    stop_s = start_s + int(random.uniform(3600, 4 * 3600 + grid_s)) // grid_s * grid_s
    return Release(node, start_s, stop_s, mg_per_min)


def simulate(
    path: Path | str,
    sensors: list[str],
    conditions: Conditions,
    seed: int,
    number: int,
    *,
    releases: Sequence[Release] = (),
    until_s: int | None = None,
) -> Event:
    """Run the `releases`, or else a random one. The readings end at `until_s`, or else 2 h after detection."""
    random = np.random.default_rng([seed, number])
    with open_project(load_network_file(path), Settings()) as project:
        network = read_network(project)
        grid_s = STEP_S if conditions.quality_step_s == STEP_S else 1
        releases = releases or [_random_release(random, network.junctions, grid_s)]
        times = {Time.DURATION: RUN_S, Time.REPORT_STEP: STEP_S, Time.HYDRAULIC_STEP: STEP_S}
        for parameter, value_s in (times | {Time.QUALITY_STEP: conditions.quality_step_s}).items():
            project.call("settimeparam", parameter, ctypes.c_long(value_s))
        project.call("setoption", _TOLERANCE, ctypes.c_double(0.01))  # EPANET's default
        if conditions.demand_cv or conditions.lasting_cv or conditions.town_cv:
            demands = DemandNoise(
                conditions.demand_cv, seed, number, conditions.town_cv, conditions.lasting_cv
            )
            JunctionPatterns(project, network, RUN_S).apply(demands)
        for release in releases:
            project.call("setnodevalue", release.node + 1, NodeValue.SOURCE_TYPE, ctypes.c_double(_MASS))
        for function, *flags in (("openH",), ("initH", 0), ("openQ",), ("initQ", 0)):
            project.call(function, *flags)
        quality, places = project.reader(NodeValue.QUALITY), network.nodes.positions(sensors)
        true, noisy, is_detected = [], [], False
        while True:
            time_s = project.seconds("runH")
            project.seconds("runQ")
            if time_s % STEP_S == 0:
                true.append(quality()[places])
                noisy.append(true[-1] + random.normal(0, NOISE_MG_PER_L, len(places)))
                if len(noisy) > 1 and np.minimum(*noisy[-2:]).max() >= ALARM_MG_PER_L:
                    is_detected, until_s = True, until_s or time_s + WATCH_S
            if time_s >= RUN_S or time_s == until_s:
                break
            period_s = project.seconds("nextH")
            for node, start_s, stop_s, mg_per_min in releases:
                on_s = max(min(time_s + period_s, stop_s) - max(time_s, start_s), 0)
                strength = ctypes.c_double(mg_per_min * on_s / period_s)
                project.call("setnodevalue", node + 1, NodeValue.SOURCE_STRENGTH, strength)
            project.seconds("nextQ")
        project.call("closeQ")
        project.call("closeH")
    return Event(releases, places, np.array(true), np.array(noisy), is_detected)
