"""A network file in which EPANET 2.2 or 2.3 replays a plan."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import numpy as np

from sensorplace._base.errors import listing, log
from sensorplace._base.units import M_PER_FT, elapsed
from sensorplace._model.network import LinkKind, NodeKind
from sensorplace._model.scenarios import Scenarios
from sensorplace._model.settings import SOURCE_TYPES
from sensorplace._simulate.epanet.inp_prepare import prepared_lines, safe_line
from sensorplace._simulate.epanet.inp_text import FIELD, LINK_SECTIONS, NODE_SECTIONS
from sensorplace._simulate.epanet.read_network import file_units
from sensorplace._simulate.epanet.solve_hydraulics import override_times
from sensorplace._simulate.epanet.toolkit import (
    LinkValue,
    NodeValue,
    Project,
    ProjectOption,
    Time,
    open_project,
)
from sensorplace._simulate.operation.controls import driven_links
from sensorplace._simulate.plans.actions import Actions, hydrant_base_demand
from sensorplace._simulate.plans.supply import Waterworks, pressure_limits

_PER_LINE = 12
_NEARLY_OFF = 1e-30  # at exactly 0, EPANET leaves a reservoir contaminated for ever
_TIMES = {
    "DURATION": Time.DURATION,
    "HYDRAULIC TIMESTEP": Time.HYDRAULIC_STEP,
    "QUALITY TIMESTEP": Time.QUALITY_STEP,
    "REPORT TIMESTEP": Time.REPORT_STEP,
    "RULE TIMESTEP": Time.RULE_STEP,
    "PATTERN START": Time.PATTERN_START,
    "START CLOCKTIME": Time.START_CLOCK,
}


def replay_file(works: Waterworks, actions: Actions, event: Scenarios, title: Iterable[str]) -> bytes:
    """With the one injection of `event`. The user's comments, labels and water quality are left out."""
    with open_project(works.file, works.study.settings) as project:
        override_times(project, works.study.network, works.study.settings)
        draft = _Draft(works, project)
        draft.set_times([actions.start_s, actions.flush_end_s, int(event.start_s[0]), int(event.stop_s[0])])
        draft.set_options()
        draft.inject(event)
        draft.flush(actions)
        draft.close(actions)
        if project.corrected_pumps:
            log.warning(
                f"Replay this plan in EPANET 2.2. Version 2.3 gives 34% too much power to pump "
                f"{listing(project.corrected_pumps)}, and so other flows."
            )
    return draft.text(title)


class _Draft:
    def __init__(self, works: Waterworks, project: Project) -> None:
        self._file, self._project = works.file, project
        self._network, self._settings = works.study.network, works.study.settings
        self._sections: dict[bytes, list[bytes]] = defaultdict(list)
        self._sections |= {section: [] for section in (*NODE_SECTIONS, *LINK_SECTIONS, b"[PATTERNS]")}
        for _, section, text in prepared_lines(works.file):
            if text != section and section != b"[TIMES]":
                self._sections[section].append(text)
        self._taken = {_fields(line)[0].upper() for lines in self._sections.values() for line in lines}
        self._pattern_step_s, self._pattern_start_s = (
            project.seconds("gettimeparam", each) for each in (Time.PATTERN_STEP, Time.PATTERN_START)
        )

    def set_times(self, moments_s: list[int]) -> None:
        """Patterns step more finely if they must, but never so that the run has more periods."""
        step_s, own_s, end_s = self._settings.step_s, self._pattern_step_s, self._settings.duration_s
        on_grid = [step_s if each % step_s else each for each in moments_s if each < end_s]
        self._pattern_step_s = math.gcd(own_s, self._pattern_start_s, *on_grid)
        for name, *values in map(_fields, self._sections.pop(b"[PATTERNS]")):
            self._add_pattern(name, [value for value in values for _ in range(own_s // self._pattern_step_s)])
        for label, which in _TIMES.items():
            self._add(b"[TIMES]", *label.split(), elapsed(self._project.seconds("gettimeparam", which)))
        self._add(b"[TIMES]", "PATTERN", "TIMESTEP", elapsed(self._pattern_step_s))

    def set_options(self) -> None:
        options = ["QUALITY CHEMICAL mg/L", "TOLERANCE 0.000001"]
        if (trials := self._project.number("getoption", ProjectOption.UNBALANCED)) > 0:
            options.append(f"UNBALANCED CONTINUE {trials:g}")
        if limits := pressure_limits(self._project):
            names = ("MINIMUM PRESSURE", "REQUIRED PRESSURE", "PRESSURE EXPONENT")
            options += [
                "DEMAND MODEL PDA",
                *(f"{name} {value:g}" for name, value in zip(names, limits, strict=True)),
            ]
        self._sections[b"[OPTIONS]"] += [each.encode() for each in options]
        if self._settings.decay_per_day:
            self._add(b"[REACTIONS]", "GLOBAL", "BULK", -self._settings.decay_per_day)

    def inject(self, event: Scenarios) -> None:
        node, on = int(event.source_nodes[0, 0]), self._on(int(event.start_s[0]), int(event.stop_s[0]))
        if self._network.node_kind[node] == NodeKind.RESERVOIR:
            on[(on == 0) & (on.cumsum() > 0)] = _NEARLY_OFF
        self._add_pattern(pattern := self._new_name("EVENT"), on.tolist())
        kind = SOURCE_TYPES[event.source_type[0]].upper()
        self._add(b"[SOURCES]", self._node(node), kind, float(event.strength[0]), pattern)

    def flush(self, actions: Actions) -> None:
        if not actions.hydrants:
            return
        self._add_pattern(
            pattern := self._new_name("FLUSH"), self._on(actions.start_s, actions.flush_end_s).tolist()
        )
        listed = {_fields(line)[0] for line in self._sections[b"[DEMANDS]"]}
        own = {fields[0]: fields[2:4] for fields in map(_fields, self._sections[b"[JUNCTIONS]"])}
        for name in map(self._node, actions.hydrants):
            if (
                name not in listed and own[name]
            ):  # the first line in [DEMANDS] replaces a junction's own demand
                self._add(b"[DEMANDS]", name, *own[name])
            self._add(b"[DEMANDS]", name, hydrant_base_demand(self._project, actions), pattern)
            self._sections[b"[DEMANDS]"][-1] += b" ;hydrant"

    def close(self, actions: Actions) -> None:
        driven, kinds = driven_links(self._project), self._network.link_kind
        for link in actions.closed_links:
            name = self._network.link_names[link].encode(self._file.encoding)
            if link in driven or kinds[link] in (LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP):
                name = self._add_gate(link, name)
            self._add(b"[CONTROLS]", "LINK", name, "CLOSED", "AT", "TIME", elapsed(actions.start_s))

    def text(self, title: Iterable[str]) -> bytes:
        lines = [b"[TITLE]", *(line.encode(self._file.encoding, "replace") for line in title)]
        for section, own in self._sections.items():
            lines += [b"", section, *own] if own else []
        return b"\r\n".join([*lines, b"", b"[END]", b""])

    def _add_gate(self, link: int, name: bytes) -> bytes:
        """A short pipe in series, for a link that EPANET cannot close or would open again."""
        gate, end, project = self._new_name("GATE"), int(self._network.link_nodes[link, 1]), self._project
        for lines in (self._sections[section] for section in LINK_SECTIONS):
            for row, fields in enumerate(map(_fields, lines)):
                if fields[0] == name:
                    lines[row] = self._line(*fields[:2], gate, *fields[3:])
        units, is_pipe = file_units(project), self._network.link_kind <= LinkKind.PIPE
        roughness = float(np.median(project.values(LinkValue.ROUGHNESS)[is_pipe]))
        sizes = 0.01 * M_PER_FT / units.m_per_length, 0.3 / units.m_per_diameter
        self._add(b"[JUNCTIONS]", gate, float(project.values(NodeValue.ELEVATION)[end]))
        self._add(b"[PIPES]", gate, gate, self._node(end), *sizes, roughness, 0.0, "OPEN")
        if self._network.has_coordinates[end]:
            self._add(b"[COORDINATES]", gate, *self._network.xy[end].tolist())
        return gate

    def _on(self, start_s: int, stop_s: int) -> np.ndarray:
        """The share of each pattern period."""
        step_s, before_s = self._pattern_step_s, self._pattern_start_s
        edges_s = np.arange(-before_s, self._settings.duration_s + 2 * step_s, step_s)
        return np.asarray(np.diff(np.clip(edges_s, start_s, stop_s)) / step_s)

    def _add_pattern(self, name: bytes, values: list) -> None:
        for first in range(0, max(len(values), 1), _PER_LINE):
            self._add(b"[PATTERNS]", name, *values[first : first + _PER_LINE])

    def _new_name(self, stem: str) -> bytes:
        names = (f"{stem}{number or ''}".encode() for number in count())
        self._taken.add(name := next(each for each in names if each not in self._taken))
        return name

    def _node(self, node: int) -> bytes:
        return self._network.nodes.names[node].encode(self._file.encoding)

    def _add(self, section: bytes, *fields: bytes | str | float) -> None:
        self._sections[section].append(self._line(*fields))

    def _line(self, *fields: bytes | str | float) -> bytes:
        words = [
            each if isinstance(each, bytes) else (each if isinstance(each, str) else f"{each:.12g}").encode()
            for each in fields
        ]
        return safe_line(self._file, 1, b" ".join(b'"%s"' % word if b" " in word else word for word in words))


def _fields(line: bytes) -> list[bytes]:
    return [field.strip(b'"') for field in FIELD.findall(line.partition(b";")[0])]
