"""An event and a plan in EPANET's own hydraulic and quality solvers. This shares no code with sensorplace."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from epanet_plus import EpanetAPI

STEP_S = 300
_DURATION, _HYDRAULIC_STEP, _QUALITY_STEP, _REPORT_STEP = 0, 1, 2, 5
_NODES, _CONTROLS, _STATUS, _TOLERANCE, _BULK, _WALL = 0, 5, 11, 2, 6, 7
_INITIAL_QUALITY, _STRENGTH, _SOURCE_TYPE, _PRESSURE, _QUALITY, _DELIVERED, _DEMANDED = (
    4,
    5,
    7,
    11,
    12,
    31,
    32,
)
_M3_PER_S = {1: 6.30901964e-5, 5: 1e-3, 8: 1 / 3600}  # gpm, L/s and m³/h


@dataclass(frozen=True)
class Event:
    node: str
    start_s: int
    stop_s: int = 10**9
    mg_per_min: float = 479_166.67


@dataclass(frozen=True)
class Plan:
    start_s: int = 0
    closed: Sequence[str] = ()
    hydrants: Sequence[str] = ()
    m3_per_s: float = 0.0
    flush_s: int = 0


@dataclass(frozen=True)
class Run:
    """Shaped (report times, nodes). Flows are those of consumers, in m³/s."""

    names: np.ndarray
    mg_per_l: np.ndarray
    wanted: np.ndarray
    drawn: np.ndarray
    pressure: np.ndarray

    @property
    def is_drawing(self) -> np.ndarray:
        return (self.wanted > 1e-9) & (self.drawn > 0.01 * self.wanted)

    @property
    def consumed_mg(self) -> float:
        """The water drawn in a step has the concentration that is reported at its end."""
        return float((self.mg_per_l[1:] * (self.drawn * self.is_drawing)[:-1]).sum() * STEP_S * 1000)

    def nodes(self, flags: np.ndarray) -> set[str]:
        return set(self.names[flags.any(axis=0)].tolist())


@contextmanager
def opened(path: Path | str) -> Iterator[EpanetAPI]:
    epanet = EpanetAPI(use_project=True, ignore_error_codes=[1, 2, 3, 4, 5, 6])  # its warnings
    epanet.createproject()
    with tempfile.TemporaryDirectory() as folder:
        epanet.open(str(path), f"{folder}/run.rpt", "")
        epanet.setstatusreport(0)
        epanet.setreport("MESSAGES NO")
        try:
            yield epanet
        finally:
            epanet.deleteproject()


def run(
    path: Path | str,
    hours: float,
    event: Event,
    plan: Plan | None = None,
    *,
    demand_cv: float = 0.0,
    seed: int = 0,
    full_pressure: float = 10.0,
    meddle: Callable[[EpanetAPI], Callable[[int], None]] | None = None,
) -> Run:
    """With `demand_cv`, each junction's demand has its own random factor in each hour.

    `meddle` may change the project, and returns what to call ahead of each period.
    """
    plan, random = plan or Plan(), np.random.default_rng(seed)
    with opened(path) as epanet:
        _prepare(epanet, hours)
        epanet.setdemandmodel(1, 0, full_pressure, 0.5)
        source, m3_per_s = epanet.getnodeindex(event.node), _M3_PER_S[epanet.getflowunits()]
        epanet.setnodevalue(source, _SOURCE_TYPE, 1)
        usual = [
            (node, category, base)
            for node in range(1, epanet.getcount(_NODES) + 1 if demand_cv else 0)
            for category in range(1, epanet.getnumdemands(node) + 1)
            if (base := epanet.getbasedemand(node, category))
        ]
        epanet.addpattern("steady")
        hydrants = [epanet.getnodeindex(name) for name in plan.hydrants]
        for node in hydrants:
            epanet.adddemand(node, 0.0, "steady", "hydrant")

        watch = meddle(epanet) if meddle else lambda time_s: None

        def steer(time_s: int) -> None:
            watch(time_s)
            if usual and time_s % 3600 == 0:
                factors = np.maximum(random.normal(1, demand_cv, epanet.getcount(_NODES) + 1), 0).tolist()
                for node, category, base in usual:
                    epanet.setbasedemand(node, category, base * factors[node])
            is_on = plan.start_s <= time_s < plan.start_s + plan.flush_s
            for node in hydrants:
                epanet.setbasedemand(node, epanet.getnumdemands(node), is_on * plan.m3_per_s / m3_per_s)
            if time_s == plan.start_s:
                _close(epanet, [epanet.getlinkindex(name) for name in plan.closed])
            epanet.setnodevalue(
                source, _STRENGTH, event.mg_per_min * (event.start_s <= time_s < event.stop_s)
            )

        return _without_hydrants(_step_through(epanet, steer), plan)


def replay(path: Path, plan: Plan) -> Run:
    """The file as it stands. `plan` only tells the hydrants' water from the consumers'."""
    with opened(path) as epanet:
        return _without_hydrants(_step_through(epanet, lambda time_s: None), plan)


def plain_run(path: Path | str, hours: float, node: str) -> None:
    """What a user's loop does for one scenario: open, solve the hydraulics, solve the quality. Nothing is read."""
    with opened(path) as epanet:
        epanet.settimeparam(_DURATION, round(hours * 3600))
        epanet.setqualtype(1, "Chemical", "mg/L", "")
        epanet.setnodevalue(epanet.getnodeindex(node), _SOURCE_TYPE, 1)
        epanet.setnodevalue(epanet.getnodeindex(node), _STRENGTH, Event.mg_per_min)
        _step_through(epanet, lambda time_s: None, reads=False)


def _prepare(epanet: EpanetAPI, hours: float) -> None:
    epanet.settimeparam(_DURATION, round(hours * 3600))
    for parameter in (_REPORT_STEP, _HYDRAULIC_STEP, _QUALITY_STEP):
        epanet.settimeparam(parameter, STEP_S)
    epanet.setqualtype(1, "Chemical", "mg/L", "")
    epanet.setoption(_TOLERANCE, 1e-6)
    for node in range(1, epanet.getcount(_NODES) + 1):
        epanet.setnodevalue(node, _INITIAL_QUALITY, 0)
    for link in range(1, epanet.getcount(2) + 1):
        for reaction in (_BULK, _WALL):
            epanet.setlinkvalue(link, reaction, 0)


def _close(epanet: EpanetAPI, links: list[int]) -> None:
    for control in range(epanet.getcount(_CONTROLS), 0, -1):
        if epanet.getcontrol(control)[1] in links:
            epanet.deletecontrol(control)
    for link in links:
        epanet.setlinkvalue(link, _STATUS, 0)


def _step_through(epanet: EpanetAPI, steer, reads: bool = True) -> Run | None:
    epanet.openH(), epanet.initH(0), epanet.openQ(), epanet.initQ(0)
    rows, time_s, period_s = [], 0, 1
    while period_s:
        steer(time_s)
        epanet.runH(), epanet.runQ()
        if reads and time_s % STEP_S == 0:
            rows.append(
                [epanet.getnodevalues_numpy(code) for code in (_QUALITY, _DEMANDED, _DELIVERED, _PRESSURE)]
            )
        time_s += (period_s := epanet.nextH())
        epanet.nextQ()
    epanet.closeQ(), epanet.closeH()
    if not reads:
        return None
    nodes = range(1, epanet.getcount(_NODES) + 1)
    to_si = _M3_PER_S[epanet.getflowunits()] * np.array([epanet.getnodetype(node) == 0 for node in nodes])
    mg_per_l, wanted, drawn, pressure = np.array(rows).swapaxes(0, 1)
    names = np.array([epanet.getnodeid(node) for node in nodes])
    return Run(names, mg_per_l, np.maximum(wanted * to_si, 0), np.maximum(drawn * to_si, 0), pressure)


def _without_hydrants(result: Run, plan: Plan) -> Run:
    steps = slice(plan.start_s // STEP_S, (plan.start_s + plan.flush_s) // STEP_S)
    for node in np.flatnonzero(np.isin(result.names, plan.hydrants)):
        kept = 1 - plan.m3_per_s / result.wanted[steps, node]
        result.wanted[steps, node] *= kept
        result.drawn[steps, node] *= kept
    return result
