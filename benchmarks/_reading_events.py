"""Injections simulated by EPANET's own quality solver, and what noisy sensors read of them."""

import ctypes
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sensorplace._model.settings import Settings
from sensorplace._simulate.epanet.demand_noise import DemandNoise, JunctionPatterns
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.read_network import read_network
from sensorplace._simulate.epanet.toolkit import NodeValue, Time, open_project

STEP_S, RUN_S, WATCH_S = 300, 48 * 3600, 2 * 3600
NOISE_MG_PER_L, ALARM_MG_PER_L = 0.1, 0.5
_TOLERANCE, _MASS = 2, 1  # EPANET's codes


@dataclass(frozen=True)
class World:
    """How the events differ from the model."""

    name: str
    demand_cv: float = 0.0  # of each junction, anew in each pattern period
    lasting_cv: float = 0.0  # of each junction for the whole run; half as much again is common to all
    quality_step_s: int = STEP_S  # if shorter, injections also start and stop between the steps


@dataclass(frozen=True)
class Event:
    node: int
    start_s: int
    stop_s: int
    mg_per_min: float
    mg_per_l: np.ndarray | None  # (report times from 0, sensors), to 2 h after detection; None if undetected


@dataclass(frozen=True)
class _Demands(DemandNoise):
    lasting_cv: float

    def factors(self, periods: int, junctions: int) -> np.ndarray:
        random = np.random.default_rng([self.seed, self.draw, 1])
        lasting = random.normal(1, self.lasting_cv, junctions) * random.normal(1, self.lasting_cv / 2)
        return super().factors(periods, junctions) * lasting


def simulate(
    path: Path | str, sensors: list[str], world: World, seed: int, number: int, *, to_the_end: bool = False
) -> Event:
    """An event starts in the first day, lasts 1 to 4 h, and injects 2e4 to 2e5 mg/min at a junction."""
    random = np.random.default_rng([seed, number])
    with open_project(load_network_file(path), Settings()) as project:
        network = read_network(project)
        node, mg_per_min = int(random.choice(network.junctions)), random.uniform(2e4, 2e5)
        grid_s = STEP_S if world.quality_step_s == STEP_S else 1
        start_s = int(random.uniform(0, 24 * 3600)) // grid_s * grid_s
        stop_s = start_s + int(random.uniform(3600, 4 * 3600 + grid_s)) // grid_s * grid_s
        times = {Time.DURATION: RUN_S, Time.REPORT_STEP: STEP_S, Time.HYDRAULIC_STEP: STEP_S}
        for parameter, value_s in (times | {Time.QUALITY_STEP: world.quality_step_s}).items():
            project.call("settimeparam", parameter, ctypes.c_long(value_s))
        project.call("setoption", _TOLERANCE, ctypes.c_double(0.01))  # EPANET's default
        if world.demand_cv or world.lasting_cv:
            demands = _Demands(world.demand_cv, seed, number, world.lasting_cv)
            JunctionPatterns(project, network, RUN_S).apply(demands)
        project.call("setnodevalue", node + 1, NodeValue.SOURCE_TYPE, ctypes.c_double(_MASS))
        for function, *flags in (("openH",), ("initH", 0), ("openQ",), ("initQ", 0)):
            project.call(function, *flags)
        quality, places = project.reader(NodeValue.QUALITY), network.nodes.positions(sensors)
        rows: list[np.ndarray] = []
        until_s = None
        while True:
            time_s = project.seconds("runH")
            project.seconds("runQ")
            if time_s % STEP_S == 0:
                rows.append(quality()[places] + random.normal(0, NOISE_MG_PER_L, len(places)))
                if until_s is None and len(rows) > 1 and np.minimum(*rows[-2:]).max() >= ALARM_MG_PER_L:
                    until_s = time_s + WATCH_S
            if time_s >= RUN_S or (time_s == until_s and not to_the_end):
                break
            period_s = project.seconds("nextH")
            on_s = max(min(time_s + period_s, stop_s) - max(time_s, start_s), 0)
            strength = ctypes.c_double(mg_per_min * on_s / period_s)
            project.call("setnodevalue", node + 1, NodeValue.SOURCE_STRENGTH, strength)
            project.seconds("nextQ")
        project.call("closeQ")
        project.call("closeH")
    return Event(node, start_s, stop_s, mg_per_min, None if until_s is None else np.array(rows))
