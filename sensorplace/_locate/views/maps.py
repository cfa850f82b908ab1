"""The maps of an alarm, with their tables: where it came from, how to hold it in, and who then has what water."""

from dataclasses import replace

import numpy as np

from sensorplace._base.arrays import Flags
from sensorplace._base.errors import listing
from sensorplace._draw import palette
from sensorplace._draw.map_report import Layer, Shape, View, ViewTable, counted, percent
from sensorplace._locate.views.incident import Incident
from sensorplace._locate.views.outcome import CLOSE_COLOUR
from sensorplace._model.readings import NEVER

_NAMED_SUSPECTS, _NAMED_CLOSURES = 10, 20
_PROBABILITY_EDGES = [step / 10**power for power in range(1, 7) for step in (5, 2, 1)]
_SCORE_EDGES = [0.8, 0.6, 0.4, 0.2]
_ALARM, _SAMPLE = "#c1121f", "#cc4fa0"
_NOW, _AHEAD = "#e07b00", "#f5cf5b"


def source_view(incident: Incident) -> View:
    ranking, readings, suspects = incident.ranking, incident.readings, incident.suspects
    sampled = [each.node for each in incident.samples]
    alarmed = readings.nodes[readings.is_alarm].tolist()
    count = _NAMED_SUSPECTS if len(suspects) <= 3 * _NAMED_SUSPECTS else 3  # or the names would hide the rest
    labels = {
        node: incident.name(node) + f" ({incident.score(score)})" * ranking.explained
        for node, score in zip(suspects[:count], ranking.score, strict=False)
    }
    for node in [*alarmed, *sampled, *readings.nodes.tolist()]:
        labels.setdefault(node, incident.name(node))
    leader = suspects[:1] if incident.has_leader else []
    return View(
        title="Where it came from" if ranking.explained else "No single source explains the readings",
        details=_source_details(incident),
        layers=[
            *_suspect_layers(incident),
            _pins("Likeliest source", leader, palette.SEQUENTIAL[-1], "star", 1.5),
            _pins("Sample here next", sampled, _SAMPLE, "ring", 1.6),
            *_reading_layers(incident),
        ],
        labels=labels,
        focus=[*suspects[: max(ranking.likely or len(suspects), _NAMED_SUSPECTS)], *alarmed, *sampled],
        tables=[_suspect_table(incident), _sample_table(incident), _reading_table(incident)],
        tab="Suspects" if ranking.explained else "Closest fits",
    )


def spread_view(incident: Incident) -> View:
    response, readings, closures = incident.response, incident.readings, incident.closure_places
    now, ahead = incident.time(readings.now_s), incident.time(response.ahead_s)
    worst = [] if response.worst_source is None else [int(response.worst_source)]
    names = [name for _, name in incident.closures]
    later = _area(incident, f"May be reached by {ahead}", response.spread_ahead, _AHEAD)
    is_few = len(closures) <= _NAMED_CLOSURES
    return View(
        title="The spread, and what to close",
        details=[
            "Not to be relied on, since the source is unknown" * (not incident.ranking.explained),
            f"Up to {counted(response.spread_now.sum(), 'node')} at {now}, and "
            f"{response.spread_ahead.sum():,} by {ahead}",
            f"Close {counted(len(names), incident.closure_noun)}: {listing(names, 6)}"
            if names
            else "Nothing can be closed around it",
        ],
        layers=[
            replace(later, places=np.flatnonzero(response.spread_ahead & ~response.spread_now).tolist()),
            _area(incident, f"May be reached by now ({now})", response.spread_now, _NOW),
            _pins("Worst-case source", worst, palette.CATEGORIES[-1], "star", 1.5),
            *_reading_layers(incident),
            _closure_layer(incident),
        ],
        labels={node: incident.name(node) for node in worst}
        | (dict(zip(closures, names, strict=True)) if is_few else {}),
        focus=[*np.flatnonzero(response.spread_ahead).tolist(), *closures],
        tables=[_closure_table(incident)],
        tab="Spread and valves",
    )


def supply_view(incident: Incident) -> View:
    closure, outcome, places = incident.closure, incident.outcome, incident.closure_places
    facilities = {place: f"{each.kind.capitalize()} {each.name}" for place, each in closure.facilities}
    advice = ViewTable(
        title="Inside the zone",
        header=["What", "What to do"],
        rows=[[f"{each.kind.capitalize()} {each.name}", each.advice] for _, each in closure.facilities],
        places=[place for place, _ in closure.facilities],
        text_columns=(0, 1),
        note="None of this is in the simulated figures.",
        may_fold=False,
    )
    return View(
        title=f"After the closure at {outcome.start}",
        details=[
            *incident.dangers,
            *outcome.details(closure.is_simulated and not closure.effects.is_worse),
            incident.still_supplied,
        ],
        layers=[
            *outcome.layers(),
            Layer(
                label="In the zone, still supplied",
                places=np.flatnonzero(closure.still_supplied).tolist(),
                colour=palette.SENSOR,
                size=0.45,
            ),
            _pins("The plume escapes here", np.flatnonzero(closure.escapes).tolist(), _ALARM, "ring", 0.8),
            _pins(
                "Reservoir, tank or pump in the zone",
                list(facilities),
                palette.CATEGORIES[2],
                "triangle",
                1.2,
            ),
            _closure_layer(incident),
        ],
        labels=facilities,
        focus=[*outcome.affected, *places],
        tables=[advice, outcome.table()],
        tab="Do not drink",
    )


def _closure_layer(incident: Incident) -> Layer:
    places = incident.closure_places
    size = 0.75 if len(places) <= _NAMED_CLOSURES else 0.5
    pins = _pins(f"{incident.closure_noun.capitalize()} to close", places, CLOSE_COLOUR, "square", size)
    return replace(pins, links=incident.response.closed_links.tolist())


def _source_details(incident: Incident) -> list[str]:
    ranking, lines = incident.ranking, []
    names = [incident.name(node) for node in incident.suspects]
    if not ranking.explained:
        lines.append("There may be several sources, a faulty sensor or a wrong time")
    if names:
        lines.append(incident.verdict.removesuffix("."))
    if ranking.explained and ranking.likely:
        lines.append(
            f"With 90% probability: {listing(names[: ranking.likely], 8 if len(names[0]) < 8 else 4)}"
        )
    if incident.samples:
        lines.append(f"Sample next: {listing([incident.name(each.node) for each in incident.samples], 4)}")
    return lines


def _pins(label: str, places: list[int], colour: str, shape: Shape, size: float = 1.0) -> Layer:
    return Layer(label=label, places=places, colour=colour, shape=shape, size=size, is_pin=True)


def _area(incident: Incident, label: str, is_in: Flags, colour: str) -> Layer:
    links = np.flatnonzero(is_in[incident.study.network.link_nodes].all(axis=1))
    return Layer(label=label, places=np.flatnonzero(is_in).tolist(), colour=colour, links=links.tolist())


def _suspect_layers(incident: Incident) -> list[Layer]:
    """The classes start just under the best score, so that many faint suspects still differ."""
    nodes = np.array(incident.suspects, dtype=np.int64)
    scores = incident.ranking.score[: len(nodes)]
    steps = _PROBABILITY_EDGES if incident.is_probability else _SCORE_EDGES
    edges = [edge for edge in steps if edge <= scores.max(initial=0)][:4][::-1] or steps[-1:]
    shown = [incident.score(edge) for edge in edges]
    spans = [f"under {shown[0]}", *map("{} to {}".format, shown, shown[1:]), f"{shown[-1]} or more"]
    grades = np.searchsorted(edges, scores, side="right")
    return [
        Layer(
            label=f"{incident.score_name} {span}",
            places=nodes[grades == grade].tolist(),
            colour=palette.SEQUENTIAL[grade - len(spans)],
            size=1.7 - 0.15 * (len(edges) - grade),
        )
        for grade, span in enumerate(spans)
    ]


def _reading_layers(incident: Incident) -> list[Layer]:
    readings = incident.readings
    nodes, is_sample, is_alarm = readings.nodes, readings.is_sample, readings.is_alarm
    return [
        _pins("Clean sample", nodes[is_sample & ~is_alarm].tolist(), palette.SENSOR, "triangle", 0.8),
        _pins("Contaminated sample", nodes[is_sample & is_alarm].tolist(), _ALARM, "triangle"),
        _pins("Silent sensor", nodes[~is_sample & ~is_alarm].tolist(), palette.SENSOR, "diamond", 0.75),
        _pins("Sensor in alarm", nodes[~is_sample & is_alarm].tolist(), _ALARM, "diamond"),
        _pins("Probably wrong", nodes[incident.doubted].tolist(), palette.SENSOR, "cross", 1.7),
    ]


def _suspect_table(incident: Incident) -> ViewTable:
    ranking = incident.ranking
    rows = [
        [
            incident.name(node),
            incident.score(ranking.score[rank]),
            incident.time(int(ranking.start_s[rank])),
            incident.start_range(rank),
            *incident.injection_cells(rank),
        ]
        for rank, node in enumerate(incident.suspects)
    ]
    has_set = ranking.explained and 1 < (ranking.likely or 0) < len(rows)
    return ViewTable(
        title="Suspects" if ranking.explained else "Closest fits",
        header=["Node", incident.score_name, "Start", "Start range", *incident.injection_header],
        rows=rows,
        places=incident.suspects,
        text_columns=(0, 3),
        note=f"The first {ranking.likely:,} hold 90% of the probability." if has_set else "",
    )


def _sample_table(incident: Incident) -> ViewTable:
    return ViewTable(
        title="Grab samples to take",
        header=["Node", "Take at", "Chance positive", "Bits"],
        rows=[
            [
                incident.name(each.node),
                incident.time(each.time_s),
                percent(each.chance_positive),
                f"{each.information_bits:.2f}",
            ]
            for each in incident.samples
        ],
        places=[each.node for each in incident.samples],
        note="The most useful comes first. One bit of information halves the suspects.",
    )


def _reading_table(incident: Incident) -> ViewTable:
    readings, rows = incident.readings, []
    order = np.lexsort((readings.alarm_s, ~readings.is_alarm))
    for row in order.tolist():
        alarm_s, clean_s = int(readings.alarm_s[row]), int(readings.clean_s[row])
        alarm, clean = (
            ("Contaminated sample", "Clean sample") if readings.is_sample[row] else ("Alarm", "Silent")
        )
        what, time_s = (clean, clean_s) if alarm_s == NEVER else (alarm, alarm_s)
        doubt = ", probably wrong" * (row in incident.doubted)
        rows.append(
            [
                incident.name(readings.nodes[row]),
                what + doubt,
                "" if time_s == NEVER else incident.time(time_s),
            ]
        )
    return ViewTable(
        title="Readings",
        header=["Node", "Reading", "Time"],
        rows=rows,
        places=readings.nodes[order].tolist(),
        text_columns=(0, 1),
    )


def _closure_table(incident: Incident) -> ViewTable:
    network, has_valves = incident.study.network, incident.closure_noun == "valve"
    return ViewTable(
        title=f"{incident.closure_noun.capitalize()}s to close",
        header=["Close", *["On"] * has_valves, "Between"],
        rows=[
            [
                name,
                *[incident.link(link)] * has_valves,
                " and ".join(network.nodes.at(network.link_nodes[link])),
            ]
            for link, name in incident.closures
        ],
        places=incident.closure_places,
        text_columns=(0, 1, 2),
        note="The map marks the middle of each link.",
        may_fold=False,
    )
