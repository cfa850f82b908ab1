"""What is known of the contamination: a given event, or the suspects of an alarm."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from sensorplace._base.errors import InputError, OptionError, counted, input_error
from sensorplace._base.messages import Option
from sensorplace._base.progress import Progress
from sensorplace._base.units import spoken
from sensorplace._formats.times import Duration, ModelClock, When, duration_s
from sensorplace._locate.adjoint import ENDLESS_S, injection_kinds
from sensorplace._locate.findings import Lead, Question, suspects_of
from sensorplace._locate.locate import find_source
from sensorplace._locate.location import Suspect
from sensorplace._locate.response import plan_response
from sensorplace._locate.threat import Threat
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.scenarios import MASS
from sensorplace._model.settings import MAX_STRENGTH
from sensorplace._model.study import Study
from sensorplace._store.reading import Store


@dataclass(frozen=True, kw_only=True, eq=False)
class Situation:
    threat: Threat
    suspects: tuple[Suspect, ...]
    is_known: bool
    explained: bool
    clock: ModelClock
    now_s: int

    @property
    def assumed(self) -> str:
        event = self.threat.likeliest
        length_s = int(event.stop_s[0] - event.start_s[0])
        unit = "mg/min" if event.source_type[0] == MASS else "mg/L"
        lasting = "without end" if length_s >= ENDLESS_S else f"for {spoken(length_s)}"
        injection = f"{float(event.strength[0]):,.6g} {unit} {lasting}"
        if self.is_known:
            source = self.suspects[0]
            return f"Node {source.node} injects {injection}, from {self.clock.show(source.start_s)}."
        return (
            f"One source, among {counted(len(self.threat.expected), 'suspect')}; masses are means over them by "
            f"probability. The likeliest injects {injection}."
        )


def known_event(
    study: Study,
    source: str,
    *,
    start: When,
    length: Duration | None,
    strength: float | None,
    now: When | None,
    model_start: str | dt.date | dt.time | None,
) -> Situation:
    """What is not given is as in the database."""
    node, injection = (
        study.network.nodes.position(str(source), Option("source")),
        injection_kinds(study)[0],
    )
    clock = ModelClock.starting(model_start, study.settings.duration_s, study.start_clock_s)
    start_s = clock.read(start, Option("start")).time_s
    now_s = start_s if now is None else clock.read(now, Option("now")).time_s
    if now_s < start_s:
        raise input_error(
            "{now} is {}, before {start} at {}. Check both.", clock.show(now_s), clock.show(start_s)
        )
    if length is not None:
        injection = injection._replace(length_s=duration_s(length, "source_duration"))
        if not injection.length_s:
            raise OptionError("source_duration", "must be above 0.")
    if strength is not None:
        if not 0 < strength <= MAX_STRENGTH:
            raise OptionError("strength", f"must be above 0 and at most {MAX_STRENGTH:g}, not {strength}.")
        injection = injection._replace(strength=float(strength))
    suspect = Suspect(node=str(source), score=1.0, start_s=start_s, earliest_s=start_s, latest_s=start_s)
    threat = Threat.known(injection.at(np.array([node]), np.array([start_s])))
    return Situation(
        threat=threat, suspects=(suspect,), is_known=True, explained=True, clock=clock, now_s=now_s
    )


def after_alarm(question: Question, store: Store, progress: Progress) -> Situation:
    lead = find_source(question, store, progress)
    return suspected(store.study, store.hydraulics(), lead)


def suspected(study: Study, hydraulics: Hydraulics, lead: Lead) -> Situation:
    response = plan_response(
        study,
        hydraulics,
        lead.readings,
        lead.ranking,
        max_delay_s=lead.max_delay_s,
        look_ahead_s=0,
        valves=None,
    )
    if not len(response.possible.nodes):
        raise InputError("The readings show no contaminant, so there is nothing to respond to.")
    return Situation(
        threat=Threat.suspected(study, lead.ranking, response.possible),
        suspects=suspects_of(study, lead.ranking, lead.readings.now_s),
        is_known=False,
        explained=bool(lead.ranking.explained),
        clock=lead.clock,
        now_s=lead.readings.now_s,
    )
