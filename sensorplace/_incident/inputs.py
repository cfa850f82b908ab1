"""Reading what the user says of an incident: alarms, concentrations or a known event, and where crews can work."""

import datetime as dt
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sensorplace._base.arguments import TypedNodes
from sensorplace._base.arrays import Indices
from sensorplace._base.errors import OptionError, input_error, listing, log, suggestion
from sensorplace._base.frames import Frame
from sensorplace._base.messages import Message, Option
from sensorplace._base.units import elapsed
from sensorplace._formats.alarm_table.rows import ROLES as ALARM_ROLES
from sensorplace._formats.alarms import Alarms, read_alarms
from sensorplace._formats.columns.choices import choosing, role_pairs
from sensorplace._formats.readings.contaminant import read_concentrations
from sensorplace._formats.readings.roles import ROLES as READING_ROLES
from sensorplace._formats.times import Duration, ModelClock, When, duration_s
from sensorplace._formats.valves import Valves, read_valves
from sensorplace._incident.assess import KnownEvent
from sensorplace._incident.options import SourceOptions
from sensorplace._incident.threat import injection_kinds
from sensorplace._model.conditions import Columns
from sensorplace._model.network import LinkKind, NodeKind, NodeNames
from sensorplace._model.readings import Concentrations, Readings
from sensorplace._model.settings import MAX_STRENGTH
from sensorplace._model.study import Study
from sensorplace._scoring.layouts import BareNetwork, NodeList, find_candidates, is_path, split_names

_VALVE_ROLES = ("link", "node", "valve")

ModelStart = str | dt.date | dt.time | None


@dataclass(frozen=True, kw_only=True)
class Tables:
    """The user's tables, as the public arguments give them."""

    alarms: Alarms | None
    readings: Any
    sensors: str | Sequence[str] | None
    valves: Any = None
    columns: Columns | None
    now: When | None

    def check(self, options: SourceOptions) -> None:
        """Refuse options that do not go together. Call it ahead of slow work."""
        if (self.alarms is None) == (self.readings is None):
            both = (
                "" if self.alarms is None else ", not both: the concentrations tell when each sensor alarmed"
            )
            raise input_error(
                "Give either a table of alarms, or one of concentrations with {readings}{}.", both
            )
        if self.readings is None and (options.noise_mg_per_l, self.sensors) != (None, None):
            raise input_error(
                "{noise_mg_per_l} and {sensors} are for {readings}. Leave them out with a table of alarms."
            )
        if self.readings is not None and options.method == "cpsite":
            raise input_error("CPSITE needs a table of alarms. Leave out {method} to fit {readings}.")
        if self.readings is not None and (options.threat_length_s or options.threat_mg_per_min):
            raise input_error(
                "{readings} tell the injection. Leave out {threat_duration} and {threat_strength}."
            )
        if self.readings is not None and options.max_delay_s not in (0, SourceOptions.max_delay_s):
            log.warning(Message("{max_delay} has no effect on a fit to {readings}."))

    def read(
        self, study: Study, clock: ModelClock, options: SourceOptions
    ) -> tuple[Readings | Concentrations, Valves | None]:
        network, code_page, run_s = study.network, study.network_encoding, study.settings.duration_s
        if self.alarms is not None and options.max_delay_s > run_s:
            raise input_error(
                "{max_delay} is {}, more than the whole run of {}. A plain number is hours; for minutes, write "
                "it like 90min.",
                *map(elapsed, (options.max_delay_s, run_s)),
            )
        _mention_own_start(study, clock)
        roles = ALARM_ROLES if self.readings is None else READING_ROLES
        pairs = role_pairs(
            self.columns, tuple(dict.fromkeys((*roles, *_VALVE_ROLES, "keep", "drop", "ignore")))
        )
        # The reader of concentrations takes its own choices.
        own = [f"{role}={heading}" for role, heading in pairs if self.readings is not None and role in roles]
        others = [text for role, heading in pairs if (text := f"{role}={heading}") not in own]
        observed: Readings | Concentrations
        with choosing(others, (*(() if own else roles), *_VALVE_ROLES)) as choices:
            if self.alarms is not None:
                observed = read_alarms(
                    self.alarms, network, clock, now=self.now, code_page=code_page, choices=choices
                )
            else:
                named = self.sensors.split(",") if isinstance(self.sensors, str) else self.sensors
                sensors = None if named is None else [str(each).strip() for each in named]
                observed = read_concentrations(
                    self.readings, network.nodes, clock, now=self.now, sensors=sensors, columns=own
                )
            if self.valves is None:
                return observed, None
            return observed, read_valves(self.valves, network, code_page=code_page, choices=choices)


def model_clock(study: Study, model_start: ModelStart) -> ModelClock:
    return ModelClock.starting(model_start, study.settings.duration_s, study.start_clock_s)


def _mention_own_start(study: Study, clock: ModelClock) -> None:
    own_start = elapsed(study.start_clock_s)
    if clock.start is None and study.start_clock_s:
        log.info(
            Message(
                "Times are read as elapsed since the model's start, which is at {} by the clock. For clock "
                "times, add {}.",
                *(own_start, Option("model_start", own_start)),
            )
        )
    elif clock.start and clock.start.seconds != study.start_clock_s:
        log.warning(
            Message(
                "{model_start} is at {}, but {} starts at {} by its own clock. Its demands and controls are "
                "shifted by the difference.",
                *(elapsed(clock.start.seconds), study.network_name, own_start),
            )
        )


@dataclass(frozen=True, kw_only=True)
class GivenEvent:
    """A known event, as the public arguments give it. What is None is as in the database."""

    source: str | None
    start: When | None
    source_duration: Duration | None
    strength: float | None

    def check(self, has_table: bool) -> None:
        if has_table == (self.source is not None):
            raise input_error(
                "Give either an alarm table or {readings}, or a known event with {source} and {start}."
            )
        if self.source is not None and self.start is None:
            raise input_error("{source} needs {start}, the time at which the injection began.")
        if self.source is None and (self.start, self.source_duration, self.strength) != (None, None, None):
            raise input_error(
                "{start}, {source_duration} and {strength} describe a known event, and need {source}."
            )

    def read(self, study: Study, clock: ModelClock, now: When | None) -> KnownEvent:
        assert self.start is not None
        node, injection = (
            study.network.nodes.position(str(self.source), Option("source")),
            injection_kinds(study)[0],
        )
        start_s = clock.read(self.start, Option("start")).time_s
        now_s = start_s if now is None else clock.read(now, Option("now")).time_s
        if now_s < start_s:
            raise input_error(
                "{now} is {}, before {start} at {}. Check both.", *map(clock.show, (now_s, start_s))
            )
        if self.source_duration is not None:
            injection = injection._replace(length_s=duration_s(self.source_duration, "source_duration"))
            if not injection.length_s:
                raise OptionError("source_duration", "must be above 0.")
        if self.strength is not None:
            if not 0 < self.strength <= MAX_STRENGTH:
                raise OptionError(
                    "strength", f"must be above 0 and at most {MAX_STRENGTH:g}, not {self.strength}."
                )
            injection = injection._replace(strength=float(self.strength))
        return KnownEvent(injection.at(np.array([node]), np.array([start_s])), now_s)


def hydrant_nodes(study: Study, given: NodeList | None) -> Indices | None:
    network = study.network
    if given is None:
        return None
    if (given[0] if isinstance(given, TypedNodes) and len(given) == 1 else given) == "all":
        return network.junctions
    nodes = find_candidates(
        BareNetwork(network=network, code_page=study.network_encoding), given, "hydrant_candidates"
    )
    if len(others := nodes[network.node_kind[nodes] != NodeKind.JUNCTION]):
        raise input_error(
            "A hydrant must be at a junction, and {} is a tank or reservoir. Take it out of {hydrant_candidates}.",
            listing(network.nodes.at(others)),
        )
    return nodes


def closable_links(study: Study, given: NodeList | None) -> tuple[Indices, Valves | None]:
    """By default the pipes. With their valves, if one table gives them all."""
    network = study.network
    links = NodeNames(network.link_names)
    if given is None:
        return np.flatnonzero(network.link_kind <= LinkKind.PIPE).astype(np.int32), None
    if isinstance(given, TypedNodes):
        parts = [closable_links(study, each) for each in given]
        return parts[0] if len(parts) == 1 else (np.unique(np.concatenate([some for some, _ in parts])), None)
    if isinstance(given, os.PathLike | Frame) or (isinstance(given, str) and is_path(given, links)):
        valves = read_valves(given, network, code_page=study.network_encoding)
        return np.unique(valves.links), valves
    if given == "all" and "all" not in links:
        return np.arange(len(links), dtype=np.int32), None
    if not isinstance(given, Sequence | set) or not given:
        raise OptionError("close_candidates", "names no links. Give all, a file or a list such as A,B,C.")
    names = split_names(given, links) if isinstance(given, str) else [str(each) for each in given]
    for name in (each for each in names if each not in links):
        hint = suggestion(name, links.names) or " Use a pipe, pump or valve ID from the network file."
        raise input_error("Unknown link '{}' in {close_candidates}.{}", name, hint)
    return np.unique(links.positions(names)), None
