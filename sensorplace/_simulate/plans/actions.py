"""What crews do, and doing it to a running EPANET project."""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._model.network import LinkKind, Network
from sensorplace._simulate.epanet.read_network import demand_categories, file_units, pattern_multipliers
from sensorplace._simulate.epanet.toolkit import LinkValue, Project, ProjectOption, Time
from sensorplace._simulate.operation.controls import NO_SETTING, controls, outputs, rule_actions, rule_sizes
from sensorplace._simulate.plans.paths import RULE_CLOSED, ShutZones

# EPANET's codes for the parts of a rule's premise.
_OR = 3
_NODE, _LINK, _SYSTEM = 6, 7, 8
_DEMAND, _STATUS, _TIME = 0, 6, 9
_EQUAL, _UNEQUAL, _AT_LEAST, _BELOW = 0, 1, 3, 4
_STEADY_PATTERN = b"\x01crew"  # no network file can hold this name
# EPANET cannot close a check valve, so it is throttled. Each iteration then halves its flow.
_THROTTLED_LOSS, _HALVINGS = 1e16, 30
_MOST_INFLOW = 0.999  # of a shut zone's demand; at 1, nothing would fix its pressures


@dataclass(frozen=True, kw_only=True)
class Actions:
    """The links to close and the hydrants to open at `start_s`, a report time. Links stay closed to the end."""

    start_s: int
    closed_links: tuple[int, ...] = ()
    hydrants: tuple[int, ...] = ()
    flow_m3_per_s: float = 0.0  # of each hydrant
    flush_s: int = 0

    @property
    def flush_end_s(self) -> int:
        return self.start_s + self.flush_s

    def is_flushing(self, time_s: int) -> bool:
        return bool(self.hydrants) and self.start_s <= time_s < self.flush_end_s


class Premise(NamedTuple):
    """One condition of a rule, in EPANET's codes."""

    rule: int
    number: int
    conjunction: int
    subject: int
    item: int  # the node or link, from 1
    variable: int
    relation: int
    status: int

    @property
    def is_alternative(self) -> bool:
        return self.conjunction == _OR

    @property
    def holds_if_closed(self) -> bool:
        return self.relation == (_EQUAL if self.status == RULE_CLOSED else _UNEQUAL)

    @property
    def link_of_status(self) -> int | None:
        return self.item if self.variable == _STATUS else None

    def fix(self, project: Project, *, holds: bool) -> None:
        always = _SYSTEM, 0, _TIME, _AT_LEAST if holds else _BELOW, 0, ctypes.c_double(0)
        project.call("setpremise", self.rule, self.number, self.conjunction, *always)


def premises(project: Project) -> Iterator[Premise]:
    """Those of all rules, in the order of the file."""
    codes = [ctypes.c_int() for _ in range(6)]
    for rule, count, *_ in rule_sizes(project):
        for number in range(1, count + 1):
            project.call("getpremise", rule, number, *outputs(*codes, ctypes.c_double()))
            yield Premise(rule, number, *(each.value for each in codes))


class InflowThrottle:
    """Holds the inflows of shut zones to what those zones draw.

    A negative demand flows at any pressure, so EPANET would force the surplus through the closed links.
    """

    def __init__(self, project: Project, zones: list[Indices], actions: Actions) -> None:
        self._actions, self._hydrant_demand = actions, hydrant_base_demand(project, actions)
        self._step_s, self._start_s, end_s = (
            project.seconds("gettimeparam", each)
            for each in (Time.PATTERN_STEP, Time.PATTERN_START, Time.DURATION)
        )
        periods = np.arange((self._start_s + end_s) // self._step_s + 1)
        multipliers = cache(partial(pattern_multipliers, project))
        self._nodes = np.concatenate([np.zeros(0, np.int32), *zones])
        self._zone = np.repeat(np.arange(len(zones)), [len(zone) for zone in zones])
        self._has_hydrant = np.isin(self._nodes, actions.hydrants)
        self._demand = np.zeros((len(periods), len(self._nodes)))
        for column, node in enumerate(self._nodes.tolist()):
            for _, base, pattern in demand_categories(project, node + 1):
                self._demand[:, column] += base * multipliers(pattern).take(periods, mode="wrap")
        self._has_inflow = (self._demand < 0).any(axis=0)
        self.nodes: list[int] = self._nodes[self._has_inflow].tolist()

    def surplus(self, time_s: int) -> Doubles:
        """For each of `nodes`, the base demand that cancels the inflow that its zone cannot use."""
        if time_s < self._actions.start_s:
            return np.zeros(len(self.nodes))
        demand = self._demand[min((self._start_s + time_s) // self._step_s, len(self._demand) - 1)]
        if self._actions.is_flushing(time_s):
            demand = demand + np.where(self._has_hydrant, self._hydrant_demand, 0)
        inflow = np.maximum(-demand, 0)
        given, wanted = (np.bincount(self._zone, each)[self._zone] for each in (inflow, inflow + demand))
        unused = np.maximum(1 - _MOST_INFLOW * wanted / np.maximum(given, 1e-30), 0)
        return np.asarray((inflow * unused)[self._has_inflow])


class Crew:
    """Carries out actions in a project. Make it before the solver opens, and call `work` ahead of each period.

    `closed_links` are those of the actions, and those within dry zones. Left open, these would make EPANET's matrix
    nearly singular, and let some nodes draw from others. A zone that a control or rule reads is left as it is.
    """

    def __init__(self, project: Project, network: Network, actions: Actions, zones: ShutZones) -> None:
        self._project, self._network, self._actions = project, network, actions
        self._base_demand, self._premises = hydrant_base_demand(project, actions), list(premises(project))
        self._is_dry, read = (
            np.zeros(len(network.nodes), np.bool_),
            self._nodes_read() if zones.dry else set(),
        )
        for zone in zones.dry:
            self._is_dry[zone] = read.isdisjoint(zone.tolist())
        # With no demand, a dry node would take its neighbours' head, and so might raise a pressure that is read.
        self._keeps_demands = any(not self._is_dry[zone[0]] for zone in zones.dry) or any(
            (each.subject, each.variable) == (_SYSTEM, _DEMAND) for each in self._premises
        )
        is_within = self._is_dry[network.link_nodes].all(axis=1)
        self.closed_links = list(dict.fromkeys([*actions.closed_links, *np.flatnonzero(is_within).tolist()]))
        self.throttle = InflowThrottle(project, zones.with_inflow, actions)
        if actions.hydrants or self.throttle.nodes:
            project.call("addpattern", _STEADY_PATTERN)
        self._categories = dict(map(self._add_demand, actions.hydrants))
        self._surplus_categories = list(map(self._add_demand, self.throttle.nodes))

    def work(self, time_s: int) -> None:
        if time_s in (self._actions.start_s, self._actions.flush_end_s):
            demand = ctypes.c_double(self._base_demand if self._actions.is_flushing(time_s) else 0)
            for node, category in self._categories.items():
                self._project.call("setbasedemand", node, category, demand)
        if self._surplus_categories:
            for place, surplus in zip(self._surplus_categories, self.throttle.surplus(time_s), strict=True):
                self._project.call("setbasedemand", *place, ctypes.c_double(surplus))
        if time_s == self._actions.start_s and self.closed_links:
            if not self._keeps_demands:
                self._stop_demands()
            self._close({link + 1 for link in self.closed_links})

    def _add_demand(self, node: int) -> tuple[int, int]:
        """Give a node a steady demand of 0. Returns EPANET's numbers for the node and the category."""
        self._project.call("adddemand", node + 1, ctypes.c_double(0), _STEADY_PATTERN, b"")
        return node + 1, self._project.integer("getnumdemands", node + 1)

    def _nodes_read(self) -> set[int]:
        """Those that a control or rule reads, and the ends of the links that a rule reads and the crews leave open."""
        read = {each.node - 1 for each in controls(self._project) if each.node}
        for each in self._premises:
            if each.subject == _NODE:
                read.add(each.item - 1)
            elif each.subject == _LINK and each.item - 1 not in self._actions.closed_links:
                read.update(self._network.link_nodes[each.item - 1].tolist())
        return read

    def _stop_demands(self) -> None:
        """Of the dry nodes. They would get nothing anyway, but EPANET takes many trials to find that."""
        for node in np.flatnonzero(self._is_dry).tolist():
            self._categories.pop(node + 1, None)
            for category in range(1, self._project.integer("getnumdemands", node + 1) + 1):
                self._project.call("setbasedemand", node + 1, category, ctypes.c_double(0))

    def _close(self, links: set[int]) -> None:
        """Close links, so that no control, rule or speed pattern opens them again, and rules find them closed."""
        project, kinds = self._project, self._network.link_kind
        for control in controls(project):
            if control.link in links:
                control.suspend(project)
        for action in rule_actions(project):
            if action.link in links:
                action._replace(status=RULE_CLOSED, setting=NO_SETTING).write(project)
        check_valves = {link for link in links if kinds[link - 1] == LinkKind.CHECK_VALVE_PIPE}
        for link in links - check_valves:
            if kinds[link - 1] == LinkKind.PUMP:
                project.call("setlinkvalue", link, LinkValue.SPEED_PATTERN, ctypes.c_double(0))
            project.call("setlinkvalue", link, LinkValue.STATUS, ctypes.c_double(0))
        for link in check_valves:
            project.call("setlinkvalue", link, LinkValue.MINOR_LOSS, ctypes.c_double(_THROTTLED_LOSS))
        for premise in self._premises:
            if premise.link_of_status in check_valves:
                premise.fix(project, holds=premise.holds_if_closed)
        for _ in range(_HALVINGS if check_valves else 0):
            project.seconds("runH")


def hydrant_base_demand(project: Project, actions: Actions) -> float:
    """A hydrant's flow in the file's units, ahead of its demand multiplier."""
    multiplier = project.number("getoption", ProjectOption.DEMAND_MULTIPLIER)
    return actions.flow_m3_per_s / file_units(project).m3_per_s / multiplier
