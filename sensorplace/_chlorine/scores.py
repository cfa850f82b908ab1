"""Scoring layouts of chlorine sensors, with standard errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._chlorine.alarms import NEVER, SiteAlarms
from sensorplace._chlorine.results import ChlorineLayout, ChlorineScore
from sensorplace._chlorine.settings import Detector
from sensorplace._objectives.statistics import SPREAD, row_statistics, statistic

_RESAMPLES = 400


@dataclass(frozen=True, kw_only=True, eq=False)
class Scorer:
    """Scores layouts on the design and test runs.

    A layout is an array of places in `names`. The detector None is a perfect sensor.
    """

    names: tuple[str, ...]
    design: Mapping[Detector | None, SiteAlarms]
    test: Mapping[Detector | None, SiteAlarms]
    gamma: float
    max_population: float | None

    def layout(self, layout: Indices, detector: Detector | None) -> ChlorineLayout:
        design = self._score(self.design[detector], layout)
        return ChlorineLayout(
            sensors=tuple(self.names[column] for column in layout),
            window=None if detector is None else int(detector.window_steps),
            threshold=None if detector is None else float(detector.threshold),
            population_affected=design.population_affected,
            false_alarms=design.false_alarms,
            design=design,
            test=self._score(self.test[detector], layout),
        )

    def gain_standard_error(self, one: ChlorineLayout, other: ChlorineLayout, detector: Detector) -> float:
        """The standard error of the difference in two layouts' population affected, on the test events."""
        layouts = (np.array([*map(self.names.index, each.sensors)], np.int32) for each in (one, other))
        first, second = (self._resampled(self.test[detector].people(layout)) for layout in layouts)
        return float((first - second).std(ddof=1))

    def _resampled(self, people: Doubles) -> Doubles:
        """The statistic over resampled events.

        The same events are drawn for every layout, so that differences are paired.
        """
        events = np.random.default_rng(0).integers(len(people), size=(_RESAMPLES, len(people)))
        return row_statistics(people[events], None, SPREAD, self.gamma)

    def _score(self, alarms: SiteAlarms, layout: Indices) -> ChlorineScore:
        people, most = alarms.people(layout), self.max_population
        value = statistic(people, None, SPREAD, self.gamma)
        rates = alarms.false_alarms_per_day[:, layout].sum(axis=1)
        return ChlorineScore(
            population_affected=value,
            population_standard_error=float(self._resampled(people).std(ddof=1)),
            mean=float(people.mean()),
            standard_deviation=float(people.std()),
            excess=None if most is None else value - most,
            within_maximum=None if most is None else float((people <= most).mean()),
            detected=float((alarms.alarm_step[:, layout] != NEVER).any(axis=1).mean()),
            detected_by_chance=float(alarms.by_chance[:, layout].any(axis=1).mean()),
            false_alarms=float(rates.mean()),
            false_alarms_standard_error=(
                float(rates.std(ddof=1) / np.sqrt(len(rates))) if len(rates) > 1 else None
            ),
        )
