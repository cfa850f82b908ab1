"""The demo: a made-up event on Net3, in a folder of its own, played through the service's HTTP inputs."""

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

from sensorplace._base.errors import SensorplaceError, log
from sensorplace._base.messages import Message
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.units import S_PER_H, elapsed
from sensorplace._build.build import build_db
from sensorplace._live import demo_event as event
from sensorplace._live.options import InputOptions
from sensorplace._model.settings import Settings

_OPENING_S = 6 * S_PER_H  # sent at once, so that the detector has its baseline
_TICK_S = 900  # of the model's time
_QUIET_PAUSE_S, _ALARM_PAUSE_S = 1.25, 6.0  # between ticks
_PLAN_WAIT_S = 30
_TIMEOUT_S = 60


@dataclass(frozen=True, kw_only=True)
class Demo:
    """The demo's temporary files, and the time at which its model starts."""

    db: Path
    tags: Path
    model_start: dt.datetime

    def inputs(self, given: InputOptions) -> InputOptions:
        """The given options, with the demo's database, sensors and clock."""
        layout = tuple(sorted(event.STATE_SENSORS + event.CHLORINE_SENSORS))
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
            f"DEMO: a made-up event on {event.NETWORK}, played at speed. "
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
            f"DEMO over. The source was node {event.SOURCE}, from {elapsed(event.START_S)}, and pump "
            f"{event.LAKE_PUMP} had stopped off schedule at {elapsed(event.PUMP_STOP_S)}. The page stays until Ctrl-C."
        )

    def _send(
        self, request: Callable[..., Any], is_ended_in: Callable[[float], bool], say: Callable[[str], None]
    ) -> None:
        alarmed: set[str] = set()
        for steps in _ticks(event.simulate_event(self.model_start)):
            request("readings", [each for step in steps for each in step.readings])
            request("alarms", [each for step in steps for each in step.states])
            new = {each["sensor"] for each in request("state")["alarms"]} - alarmed
            for sensor in sorted(new):
                say(f"DEMO {elapsed(steps[-1].time_s)}: alarm at sensor {sensor}.")
            # Time waits for the first plan, which each further message would start again.
            for _ in range(_PLAN_WAIT_S if new and not alarmed else 0):
                if is_ended_in(1) or request("state")["response"]:
                    break
            alarmed |= new
            if is_ended_in(_ALARM_PAUSE_S if alarmed else _QUIET_PAUSE_S):
                return


@contextmanager
def prepared_demo(progress: Progress = no_progress) -> Iterator[Demo]:
    with tempfile.TemporaryDirectory(prefix="sensorplace-demo-", ignore_cleanup_errors=True) as folder:
        midnight = dt.datetime.combine(dt.date.today(), dt.time()).astimezone()
        demo = Demo(db=Path(folder, "demo.db"), tags=Path(folder, "tags.csv"), model_start=midnight)
        demo.tags.write_text(event.TAGS, encoding="utf-8")
        # The service reads only the network and its flows, so one scenario will do. It is not the event.
        # On a first run, this engine has less to compile.
        settings = Settings(sources=["10"], start_hours=[1])
        build_db(event.NETWORK, db=demo.db, settings=settings, engine="wntr", workers=1, progress=progress)
        yield demo


def _ticks(steps: Sequence[event.TimeStep]) -> Iterator[list[event.TimeStep]]:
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
