"""What crews do, and doing it to a running EPANET project."""

import ctypes
from dataclasses import dataclass

import numpy as np

from sensorplace._model.network import LinkKind, Network
from sensorplace._simulate.epanet.read_network import file_units
from sensorplace._simulate.epanet.toolkit import LinkValue, Project, ProjectOption
from sensorplace._simulate.operation.controls import NO_SETTING, controls, rule_actions
from sensorplace._simulate.plans.paths import cut_off

_RULE_CLOSES = 2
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
            # Open links among nodes that are cut off would leave EPANET's matrix nearly singular.
            is_dead = self.is_cut_off[self._network.link_nodes].all(axis=1)
            self._close(
                {link + 1 for link in (*self._actions.closed_links, *np.flatnonzero(is_dead).tolist())}
            )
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
        for control in controls(project):
            if control.link in links:
                control.suspend(project)
        for action in rule_actions(project):
            if action.link in links:
                action._replace(status=_RULE_CLOSES, setting=NO_SETTING).write(project)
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
    multiplier = project.number("getoption", ProjectOption.DEMAND_MULTIPLIER)
    return actions.flow_m3_per_s / file_units(project).m3_per_s / multiplier
