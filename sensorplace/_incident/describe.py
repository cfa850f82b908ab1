"""From an assessment, which holds positions and arrays, to the public results, which hold names."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sensorplace._base.arrays import Flags
from sensorplace._base.errors import counted
from sensorplace._base.units import ENDLESS_S, M_PER_PSI, S_PER_DAY, elapsed, spoken
from sensorplace._incident.assess import Assessment
from sensorplace._incident.hydraulics import DEFAULT_SETS, HydraulicModel
from sensorplace._incident.plans.advice import ChosenPlan
from sensorplace._incident.results import (
    Advice,
    Event,
    Location,
    Reading,
    ResponsePlan,
    Step,
    SuggestedSample,
    Suspect,
    WarnedNode,
)
from sensorplace._incident.threat import Hypotheses, Threat, even_sample
from sensorplace._model.network import NodeNames
from sensorplace._model.readings import NEVER, Ranking
from sensorplace._model.scenarios import Scenarios
from sensorplace._model.settings import SOURCE_TYPES
from sensorplace._simulate.epanet.descriptions import Descriptions, read_descriptions

_STOPS = {
    "converged": "No change of one action does better, though a quite different plan may.",
    "trial_limit": "A better one may exist.",
    "time_limit": "The time limit ended the search, so a better one may exist.",
}
_URGENT_PROBABILITY = 0.05


class Describer:
    """Makes the public results of assessments on one network."""

    def __init__(self, model: HydraulicModel) -> None:
        self._study, self._network, self._file = model.study, model.study.network, model.works.file

    def location(self, found: Assessment, notices: Sequence[str] = ()) -> Location:
        """The assessment must have the full isolation."""
        spread, isolation, ranking, options = (
            found.spread,
            found.isolation,
            found.posterior.ranking,
            found.options,
        )
        assert spread and isolation
        shared, at, effects = self._shared(found, notices), self._network.nodes.at, isolation.effects
        is_cpsite = options.method == "cpsite"
        return Location(
            **shared,
            method="concentrations" if found.fit else options.method,
            likely_suspects=at(ranking.nodes[: ranking.likely or 0]),
            doubted=at(found.readings.nodes[list(ranking.doubted)]),
            candidates=at(spread.candidates),
            worst_source=spread.worst and self._network.nodes.names[spread.worst[0]],
            worst_start_s=spread.worst and spread.worst[1],
            spread_now=self._nodes(spread.nodes_now),
            spread_ahead=self._nodes(spread.nodes_ahead),
            valves=isolation.zone.valves,
            closed_links=self._links(isolation.zone.links.tolist()),
            isolated=self._nodes(isolation.zone.is_inside),
            unsupplied=self._nodes(isolation.unsupplied),
            still_supplied=self._nodes(isolation.still_supplied),
            runs_dry=self._nodes(effects.runs_dry) if effects else (),
            lost_demand_m3_per_s=isolation.lost_demand_m3_per_s,
            escapes_to=self._nodes(isolation.escapes),
            facilities=isolation.facilities,
            closing_s=found.action_s,
            mass_consumed_mg=effects.mass_mg if effects else None,
            no_action_mass_consumed_mg=effects.no_action_mass_mg if effects else None,
            ahead_s=spread.ahead_s,
            max_delay_s=0 if found.fit else options.max_delay_s,
            sets=(options.sets or DEFAULT_SETS) if is_cpsite else found.demand_sets,
            demand_sets=found.demand_sets,
            mass_mg=shared["suspects"][0].mass_mg if shared["suspects"] else None,
            misfit=found.fit.misfit if found.fit else None,
        )

    def plan(self, found: Assessment, notices: Sequence[str] = ()) -> ResponsePlan:
        """The assessment must have its course of action."""
        assert found.plan
        effects, actions = found.plan.effects, found.plan.effects.actions
        return ResponsePlan(
            **self._shared(found, notices),
            hydrants=self._network.nodes.at(actions.hydrants),
            closed_links=self._links(actions.closed_links),
            start_s=actions.start_s,
            flow_m3_per_s=actions.flow_m3_per_s,
            flush_duration_s=actions.flush_s,
            min_pressure_m=found.crews.least_pressure_m,
            mass_consumed_mg=effects.mass_mg,
            no_action_mass_consumed_mg=effects.no_action_mass_mg,
            mass_consumed_before_mg=effects.mass_before_mg,
            mass_flushed_mg=effects.flushed_mg,
            unsupplied=self._nodes(effects.unsupplied),
            runs_dry=self._nodes(effects.runs_dry),
            stalled_pumps=self._links(effects.stalled_pumps),
            lost_demand_m3_per_s=effects.lost_demand_m3_per_s,
            plans_tried=found.plan.trials,
            stop_reason=found.plan.stop_reason,
            event=self._typical_event(found.posterior.hypotheses),
        )

    def _shared(self, found: Assessment, notices: Sequence[str]) -> dict[str, Any]:
        """The fields of `IncidentResult`."""
        study, readings, posterior, names = (
            self._study,
            found.readings,
            found.posterior,
            self._network.nodes.names,
        )
        times_s = np.where(readings.is_alarm, readings.alarm_s, readings.clean_s).tolist()
        rows = zip(
            readings.nodes, times_s, readings.is_alarm.tolist(), readings.is_sample.tolist(), strict=True
        )
        return {
            "explained": bool(posterior.ranking.explained),
            "suspects": self._suspects(posterior.ranking, readings.now_s),
            "two_sources": tuple(
                self._suspects(each, readings.now_s)[: each.likely] for each in posterior.two_sources
            ),
            "do_not_drink": self._nodes(found.warning.is_warned),
            "warned": self._warned(found),
            "advice": found.plan and self._advice(found, found.plan),
            "samples": tuple(
                SuggestedSample(
                    node=names[node],
                    time_s=found.sample_s,
                    chance_positive=chance,
                    information_bits=bits,
                    place=self._node_place(node),
                )
                for node, chance, bits in found.samples
            ),
            "readings": tuple(
                Reading(
                    node=names[node],
                    time_s=None if at_s == NEVER else at_s,
                    is_positive=is_alarm,
                    is_sample=is_sample,
                )
                for node, at_s, is_alarm, is_sample in rows
            ),
            "assumed": self._assumed(found),
            "notices": tuple(notices),
            "now_s": readings.now_s,
            "end_s": study.settings.duration_s,
            "start_clock_s": study.start_clock_s,
            "unit_system": study.unit_system,
            "demand_cv": found.options.demand_cv,
            "seed": found.options.seed,
        }

    def _suspects(self, ranking: Ranking, now_s: int) -> tuple[Suspect, ...]:
        names = self._network.nodes.names
        columns = (ranking.nodes, ranking.score, ranking.start_s, ranking.earliest_s, ranking.latest_s)
        suspects = [
            Suspect(node=names[node], score=score, start_s=start, earliest_s=earliest, latest_s=latest)
            for node, score, start, earliest, latest in zip(*(c.tolist() for c in columns), strict=True)
        ]
        fitted = [
            c.tolist()
            for c in (ranking.length_s, ranking.mg_per_min, ranking.mass_mg(now_s))
            if c is not None
        ]
        for rank, (length_s, rate, mass) in enumerate(zip(*fitted, strict=True)):
            duration_s = None if length_s == ENDLESS_S else length_s
            suspects[rank] = replace(
                suspects[rank], duration_s=duration_s, rate_mg_per_min=rate, mass_mg=mass
            )
        return tuple(suspects)

    def _warned(self, found: Assessment) -> tuple[WarnedNode, ...]:
        """The likely ones first. Among those, the sooner reached, and then those with more people at risk."""
        warning, network, study = found.warning, self._network, self._study
        people = study.mean_demand_m3_per_s * 1000 * S_PER_DAY / study.settings.per_capita_l_per_day
        nodes = np.flatnonzero(warning.is_warned)
        probability, first_s = warning.probability[nodes], warning.first_s[nodes]
        due_s = np.where(first_s == NEVER, ENDLESS_S, np.maximum(first_s, found.readings.now_s))
        order = np.lexsort((-probability * people[nodes], due_s, probability < _URGENT_PROBABILITY))
        return tuple(
            WarnedNode(
                node=network.nodes.names[node],
                probability=float(warning.probability[node]),
                people=float(people[node]),
                arrival_s=None if warning.first_s[node] == NEVER else int(warning.first_s[node]),
                description=self._descriptions.of_nodes.get(network.nodes.names[node], ""),
                x=float(network.xy[node, 0]) if network.has_coordinates[node] else None,
                y=float(network.xy[node, 1]) if network.has_coordinates[node] else None,
            )
            for node in nodes[order].tolist()
        )

    def _advice(self, found: Assessment, plan: ChosenPlan) -> Advice:
        effects, actions = plan.effects, plan.effects.actions
        steps = tuple(self._step(found, *each) for each in plan.steps)
        return Advice(
            close=tuple(step.element for step in steps if step.action == "close"),
            flush=tuple(step.element for step in steps if step.action == "flush"),
            steps=steps,
            start_s=actions.start_s,
            flush_end_s=actions.flush_end_s,
            flow_m3_per_s=actions.flow_m3_per_s,
            mass_consumed_mg=effects.mass_mg,
            no_action_mass_consumed_mg=effects.no_action_mass_mg,
            mass_consumed_before_mg=effects.mass_before_mg,
            mass_flushed_mg=effects.flushed_mg,
            chance_helps=plan.chances and plan.chances.helps,
            chance_harms=plan.chances and plan.chances.harms,
            reason=plan.why_nothing,
            unsupplied=self._nodes(effects.unsupplied),
            runs_dry=self._nodes(effects.runs_dry),
            runs_dry_s=effects.runs_dry_s,
            low_pressure=self._nodes(effects.low_pressure),
            stalled_pumps=self._links(effects.stalled_pumps),
            lost_demand_m3_per_s=effects.lost_demand_m3_per_s,
        )

    def _step(self, found: Assessment, kind: str, place: int, saves_mg: float | None) -> Step:
        network, valves = self._network, found.crews.valves
        if kind == "hydrants":
            node = network.nodes.names[place]
            return Step(
                action="flush",
                element=node,
                name=f"Node {node}",
                place=self._node_place(place),
                saves_mg=saves_mg,
            )
        link, name, ends = network.link_names[place], network.link_title(place), network.link_nodes[place]
        if valves and len(rows := np.flatnonzero(valves.links == place)) and valves.names[rows[0]] != link:
            name = f"{valves.names[rows[0]]} on {name}"
        where = [
            f"between {' and '.join(network.nodes.at(ends))}",
            self._descriptions.of_links.get(link) or " / ".join(filter(None, map(self._description, ends))),
            _coordinates(network.xy[ends].mean(axis=0)) if network.has_coordinates[ends].all() else "",
        ]
        return Step(
            action="close", element=link, name=name, place="; ".join(filter(None, where)), saves_mg=saves_mg
        )

    def _assumed(self, found: Assessment) -> tuple[str, ...]:
        options, fit, settings = found.options, found.fit, self._study.settings
        if fit:
            is_estimated = options.noise_mg_per_l is None and fit.is_noise_known
            source = (
                f"A steady rate, readings with noise of {fit.noise_in_words}{' (estimated)' if is_estimated else ''}, "
                f"clocks that {'are right' if options.threat == 'database' else 'may be minutes off'}, and flows as "
                f"far from the model's as the misfit of {fit.misfit:.1%} suggests."
            )
        elif found.threat:
            demands = f"off by {options.demand_cv:.0%} ({counted(found.demand_sets, 'random set')})"
            source = (
                f"A source of {found.threat}, alarms up to {spoken(options.max_delay_s)} late, and "
                f"demands {demands if options.demand_cv else 'as in the model'}."
            )
        else:
            event = found.posterior.hypotheses.injections
            length_s, strength = (
                min(int(event.stop_s[0] - event.start_s[0]), ENDLESS_S),
                float(event.strength[0]),
            )
            known = Threat(
                source_type=int(event.source_type[0]), strength=(strength,) * 2, length_s=(length_s,) * 2
            )
            source = f"Node {self._network.nodes.names[event.source_nodes[0, 0]]} injects {known}."
        decay = f"decays by {settings.decay_per_day:g} a day" if settings.decay_per_day else "does not decay"
        sentences = [
            source,
            f"The contaminant {decay}. EPANET follows it to {elapsed(settings.duration_s)} of model time, with "
            "demand that falls with pressure. Everyone who has water goes on using it.",
        ]
        if found.plan and found.plan.trials > 1:
            least_m, share = found.crews.least_pressure_m, found.crews.shut_in_share
            least = (
                f"{least_m:.3g} m" if self._study.unit_system == "si" else f"{least_m / M_PER_PSI:.3g} psi"
            )
            shut_in = f", but valves may cut off warned ones with up to {share:.0%} of the demand"
            shut_in = shut_in if share and found.crews.max_valves else ""
            sentences += [
                f"No customer is taken below {least}{shut_in}." if least_m else "Customers may be cut off.",
                f"The advice is the best of {counted(found.plan.trials, 'simulated plan')}. "
                + _STOPS[found.plan.stop_reason],
            ]
        return tuple(sentences)

    def _typical_event(self, hypotheses: Hypotheses) -> Event:
        """At the likeliest node, the hypothesis that injects the median mass."""
        injections, node = (
            hypotheses.injections,
            int(np.bincount(hypotheses.nodes, hypotheses.weights).argmax()),
        )
        rows = np.flatnonzero(hypotheses.nodes == node)
        on_s = np.minimum(injections.stop_s, self._study.settings.duration_s) - injections.start_s
        rows = rows[np.argsort((injections.strength * on_s)[rows], kind="stable")]
        row = rows[even_sample(hypotheses.weights[rows], 1)[0]]
        return event_of(injections, row, self._network.nodes)

    @cached_property
    def _descriptions(self) -> Descriptions:
        return read_descriptions(self._file)

    def _description(self, node: int) -> str:
        return self._descriptions.of_nodes.get(self._network.nodes.names[node], "")

    def _node_place(self, node: int) -> str:
        xy = _coordinates(self._network.xy[node]) if self._network.has_coordinates[node] else ""
        return "; ".join(filter(None, [self._description(node), xy]))

    def _nodes(self, flags: Flags) -> tuple[str, ...]:
        return self._network.nodes.at(np.flatnonzero(flags))

    def _links(self, links: Sequence[int]) -> tuple[str, ...]:
        return tuple(self._network.link_names[link] for link in links)


def event_of(injections: Scenarios, row: int, nodes: NodeNames) -> Event:
    length_s = int(injections.stop_s[row] - injections.start_s[row])
    return Event(
        node=nodes.names[injections.source_nodes[row, 0]],
        start_s=max(int(injections.start_s[row]), 0),
        duration_s=None if length_s >= ENDLESS_S else length_s,
        strength=float(injections.strength[row]),
        source_type=SOURCE_TYPES[injections.source_type[row]],
    )


def _coordinates(xy: np.ndarray) -> str:
    return f"at {xy[0]:.9g}, {xy[1]:.9g}"
