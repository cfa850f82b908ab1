"""What a plan does, beside doing nothing.

Everyone who has water goes on using it. A node is unsupplied if it never again gets 1% of its demand, and runs dry if
it draws at first and later has less. It must not drink if a plume ever brings it 1% of the threshold.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensorplace._base.arrays import Flags, Longs
from sensorplace._base.errors import InputError, counted, input_error, log
from sensorplace._base.threads import core_count, map_on_threads
from sensorplace._base.units import M_PER_PSI, elapsed
from sensorplace._locate.threat import Threat
from sensorplace._locate.tracking import FAINT_SHARE
from sensorplace._model.network import LinkKind, Network, NodeKind
from sensorplace._model.readings import NEVER
from sensorplace._model.settings import LOWEST_THRESHOLD_MG_PER_L
from sensorplace._model.study import Study
from sensorplace._simulate.epanet.demand_noise import DemandNoise
from sensorplace._simulate.epanet.solve_hydraulics import solver_threads
from sensorplace._simulate.plans.actions import Actions
from sensorplace._simulate.plans.plumes import Water
from sensorplace._simulate.plans.supply import Supply, Waterworks

USUAL_LEAST_PRESSURE_M = 20 * M_PER_PSI
_MARGIN_SETS, _MARGIN_LINKS = 2, 2
_PRESSURE_SLACK_M = 0.5  # that a node may lose if it is short of pressure anyway
_SAME_MASS = 1e-3  # as a share; EPANET's flows are no more exact
_LEAK_CFS = 1e-3  # about 0.03 L/s, well above what closed links let through


@dataclass(frozen=True, kw_only=True, eq=False)
class Effects:
    """From the start of a plan to the end of the run. Flags are by node, and masses count from time 0."""

    actions: Actions
    drawing: Flags  # draws water at some time
    unsupplied: Flags  # would have, and never does
    runs_dry: Flags  # draws at first, and at some time has none
    runs_dry_s: int | None  # when the first of them does
    low_pressure: Flags  # draws throughout, but at too low a pressure
    lost_demand_m3_per_s: float
    reached_s: Longs  # when a possible plume first is there, or NEVER
    do_not_drink: Flags  # those, and a margin
    mass_mg: float
    no_action_mass_mg: float
    mass_before_mg: float  # consumed ahead of the plan
    flushed_mg: float
    link_moves_water: Flags  # by link
    stalled_pumps: tuple[int, ...] = ()  # links that would run but for the plan, which does not close them

    @property
    def is_reached(self) -> Flags:
        return np.asarray(self.reached_s != NEVER)

    @property
    def is_worse(self) -> bool:
        return self.mass_mg > self.no_action_mass_mg * (1 + _SAME_MASS)


@dataclass(frozen=True, eq=False)
class _Run:
    supply: Supply
    consumed_mg: tuple[float, float]
    flushed_mg: float
    reached_s: Longs


def action_time_s(study: Study, now_s: int, delay_s: int) -> int:
    """Plans act at a report time: the first after the delay."""
    step_s, end_s = study.settings.step_s, study.settings.duration_s
    if now_s + delay_s > end_s:
        raise input_error(
            "With {response_delay} {} the crews act at {}, but the run ends at {}. A plain number is "
            "hours; for minutes, write it like 90min.",
            elapsed(delay_s),
            elapsed(now_s + delay_s),
            elapsed(end_s),
        )
    return -(-(now_s + delay_s) // step_s) * step_s


def margin(demand_cv: float, seed: int) -> list[DemandNoise]:
    """The other demands under which the plumes are followed."""
    return [DemandNoise(demand_cv, seed, draw) for draw in range(_MARGIN_SETS)] if demand_cv else []


def find_effects(
    works: Waterworks,
    threat: Threat,
    actions: Actions,
    *,
    is_demand_exact: bool = True,
    noises: Sequence[DemandNoise] = (),
    least_pressure_m: float = USUAL_LEAST_PRESSURE_M,
    workers: int | None = None,
) -> Effects:
    """Unless demand is exact, the do-not-drink list has a margin. Under `noises` the plumes are followed again.

    Raises:
        InputError: EPANET cannot solve the plan, or the network without it.
    """
    study = works.study
    level_mg_per_l = FAINT_SHARE * max(study.settings.threshold_mg_per_l, LOWEST_THRESHOLD_MG_PER_L)

    def run(case: tuple[Actions, DemandNoise | None]) -> _Run | Longs:
        try:
            water = Water(study, works.under(*case))
        except InputError:
            if case[1] is None:
                raise
            return np.full(len(study.network.nodes), NEVER)
        reached_s = water.reached_s(threat.possible, level_mg_per_l)
        if case[1]:
            return reached_s
        mg_per_l = water.mg_per_l(threat.expected)
        return _Run(water.supply, water.consumed_mg(mg_per_l), water.flushed_mg(mg_per_l), reached_s)

    nothing = Actions(start_s=actions.start_s)
    cases = [(actions, None), (nothing, None), *((actions, noise) for noise in noises)]
    plan, usual, *others = map_on_threads(run, cases, solver_threads(study, workers or core_count()))
    assert isinstance(plan, _Run) and isinstance(usual, _Run)
    if (periods := plan.supply.unbalanced_periods) > usual.supply.unbalanced_periods:
        log.warning(
            f"Under this plan EPANET's hydraulics stay unbalanced in {counted(periods, 'period')}. "
            "Its flows, and the figures that rest on them, may be wrong."
        )
    reached_s = np.ma.masked_equal(np.array([plan.reached_s, *others]), NEVER).min(axis=0).filled(NEVER)
    effects = _compared(study, plan, usual, reached_s, least_pressure_m)
    return effects if is_demand_exact else replace(effects, do_not_drink=_widened(study.network, effects))


def _widened(network: Network, effects: Effects) -> Flags:
    """Other demands move the border between waters. A closed link stops only what comes after it shuts."""
    is_open = np.ones((len(network.link_nodes), 1), np.bool_)
    is_open[list(effects.actions.closed_links)] = False
    ever, early = effects.is_reached, effects.is_reached & (effects.reached_s <= effects.actions.start_s)
    ends, other_ends = network.link_nodes, network.link_nodes[:, ::-1]
    for _ in range(_MARGIN_LINKS):
        ever[other_ends[ever[ends] & is_open]] = True
        early[other_ends[early[ends]]] = True
    return np.asarray(effects.is_reached | ((ever | early) & (network.node_kind == NodeKind.JUNCTION)))


def simulation_assumptions(study: Study) -> str:
    return (
        f"Simulated in EPANET to {elapsed(study.settings.duration_s)} of model time, with demand that falls with "
        "pressure. Everyone who has water goes on using it, and pumps and valves follow the model's controls."
    )


def short_of_pressure(supply: Supply, usual: Supply, least_m: float) -> Flags:
    """Nodes with demand or an open hydrant that the plan takes below `least_m`, or further below it."""
    is_used = np.asarray(usual.wanted.any(axis=0))
    is_used[list(supply.actions.hydrants)] = True
    floor_m = np.minimum(least_m, usual.lowest_pressure_m - _PRESSURE_SLACK_M)
    return np.asarray(is_used & (supply.lowest_pressure_m < floor_m))


def _compared(study: Study, plan: _Run, usual: _Run, reached_s: Longs, least_pressure_m: float) -> Effects:
    actions, step_s = plan.supply.actions, study.settings.step_s
    time_s = np.arange(actions.start_s, study.settings.duration_s + 1, step_s)
    drawn, due = plan.supply.drawn_at(time_s), usual.supply.drawn_at(time_s)
    drawing, is_dry = np.asarray(drawn.any(axis=0)), (due > 0) & (drawn == 0)
    ever_dry = np.asarray(is_dry.any(axis=0))
    dry_steps = np.flatnonzero(is_dry[:, drawing].any(axis=1))
    # Less than a thousandth is the solver's rounding.
    short = np.where(drawn < (1 - _SAME_MASS) * due, due - drawn, 0).sum(axis=1, dtype=np.float64)
    moves, moved = (
        np.abs(each.link_flow_cfs[each.time_s >= actions.start_s]).max(axis=0) > _LEAK_CFS
        for each in (plan.supply.hydraulics, usual.supply.hydraulics)
    )
    is_stalled = (study.network.link_kind == LinkKind.PUMP) & moved & ~moves
    return Effects(
        actions=actions,
        drawing=drawing,
        unsupplied=ever_dry & ~drawing,
        runs_dry=ever_dry & drawing,
        runs_dry_s=int(time_s[dry_steps[0]]) if len(dry_steps) else None,
        low_pressure=short_of_pressure(plan.supply, usual.supply, least_pressure_m) & ~ever_dry & drawing,
        lost_demand_m3_per_s=float(short.mean()),
        reached_s=reached_s,
        do_not_drink=reached_s != NEVER,
        mass_mg=sum(plan.consumed_mg),
        no_action_mass_mg=sum(usual.consumed_mg),
        mass_before_mg=usual.consumed_mg[0],
        flushed_mg=plan.flushed_mg,
        link_moves_water=moves,
        stalled_pumps=tuple(sorted(set(np.flatnonzero(is_stalled).tolist()) - set(actions.closed_links))),
    )
