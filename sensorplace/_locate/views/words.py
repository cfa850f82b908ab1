"""An alarm in plain words."""

from dataclasses import replace

import numpy as np

from sensorplace._base.errors import listing
from sensorplace._draw.map_report import MapReport, counted
from sensorplace._locate.views.incident import Incident
from sensorplace._locate.views.maps import source_view, spread_view, supply_view


def incident_map_report(incident: Incident) -> MapReport:
    study, in_full = incident.study, incident.time
    now = in_full(incident.readings.now_s)
    today = now[: now.rfind(" ") + 1]  # the title has it, so only other days carry a date
    incident = replace(incident, time=lambda time_s: in_full(time_s).removeprefix(today))
    summary = [
        _seen(incident),
        _source(incident),
        _spread(incident),
        *_closing(incident),
        _sampling(incident),
    ]
    views = [
        source_view(incident),
        *([spread_view(incident), supply_view(incident)] if incident.response.spread_ahead.any() else []),
    ]
    return MapReport(
        title=f"Contamination in {study.network_name.removesuffix('.inp')}, as of {now}",
        network=study.network,
        warnings=_warnings(incident),
        tiles=_tiles(incident),
        summary=[each for each in summary if each],
        views=views,
        link_marks=incident.closures,
    )


def _warnings(incident: Incident) -> list[str]:
    ranking, warnings = incident.ranking, incident.dangers
    if not ranking.explained:
        fits = " The nodes below are only the closest fits." if incident.suspects else ""
        warnings.append(
            f"No single source explains these readings.{fits} There may be several sources, a faulty "
            "sensor, a wrong time, or flows that differ from the model's. Do not rely on the spread or the closures."
        )
        if incident.suspects and len(ranking.doubted) == 1:
            name = incident.name(incident.readings.nodes[ranking.doubted[0]])
            warnings.append(f"The closest fits take what was reported at {name} to be wrong. Check it.")
    if doubted := [incident.name(incident.readings.nodes[row]) for row in incident.doubted]:
        warnings.append(f"Probably wrong, and worth checking: what was reported at {listing(doubted, 10)}.")
    return warnings


def _tiles(incident: Incident) -> list[tuple[str, str]]:
    ranking, response, tiles = incident.ranking, incident.response, []
    if not ranking.explained or not incident.suspects:
        tiles.append(("Unknown", "source"))
    elif not incident.has_leader:
        count = counted(ranking.likely or len(incident.suspects), "suspect")
        tiles.append((count, "hold 90% of the probability" if ranking.likely else "with no clear leader"))
    else:
        score = f"{incident.score_name.lower()} {incident.score(ranking.score[0])}"
        tiles.append((incident.name(incident.suspects[0]), f"the likeliest source, with {score}"))
    if response.spread_ahead.any():
        tiles += [
            (counted(response.spread_now.sum(), "node"), "may be contaminated now"),
            (counted(len(incident.closures), incident.closure_noun), "to close"),
            (incident.outcome.lost_demand, "of demand would lose supply"),
            (counted(incident.closure.effects.do_not_drink.sum(), "node"), "must not drink"),
        ]
    return tiles


def _seen(incident: Incident) -> str:
    readings, sentences = incident.readings, []
    is_sensor = ~readings.is_sample
    rows = np.flatnonzero(is_sensor & readings.is_alarm)
    alarms = [
        f"{incident.name(readings.nodes[row])} at {incident.time(int(readings.alarm_s[row]))}"
        for row in rows[np.argsort(readings.alarm_s[rows], kind="stable")]
    ]
    if is_sensor.any():
        which = f": {listing(alarms)}" if alarms else ""
        sentences.append(f"{len(alarms):,} of {counted(is_sensor.sum(), 'sensor')} alarmed{which}.")
    if taken := readings.is_sample.sum():
        positive = (readings.is_sample & readings.is_alarm).sum()
        sentences.append(f"{positive:,} of {counted(taken, 'grab sample')} held contaminant.")
    return " ".join(sentences)


def _source(incident: Incident) -> str:
    ranking, names = incident.ranking, [incident.name(node) for node in incident.suspects]
    if not names:
        return "No node is a suspect."
    if ranking.explained and ranking.likely is None:
        return f"{incident.verdict} Scores put the suspects in order, but are not probabilities."
    if ranking.explained and len(likely := names[: ranking.likely]) > 1:
        return (
            f"{incident.verdict}{incident.injected} With 90% probability it is one of {len(likely):,} nodes: "
            f"{listing(likely, 8)}."
        )
    return incident.verdict + incident.injected


def _spread(incident: Incident) -> str:
    response = incident.response
    if not response.spread_ahead.any():
        return (
            "With no alarm or source to start from, there is no estimate of the spread and nothing to close."
        )
    text = (
        f"The contaminant may have reached {counted(response.spread_now.sum(), 'node')} by now, and may reach "
        f"{response.spread_ahead.sum():,} by {incident.time(response.ahead_s)}."
    )
    if response.worst_source is not None and response.worst_start_s is not None:
        text += (
            f" The worst case is a source at node {incident.name(response.worst_source)} from "
            f"{incident.time(response.worst_start_s)}."
        )
    return text


def _closing(incident: Incident) -> list[str]:
    outcome, names = incident.outcome, [name for _, name in incident.closures]
    if not incident.response.spread_ahead.any():
        return []
    if not names:
        return ["Nothing can be closed around it.", outcome.warning]
    return [
        f"To hold it in, close {counted(len(names), incident.closure_noun)} at {outcome.start}: "
        f"{listing(names, 8)}. {outcome.supply} {outcome.masses * incident.closure.is_simulated}".rstrip(),
        outcome.pumps,
        f"{outcome.warning} {incident.still_supplied}".rstrip(),
    ]


def _sampling(incident: Incident) -> str:
    names = [incident.name(each.node) for each in incident.samples]
    return f"To tell the suspects apart, take grab samples at {listing(names, 10)}." if names else ""
