"""What a report makes of saved results. Their values are shown with the search and conditions that gave them."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from sensorplace._base.errors import InputError, listing
from sensorplace._base.units import DisplayUnits, Quantity
from sensorplace._formats.layouts import published_layouts
from sensorplace._objectives.statistics import TAIL_STATISTICS
from sensorplace._place.limits import find_measure
from sensorplace._place.options import Options
from sensorplace._scoring.goals import assumptions
from sensorplace._scoring.layouts import Layout
from sensorplace._scoring.measures import metric_of
from sensorplace._scoring.sources import Source

MOST_SAVED_LAYOUTS = 8
MOST_CHARTS = 3  # of curves, and of fronts
_SHORTEST_RANGE = 3
Record = Mapping[str, Any]


class SavedResults:
    def __init__(self, source: Source, units: DisplayUnits) -> None:
        assert source.store
        self._source, self._units = source, units
        records = source.store.results()
        self._fronts = {name: each for name, each in records.items() if each.get("kind") == "front"}
        self._placements = {name: each for name, each in records.items() if name not in self._fronts}
        self.left_out: list[str] = []  # sentences for the page

    def default_layouts(self) -> list[Layout]:
        """Newest first. A range of sizes is left to the benefit chart, but for one of them."""
        names = self._newest(self._without_ranges(), MOST_SAVED_LAYOUTS, "layouts")
        sensors = {name: self._placements[name]["sensors"] for name in names}
        if not sensors and self._fronts:
            name, front = list(self._fronts.items())[-1]
            for place, axis in enumerate(self._front_axes(front)):
                values = [point["values"][place] for point in front["front"]]
                sensors[f"{name}, least {axis.in_sentence}"] = front["front"][values.index(min(values))][
                    "sensors"
                ]
        source = self._source
        for name, each in published_layouts().items():
            is_here = each.network.casefold() in source.network_name.casefold()
            if is_here and all(sensor in source.nodes for sensor in each.sensors):
                sensors[name] = each.sensors
        if not sensors:
            raise InputError(
                f"{source.label} has no saved layouts to report on. Run sensorplace optimize --sensors 5 "
                "first, or name a layout, as in sensorplace report A,B,C."
            )
        return [Layout(name=name, nodes=source.nodes.positions(each)) for name, each in sensors.items()]

    def objectives(self, layouts: Sequence[Layout]) -> tuple[list[str], float | None]:
        """The impacts that these layouts were chosen for, beyond those always shown; and the dose level."""
        records = [record for each in layouts if (record := self._record(each))]
        names = dict.fromkeys(each["objective"] for each in records if metric_of(each["objective"]))
        dosed = [each for each in records if each["objective"].endswith("population-dosed")]
        level_mg = dosed[0].get("options", {}).get("dose_level_mg") if dosed else None
        return [name for name in names if name not in self._source.quick_objectives], level_mg

    def origin(self, layout: Layout) -> str:
        if record := self._record(layout):
            proof = "Proven optimal." if record.get("proven_optimal") else "Not proven optimal."
            return f"{self._search(record, [self._axis_of(record)])} {proof}"
        return "A published layout." if layout.name in published_layouts() else ""

    def swarm(self, layout: Layout) -> dict[str, Any] | None:
        record = self._record(layout)
        if not record or not record.get("convergence"):
            return None
        axis = self._axis_of(record)
        runs = [_scaled(axis, run) for run in record["convergence"]]
        return {"axis": axis.title, "runs": runs, "final": record["value"] * axis.scale}

    def curves(self) -> list[dict[str, Any]]:
        """One for each search that was saved with more than one number of sensors."""
        searches: dict[str, dict[int, str]] = {}
        for name, record in self._placements.items():
            key = _search_key(record)
            searches[key] = searches.pop(key, {}) | {len(record["sensors"]): name}
        members = {
            list(sizes.values())[-1]: [sizes[count] for count in sorted(sizes)]
            for sizes in searches.values()
            if len(sizes) > 1
        }
        return [self._curve(members[name]) for name in self._newest(list(members), MOST_CHARTS, "curves")]

    def fronts(self) -> list[dict[str, Any]]:
        return [self._front(name) for name in self._newest(list(self._fronts), MOST_CHARTS, "fronts")]

    def _curve(self, names: Sequence[str]) -> dict[str, Any]:
        records = [self._placements[name] for name in names]
        axis = self._axis_of(records[0])
        return {
            "caption": self._search(records[0], [axis]),
            "axis": axis.title,
            "names": names,
            "counts": [len(each["sensors"]) for each in records],
            "values": _scaled(axis, [each["value"] for each in records]),
            "bounds": _scaled(axis, [each.get("bound") for each in records]),
            "caught": [100 * (1 - each["blindspot"]) for each in records],
        }

    def _front(self, name: str) -> dict[str, Any]:
        record = self._fronts[name]
        axes, points = self._front_axes(record), record["front"]
        proof = "The whole front, proven." if record["complete"] else "Not proven complete."
        return {
            "name": name,
            "caption": f"{self._search(record, axes)} {proof}",
            "axes": [axis.title for axis in axes],
            "values": [
                _scaled(axis, [each["values"][at] for each in points]) for at, axis in enumerate(axes)
            ],
            "sensors": [each["sensors"] for each in points],
        }

    def _record(self, layout: Layout) -> Record | None:
        """A name alone is not enough: a result from another database may bear it."""
        record = self._placements.get(layout.name or "")
        return (
            record if record and set(record["sensors"]) == set(self._source.nodes.at(layout.nodes)) else None
        )

    def _newest(self, names: Sequence[str], most: int, kind: str) -> list[str]:
        newest = list(reversed(names))
        if older := newest[most:]:
            self.left_out.append(f"Only the {most} newest saved {kind} are shown, and not {listing(older)}.")
        return newest[:most]

    def _without_ranges(self) -> list[str]:
        """Nothing marks a range such as --sensors 3-8, but its results are adjacent, and alike in name."""
        saved = self._placements
        size = {name: len(record["sensors"]) for name, record in saved.items()}

        def family(name: str) -> tuple[str, str]:
            return _search_key(saved[name]), re.sub(rf"-{size[name]}(-sensors(-[0-9]+)?)?$", "", name)

        ranges = []
        for _, adjacent in groupby(saved, family):
            names = list(adjacent)
            # A size that was saved just before the range stands out by breaking the rise.
            start = max(at for at, name in enumerate(names) if not at or size[name] <= size[names[at - 1]])
            if len(names) - start >= _SHORTEST_RANGE:
                ranges.append(names[start:])
        kept = set(saved).difference(*ranges)
        searches, sizes = {_search_key(saved[name]) for name in kept}, {size[name] for name in kept}
        for names in ranges:
            if _search_key(saved[names[0]]) not in searches:
                kept.add(max(names, key=lambda name: (size[name] in sizes, size[name])))
        ranged = set().union(*ranges)
        return sorted((name for name in saved if name in kept), key=lambda name: name not in ranged)

    def _axis_of(self, record: Record) -> Quantity:
        return self._axis(record, record["objective"], record.get("statistic", "mean"))

    def _front_axes(self, record: Record) -> list[Quantity]:
        pairs = zip(record["objectives"], record["statistics"], strict=True)
        return [self._axis(record, objective, statistic) for objective, statistic in pairs]

    def _axis(self, record: Record, objective: str, statistic: str) -> Quantity:
        saved, units = record.get("options", {}), self._units
        options = Options(gamma=saved.get("gamma"), dose_level_mg=saved.get("dose_level_mg"))
        measure = find_measure(self._source, objective, statistic, options)
        quantity, weights = measure.quantity(units), saved.get("weights", (1, 1, 1))
        if measure.is_fitness and len(set(weights)) > 1:
            return replace(quantity, label=f"Fitness weighted {':'.join(f'{each:g}' for each in weights)}")
        tail = f" (worst {100 * measure.gamma:g}%)" if statistic in TAIL_STATISTICS else ""
        return replace(quantity, label=quantity.label + tail)

    def _search(self, record: Record, axes: Sequence[Quantity]) -> str:
        words = [
            f"Chosen by the {record['solver']} solver for the lowest {' and '.join(a.in_sentence for a in axes)}"
        ]
        if constraints := _constraints(record.get("options", {})):
            words.append(f"with {', '.join(constraints)}")
        if assumed := assumptions(record.get("conditions", {})):
            words.append(f"assuming {' and '.join(assumed)}")
        return ", ".join(words) + "."


def _scaled(axis: Quantity, values: Sequence[float | None]) -> list[float | None]:
    return [None if value is None else value * axis.scale for value in values]


def _constraints(options: Record) -> list[str]:
    words = [f"the limit {limit}" for limit in options.get("limits") or ()]
    if fixed := options.get("fixed"):
        words.append(f"fixed sensors at {listing(fixed)}")
    if candidates := options.get("candidates"):
        words.append(f"{len(candidates):,} allowed sites")
    if reference := options.get("no_worse_than"):
        words.append(f"no score worse than that of {listing(reference)}")
    amounts = {
        "budget": "a budget of {:,.9g}",
        "max_blindspot": "at most {:.1%} of events missed",
        "min_spacing": "sensors at least {:,.9g} apart",
        "target": "as few sensors as reach a target of {:,.9g}",
    }
    words += [text.format(options[key]) for key, text in amounts.items() if options.get(key) is not None]
    return words + ["as few sensors as possible"] * bool(options.get("fewest"))


def _search_key(record: Record) -> str:
    """Equal for results that differ only in the number of sensors."""
    keys = "objective", "statistic", "solver", "seed", "options", "conditions"
    return json.dumps([record.get(key) for key in keys], sort_keys=True)
