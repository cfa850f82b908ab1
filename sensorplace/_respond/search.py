"""Adding and exchanging one action at a time. The screen says what to try, and EPANET what it is worth."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._base.errors import InputError
from sensorplace._base.progress import Progress
from sensorplace._base.threads import map_on_threads
from sensorplace._locate.effects import short_of_pressure
from sensorplace._model.scenarios import Scenarios
from sensorplace._model.study import Study
from sensorplace._respond.screen import Promise, screen
from sensorplace._simulate.plans.actions import Actions
from sensorplace._simulate.plans.paths import cut_off
from sensorplace._simulate.plans.plumes import Water
from sensorplace._simulate.plans.supply import Supply, Waterworks

KINDS = ("hydrants", "closed_links")
LOW_PRESSURE, UNSOLVED = "low pressure", "unsolved"
WORTH_AN_ACTION = 0.001  # of the mass that is still to be consumed if nothing is done
_NODE_STEPS, _TRIALS = 30_000_000, (40, 1000)  # a small network gets more trials
_CROWDING = 0.6  # what is left of a choice's promise once its neighbour is tried


@dataclass(frozen=True, kw_only=True, eq=False)
class Choices:
    nothing: Actions  # with the times and the flow
    most: dict[str, int]  # by kind
    allowed: dict[str, Indices]
    least_pressure_m: float  # 0 allows customers to be cut off


@dataclass(frozen=True, kw_only=True, eq=False)
class Found:
    actions: Actions
    trials: int
    stop_reason: str
    rejected: Counter[str]


@dataclass(frozen=True, eq=False)
class _Trial:
    mass_mg: float  # from the start of the plan
    promise: Promise | None
    fault: str = ""


def most_trials(study: Study, actions: int) -> int:
    """It depends on size and not on speed, so that answers repeat."""
    affordable = _NODE_STEPS // (len(study.network.nodes) * study.settings.steps)
    return max(int(np.clip(affordable, *_TRIALS)), 6 * actions)


class Search:
    def __init__(
        self, works: Waterworks, sources: Scenarios, choices: Choices, *, workers: int, progress: Progress
    ) -> None:
        self._works, self._sources, self._choices = works, sources, choices
        self._workers, self._progress = workers, progress
        self._usual, self._best = works.under(choices.nothing), choices.nothing
        self._trials = {choices.nothing: self._scored(self._usual)}
        self._toll_mg = WORTH_AN_ACTION * self._trials[choices.nothing].mass_mg
        slots = sum(choices.most.values())
        self._most_trials = most_trials(works.study, slots)
        self._width = max(4, self._most_trials // (2 * max(slots, 1)))
        ends = works.study.network.link_nodes
        touches = csr_array((np.ones(ends.size), (np.arange(ends.size) // 2, ends.ravel())))
        self._neighbours = {
            "hydrants": (touches.T @ touches).tocsr(),
            "closed_links": (touches @ touches.T).tocsr(),
        }
        self._cutting: set[tuple[int, ...]] = set()
        self._deadline_s = np.inf

    def run(self, time_limit_s: float) -> Found:
        self._deadline_s, turn, idle_turns = time.monotonic() + time_limit_s, 0, 0
        while self._toll_mg > 0 and not self._spent() and idle_turns <= sum(self._choices.most.values()):
            best, before = self._best, len(self._trials)
            self._try(self._additions(best))
            taken = [(kind, place) for kind in KINDS for place in getattr(best, kind)]
            if self._best == best and taken:
                self._exchange(*taken[turn % len(taken)])
                turn += 1
            idle_turns = idle_turns + 1 if len(self._trials) == before else 0
        return Found(
            actions=self._best,
            trials=len(self._trials),
            stop_reason=self._spent() or "converged",
            rejected=Counter(each.fault for each in self._trials.values() if each.fault),
        )

    def _spent(self) -> str:
        if len(self._trials) >= self._most_trials:
            return "trial_limit"
        return "time_limit" * (time.monotonic() >= self._deadline_s)

    def _additions(self, plan: Actions) -> list[Actions]:
        kinds = [kind for kind in KINDS if len(getattr(plan, kind)) < self._choices.most[kind]]
        return [
            each for kind in kinds for each in islice(self._untried(plan, kind), self._width // len(kinds))
        ]

    def _exchange(self, kind: str, place: int) -> None:
        """For one of its neighbours, for a promising place, or for nothing."""
        rest = _with(self._best, kind, set(getattr(self._best, kind)) - {place})
        self._try([rest])
        near = np.intersect1d(self._near(kind, place), self._choices.allowed[kind]).tolist()
        moved = [plan for other in near if (plan := self._new(rest, kind, other))]
        self._try([*moved, *islice(self._untried(rest, kind), self._width // 2)])

    def _untried(self, plan: Actions, kind: str) -> Iterator[Actions]:
        """The plan with one more action, the most promising first, but not all in one street."""
        if not (trial := self._trials.get(plan)) or not trial.promise:
            return
        by_place: Doubles = trial.promise.hydrants if kind == "hydrants" else trial.promise.closures
        allowed, left = self._choices.allowed[kind], np.full(len(by_place), -1.0)
        left[allowed] = by_place[allowed]
        while left[place := int(left.argmax())] >= 0:
            left[self._near(kind, place)] *= _CROWDING
            left[place] = -1
            if new := self._new(plan, kind, place):
                yield new

    def _near(self, kind: str, place: int) -> Indices:
        graph = self._neighbours[kind]
        return np.asarray(graph.indices[graph.indptr[place] : graph.indptr[place + 1]])

    def _new(self, plan: Actions, kind: str, place: int) -> Actions | None:
        new = _with(plan, kind, {*getattr(plan, kind), place})
        if new == plan or new in self._trials or new.closed_links in self._cutting:
            return None
        if kind == "closed_links" and self._choices.least_pressure_m:
            is_cut = cut_off(self._works.study.network, new.closed_links)
            if self._usual.drawn[:, is_cut].any():
                self._cutting.add(new.closed_links)
                return None
        return new

    def _try(self, plans: list[Actions]) -> None:
        fresh = [plan for plan in dict.fromkeys(plans) if plan not in self._trials]
        fresh = fresh[: self._most_trials - len(self._trials)]
        for plan, trial in zip(fresh, map_on_threads(self._trial, fresh, self._workers), strict=True):
            if trial:
                self._trials[plan] = trial
                self._progress("Plans tried", len(self._trials), self._most_trials)
                if not trial.fault and self._cost_mg(plan) < self._cost_mg(self._best):
                    self._best = plan

    def _cost_mg(self, plan: Actions) -> float:
        return self._trials[plan].mass_mg + self._toll_mg * (len(plan.hydrants) + len(plan.closed_links))

    def _trial(self, plan: Actions) -> _Trial | None:
        if time.monotonic() >= self._deadline_s:
            return None
        try:
            supply = self._works.under(plan)
        except InputError:
            return _Trial(np.inf, None, UNSOLVED)
        least_m = self._choices.least_pressure_m
        if least_m and short_of_pressure(supply, self._usual, least_m).any():
            return _Trial(np.inf, None, LOW_PRESSURE)
        if supply.unbalanced_periods > self._usual.unbalanced_periods:
            return _Trial(np.inf, None, UNSOLVED)
        return self._scored(supply)

    def _scored(self, supply: Supply) -> _Trial:
        study = self._works.study
        water = Water(study, supply)
        mg_per_l = water.mg_per_l(self._sources)
        return _Trial(water.consumed_mg(mg_per_l)[1], screen(study.network, water, mg_per_l))


def _with(plan: Actions, kind: str, places: set[int]) -> Actions:
    chosen = tuple(sorted(places))
    return replace(plan, hydrants=chosen) if kind == "hydrants" else replace(plan, closed_links=chosen)
