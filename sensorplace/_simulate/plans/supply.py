"""The hydraulics under a plan, with demand that depends on pressure."""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Longs, Singles
from sensorplace._base.units import M_PER_PSI
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.network import NodeKind
from sensorplace._model.study import Study
from sensorplace._simulate.epanet.demand_noise import DemandNoise, JunctionPatterns
from sensorplace._simulate.epanet.inp_text import NetworkFile
from sensorplace._simulate.epanet.read_network import file_units, pressure_units_per_m
from sensorplace._simulate.epanet.solve_hydraulics import (
    UNBALANCED_WARNING,
    PeriodHook,
    override_times,
    solve_periods,
)
from sensorplace._simulate.epanet.toolkit import NodeValue, Project, ProjectOption, open_project
from sensorplace._simulate.plans.actions import Actions, Crew
from sensorplace._simulate.plans.paths import ShutZones, SupplyPaths

# Low, so that a model at work is left as it is, and a node counts as drinking while it has any head to speak of.
FULL_DEMAND_AT_M = 5 * M_PER_PSI
DRY_SHARE = 0.01  # of its demand; closed links leak a little in EPANET
_PRESSURE_DRIVEN = 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Supply:
    """Who gets water under a plan. Flows are in m³/s, shaped (periods + 1, nodes) like those of `hydraulics`."""

    actions: Actions
    hydraulics: Hydraulics
    wanted: Singles  # by consumers
    drawn: Singles
    flushed: Singles  # a column for each hydrant
    lowest_pressure_m: Doubles  # by node, from the start of the plan
    unbalanced_periods: int

    def drawn_at(self, time_s: Longs) -> Singles:
        return self.drawn[np.searchsorted(self.hydraulics.time_s, time_s, side="right") - 1]


@dataclass(frozen=True, eq=False)
class Idle:
    """The run in which nothing is done, ready to stand beside a plan that starts at any time."""

    supply: Supply
    lowest_pressure_m: Doubles  # (periods + 1, nodes): from that period on
    unbalanced_s: list[int]

    def beside(self, actions: Actions) -> Supply:
        return replace(
            self.supply,
            actions=actions,
            lowest_pressure_m=self.lowest_pressure_m[
                np.searchsorted(self.supply.hydraulics.time_s, actions.start_s)
            ],
            unbalanced_periods=sum(time_s >= actions.start_s for time_s in self.unbalanced_s),
        )


@dataclass(frozen=True, eq=False)
class Waterworks:
    """A network to try plans on, from any number of threads. `make_hook` may set a project's boundary values."""

    study: Study
    file: NetworkFile
    make_hook: Callable[[Project, Actions | None], PeriodHook] | None = None
    idle: Idle | None = None  # from `left_alone`

    def under(self, actions: Actions, noise: DemandNoise | None = None) -> Supply:
        """The supply under a plan. Raises InputError if EPANET cannot solve it."""
        if self.idle and not (noise or actions.closed_links or actions.hydrants):
            return self.idle.beside(actions)
        return self._run(actions, noise)[0]

    def left_alone(self, noise: DemandNoise | None = None) -> Idle:
        supply, meters = self._run(Actions(start_s=0), noise, keeps_heads=True)
        return Idle(supply, meters.lowest_pressures_m(), meters.unbalanced_s)

    def cut_off(self, closed_links: Sequence[int]) -> Flags:
        """By node, whether closing the links takes away its last path from a reservoir, an inflow or a tank."""
        return self._paths.cut_off(closed_links)

    def shut_zones(self, closed_links: Sequence[int]) -> ShutZones:
        return self._paths.shut_zones(closed_links) if len(closed_links) else ShutZones([], [])

    @cached_property
    def _paths(self) -> SupplyPaths:
        with open_project(self.file, self.study.settings) as project:
            return SupplyPaths(project, self.study.network, is_steered=self.make_hook is not None)

    def _run(
        self, actions: Actions, noise: DemandNoise | None, *, keeps_heads: bool = False
    ) -> tuple[Supply, "_Meters"]:
        network, settings = self.study.network, self.study.settings
        zones = self.shut_zones(actions.closed_links)
        with open_project(self.file, settings) as project:
            set_plan_options(project, self.study)
            hook = self.make_hook(project, actions) if self.make_hook else None
            if noise:
                JunctionPatterns(project, network, settings.duration_s).apply(noise)
            crew = Crew(project, network, actions, zones)
            meters = _Meters(project, self.study, actions, keeps_heads)

            def before_period(time_s: int) -> None:
                if hook:
                    hook(time_s)
                crew.work(time_s)

            hydraulics = solve_periods(
                project, network, settings, settings.duration_s, meters.read, before_period
            )
        hydraulics.link_flow_cfs[
            np.searchsorted(hydraulics.time_s, actions.start_s) :, list(actions.closed_links)
        ] = 0
        supply = meters.supply(hydraulics)
        for zone in zones.dry:
            supply.lowest_pressure_m[zone] = -np.inf
        return supply, meters


def set_plan_options(project: Project, study: Study) -> None:
    """Set the study's times, make demand depend on pressure, and keep emitters from taking water in."""
    override_times(project, study.network, study.settings)
    project.call("setreport", b"MESSAGES NO")
    project.call("setoption", ProjectOption.EMITTER_BACKFLOW, ctypes.c_double(0))
    if limits := pressure_limits(project):
        project.call("setdemandmodel", _PRESSURE_DRIVEN, *map(ctypes.c_double, limits))


def pressure_limits(project: Project) -> tuple[float, float, float] | None:
    """No demand at the first pressure, all at the second, and the exponent. None if the file has its own."""
    model, real = ctypes.c_int(), ctypes.byref(ctypes.c_double())
    project.call("getdemandmodel", ctypes.byref(model), real, real, real)
    if model.value == _PRESSURE_DRIVEN:
        return None
    return 0.0, round(FULL_DEMAND_AT_M * pressure_units_per_m(project), 3), 0.5


class _Meters:
    """Gathers the demands and heads of each period of a run."""

    def __init__(self, project: Project, study: Study, actions: Actions, keeps_heads: bool) -> None:
        self._heads: list[Doubles] | None = [] if keeps_heads else None
        self._study, self._actions, self._units = study, actions, file_units(project)
        self._wanted: list[Singles] = []
        self._drawn: list[Singles] = []
        self._elevation, self._lowest_head = (
            project.values(NodeValue.ELEVATION),
            np.full(len(study.network.nodes), np.inf),
        )
        self._full, self._given, self._head = (
            project.reader(each)
            for each in (NodeValue.FULL_DEMAND, NodeValue.CONSUMER_DEMAND, NodeValue.HEAD)
        )
        self.unbalanced_s: list[int] = []

    def read(self, time_s: int, warning: int, demand: Doubles) -> None:
        self._wanted.append(self._full().astype(np.float32))
        self._drawn.append(self._given().astype(np.float32))
        if time_s >= self._actions.start_s:
            np.minimum(self._lowest_head, self._head(), out=self._lowest_head)
            if warning == UNBALANCED_WARNING:
                self.unbalanced_s.append(time_s)
        if self._heads is not None:
            self._heads.append(self._head().copy())

    def lowest_pressures_m(self) -> Doubles:
        """By period and node, the lowest pressure from then on."""
        lowest = np.minimum.accumulate(np.array(self._heads)[::-1])[::-1]
        return np.asarray((lowest - self._elevation) * self._units.m_per_length)

    def supply(self, hydraulics: Hydraulics) -> Supply:
        actions, wanted, drawn = self._actions, np.array(self._wanted), np.array(self._drawn)
        to_si = np.float32(self._units.m3_per_s) * (self._study.network.node_kind == NodeKind.JUNCTION)
        for flows in (wanted, drawn):
            np.maximum(flows * to_si, 0, out=flows)
        drawn[drawn < DRY_SHARE * wanted] = 0
        # A hydrant and the customers beside it fall short alike.
        hydrants = list(actions.hydrants)
        is_on = np.array([actions.is_flushing(time_s) for time_s in hydraulics.time_s.tolist()])[:, None]
        share = np.minimum(is_on * actions.flow_m3_per_s / np.maximum(wanted[:, hydrants], 1e-30), 1)
        share[share > 1 - 1e-6] = 1
        flushed = (drawn[:, hydrants] * share).astype(np.float32)
        for flows in (wanted, drawn):
            flows[:, hydrants] *= 1 - share
        return Supply(
            actions=actions,
            hydraulics=hydraulics,
            wanted=wanted,
            drawn=drawn,
            flushed=flushed,
            lowest_pressure_m=(self._lowest_head - self._elevation) * self._units.m_per_length,
            unbalanced_periods=len(self.unbalanced_s),
        )
