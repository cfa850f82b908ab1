"""What the crews may do, from the user's options."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sensorplace._base.arguments import TypedNodes
from sensorplace._base.arrays import Indices
from sensorplace._base.errors import OptionError, input_error, listing, log, suggestion
from sensorplace._base.frames import Frame
from sensorplace._base.messages import Message
from sensorplace._base.units import elapsed
from sensorplace._formats.valves import read_valves
from sensorplace._model.network import LinkKind, NodeKind, NodeNames
from sensorplace._model.study import Study
from sensorplace._respond.search import Choices
from sensorplace._scoring.layouts import BareNetwork, NodeList, find_candidates, is_path, split_names
from sensorplace._simulate.plans.actions import Actions

MOST_ACTIONS = 50
_HYDRANT_M3_PER_S = (1e-5, 1.0)  # far beyond a real hydrant, either way
_MOST_PRESSURE_M = 200.0


@dataclass(frozen=True, kw_only=True)
class Means:
    hydrants: int
    flow_m3_per_s: float
    flush_s: int
    close: int
    hydrant_candidates: NodeList | None
    close_candidates: NodeList | None
    least_pressure_m: float

    def __post_init__(self) -> None:
        for option, most in (("hydrants", self.hydrants), ("close", self.close)):
            if isinstance(most, bool) or not isinstance(most, int) or not 0 <= most <= MOST_ACTIONS:
                raise OptionError(option, f"must be a whole number from 0 to {MOST_ACTIONS}, not {most}.")
        low, high = _HYDRANT_M3_PER_S
        if not low <= self.flow_m3_per_s <= high:
            raise input_error(
                "{flow} is {:,.6g} L/s, which no hydrant gives. It must be from {:g} to {:,g} L/s. "
                "For no flushing, give {hydrants=0}.",
                1000 * self.flow_m3_per_s,
                1000 * low,
                1000 * high,
            )
        if not self.flush_s:
            raise input_error("{flush_duration} must be above 0. For no flushing, give {hydrants=0}.")
        if self.least_pressure_m > _MOST_PRESSURE_M:
            raise OptionError("min_pressure", f"is {self.least_pressure_m:,.0f} m of water. Check its unit.")
        if self.close_candidates is not None and not self.close:
            raise input_error("{close_candidates} needs {close}, the most links to close.")

    def allowed(self, study: Study) -> dict[str, Indices]:
        """Call it ahead of slow work."""
        return {"hydrants": self._nodes(study), "closed_links": self._links(study, self.close_candidates)}

    def choices(self, study: Study, allowed: dict[str, Indices], start_s: int) -> Choices:
        step_s, left_s = study.settings.step_s, study.settings.duration_s - start_s
        if left_s <= 0:
            raise input_error(
                "The crews would act at {}, when the stored run ends. Give an earlier {now}, or "
                "build the database with more {hours}.",
                elapsed(start_s),
            )
        flush_s = math.ceil(self.flush_s / step_s) * step_s
        if self.hydrants and flush_s > left_s:
            log.warning(
                Message(
                    "The stored run ends {} after the crews act, so the flushing is cut to that. To see "
                    "further, build the database with more {hours}.",
                    elapsed(left_s),
                )
            )
        return Choices(
            nothing=Actions(start_s=start_s, flow_m3_per_s=self.flow_m3_per_s, flush_s=min(flush_s, left_s)),
            most={"hydrants": self.hydrants, "closed_links": self.close},
            allowed=allowed,
            least_pressure_m=self.least_pressure_m,
        )

    def _nodes(self, study: Study) -> Indices:
        network, given = study.network, self.hydrant_candidates
        if given is None:
            return np.flatnonzero(study.consumption.m3_per_step.any(axis=1)).astype(np.int32)
        if (given[0] if isinstance(given, TypedNodes) and len(given) == 1 else given) == "all":
            return network.junctions
        source = BareNetwork(network=network, code_page=study.network_encoding)
        nodes = find_candidates(source, given, "hydrant_candidates")
        if len(others := nodes[network.node_kind[nodes] != NodeKind.JUNCTION]):
            raise input_error(
                "A hydrant must be at a junction, and {} is a tank or reservoir. Take it out of "
                "{hydrant_candidates}.",
                listing(network.nodes.at(others)),
            )
        return nodes

    def _links(self, study: Study, given: NodeList | None) -> Indices:
        network = study.network
        links = NodeNames(network.link_names)
        if given is None:
            return np.flatnonzero(network.link_kind <= LinkKind.PIPE).astype(np.int32)
        if isinstance(given, TypedNodes):
            return np.unique(np.concatenate([self._links(study, each) for each in given]))
        if isinstance(given, os.PathLike | Frame) or (isinstance(given, str) and is_path(given, links)):
            return np.unique(read_valves(given, network, code_page=study.network_encoding).links)
        if given == "all" and "all" not in links:
            return np.arange(len(links), dtype=np.int32)
        if not isinstance(given, Sequence | set) or not given:
            raise OptionError("close_candidates", "names no links. Give all, a file or a list such as A,B,C.")
        names = split_names(given, links) if isinstance(given, str) else [str(each) for each in given]
        for name in (each for each in names if each not in links):
            hint = suggestion(name, links.names) or " Use a pipe, pump or valve ID from the network file."
            raise input_error("Unknown link '{}' in {close_candidates}.{}", name, hint)
        return np.unique(links.positions(names))
