"""Hidden events: random injections under wrong demands, run in EPANET itself."""

import math
from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices, Longs
from sensorplace._base.units import ENDLESS_S, S_PER_DAY, S_PER_H
from sensorplace._incident.warning import harmful_mg_per_l, has_customers
from sensorplace._model.readings import NEVER, Readings
from sensorplace._model.scenarios import MASS, Scenarios
from sensorplace._simulate.epanet.demand_noise import DemandNoise
from sensorplace._simulate.epanet.wntr_engine import WntrEngine
from sensorplace._simulate.job import Job
from sensorplace._simulate.plans.actions import Actions
from sensorplace._simulate.plans.supply import Waterworks

LENGTHS_S = (20 * 60, S_PER_H, 4 * S_PER_H, ENDLESS_S)
STRENGTHS_MG_PER_MIN = (1e3, 5e5)  # and evenly between them on a logarithmic scale
TOWN_CV, JUNCTION_CV = 0.05, 0.15  # of the demands, all day
LONGEST_DELAY_S = 30 * 60
_HIDDEN_DRAWS = 2**31  # from here on, so that no set of demands is one that the assessment has


@dataclass(frozen=True, eq=False)
class Outcome:
    """What EPANET makes of an event."""

    mg_per_l: Doubles  # (report times, nodes)
    drinks: Flags  # by node: whether it ever draws contaminated water
    consumed_mg: float


@dataclass(frozen=True, kw_only=True, eq=False)
class HiddenEvent:
    works: Waterworks
    injection: Scenarios
    noise: DemandNoise
    delay_s: Longs  # of each sensor's report

    def simulate(self, actions: Actions) -> Outcome:
        """Raises InputError if EPANET cannot solve it."""
        study, supply = self.works.study, self.works.under(actions, self.noise)
        job = Job(file=self.works.file, study=study, hydraulics=supply.hydraulics)
        mg_per_l = WntrEngine(job).mg_per_l(self.injection)
        time_s = np.arange(len(mg_per_l)) * study.settings.step_s
        is_drawn = (supply.drawn_at(time_s) > 0) & (mg_per_l > harmful_mg_per_l(study))
        # What a report shows is the water of the period before it.
        litres = 1000.0 * study.settings.step_s * supply.drawn_at(time_s[1:] - 1)
        return Outcome(
            mg_per_l, is_drawn.any(axis=0) & has_customers(study), float((mg_per_l[1:] * litres).sum())
        )

    def alarms_s(self, outcome: Outcome, sensors: Indices) -> Longs:
        """When each sensor reports, or NEVER."""
        settings = self.works.study.settings
        is_above = outcome.mg_per_l[:, sensors] > settings._alarm_mg_per_l
        return np.where(is_above.any(axis=0), is_above.argmax(axis=0) * settings.step_s + self.delay_s, NEVER)

    def readings(
        self, outcome: Outcome, sensors: Indices, samples: list[tuple[int, int]], now_s: int
    ) -> Readings:
        """What is known at `now_s`. A sample is a node and a time."""
        settings, alarm_s = self.works.study.settings, self.alarms_s(outcome, sensors)
        sampled, sample_s = np.array(samples, np.int64).reshape(-1, 2).T
        steps = np.rint(sample_s / settings.step_s).astype(np.int64)
        is_alarm = np.r_[
            (alarm_s != NEVER) & (alarm_s <= now_s),
            outcome.mg_per_l[steps, sampled] > settings._alarm_mg_per_l,
        ]
        return Readings(
            nodes=np.r_[sensors, sampled].astype(np.int32),
            alarm_s=np.where(is_alarm, np.r_[alarm_s, sample_s], NEVER),
            clean_s=np.where(is_alarm, NEVER, np.r_[np.full(len(sensors), now_s), sample_s]),
            is_sample=np.arange(len(is_alarm)) >= len(sensors),
            now_s=now_s,
        )


def random_event(works: Waterworks, sensors: int, seed: int, number: int) -> HiddenEvent:
    """At any junction, from any step of the first day."""
    study, rng = works.study, np.random.default_rng([seed, number])
    step_s = study.settings.step_s
    start_s = step_s * rng.integers(min(S_PER_DAY, study.settings.duration_s) // step_s)
    strength = math.exp(rng.uniform(*np.log(STRENGTHS_MG_PER_MIN)))
    return HiddenEvent(
        works=works,
        injection=Scenarios.at(
            [rng.choice(study.network.junctions)], MASS, strength, start_s, rng.choice(LENGTHS_S)
        ),
        noise=DemandNoise(0.0, seed, _HIDDEN_DRAWS + number, town_cv=TOWN_CV, junction_cv=JUNCTION_CV),
        delay_s=60 * rng.integers(LONGEST_DELAY_S // 60 + 1, size=sensors),
    )
