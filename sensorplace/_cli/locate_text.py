"""The printout of `locate`. It fits one screen on any network, and --json has the full lists."""

import textwrap

from sensorplace._base.errors import listing
from sensorplace._base.units import DisplayUnits
from sensorplace._cli.output import print_table, say
from sensorplace._draw.map_report import counted, percent
from sensorplace._locate.findings import Findings
from sensorplace._locate.views.incident import Incident

_MOST_SUSPECTS = 10
_MOST_VALVES = 30
_MOST_FACILITIES = 6
_WIDTH = 100
_GLUE = "\u00a0"  # a space at which no line breaks


def print_findings(found: Findings, units: DisplayUnits) -> None:
    incident = Incident(
        found.study,
        found.readings,
        found.ranking,
        found.response,
        found.closure,
        found.samples,
        units,
        found.clock.show,
    )
    for danger in incident.dangers:
        _say(f"WARNING: {danger}")
        say()
    _print_readings(incident, now_is_given=found.question.now is not None)
    _print_source(incident)
    _print_response(incident)
    _print_samples(incident)
    say()
    _say(f"Assumed: {found.assumptions()}.")


def _say(text: str) -> None:
    lines = textwrap.fill(
        text, _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    say(lines.replace(_GLUE, " "))


def _print_readings(incident: Incident, *, now_is_given: bool) -> None:
    readings, parts = incident.readings, []
    is_sensor, is_alarm = ~readings.is_sample, readings.is_alarm
    if is_sensor.any():
        parts.append(f"{(is_sensor & is_alarm).sum():,} of {counted(is_sensor.sum(), 'sensor')} in alarm")
    if taken := readings.is_sample.sum():
        parts.append(f"{(readings.is_sample & is_alarm).sum():,} of {counted(taken, 'grab sample')} positive")
    default = "" if now_is_given else " (the last reading; --now sets it)"
    _say(f"As of {incident.time(readings.now_s)}{default}: {', '.join(parts)}.")


def _print_source(incident: Incident) -> None:
    ranking, suspects = incident.ranking, incident.suspects
    say()
    if not (ranking.explained and suspects):
        cause = "a rate that varies" if incident.is_fitted else "a longer delay (--max-delay)"
        _say(
            "NO SINGLE SOURCE EXPLAINS THESE READINGS. There may be several sources, a faulty sensor, a wrong "
            f"time, {cause}, or flows that differ from the model's."
        )
    else:
        _say(f"SOURCE: {incident.verdict}{incident.injected}")
    if not suspects:
        return
    doubted = listing([incident.name(incident.readings.nodes[row]) for row in ranking.doubted], 10)
    if not ranking.explained:
        wrong = (
            f", which take what was reported at {doubted} to be wrong" if len(ranking.doubted) == 1 else ""
        )
        _say(f"These are only the closest fits{wrong}:")
    elif doubted:
        _say(f"Check what was reported at {doubted}: it is probably wrong.")
    if ranking.explained and (ranking.likely or 0) > 1:
        _say(f"With 90% probability it is one of {ranking.likely:,} nodes, marked *.")
    if not incident.is_probability:
        _say("Scores are not probabilities, and make no use of silent sensors or negative samples.")
    marked = (ranking.likely or 0) * ranking.explained
    rows = [
        [
            incident.name(node) + " *" * (rank < marked > 1),
            incident.score(ranking.score[rank]),
            incident.time(int(ranking.start_s[rank])),
            incident.start_range(rank),
            *incident.injection_cells(rank),
        ]
        for rank, node in enumerate(suspects[:_MOST_SUSPECTS])
    ]
    say()
    print_table(["Node", incident.score_name, "Start", "Range of start", *incident.injection_header], rows)
    if len(suspects) > len(rows):
        say(f"and {len(suspects) - len(rows):,} more, in --json and --report")


def _print_response(incident: Incident) -> None:
    response, nodes = incident.response, len(incident.study.network.nodes)
    if not response.spread_ahead.any():
        return
    say()
    ahead = incident.time(response.ahead_s)
    later = (
        f", and {response.spread_ahead.sum():,} by {ahead}"
        if response.ahead_s > incident.readings.now_s
        else ""
    )
    _say(f"SPREAD: {response.spread_now.sum():,} of {nodes:,} nodes may be contaminated now{later}.")
    if response.worst_source is not None and response.worst_start_s is not None:
        _say(
            f"The worst case is a source at {incident.name(response.worst_source)} "
            f"from {incident.time(response.worst_start_s)}."
        )
    say()
    if not (closures := [name.replace(" ", _GLUE) for _, name in incident.closures]):
        _say("CLOSE: nothing. No closure would keep more of the network clean.")
    else:
        _print_closure(incident, closures)
    say()
    _say(incident.outcome.warning.replace("Do not drink", "DO NOT DRINK", 1))


def _print_closure(incident: Incident, closures: list[str]) -> None:
    outcome, facilities = incident.outcome, [each for _, each in incident.closure.facilities]
    count = counted(len(closures), incident.closure_noun)
    _say(f"CLOSE {count} at {outcome.start}: {listing(closures, _MOST_VALVES)}.")
    if len(closures) > _MOST_VALVES:
        _say("All of them must be closed. --json and --report have the whole list.")
    shut_in = f"That shuts in {counted(incident.response.isolated.sum(), 'node')}."
    _say(" ".join(filter(None, [shut_in, incident.still_supplied, outcome.supply, outcome.pumps])))
    if incident.closure.is_simulated:
        _say(outcome.masses)
    for each in facilities[:_MOST_FACILITIES]:
        _say(f"{each.kind.capitalize()} {each.name}: {each.advice}")
    if len(facilities) > _MOST_FACILITIES:
        _say(
            f"The zone has {len(facilities):,} reservoirs, tanks and pumps. --json and --report have them all."
        )
    if not incident.ranking.explained:
        _say("With the source unknown, this may not hold all of the contaminant.")


def _print_samples(incident: Incident) -> None:
    if not (samples := incident.samples):
        return
    time = incident.time(samples[0].time_s)
    places = [f"{incident.name(each.node)} ({percent(each.chance_positive)})" for each in samples]
    say()
    _say(f"SAMPLE at about {time}, best first, with the chance of a positive: {', '.join(places)}.")
    if incident.is_fitted:
        _say("Add the concentration of each to the readings, under its node. Run again.")
        return
    _say("Add a row for each to the alarm table, with positive or negative in a column 'sample'. Run again.")
