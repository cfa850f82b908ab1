"""Sensors on the map, and what they leave uncovered."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.path import Path
from scipy.spatial import KDTree

from sensorplace._base.arrays import Doubles, Flags, Indices
from sensorplace._base.units import S_PER_H
from sensorplace._draw import palette
from sensorplace._draw.figures.labels import MOST_LABELS
from sensorplace._draw.figures.map import SENSOR_PT, NetworkMap, swatch
from sensorplace._model.results import Outcomes

COLOURINGS = ("detection-time", "missed", "first-sensor")
_NEAR = 0.01  # of the map's longer side: about a disc's radius


def draw_layout(plan: NetworkMap, sensors: Indices, outcomes: Outcomes | None, colour: str | None) -> None:
    """Draw a layout on the map. Each node is coloured by what becomes of the events that start there."""
    size_pt = _sensor_pt(len(sensors))
    if outcomes is not None and colour == "first-sensor":
        colours = _far_apart_colours(plan.xy[sensors])
        plan.pin(sensors, colours, "Sensor, coloured as what it sees first", size_pt=size_pt, edge="k")
        is_blind = _mark_blind_spots(plan, outcomes)
        for place, each in enumerate(colours):
            plan.dot(np.flatnonzero((outcomes.node_first_sensor == place) & ~is_blind), each)
    else:
        plan.pin(sensors, palette.SENSOR, "Sensor", size_pt=size_pt)
    if outcomes is not None and colour == "missed":
        plan.shade(100 * outcomes.node_missed_share, "Events from the node that are missed, %", most=100)
    elif outcomes is not None and colour == "detection-time":
        hours = np.where(_mark_blind_spots(plan, outcomes), np.nan, outcomes.node_detection_time_s / S_PER_H)
        # Or a few slow nodes would leave all the others in one colour.
        most = None if np.isnan(hours).all() else float(np.nanquantile(hours, 0.95, method="higher"))
        plan.shade(hours, "Mean time to detect an event from the node, h", most=most)
    plan.name(sensors)
    plan.add_legend()


def draw_layouts(plan: NetworkMap, layouts: Sequence[Indices], names: Sequence[str]) -> None:
    """A colour for each layout. Where their discs would hide each other, they share one, a slice each."""
    sites = np.unique(np.concatenate(layouts))
    reach = _NEAR * np.ptp(plan.xy, axis=0).max()
    trees = [KDTree(plan.xy[sensors]) for sensors in layouts]
    slices: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    for number, sensors in enumerate(layouts):
        for point in plan.xy[sensors]:
            nearest = [tree.query(point) for tree in trees]
            near = [other for other, (distance, _) in enumerate(nearest) if distance <= reach]
            centre = layouts[near[0]][nearest[near[0]][1]]
            slices[number, near.index(number), len(near)].append(centre)
    size_pt = _sensor_pt(len(sites)) + 1
    for (number, place, parts), nodes in slices.items():
        start = 90 + 360 * place / parts
        marker = "o" if parts == 1 else Path.wedge(start, start + 360 / parts)
        plan.pin(np.array(nodes), palette.CATEGORIES[number], marker=marker, size_pt=size_pt)
    plan.entries += [(swatch("o", palette.CATEGORIES[number], 9), name) for number, name in enumerate(names)]
    plan.name(sites)
    plan.add_legend()


def _mark_blind_spots(plan: NetworkMap, outcomes: Outcomes) -> Flags:
    """Mark the nodes whose events are mostly missed.

    A node whose few detected events are seen quickly must not look safe.
    """
    is_blind = outcomes.node_missed_share > 0.5
    plan.dot(np.flatnonzero(is_blind), palette.MISSED, "Most events missed", marker="X")
    return is_blind


def _sensor_pt(count: int) -> float:
    return SENSOR_PT if count <= MOST_LABELS else 7


def _far_apart_colours(xy: Doubles) -> list[str]:
    """A colour for each sensor.

    Where colours must repeat, each sensor takes the one whose nearest use is the farthest off.
    """
    nearest = np.full((len(palette.CATEGORIES), len(xy)), np.inf)
    colours = []
    for place, point in enumerate(xy):
        choice = int(nearest[:, place].argmax())
        nearest[choice] = np.minimum(nearest[choice], np.hypot(*(xy - point).T))
        colours.append(palette.CATEGORIES[choice])
    return colours
