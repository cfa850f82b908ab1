"""What crews do, and doing it to a running EPANET project."""

import ctypes
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sensorplace._model.network import LinkKind, Network
from sensorplace._simulate.epanet.read_network import file_units
from sensorplace._simulate.epanet.toolkit import Count, LinkValue, Option, Project
from sensorplace._simulate.plans.paths import cut_off

_RULE_CLOSES, _NO_SETTING = 2, -1e10
_FLUSH_PATTERN = b"\x01flush"  # no network file can hold this name
# EPANET cannot close a check valve, so it is throttled. Each iteration then halves its flow.
_THROTTLED_LOSS, _HALVINGS = 1e16, 30


@dataclass(frozen=True, kw_only=True)
class Actions:
    """All begin at `start_s`, a report time. Links stay closed to the end of the run."""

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


class Crew:
    """Make it before the solver opens, and call `work` ahead of each period."""

    def __init__(self, project: Project, network: Network, actions: Actions) -> None:
        self._project, self._network, self._actions = project, network, actions
        self._base_demand = hydrant_base_demand(project, actions)
        self._categories: dict[int, int] = {}
        self.is_cut_off = cut_off(network, actions.closed_links)
        if actions.hydrants:
            project.call("addpattern", _FLUSH_PATTERN)
        for node in actions.hydrants:
            project.call("adddemand", node + 1, ctypes.c_double(0), _FLUSH_PATTERN, b"")
            self._categories[node + 1] = project.integer("getnumdemands", node + 1)

    def work(self, time_s: int) -> None:
        if time_s in (self._actions.start_s, self._actions.flush_end_s):
            demand = ctypes.c_double(self._base_demand * self._actions.is_flushing(time_s))
            for node, category in self._categories.items():
                self._project.call("setbasedemand", node, category, demand)
        if time_s == self._actions.start_s and self._actions.closed_links:
            self._close({link + 1 for link in self._actions.closed_links})
            self._drain()

    def _drain(self) -> None:
        """EPANET converges slowly where nodes are cut off, and lets some of them draw from the others."""
        for node in np.flatnonzero(self.is_cut_off).tolist():
            self._categories.pop(node + 1, None)
            for category in range(1, self._project.integer("getnumdemands", node + 1) + 1):
                self._project.call("setbasedemand", node + 1, category, ctypes.c_double(0))

    def _close(self, links: set[int]) -> None:
        """For good: no control, rule or speed pattern opens them again."""
        project, kinds = self._project, self._network.link_kind
        for control, link in reversed(list(_controls(project))):
            if link in links:
                project.call("deletecontrol", control)
        for branch, rule, action, link in list(_rule_actions(project)):
            if link in links:
                project.call(
                    f"set{branch}action", rule, action, link, _RULE_CLOSES, ctypes.c_double(_NO_SETTING)
                )
        check_valves = {link for link in links if kinds[link - 1] == LinkKind.CHECK_VALVE_PIPE}
        for link in links - check_valves:
            if kinds[link - 1] == LinkKind.PUMP:
                project.call("setlinkvalue", link, LinkValue.SPEED_PATTERN, ctypes.c_double(0))
            project.call("setlinkvalue", link, LinkValue.STATUS, ctypes.c_double(0))
        for link in check_valves:
            project.call("setlinkvalue", link, LinkValue.MINOR_LOSS, ctypes.c_double(_THROTTLED_LOSS))
        for _ in range(_HALVINGS * bool(check_valves)):
            project.seconds("runH")


def hydrant_base_demand(project: Project, actions: Actions) -> float:
    """In the file's units, and ahead of its demand multiplier."""
    multiplier = project.number("getoption", Option.DEMAND_MULTIPLIER)
    return actions.flow_m3_per_s / file_units(project).m3_per_s / multiplier


def driven_links(project: Project) -> set[int]:
    """Positions of the links that a control or rule acts on."""
    return {link - 1 for _, link in _controls(project)} | {link - 1 for *_, link in _rule_actions(project)}


def _controls(project: Project) -> Iterator[tuple[int, int]]:
    link, whole, real = ctypes.c_int(), ctypes.byref(ctypes.c_int()), ctypes.byref(ctypes.c_double())
    for control in range(1, project.integer("getcount", Count.CONTROLS) + 1):
        project.call("getcontrol", control, whole, ctypes.byref(link), real, whole, real)
        yield control, link.value


def _rule_actions(project: Project) -> Iterator[tuple[str, int, int, int]]:
    link, whole, real = ctypes.c_int(), ctypes.byref(ctypes.c_int()), ctypes.byref(ctypes.c_double())
    counts = {"then": ctypes.c_int(), "else": ctypes.c_int()}
    for rule in range(1, project.integer("getcount", Count.RULES) + 1):
        project.call("getrule", rule, whole, *map(ctypes.byref, counts.values()), real)
        for branch, count in counts.items():
            for action in range(1, count.value + 1):
                project.call(f"get{branch}action", rule, action, ctypes.byref(link), whole, real)
                yield branch, rule, action, link.value
