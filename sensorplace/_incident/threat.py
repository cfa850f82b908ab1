"""What a source may inject, and weighted hypotheses about what it did."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs
from sensorplace._base.errors import log
from sensorplace._base.units import ENDLESS_S, S_PER_DAY, elapsed, spoken
from sensorplace._incident.options import SourceOptions
from sensorplace._model.scenarios import MASS, Scenarios
from sensorplace._model.settings import SOURCE_TYPES
from sensorplace._model.study import Study

# The priors of an unknown threat. Lengths and strengths are even on a logarithmic scale.
SHORTEST_S, LONGEST_S, ENDLESS_SHARE = 600, S_PER_DAY, 0.2
WEAKEST_MG_PER_MIN, STRONGEST_MG_PER_MIN = 300.0, 1e6
_EVEN_STEPS = np.array([0.7548776662466927, 0.5698402909980532])  # multiples of these fill a square evenly


class Injection(NamedTuple):
    source_type: int
    strength: float
    length_s: int

    def at(self, nodes: Indices, start_s: Longs) -> Scenarios:
        return Scenarios.at(nodes, self.source_type, self.strength, start_s, self.length_s)


def injection_kinds(study: Study) -> list[Injection]:
    """Those of the database, the commonest first. Only a .tsg file gives more than one."""
    scenarios, settings = study.scenarios, study.settings
    if settings.tsg is None:
        hours = settings.injection_hours
        length_s = ENDLESS_S if hours is None else round(hours * 3600)
        return [Injection(int(scenarios.source_type[0]), float(scenarios.strength[0]), length_s)]
    lengths_s = np.where(
        scenarios.stop_s < settings.duration_s, scenarios.stop_s - scenarios.start_s, ENDLESS_S
    )
    kinds = zip(scenarios.source_type.tolist(), scenarios.strength.tolist(), lengths_s.tolist(), strict=True)
    return [Injection(*kind) for kind, _ in Counter(kinds).most_common()]


@dataclass(frozen=True, kw_only=True)
class Threat:
    """The injections that are thought possible, as the least and the most of each trait."""

    source_type: int
    strength: tuple[float, float]
    length_s: tuple[int, int]  # ENDLESS_S as the most adds a share that never ends

    @classmethod
    def assumed(cls, study: Study, options: SourceOptions) -> "Threat":
        usual, *others = injection_kinds(study)
        if options.threat == "database":
            threat = cls(
                source_type=usual.source_type, strength=(usual.strength,) * 2, length_s=(usual.length_s,) * 2
            )
            if others:
                length = elapsed(usual.length_s) if usual.length_s < ENDLESS_S else "the rest of the run"
                log.warning(
                    f"The database has {len(others) + 1:,} kinds of injection. The probabilities assume the "
                    f"commonest: a {SOURCE_TYPES[usual.source_type]} source of strength {usual.strength:g} "
                    f"for {length}."
                )
            return threat
        # The threat that the database was built for is always among them, whatever its unit stands for.
        feared = [each.strength for each in (usual, *others) if each.source_type == MASS]
        broad = min([WEAKEST_MG_PER_MIN, *feared]), max([STRONGEST_MG_PER_MIN, *feared])
        return cls(
            source_type=MASS,
            strength=options.threat_mg_per_min or broad,
            length_s=options.threat_length_s or (SHORTEST_S, ENDLESS_S),
        )

    @property
    def is_known(self) -> bool:
        return self.strength[0] == self.strength[1] and self.length_s[0] == self.length_s[1]

    def injections(self, first: int, count: int) -> list[Injection]:
        """Part of an endless sequence, any stretch of which follows the priors closely."""
        by_length, by_strength = ((np.arange(first, first + count)[:, None] * _EVEN_STEPS + 0.5) % 1).T
        shortest_s, longest_s = self.length_s
        ending = 1.0
        if shortest_s < longest_s == ENDLESS_S:
            ending, longest_s = 1 - ENDLESS_SHARE, max(LONGEST_S, shortest_s)
        length_s = np.rint(shortest_s * (longest_s / shortest_s) ** (by_length / ending))
        length_s[by_length >= ending] = ENDLESS_S
        strength = self.strength[0] * (self.strength[1] / self.strength[0]) ** by_strength
        return [
            Injection(self.source_type, float(a), int(b)) for a, b in zip(strength, length_s, strict=True)
        ]

    def strongest_from(self, nodes: Indices, start_s: Longs) -> "Hypotheses":
        """The worst that the threat allows at each of the nodes, all alike."""
        return Hypotheses.alike(Scenarios.at(nodes, self.source_type, self.strength[1], start_s, ENDLESS_S))

    def __str__(self) -> str:
        unit = "mg/min" if self.source_type == MASS else "mg/L"
        strength = " to ".join(dict.fromkeys(f"{each:,.8g}" for each in self.strength))
        shortest_s, longest_s = self.length_s
        if shortest_s == ENDLESS_S:
            return f"{strength} {unit} without end"
        if longest_s == ENDLESS_S:
            return f"{strength} {unit} for {spoken(shortest_s)} or longer"
        return f"{strength} {unit} for {' to '.join(dict.fromkeys(map(spoken, self.length_s)))}"


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """Injections that may have happened, each at one node, with probabilities that add up to 1."""

    injections: Scenarios
    weights: Doubles

    @classmethod
    def alike(cls, injections: Scenarios) -> "Hypotheses":
        return cls(injections, np.full(len(injections), 1 / max(len(injections), 1)))

    @classmethod
    def mixed(cls, parts: Sequence["Hypotheses"], shares: Sequence[float]) -> "Hypotheses":
        columns = {
            each.name: np.concatenate([getattr(part.injections, each.name) for part in parts])
            for each in fields(Scenarios)
        }
        weights = np.concatenate([part.weights * share for part, share in zip(parts, shares, strict=True)])
        return cls(Scenarios(**columns), weights / (weights.sum() or 1.0))

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def nodes(self) -> Indices:
        return self.injections.source_nodes[:, 0]

    def resampled(self, count: int) -> "Hypotheses":
        """At most `count` of them, by node and start, that stand for all."""
        order = np.lexsort((self.injections.start_s, self.nodes))
        rows, repeats = np.unique(order[even_sample(self.weights[order], count)], return_counts=True)
        by_node = np.lexsort((self.injections.start_s[rows], self.nodes[rows]))
        return Hypotheses(self.injections.take(rows[by_node].astype(np.int32)), repeats[by_node] / count)

    def merged(self) -> Scenarios:
        """Each at its share of its strength. Injecting together they give the mean concentration."""
        return replace(self.injections, strength=self.injections.strength * self.weights)


def even_sample(weights: Doubles, count: int, offset: float = 0.5) -> Longs:
    """`count` rows, each as often as its weight says, at evenly spaced quantiles. None if no row has weight."""
    held = weights.cumsum()
    if not len(held) or not 0 < held[-1] < math.inf:
        return np.zeros(0, np.int64)
    return np.searchsorted(held, (np.arange(count) + offset) / count * held[-1])
