"""The demo's made-up event, simulated in EPANET, as the messages that a utility's instruments would send."""

import ctypes
import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sensorplace._base.units import S_PER_H
from sensorplace._model.network import Network
from sensorplace._model.settings import DEFAULT_MASS_MG_PER_MIN, SOURCE_TYPES, Settings
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.read_network import read_network
from sensorplace._simulate.epanet.solve_hydraulics import override_times
from sensorplace._simulate.epanet.toolkit import LinkValue, NodeValue, Project, open_project

NETWORK = "Net3"
SOURCE, START_S, END_S = "123", 7 * S_PER_H, 12 * S_PER_H
STATE_SENSORS, CHLORINE_SENSORS = ("119", "141", "239"), ("193", "207")
LAKE_PUMP, PUMP_STOP_S = "10", 4 * S_PER_H  # the file runs it until 15:00, so only SCADA can tell
_TANKS, _PUMPS = ("1", "2", "3"), (LAKE_PUMP, "335")
_CHLORINE_MG_PER_L, _NOISE_MG_PER_L = 0.8, 0.01
_CHLORINE_PER_CONTAMINANT = 0.5  # used up at once, by mass

TAGS = "".join(
    [
        "tag,what,element,unit\n",
        *(f"LT-{tank},level,{tank},ft\n" for tank in _TANKS),
        *(f"PUMP-{pump},status,{pump},\n" for pump in _PUMPS),
    ]
)


@dataclass(frozen=True)
class TimeStep:
    """The messages that are sent at one report time."""

    time_s: int
    states: list[dict[str, Any]]
    readings: list[dict[str, Any]]


def simulate_event(model_start: dt.datetime) -> list[TimeStep]:
    settings, rng, steps = Settings(hours=END_S / S_PER_H), np.random.default_rng(0), []
    with open_project(load_network_file(NETWORK), settings) as project:
        network = read_network(project)
        node, link = network.nodes.position, network.link_names.index
        for time_s in _report_times(project, network, settings):
            mg_per_l, status = project.values(NodeValue.QUALITY), project.values(LinkValue.STATUS)
            level_ft = project.values(NodeValue.HEAD) - project.values(NodeValue.ELEVATION)
            chlorine = np.maximum(_CHLORINE_MG_PER_L - _CHLORINE_PER_CONTAMINANT * mg_per_l, 0)
            chlorine = np.abs(rng.normal(chlorine, _NOISE_MG_PER_L)).round(3)
            words = np.where(mg_per_l > settings.threshold_mg_per_l, "positive", "negative")
            when = {"time": (model_start + dt.timedelta(seconds=time_s)).isoformat()}
            states = [{"sensor": name, "state": str(words[node(name)])} | when for name in STATE_SENSORS]
            readings = [
                *({"sensor": name, "chlorine": chlorine[node(name)]} for name in CHLORINE_SENSORS),
                *({"tag": f"LT-{name}", "value": level_ft[node(name)].round(2)} for name in _TANKS),
                *({"tag": f"PUMP-{name}", "value": status[link(name)]} for name in _PUMPS),
            ]
            steps.append(TimeStep(time_s, states, [each | when for each in readings]))
    return steps


def _report_times(project: Project, network: Network, settings: Settings) -> Iterator[int]:
    """Step the flows and the contaminant together, and pause at each report time."""
    source, pump = network.nodes.position(SOURCE) + 1, network.link_names.index(LAKE_PUMP) + 1
    now, step, number = ctypes.c_long(), ctypes.c_long(), ctypes.c_double
    override_times(project, network, settings)
    project.call("openH")
    project.call("initH", 0)
    project.call("openQ")
    project.call("initQ", 0)
    while now.value < END_S:
        if now.value + step.value == PUMP_STOP_S:
            project.call("setlinkvalue", pump, int(LinkValue.STATUS), number(0))
        if now.value + step.value == START_S:
            project.call(
                "setnodevalue", source, int(NodeValue.SOURCE_TYPE), number(SOURCE_TYPES.index("mass"))
            )
            project.call(
                "setnodevalue", source, int(NodeValue.SOURCE_STRENGTH), number(DEFAULT_MASS_MG_PER_MIN)
            )
        project.call("runH", ctypes.byref(now))
        project.call("runQ", ctypes.byref(now))
        if now.value % settings.step_s == 0:
            yield now.value
        project.call("nextH", ctypes.byref(step))
        project.call("nextQ", ctypes.byref(ctypes.c_long()))
    project.call("closeQ")
    project.call("closeH")
