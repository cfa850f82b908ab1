"""The hydraulics of one window under one set of boundary values, each solved once."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import cached_property
from itertools import groupby

from sensorplace._base.errors import InputError
from sensorplace._live.options import AnalysisOptions
from sensorplace._locate.adjoint import cut_at
from sensorplace._locate.draws import affordable_sets, longest_s, solve_draws, usable_draws
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.study import Study
from sensorplace._simulate.epanet.demand_noise import DemandNoise
from sensorplace._simulate.epanet.inp_text import NetworkFile
from sensorplace._simulate.epanet.solve_hydraulics import Draw, DrawSolver
from sensorplace._simulate.epanet.toolkit import Project, open_project
from sensorplace._simulate.operation.conditions import ConditionSetter, RunConditions
from sensorplace._simulate.plans.actions import Actions
from sensorplace._simulate.plans.supply import Waterworks
from sensorplace._simulate.transport.trace import TracedHydraulics

# What does not fit is computed when it is needed.
MOST_KEPT_BYTES = 400_000_000  # of random demands
MOST_TRACED_BYTES = 2_000_000_000
_TRACE_BYTES_PER_NODE_PERIOD = 32


class Solutions:
    """A cache of one window's hydraulics. Times count from its origin. `check` may raise, to end any run."""

    def __init__(
        self,
        study: Study,
        file: NetworkFile,
        conditions: RunConditions,
        options: AnalysisOptions,
        check: Callable[[], None],
        stored: Hydraulics | None,
    ) -> None:
        """`stored` is the solution under the model's own demands, if the database has it."""
        self.study, self.conditions = study, conditions
        self._file, self._options, self._check, self._stored = file, options, check, stored
        self.works = Waterworks(study, file, self._period_hook)
        self._draws: dict[int, Draw] = {}
        self._prepared_s = self._traced_bytes = 0

    @cached_property
    def nominal(self) -> Draw:
        if self._stored:
            return Draw(hydraulics=self._stored, is_balanced=True)  # its build has told of any trouble
        network, settings = self.study.network, self.study.settings
        with open_project(self._file, settings) as project:
            return DrawSolver(project, network, settings, settings.duration_s, self._period_hook).solve(None)

    def draws(self, sets: int, until_s: int) -> Iterator[Hydraulics]:
        """The hydraulics under random demands, as `demand_draws` gives them."""
        if not self._options.demand_cv:
            return iter([self.nominal.hydraulics])
        return usable_draws(self._each(sets, max(until_s, 1)), sets)

    def prepare(self, soonest_s: int, latest_s: int) -> None:
        """Solve ahead for an alarm that needs the draws up to some time between these two."""
        options, study = self._options, self.study
        sets = (options.sets or affordable_sets(study, soonest_s)) if options.demand_cv else 0
        if latest_s > self._prepared_s:
            bytes_per_s = (
                4 * (len(study.network.nodes) + len(study.network.link_names)) / study.settings.step_s
            )
            lengths_s, room_s = {}, MOST_KEPT_BYTES / bytes_per_s
            for draw in range(sets):
                length_s = min(latest_s, latest_s if options.sets else longest_s(study, draw))
                if (room_s := room_s - length_s) < 0:
                    break
                lengths_s[draw] = length_s
            self._draws = {draw: each for draw, each in self._draws.items() if draw in lengths_s}
            for length_s, group in groupby(lengths_s, lengths_s.__getitem__):
                missing = [draw for draw in group if not self._has(draw, length_s)]
                with closing(self._solved(missing, length_s)) as solved:
                    for draw, found in zip(missing, solved, strict=True):
                        if isinstance(found, Draw):
                            self._draws[draw] = found
            self._prepared_s = latest_s
        if not self.works.idle:
            with suppress(InputError):  # an alarm's closure will meet it again, and tell
                idle = self.works.left_alone()
                supply = replace(idle.supply, hydraulics=self._traced(idle.supply.hydraulics))
                self.works = replace(self.works, idle=replace(idle, supply=supply))
        self.nominal = replace(self.nominal, hydraulics=self._traced(self.nominal.hydraulics))
        for draw, each in self._draws.items():
            self._draws[draw] = replace(each, hydraulics=self._traced(each.hydraulics))

    def _traced(self, hydraulics: Hydraulics) -> Hydraulics:
        network, settings = self.study.network, self.study.settings
        size_bytes = _TRACE_BYTES_PER_NODE_PERIOD * len(network.nodes) * hydraulics.periods
        if isinstance(hydraulics, TracedHydraulics) or self._traced_bytes + size_bytes > MOST_TRACED_BYTES:
            return hydraulics
        self._check()
        self._traced_bytes += size_bytes
        return TracedHydraulics.of(network, hydraulics, settings.step_s, settings.decay_per_day)

    def _has(self, draw: int, until_s: int) -> bool:
        return draw in self._draws and self._draws[draw].hydraulics.time_s[-1] >= until_s

    def _each(self, sets: int, until_s: int) -> Iterator[Draw | InputError]:
        step_s = self.study.settings.step_s
        missing = [draw for draw in range(sets) if not self._has(draw, until_s)]
        with closing(self._solved(missing, until_s)) as solved:
            for draw in range(sets):
                self._check()
                if self._has(draw, until_s):
                    kept = self._draws[draw]
                    yield replace(kept, hydraulics=cut_at(kept.hydraulics, -(-until_s // step_s) * step_s))
                else:
                    yield next(solved)

    def _solved(self, draws: list[int], until_s: int) -> Generator[Draw | InputError, None, None]:
        noises = [DemandNoise(self._options.demand_cv, self._options.seed, draw) for draw in draws]
        return solve_draws(self._file, self.study, noises, until_s, self._period_hook)

    def _period_hook(self, project: Project, actions: Actions | None = None) -> Callable[[int], None]:
        setter = ConditionSetter(project, self.study, self.conditions, actions)

        def before_period(time_s: int) -> None:
            self._check()
            setter(time_s)

        return before_period
