"""What `locate` was asked and what it found, as a public record and as maps."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sensorplace._base.errors import counted
from sensorplace._base.frames import name_of
from sensorplace._base.text import FilePath
from sensorplace._base.units import elapsed, spoken
from sensorplace._draw.plotting import plot_path
from sensorplace._formats.alarms import Alarms
from sensorplace._formats.times import ModelClock, When
from sensorplace._formats.valves import Valves
from sensorplace._locate.adjoint import ENDLESS_S
from sensorplace._locate.closure import Closure
from sensorplace._locate.effects import simulation_assumptions
from sensorplace._locate.location import GrabSample, Location, SuggestedSample, Suspect
from sensorplace._locate.response import Response
from sensorplace._model.conditions import Columns
from sensorplace._model.readings import Ranking, Readings
from sensorplace._model.study import Study

if TYPE_CHECKING:
    from sensorplace._locate.concentrations.fit import Fit


@dataclass(frozen=True, kw_only=True)
class Question:
    """The arguments of `locate`."""

    alarms: Alarms | None
    now: When | None
    max_delay_s: int
    model_start: str | dt.date | dt.time | None
    demand_cv: float
    sets: int | None
    seed: int
    method: str = "probability"
    look_ahead_s: int = 0
    valves: FilePath | None = None
    samples: int = 0
    columns: Columns | None = None
    response_delay_s: int = 0
    readings: FilePath | None = None
    noise_mg_per_l: float | None = None
    sensors: str | Sequence[str] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Lead:
    """What the tables say, and whom they accuse."""

    clock: ModelClock
    readings: Readings
    valves: Valves | None
    max_delay_s: int
    sets: int
    demand_sets: int
    ranking: Ranking
    samples: list[GrabSample]
    fit: "Fit | None" = None  # from concentrations


def suspects_of(study: Study, ranking: Ranking, now_s: int) -> tuple[Suspect, ...]:
    names = study.network.nodes.names
    columns = (ranking.nodes, ranking.score, ranking.start_s, ranking.earliest_s, ranking.latest_s)
    suspects = [
        Suspect(node=names[node], score=score, start_s=start, earliest_s=earliest, latest_s=latest)
        for node, score, start, earliest, latest in zip(*(c.tolist() for c in columns), strict=True)
    ]
    fitted = [
        c.tolist() for c in (ranking.length_s, ranking.mg_per_min, ranking.mass_mg(now_s)) if c is not None
    ]
    for rank, (length_s, rate, mass) in enumerate(zip(*fitted, strict=True)):
        duration_s = None if length_s == ENDLESS_S else length_s
        suspects[rank] = replace(suspects[rank], duration_s=duration_s, rate_mg_per_min=rate, mass_mg=mass)
    return tuple(suspects)


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings(Lead):
    question: Question
    study: Study
    response: Response
    closure: Closure
    warnings: list[str]

    def location(self) -> Location:
        network, ranking, response = self.study.network, self.ranking, self.response
        names, at, effects = network.nodes.names, network.nodes.at, self.closure.effects
        suspects = suspects_of(self.study, ranking, self.readings.now_s)
        return Location(
            method="concentrations" if self.fit else self.question.method,
            explained=bool(ranking.explained),
            suspects=suspects,
            likely_suspects=at(ranking.nodes[: ranking.likely or 0]),
            doubted=at(self.readings.nodes[list(ranking.doubted)]),
            candidates=at(response.candidates),
            worst_source=None if response.worst_source is None else names[response.worst_source],
            worst_start_s=response.worst_start_s,
            spread_now=at(np.flatnonzero(response.spread_now)),
            spread_ahead=at(np.flatnonzero(response.spread_ahead)),
            valves=response.valves,
            closed_links=tuple(network.link_names[link] for link in response.closed_links),
            isolated=at(np.flatnonzero(response.isolated)),
            unsupplied=at(np.flatnonzero(effects.unsupplied)),
            still_supplied=at(np.flatnonzero(self.closure.still_supplied)),
            runs_dry=at(np.flatnonzero(effects.runs_dry)),
            lost_demand_m3_per_s=effects.lost_demand_m3_per_s,
            do_not_drink=at(np.flatnonzero(effects.do_not_drink)),
            escapes_to=at(np.flatnonzero(self.closure.escapes)),
            facilities=tuple(facility for _, facility in self.closure.facilities),
            closing_s=effects.actions.start_s,
            mass_consumed_mg=effects.mass_mg if self.closure.is_simulated else None,
            no_action_mass_consumed_mg=effects.no_action_mass_mg if self.closure.is_simulated else None,
            samples=tuple(
                SuggestedSample(
                    node=names[sample.node],
                    time_s=sample.time_s,
                    chance_positive=sample.chance_positive,
                    information_bits=sample.information_bits,
                )
                for sample in self.samples
            ),
            now_s=self.readings.now_s,
            ahead_s=response.ahead_s,
            max_delay_s=self.max_delay_s,
            demand_cv=self.question.demand_cv,
            sets=self.sets,
            demand_sets=self.demand_sets,
            seed=self.question.seed,
            mass_mg=suspects[0].mass_mg if suspects else None,
            misfit=self.fit.misfit if self.fit else None,
        )

    def assumptions(self) -> str:
        asked = self.question
        if not self.fit:
            demands = f"with a CV of {asked.demand_cv:g} ({counted(self.demand_sets, 'random set')})"
            return (
                f"one source, alarms up to {spoken(asked.max_delay_s)} late, "
                f"demands {demands if asked.demand_cv else 'as in the model'}"
            )
        decay = self.study.settings.decay_per_day
        is_estimated = asked.noise_mg_per_l is None and self.fit.is_noise_known
        return (
            f"one source with a steady rate, {f'decay of {decay:g} a day' if decay else 'no decay'}, readings on "
            f"time with noise of {self.fit.noise_in_words}{' (estimated)' * is_estimated}, "
            f"flows as far from the model's as the misfit of {self.fit.misfit:.1%} suggests"
        )

    def facts(self) -> list[tuple[str, str]]:
        asked = self.question
        demands = f"{self.demand_sets:,} random sets, with a coefficient of variation of {asked.demand_cv:g}"
        tables = {"Alarms": asked.alarms, "Readings": asked.readings}
        method = [
            ("Method", f"CPSITE, {self.sets:,} sets" if asked.method == "cpsite" else "Probability"),
            ("Longest report delay", elapsed(asked.max_delay_s)),
            ("Demands", demands if asked.demand_cv else "As in the model"),
        ]
        if self.fit:
            method = [("Method", "A fit to concentrations"), ("Assumed", self.assumptions())]
        return [
            ("Network", self.study.network_name),
            *(
                (label, name_of(each))
                for label, each in tables.items()
                if each and not isinstance(each, Mapping)
            ),
            *([("Valves", name_of(asked.valves))] if asked.valves else []),
            *([("Model start", self.clock.show(0))] if self.clock.start else []),
            *method,
            ("The closure", simulation_assumptions(self.study)),
            ("Seed", str(asked.seed)),
        ]


@dataclass(frozen=True)
class Maps:
    """The files of --plot and --report."""

    plot: Path | None
    report: Path | None

    @classmethod
    def checked(cls, plot: FilePath | None, report: FilePath | None) -> "Maps":
        """Call it ahead of slow work. Nothing that draws is loaded unless it is asked for."""
        picture, page = plot_path(plot), None
        if report is not None:
            from sensorplace._locate.views.files import check_report_path

            page = check_report_path(report)
        return cls(picture, page)

    def write(self, found: Findings, units: str | None = None) -> None:
        if not (self.plot or self.report):
            return
        from sensorplace._locate.views.files import write_alarm_plot, write_alarm_report

        shown = found.study, found.readings, found.ranking, found.response, found.closure, found.samples
        show_time = found.clock.show if found.clock.start else elapsed
        if self.report:
            write_alarm_report(
                self.report,
                *shown,
                facts=found.facts(),
                notices=found.warnings,
                show_time=show_time,
                units=units,
            )
        if self.plot:
            write_alarm_plot(self.plot, *shown, show_time=show_time, units=units)
