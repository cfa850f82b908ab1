"""Contamination events on Net3, as a WNTR user would simulate them. This shares no code with sensorplace."""

import tempfile
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import wntr

SENSORS = ("119", "141", "193", "207", "241")
DEMAND_CV = 0.2
MAX_DELAY_S = 7200
WATCH_S = 12 * 3600  # from the first alarm to the moment of asking
HOURS = 48
_STEP_S = 300
_STEPS_PER_H = 3600 // _STEP_S


@dataclass(frozen=True)
class Event:
    node: str
    start_s: int
    alarms_s: dict[str, int]  # the other sensors are silent
    now_s: int


def detected_event(seed: int, number: int) -> Event:
    """Draw events until one raises an alarm early enough."""
    for attempt in count():
        random = np.random.default_rng([seed, number, attempt])
        model = _noisy_net3(random)
        model.options.time.quality_timestep = _STEP_S
        node = str(random.choice(model.junction_name_list))
        start = int(random.integers(24) * _STEPS_PER_H + random.integers(1, _STEPS_PER_H))
        model.add_pattern("injection", [0] * start + [1] * (HOURS * _STEPS_PER_H + 1 - start))
        model.add_source("injection", node, "MASS", 479_166.67e-6 / 60, "injection")
        with tempfile.TemporaryDirectory() as folder:
            results = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=str(Path(folder) / "event"))
        status = results.node["quality"] * 1000 > 0.01  # WNTR reports kg/m³
        reports_s = {
            sensor: int(status[sensor].idxmax() + 60 * random.integers(MAX_DELAY_S // 60 + 1))
            for sensor in SENSORS
            if status[sensor].any()
        }
        if reports_s and (now_s := min(reports_s.values()) + WATCH_S) <= HOURS * 3600:
            alarms_s = {sensor: time_s for sensor, time_s in reports_s.items() if time_s <= now_s}
            return Event(node, start * _STEP_S, alarms_s, now_s)
    raise AssertionError("unreachable")


def _noisy_net3(random: np.random.Generator) -> wntr.network.WaterNetworkModel:
    """Each junction's demand in each hour has its own factor. Patterns step every five minutes."""
    model = wntr.network.WaterNetworkModel("Net3")
    times = model.options.time
    hourly = {name: np.resize(each.multipliers, HOURS + 1) for name, each in model.patterns()}
    for name, multipliers in hourly.items():
        model.get_pattern(name).multipliers = np.repeat(multipliers, _STEPS_PER_H)
    for name, junction in model.junctions():
        demand = junction.demand_timeseries_list[0]
        if demand.base_value:
            factors = np.maximum(random.normal(1, DEMAND_CV, HOURS + 1), 0)
            usual = hourly[demand.pattern_name or model.options.hydraulic.pattern]
            model.add_pattern(f"noisy-{name}", np.repeat(usual * factors, _STEPS_PER_H))
            junction.demand_timeseries_list[0] = (demand.base_value, model.get_pattern(f"noisy-{name}"))
    times.duration, times.pattern_timestep, times.report_timestep = HOURS * 3600, _STEP_S, _STEP_S
    model.options.quality.parameter, model.options.quality.tolerance = "CHEMICAL", 1e-9
    model.options.reaction.bulk_coeff = model.options.reaction.wall_coeff = 0
    for _, each in model.nodes():
        each.initial_quality = 0
    return model
