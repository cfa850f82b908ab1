"""Skeletons of a network, by WNTR's branch trimming and merging of pipes in series and in parallel.

WNTR's reader and writer change some valid files, so neither is used. WNTR gets the pipes and demands as EPANET
parsed them, and what it leaves of them replaces those lines of the file. All other lines stay as they are.

Anything in a control or rule is kept, as are emitters, leaking pipes and check valves, which WNTR alone would lose.
A closed pipe closes the pipe that it is merged with in series, and gives way to an open one in parallel.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sensorplace._base.errors import InputError, listing, log
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.units import S_PER_DAY, S_PER_H, elapsed
from sensorplace._model.network import LinkKind, Network, NodeKind
from sensorplace._model.settings import Settings
from sensorplace._simulate.epanet.inp_adapt import adapt
from sensorplace._simulate.epanet.inp_text import FIELD, NetworkFile
from sensorplace._simulate.epanet.read_network import file_units, read_network
from sensorplace._simulate.epanet.solve_hydraulics import solve_hydraulics
from sensorplace._simulate.epanet.toolkit import LinkValue, NodeValue, Project, ProjectOption, open_project

_HAZEN_WILLIAMS = 0  # EPANET's code
_KEEPS_JUNCTION = (NodeValue.EMITTER, NodeValue.IN_CONTROL)
_KEEPS_PIPE = (LinkValue.IN_CONTROL, LinkValue.LEAK_AREA, LinkValue.LEAK_EXPANSION)
_ROUNDING = 1e-9  # 8 inches must count as 203.2 mm
_FLOW_TOLERANCE = 1e-3  # of the largest flow: EPANET's default accuracy


@dataclass(frozen=True, kw_only=True)
class Skeleton:
    file: NetworkFile
    network: Network
    merged_into: dict[str, str]  # for every node of the full model, the node that now has its demand


def skeletonize(
    file: NetworkFile, diameters_m: Sequence[float], settings: Settings, progress: Progress = no_progress
) -> tuple[Network, list[Skeleton]]:
    """The full network, and for each diameter a skeleton in which pipes up to it are trimmed or merged.

    Raises:
        InputError: The file does not come back from WNTR as it went in.
    """
    with open_project(file, settings) as project:
        parts = _Parts(project)
    if not parts.is_hazen_williams:
        log.warning(
            f"WNTR's equivalent roughness is for Hazen-Williams, which {file.name} does not use. "
            "A merged pipe keeps the roughness of its widest part."
        )
    require_same(file, parts.rewritten(parts.wntr_model()), settings)
    skeletons = []
    for diameter_m in diameters_m:
        model = parts.wntr_model()
        merged = _reduce(model, diameter_m * (1 + _ROUNDING), parts.kept_junctions, parts.kept_pipes)
        trimmed, names = parts.rewritten(model), parts.network.nodes.names
        with open_project(trimmed, settings) as project:
            network = read_network(project)
        merged_into = {names[int(node)]: names[int(kept)] for kept, nodes in merged.items() for node in nodes}
        skeletons.append(Skeleton(file=trimmed, network=network, merged_into=merged_into))
        progress("Skeletonizing", len(skeletons), len(diameters_m))
    return parts.network, skeletons


def _reduce(model: Any, diameter_m: float, junctions: set[str], pipes: set[str]) -> dict[str, list[str]]:
    """Skeletonize in place, sparing `junctions` and `pipes`. Gives the nodes that each node stands for."""
    from wntr.morph.skel import _Skeletonize
    from wntr.network import LinkStatus

    # Its constructor runs EPANET 2.2 on files in the working folder, for head losses that it never uses.
    job = _Skeletonize.__new__(_Skeletonize)
    job.wn, job.G = model, model.to_graph().to_undirected()
    job.skeleton_map = {name: [name] for name in model.node_name_list}
    job.junc_to_exclude, job.pipe_to_exclude = junctions, pipes
    job.num_branch_trim = job.num_series_merge = job.num_parallel_merge = 0

    # WNTR gives a merged pipe the status of the wider part, which can open a closed main or shut an open one.
    def in_series(*parts: Any) -> dict[str, Any]:
        is_open = all(part.initial_status == LinkStatus.Open for part in parts)
        merged: dict[str, Any] = _Skeletonize._series_merge_properties(job, *parts)
        return merged | {"status": LinkStatus.Open if is_open else LinkStatus.Closed}

    def in_parallel(*parts: Any) -> dict[str, Any]:
        flowing = [part for part in parts if part.initial_status == LinkStatus.Open]
        if len(flowing) != 1:
            merged: dict[str, Any] = _Skeletonize._parallel_merge_properties(job, *parts)
            return merged | {"status": parts[0].initial_status}
        sizes = {name: getattr(flowing[0], name) for name in ("length", "diameter", "roughness")}
        return sizes | {"minorloss": flowing[0].minor_loss, "status": LinkStatus.Open}

    job._series_merge_properties, job._parallel_merge_properties = in_series, in_parallel
    job.run(diameter_m)
    return dict(job.skeleton_map)


class _Parts:
    """What skeletonizing can change. In WNTR a node or link is named by its position, which any WNTR accepts."""

    def __init__(self, project: Project) -> None:
        self._file, self._units = project.file, file_units(project)
        self.network = network = read_network(project)
        self.is_hazen_williams = (
            project.number("getoption", ProjectOption.HEADLOSS_FORMULA) == _HAZEN_WILLIAMS
        )
        junctions = network.junctions.tolist()
        pipes = np.flatnonzero(network.link_kind <= LinkKind.PIPE).tolist()
        self._demands = {node: list(_demands(project, node + 1)) for node in junctions}
        self._roughness = project.values(LinkValue.ROUGHNESS).tolist()
        self._minor_loss = project.values(LinkValue.MINOR_LOSS).tolist()
        self._is_open = project.values(LinkValue.INITIAL_STATUS) != 0
        # WNTR would lose an emitter, a leak, a check valve or a control with the part that has it.
        is_kept = np.any([project.values(each) for each in _KEEPS_JUNCTION], axis=0)
        self.kept_junctions = {str(node) for node in junctions if is_kept[node]}
        is_kept = np.any([project.values(each) for each in _KEEPS_PIPE], axis=0)
        is_kept |= network.link_kind == LinkKind.CHECK_VALVE_PIPE
        self.kept_pipes = {str(link) for link in pipes if is_kept[link]}

    def wntr_model(self) -> Any:
        """The network as WNTR's skeletonizer takes it.

        Tanks, reservoirs, pumps and valves are never removed, so only their places matter.
        """
        from wntr.network import WaterNetworkModel

        model, network = WaterNetworkModel(), self.network
        for node, kind in enumerate(network.node_kind):
            if kind != NodeKind.JUNCTION:
                model.add_reservoir(str(node))
                continue
            model.add_junction(str(node))
            demands = model.get_node(str(node)).demand_timeseries_list
            demands.clear()
            for base, pattern in self._demands[node]:  # WNTR moves a demand whole, its category included
                demands.append((base * self._units.m3_per_s, None, pattern))
        for link, (start, end) in enumerate(network.link_nodes.tolist()):
            if network.link_kind[link] > LinkKind.PIPE:
                model.add_valve(str(link), str(start), str(end), valve_type="TCV")
                continue
            model.add_pipe(
                *(str(link), str(start), str(end)),
                length=float(network.length_m[link]),
                diameter=float(network.diameter_m[link]),
                roughness=self._roughness[link] if self.is_hazen_williams else 100.0,
                minor_loss=self._minor_loss[link],
                initial_status="OPEN" if self._is_open[link] else "CLOSED",
                check_valve=bool(network.link_kind[link] == LinkKind.CHECK_VALVE_PIPE),
            )
        return model

    def rewritten(self, model: Any) -> NetworkFile:
        """The file with the junctions, demands and pipes of `model`."""
        file, network = self._file, self.network
        nodes = {network.nodes.names[int(name)] for name in model.node_name_list}
        links = {network.link_names[int(name)] for name in model.link_name_list}
        pipes = {network.link_names[int(name)]: pipe for name, pipe in model.pipes()}
        unmoved = links - {name for name, pipe in pipes.items() if self._is_moved(pipe)}
        listed: dict[bytes, Container[str]] = {
            **dict.fromkeys((b"[JUNCTIONS]", b"[COORDINATES]", b"[EMITTERS]"), nodes),
            **dict.fromkeys((b"[PIPES]", b"[LEAKAGE]"), links),
            **dict.fromkeys((b"[DEMANDS]", b"[QUALITY]", b"[SOURCES]", b"[REACTIONS]", b"[TAGS]"), ()),
            b"[STATUS]": links - pipes.keys(),  # a pipe's is on its own line
            b"[VERTICES]": unmoved,
        }
        lines = []
        for _, section, text in adapt(file).lines:
            if text != section and section in listed:
                fields = FIELD.findall(text)
                name = file.decode(fields[0].strip(b'"'))
                if name not in listed[section]:
                    continue
                if section == b"[JUNCTIONS]":
                    text = b" ".join(fields[:2])
                elif section == b"[PIPES]":
                    text = self._line(name, *self._pipe_fields(pipes[name]))
            lines.append(text)
        lines.append(b"[DEMANDS]")
        for name, junction in model.junctions():
            for demand in junction.demand_timeseries_list:
                base = demand.base_value / self._units.m3_per_s
                lines.append(self._line(network.nodes.names[int(name)], base, demand.category))
        return replace(file, content=b"\n".join([*lines, b"[END]\n"]))

    def _is_moved(self, pipe: Any) -> bool:
        ends = [int(pipe.start_node_name), int(pipe.end_node_name)]
        return bool(ends != self.network.link_nodes[int(pipe.name)].tolist())

    def _pipe_fields(self, pipe: Any) -> tuple[str | float, ...]:
        return (
            *self.network.nodes.at([int(pipe.start_node_name), int(pipe.end_node_name)]),
            pipe.length / self._units.m_per_length,
            pipe.diameter / self._units.m_per_diameter,
            pipe.roughness if self.is_hazen_williams else self._roughness[int(pipe.name)],
            pipe.minor_loss,
            "CV" if pipe.check_valve else pipe.initial_status.name.upper(),
        )

    def _line(self, *fields: str | float | None) -> bytes:
        words = [each if isinstance(each, str) else f"{each:.15g}" for each in fields if each is not None]
        quoted = [f'"{word}"' if " " in word else word for word in words]
        return " ".join(quoted).encode(self._file.encoding, "replace")


def _demands(project: Project, node: int) -> Iterator[tuple[float, str | None]]:
    """Each base demand, in the file's units, with the name of its pattern."""
    for category in range(1, project.integer("getnumdemands", node) + 1):
        if base := project.number("getbasedemand", node, category):
            pattern = project.integer("getdemandpattern", node, category)
            yield base, project.name("getpatternid", pattern) if pattern else None


def require_same(original: NetworkFile, copy: NetworkFile, settings: Settings) -> None:
    """Refuse a copy in which EPANET finds other nodes, links, demands or flows, over the run's first day."""
    steps = min(settings.steps, -(-S_PER_DAY // settings.step_s))
    day = Settings(hours=steps * settings.step_s / S_PER_H, step_s=settings.step_s)

    def solved(file: NetworkFile) -> tuple[Network, np.ndarray, np.ndarray]:
        with open_project(file, day) as project:
            network = read_network(project)
            run = solve_hydraulics(project, network, day, strict=False).hydraulics
        reported = run.time_s % day.step_s == 0
        return network, run.link_flow_cfs[reported], run.node_demand_cfs[reported]

    def refusal(difference: str) -> InputError:
        return InputError(
            f"{original.name} does not come back from WNTR unchanged: {difference}. Its skeletons could not be "
            "trusted. Open it in EPANET, export it again, and give that file."
        )

    network, flows, demands = solved(original)
    try:
        other, other_flows, other_demands = solved(copy)
    except InputError as error:
        raise refusal(f"EPANET refuses the copy ({str(error).splitlines()[-1].strip()})") from None
    nodes, links = network.nodes.names, network.link_names
    if (nodes, links) != (other.nodes.names, other.link_names):
        changed = sorted({*nodes} ^ {*other.nodes.names} | {*links} ^ {*other.link_names})
        raise refusal(f"it has other nodes or links ({listing(changed) or 'in another order'})")
    for field in ("link_kind", "link_nodes", "length_m", "diameter_m"):
        differs = np.argwhere(~np.isclose(getattr(network, field), getattr(other, field), rtol=_ROUNDING))
        if len(differs):
            raise refusal(f"link {links[differs[0, 0]]} has another kind, end or size")
    for what, names, ours, theirs in (
        ("demand at", nodes, demands, other_demands),
        ("flow in", links, flows, other_flows),
    ):
        differs = np.argwhere(np.abs(ours - theirs) > _FLOW_TOLERANCE * np.abs(ours).max())
        if len(differs):
            step, place = differs[0]
            raise refusal(f"the {what} {names[place]} differs at {elapsed(int(step) * day.step_s)}")
