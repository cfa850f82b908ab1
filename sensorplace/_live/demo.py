"""The demo: a made-up event on Net3, in a folder of its own, played through the service's HTTP inputs."""

import ctypes
import datetime as dt
import json
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from sensorplace._base.errors import SensorplaceError, log
from sensorplace._base.messages import Message
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.units import S_PER_H, elapsed
from sensorplace._build.build import build_db
from sensorplace._live.options import InputOptions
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
_OPENING_S = 6 * S_PER_H  # sent at once, so that the detector has its baseline
_TICK_S = 900  # of the model's time
_QUIET_PAUSE_S, _ALARM_PAUSE_S = 1.25, 6.0  # between ticks
_PLAN_WAIT_S = 30
_TIMEOUT_S = 60


@dataclass(frozen=True)
class TimeStep:
    """The messages that are sent at one report time."""

    time_s: int
    states: list[dict[str, Any]]
    readings: list[dict[str, Any]]


def simulate_event(model_start: dt.datetime) -> list[TimeStep]:
    """The event, simulated in EPANET, as the messages that a utility's instruments would send."""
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
            project.call("setnodevalue", source, NodeValue.SOURCE_TYPE, number(SOURCE_TYPES.index("mass")))
            project.call("setnodevalue", source, NodeValue.SOURCE_STRENGTH, number(DEFAULT_MASS_MG_PER_MIN))
        project.call("runH", ctypes.byref(now))
        project.call("runQ", ctypes.byref(now))
        if now.value % settings.step_s == 0:
            yield now.value
        project.call("nextH", ctypes.byref(step))
        project.call("nextQ", ctypes.byref(ctypes.c_long()))
    project.call("closeQ")
    project.call("closeH")


@dataclass(frozen=True, kw_only=True)
class Demo:
    """The demo's temporary files, and the time at which its model starts."""

    db: Path
    tags: Path
    model_start: dt.datetime

    def inputs(self, given: InputOptions) -> InputOptions:
        """The given options, with the demo's database, sensors and clock."""
        layout = tuple(sorted(STATE_SENSORS + CHLORINE_SENSORS))
        return replace(
            given,
            layout=layout,
            db=self.db,
            tags=self.tags,
            model_start=self.model_start,
            clock="messages",
            is_demo=True,
        )

    def play(
        self,
        url: str,
        token: str | None,
        stop: threading.Event,
        say: Callable[[str], None],
        speed: float = 1.0,
    ) -> None:
        """Send the event's messages to the service, until the event ends or `stop` is set."""
        say(
            f"DEMO: a made-up event on {NETWORK}, played at speed. "
            "No database of yours is read or changed, and nothing is kept."
        )
        try:
            self._send(partial(_request, url, token), lambda seconds: stop.wait(seconds / speed), say)
        except (OSError, HTTPException, SensorplaceError) as error:
            if not stop.is_set():
                log.warning(
                    Message("The demo has stopped, as the service did not take its messages: {}", error)
                )
            return
        if stop.is_set():
            return
        say(
            f"DEMO over. The source was node {SOURCE}, from {elapsed(START_S)}, and pump "
            f"{LAKE_PUMP} had stopped off schedule at {elapsed(PUMP_STOP_S)}. The page stays until Ctrl-C."
        )

    def _send(
        self, request: Callable[..., Any], is_ended_in: Callable[[float], bool], say: Callable[[str], None]
    ) -> None:
        alarmed: set[str] = set()
        for steps in _ticks(simulate_event(self.model_start)):
            request("readings", [each for step in steps for each in step.readings])
            request("alarms", [each for step in steps for each in step.states])
            new = {each["sensor"] for each in request("state")["alarms"]} - alarmed
            for sensor in sorted(new):
                say(f"DEMO {elapsed(steps[-1].time_s)}: alarm at sensor {sensor}.")
            # Time waits for the first advice, which each further message would start again.
            for _ in range(_PLAN_WAIT_S if new and not alarmed else 0):
                if is_ended_in(1) or (request("state")["location"] or {}).get("advice"):
                    break
            alarmed |= new
            if is_ended_in(_ALARM_PAUSE_S if alarmed else _QUIET_PAUSE_S):
                return


@contextmanager
def prepared_demo(progress: Progress = no_progress) -> Iterator[Demo]:
    with tempfile.TemporaryDirectory(prefix="sensorplace-demo-", ignore_cleanup_errors=True) as folder:
        midnight = dt.datetime.combine(dt.date.today(), dt.time()).astimezone()
        demo = Demo(db=Path(folder, "demo.db"), tags=Path(folder, "tags.csv"), model_start=midnight)
        demo.tags.write_text(TAGS, encoding="utf-8")
        # The service reads only the network and its flows, so one scenario will do. It is not the event.
        # On a first run, this engine has less to compile.
        settings = Settings(sources=["10"], start_hours=[1])
        build_db(NETWORK, db=demo.db, settings=settings, engine="wntr", workers=1, progress=progress)
        yield demo


def _ticks(steps: Sequence[TimeStep]) -> Iterator[list[TimeStep]]:
    tick = []
    for step in steps:
        tick.append(step)
        if step.time_s >= _OPENING_S and step.time_s % _TICK_S == 0:
            yield tick
            tick = []


def _request(url: str, token: str | None, route: str, messages: list[dict[str, Any]] | None = None) -> Any:
    """GET a route, or POST messages to it. urllib would go through any proxy that the environment names."""
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=_TIMEOUT_S)) as connection:
        method, body = ("GET", None) if messages is None else ("POST", json.dumps(messages))
        connection.request(method, f"/api/{route}", body, headers)
        answer = connection.getresponse()
        content = answer.read().decode(errors="replace")
        if answer.status >= 300:
            raise SensorplaceError(content)
        return json.loads(content)
