"""A project's controls and rules, and what they do to links.

A command is OPEN, CLOSED, or a pump's speed or a valve's setting in the file's units.
"""

import ctypes
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from sensorplace._model.network import LinkKind
from sensorplace._simulate.epanet.inp_prepare import prepared_lines
from sensorplace._simulate.epanet.inp_text import FIELD
from sensorplace._simulate.epanet.toolkit import Count, LinkValue, Project

OPEN, CLOSED = 1e10, -1e10  # EPANET's codes
TIMER = 2
NO_SETTING = -1e10
_STATE_CLOSED, _STATE_OPEN = 2, 3  # lower states are closed only for the moment, and higher ones regulate
_INITIALLY_ACTIVE = 2


class Control(NamedTuple):
    """A simple control, as EPANET's toolkit gives it."""

    number: int
    kind: int
    link: int
    command: float
    node: int
    level: float  # or the time
    is_enabled: bool

    @property
    def arguments(self) -> tuple[object, ...]:
        return self.kind, self.link, ctypes.c_double(self.command), self.node, ctypes.c_double(self.level)

    def suspend(self, project: Project) -> None:
        """Turn it off, keeping the others' numbers. One on a junction's pressure would act if only disabled."""
        project.call("setcontrol", self.number, *self._replace(link=0).arguments)
        project.call("setcontrolenabled", self.number, 0)

    def restore(self, project: Project) -> None:
        project.call("setcontrol", self.number, *self.arguments)
        project.call("setcontrolenabled", self.number, int(self.is_enabled))


class RuleAction(NamedTuple):
    """A THEN or ELSE action of a rule."""

    branch: str
    rule: int
    number: int
    link: int
    status: int
    setting: float

    def write(self, project: Project) -> None:
        setting = ctypes.c_double(self.setting)
        project.call(f"set{self.branch}action", self.rule, self.number, self.link, self.status, setting)


def outputs(*values: ctypes.c_int | ctypes.c_double) -> list[object]:
    return [ctypes.byref(each) for each in values]


def controls(project: Project) -> Iterator[Control]:
    kind, link, node = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
    command, level = ctypes.c_double(), ctypes.c_double()
    for number in range(1, project.integer("getcount", Count.CONTROLS) + 1):
        project.call("getcontrol", number, *outputs(kind, link, command, node, level))
        is_enabled = bool(project.integer("getcontrolenabled", number))
        yield Control(number, kind.value, link.value, command.value, node.value, level.value, is_enabled)


def written_controls(project: Project) -> Iterator[Control]:
    """The controls of an unchanged project.

    Commands to general purpose valves, which EPANET hides, come from the file.
    """

    @cache
    def lines() -> list[bytes]:
        found = prepared_lines(project.file)
        return [text for _, section, text in found if section == b"[CONTROLS]" and text[:1] != b"["]

    for control in controls(project):
        if project.integer("getlinktype", control.link) == LinkKind.GPV:
            is_open = b"OPEN" in FIELD.findall(lines()[control.number - 1])[2].upper()
            control = control._replace(command=OPEN if is_open else CLOSED)
        yield control


def rule_sizes(project: Project) -> Iterator[tuple[int, int, int, int]]:
    """Each rule's number, and how many premises, THEN actions and ELSE actions it has."""
    premises, then, otherwise = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
    for rule in range(1, project.integer("getcount", Count.RULES) + 1):
        project.call("getrule", rule, *outputs(premises, then, otherwise, ctypes.c_double()))
        yield rule, premises.value, then.value, otherwise.value


def rule_actions(project: Project) -> Iterator[RuleAction]:
    link, status, setting = ctypes.c_int(), ctypes.c_int(), ctypes.c_double()
    for rule, _, *counts in rule_sizes(project):
        for branch, count in zip(("then", "else"), counts, strict=True):
            for number in range(1, count + 1):
                project.call(f"get{branch}action", rule, number, *outputs(link, status, setting))
                yield RuleAction(branch, rule, number, link.value, status.value, setting.value)


def driven_links(project: Project) -> set[int]:
    """Positions of the links that a control or rule acts on."""
    return {each.link - 1 for each in controls(project)} | {each.link - 1 for each in rule_actions(project)}


def give_command(project: Project, link: int, command: float) -> None:
    if command in (OPEN, CLOSED):
        project.call("setlinkvalue", link, LinkValue.STATUS, ctypes.c_double(command == OPEN))
    else:
        project.call("setlinkvalue", link, LinkValue.SETTING, ctypes.c_double(command))


def initial_command(project: Project, link: int) -> float:
    kind = project.integer("getlinktype", link)
    status = project.number("getlinkvalue", link, LinkValue.INITIAL_STATUS)
    if status and (kind == LinkKind.PUMP or (status == _INITIALLY_ACTIVE and kind != LinkKind.GPV)):
        return project.number("getlinkvalue", link, LinkValue.INITIAL_SETTING)
    return OPEN if status else CLOSED


def current_command(project: Project, link: int) -> float:
    """The last command that a running project's link was given, whatever the flows have made of it."""
    kind = project.integer("getlinktype", link)
    state, setting = (project.number("getlinkvalue", link, of) for of in (LinkValue.STATE, LinkValue.SETTING))
    if kind == LinkKind.PUMP:
        return CLOSED if state == _STATE_CLOSED else setting
    if kind > LinkKind.PUMP and kind != LinkKind.GPV and (setting or state > _STATE_OPEN):
        return setting
    return CLOSED if state == _STATE_CLOSED else OPEN
