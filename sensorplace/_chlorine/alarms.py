"""From stored signals to alarms, true and false, and from those to the scores of layouts."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices, Singles
from sensorplace._base.units import S_PER_DAY, S_PER_H
from sensorplace._chlorine.dips import deviations, onsets
from sensorplace._chlorine.results import ChlorineLayout, ChlorineRun, ChlorineScore
from sensorplace._chlorine.settings import GROUPS, ChlorineSettings, Detector
from sensorplace._objectives.statistics import SPREAD, row_statistics, statistic
from sensorplace._objectives.table import Impact, ImpactTable

AFFECTED = "affected"
NEVER = -1
_RESAMPLES = 400


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteAlarms:
    """What one kind of sensor makes of one set of runs. A column is a candidate site."""

    affected: Singles  # (events, readings): people so far
    alarm_step: Indices  # (events, columns): the alarm that counts as a detection, or NEVER
    by_chance: Flags  # (events, columns): whether a clean run has an alarm that would count
    false_alarms_per_day: Doubles  # (clean runs, columns)

    def harm(self) -> Singles:
        """The people affected until the alarm, or else to the end of the run, shaped (events, columns)."""
        return np.take_along_axis(self.affected, self.alarm_step, axis=1)  # NEVER is the last reading

    def people(self, layout: Indices) -> Doubles:
        """The people affected in each event. An empty layout is no sensors."""
        return np.column_stack([self.harm()[:, layout], self.affected[:, -1]]).min(axis=1).astype(np.float64)

    def table(self) -> ImpactTable:
        columns, events = np.nonzero(self.alarm_step.T != NEVER)
        impact = Impact(
            if_detected=self.harm()[events, columns], if_missed=self.affected[:, -1].astype(np.float64)
        )
        return ImpactTable(
            scenarios=len(self.affected),
            first_pair=np.searchsorted(columns, np.arange(self.alarm_step.shape[1] + 1)).astype(np.int64),
            scenario=events.astype(np.int32),
            impacts={AFFECTED: impact},
            false_alarms=self.false_alarms_per_day.mean(axis=0),
        )


def find_alarms(
    runs: Callable[[str], Iterable[ChlorineRun]],
    group: str,
    settings: ChlorineSettings,
    sites: Indices,
    detectors: Sequence[Detector],
    *,
    noise_mg_per_l: float,
    credit_hours: float,
) -> dict[Detector | None, SiteAlarms]:
    """Read the events of `group` and its clean runs once, for all detectors. None is a perfect sensor."""

    def alarms_in(run: ChlorineRun, of_group: str) -> Iterator[tuple[Detector, Flags]]:
        readings = noisy_readings(run, of_group, noise_mg_per_l, settings.seed)[:, sites]
        by_window = {steps: deviations(readings, steps) for steps in {d.window_steps for d in detectors}}
        return ((each, onsets(by_window[each.window_steps], each.threshold)) for each in detectors)

    clean = [dict(alarms_in(run, f"{group}-clean")) for run in runs(f"{group}-clean")]
    credit_steps = int(credit_hours * S_PER_H // settings.step_s)
    affected, arrivals = [], []
    steps: dict[Detector, list[Indices]] = {each: [] for each in detectors}
    by_chance: dict[Detector, list[Flags]] = {each: [] for each in detectors}
    for place, run in enumerate(runs(group)):
        affected.append(run.affected)
        arrivals.append(run.arrival_step[sites])
        counts = _credited(arrivals[-1], len(run.affected), credit_steps)
        for detector, alarms in alarms_in(run, group):
            hits = alarms & counts
            steps[detector].append(np.where(hits.any(axis=0), hits.argmax(axis=0), NEVER))
            by_chance[detector].append((clean[place % len(clean)][detector] & counts).max(axis=0))
    people, first = np.array(affected, dtype=np.float32), settings.warm_up_steps + 1
    days = (settings.steps - settings.warm_up_steps) * settings.step_s / S_PER_DAY
    by_detector: dict[Detector | None, SiteAlarms] = {
        each: SiteAlarms(
            affected=people,
            alarm_step=np.array(steps[each], dtype=np.int32),
            by_chance=np.array(by_chance[each]),
            false_alarms_per_day=np.array([run[each][first:].sum(axis=0) for run in clean]) / days,
        )
        for each in detectors
    }
    by_detector[None] = SiteAlarms(
        affected=people,
        alarm_step=np.array(arrivals, dtype=np.int32),
        by_chance=np.zeros((len(people), len(sites)), dtype=np.bool_),
        false_alarms_per_day=np.zeros((len(clean), len(sites))),
    )
    return by_detector


def noisy_readings(run: ChlorineRun, group: str, noise_mg_per_l: float, seed: int) -> Singles:
    """A run's chlorine with sensor noise.

    Noise is drawn for all nodes, so that a site's does not depend on which others are candidates.
    """
    if not noise_mg_per_l:
        return run.chlorine_mg_per_l
    stream = np.random.SeedSequence(seed, spawn_key=(len(GROUPS) + GROUPS.index(group), run.number))
    noise = np.random.default_rng(stream).standard_normal(run.chlorine_mg_per_l.shape, dtype=np.float32)
    return np.maximum(run.chlorine_mg_per_l + np.float32(noise_mg_per_l) * noise, 0)


def _credited(arrival_step: Indices, readings: int, credit_steps: int) -> Flags:
    """Where and when an alarm counts as a detection, shaped (readings, sites)."""
    since = np.arange(readings)[:, None] - arrival_step
    return (arrival_step != NEVER) & (since >= 0) & (since <= credit_steps)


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
