"""The scores of a report's layouts, in plain words and as tables."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from sensorplace._base.arrays import Longs
from sensorplace._base.errors import listing
from sensorplace._base.units import S_PER_H, DisplayUnits
from sensorplace._model.outcomes import Outcomes
from sensorplace._model.results import Evaluation
from sensorplace._objectives.measure import Measure
from sensorplace._objectives.statistics import quantile
from sensorplace._scoring.sources import Source

_MOST_COMPARED = 4
_TIMES_CHARTED = 200


class Scorecard:
    """Layouts are known by their place in `evaluations`, whose objective is the volume."""

    def __init__(
        self,
        source: Source,
        units: DisplayUnits,
        evaluations: Sequence[Evaluation],
        outcomes: Sequence[Outcomes],
    ) -> None:
        assert source.store
        self._study, self._units = source.store.study, units
        self._evaluations, self._outcomes = evaluations, outcomes
        order = self._study.order
        self.weights = np.full(len(order), 1 / len(order))  # in the order of the study's scenarios
        if source.weights is not None:
            self.weights[order] = source.weights / source.weights.sum()
        totals_m3 = np.concatenate([summary.total_volume_m3 for summary in source.store.summaries()])
        self._unguarded_m3 = float(self.weights[order] @ totals_m3)
        self._worst_unguarded_m3 = float(totals_m3[self.weights[order] > 0].max())
        self._medians_s = [self._median_s(each) for each in outcomes]

    def layout(self, place: int, worst_rows: Longs) -> dict[str, Any]:
        scores, outcomes = self._evaluations[place], self._outcomes[place]
        others = [other for other in range(len(self._evaluations)) if other != place][:_MOST_COMPARED]
        return {
            "name": scores.name,
            "tiles": self._tiles(place),
            "summary": self._summary(place),
            "comparisons": [self._compared(place, other) for other in others],
            "volume": (scores.mean_volume_m3 or 0.0) / self._units.m3_per_volume,
            "caughtBy": self._caught_by(outcomes),
            "roles": [
                asdict(role) | {"loss": self._amount(role.loss_if_failed)} for role in scores.per_sensor
            ],
            "worst": [self._event(outcomes, row) for row in worst_rows.tolist()],
            "nodeMissed": outcomes.node_missed_share.astype(np.float32),
            "nodeTimeS": outcomes.node_detection_time_s.astype(np.float32),
            "nodeFirst": outcomes.node_first_sensor.astype(np.int32),
        }

    def no_sensors(self) -> dict[str, Any]:
        return {"volume": self._unguarded_m3 / self._units.m3_per_volume}

    def comparison(self, impacts: Sequence[Measure]) -> dict[str, Any]:
        """A row for each layout, and a last one for no sensors."""
        unit, settings = self._units.volume, self._study.settings
        header = ["Layout", "Sensors", "Events caught", "Median time to alarm", "Mean detection time (h)"]
        header += [f"Mean volume ({unit})", f"Worst volume ({unit})"]
        header += [*(f"Mean {each.noun}" for each in impacts), "Fitness", "BS", "CC", "LE"]
        rows = []
        for scores, median_s in zip(self._evaluations, self._medians_s, strict=True):
            parts = scores.blindspot, scores.consumed_contamination, scores.localization_efficiency
            means = [scores.impacts[each.objective].mean for each in impacts]
            rows.append(
                [
                    scores.name,
                    f"{len(scores.sensors):,}",
                    _percent(1 - scores.blindspot),
                    _duration(median_s),
                    f"{scores.mean_detection_time_h:.2f}",
                    self._amount(scores.mean_volume_m3),
                    self._amount(scores.impacts["volume"].worst),
                    *(each.shown(mean, self._units) for each, mean in zip(impacts, means, strict=True)),
                    *(f"{value:.4f}" for value in (scores.fitness, *parts)),
                ]
            )
        to_end_h = self.weights @ (settings.duration_s - self._study.scenarios.start_s) / S_PER_H
        bare = ["No sensors", "0", "0%", "–", f"{to_end_h:.2f}"]
        bare += [self._amount(self._unguarded_m3), self._amount(self._worst_unguarded_m3)]
        return {"header": header, "rows": [*rows, bare + ["–"] * (len(header) - len(bare))]}

    def _median_s(self, outcomes: Outcomes) -> float | None:
        caught = (outcomes.first_sensor >= 0) & (self.weights > 0)
        if not caught.any():
            return None
        weights = self.weights[caught]
        return quantile(outcomes.detection_time_s[caught].astype(np.float64), weights / weights.sum(), 0.5)

    def _caught_by(self, outcomes: Outcomes) -> dict[str, Any]:
        """The percentage of all events that has raised an alarm, against the time since injection."""
        caught, settings = outcomes.first_sensor >= 0, self._study.settings
        times_s = np.arange(0, settings.steps + 1, -(-settings.steps // _TIMES_CHARTED)) * settings.step_s
        times_s = np.union1d(times_s, [settings.duration_s])
        bins = np.searchsorted(times_s, outcomes.detection_time_s[caught])
        shares = np.bincount(bins, self.weights[caught], minlength=len(times_s)).cumsum()
        return {"hours": times_s / S_PER_H, "percent": 100.0 * shares}

    def _tiles(self, place: int) -> list[tuple[str, str]]:
        scores = self._evaluations[place]
        return [
            (f"{len(scores.sensors):,}", "sensor" + "s" * (len(scores.sensors) > 1)),
            (_percent(1 - scores.blindspot), "of events caught"),
            (_duration(self._medians_s[place]), "to the alarm in a typical caught event"),
            (_percent(self._saving(scores), 0), "less contaminated water used than with no sensors"),
        ]

    def _summary(self, place: int) -> list[str]:
        scores, median_s = self._evaluations[place], self._medians_s[place]
        count, sites = len(scores.sensors), listing(scores.sensors, 30)
        where = (
            f"The {count:,} sensors go at nodes {sites}."
            if count > 1
            else f"The sensor goes at node {sites}."
        )
        caught = "No simulated event is caught."
        if median_s is not None:
            caught = (
                f"{'They catch' if count > 1 else 'It catches'} {_percent(1 - scores.blindspot)} of the events, "
                f"half of those within {_duration(median_s)} of the start."
            )
            if scores.blindspot > 0:
                caught += f" The other {_percent(scores.blindspot)} raise no alarm."
        unit = self._units.volume
        harm = (
            f"In an average event, missed ones included, customers use {self._amount(scores.mean_volume_m3)} "
            f"{unit} of contaminated water. With no sensors they would use {self._amount(self._unguarded_m3)} {unit}."
        )
        return [where, caught, harm]

    def _compared(self, place: int, other: int) -> str:
        ours, theirs = self._evaluations[place], self._evaluations[other]
        lead = f"“{theirs.name}” ({len(theirs.sensors):,} sensor{'s' * (len(theirs.sensors) > 1)})"
        if set(ours.sensors) == set(theirs.sensors):
            return f"{lead} has the same sites."
        gap = ours.blindspot - theirs.blindspot
        events = "as many events" if abs(gap) < 1e-9 else f"{'more' if gap > 0 else 'fewer'} events"
        our_m3, their_m3 = ours.mean_volume_m3 or 0.0, theirs.mean_volume_m3 or 0.0
        if abs(their_m3 - our_m3) <= 0.005 * our_m3:
            water = "about as much"
        elif their_m3 >= 2 * our_m3:
            water = f"{their_m3 / our_m3:,.1f} times as much" if our_m3 else "more"
        else:
            water = f"{_percent(abs(their_m3 / our_m3 - 1), 0)} {'more' if their_m3 > our_m3 else 'less'}"
        return (
            f"{lead} catches {events} ({_percent(1 - theirs.blindspot)}), "
            f"and customers use {water} contaminated water."
        )

    def _event(self, outcomes: Outcomes, row: int) -> dict[str, Any]:
        scenarios, sensor = self._study.scenarios, int(outcomes.first_sensor[row])
        return {
            "row": row,
            "sources": [node for node in scenarios.source_nodes[row].tolist() if node >= 0],
            "startS": int(scenarios.start_s[row]),
            "sensor": sensor,
            "timeS": float(outcomes.detection_time_s[row]) if sensor >= 0 else None,
            "volume": self._amount(float(outcomes.volume_m3[row])),
        }

    def _saving(self, scores: Evaluation) -> float:
        """Impacts are held in single precision, so a layout that saves nothing can come out a hair off 0."""
        left = (scores.mean_volume_m3 or 0.0) / self._unguarded_m3 if self._unguarded_m3 else 1.0
        return max(0.0, round(1 - left, 6))

    def _amount(self, volume_m3: float | None) -> str:
        volume = (volume_m3 or 0.0) / self._units.m3_per_volume
        return f"{volume:,.0f}" if volume >= 100 else f"{volume:.3g}"


def _percent(share: float, decimals: int = 1) -> str:
    """Only all is 100%, and only none is 0%."""
    share = min(max(round(share, 9), 0.0), 1.0)
    if share in (0, 1):
        return f"{share:.0%}"
    while round(100 * share, decimals) in (0, 100):
        decimals += 1
    return f"{share:.{decimals}%}"


def _duration(time_s: float | None) -> str:
    """As `duration` in page.js."""
    if time_s is None:
        return "–"
    hours, minutes, seconds = round(time_s) // S_PER_H, round(time_s) // 60 % 60, round(time_s) % 60
    parts = [f"{n} {unit}" for n, unit in ((hours, "h"), (minutes, "min"), (seconds, "s")) if n]
    return " ".join(parts) or "0 min"
