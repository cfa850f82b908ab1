"""All that `locate` found, and the phrases that its maps, tables and summary share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sensorplace._base.errors import counted, listing
from sensorplace._base.units import DisplayUnits, elapsed
from sensorplace._draw.map_report import percent
from sensorplace._locate.adjoint import ENDLESS_S
from sensorplace._locate.closure import Closure
from sensorplace._locate.location import GrabSample
from sensorplace._locate.response import Response
from sensorplace._locate.views.outcome import Outcome, link_name
from sensorplace._model.readings import Ranking, Readings
from sensorplace._model.study import Study

_LEAST_PROBABILITY = 0.001  # of a suspect that is shown though it is not in the 90% set
_CLEAR_LEAD = 1.25  # times the next score


def _mass(mg: float) -> str:
    unit, size_mg = ("kg", 1e6) if mg >= 1e6 else ("g", 1e3) if mg >= 1e3 else ("mg", 1)
    return f"{float(f'{mg / size_mg:.3g}'):,.10g} {unit}"


@dataclass(frozen=True, eq=False)
class Incident:
    study: Study
    readings: Readings
    ranking: Ranking
    response: Response
    closure: Closure
    samples: Sequence[GrabSample]
    units: DisplayUnits
    time: Callable[[int], str]  # writes elapsed model seconds as the user gave them

    def name(self, node: int) -> str:
        return self.study.network.nodes.names[node]

    @cached_property
    def suspects(self) -> list[int]:
        """The nodes worth showing: the first so many of the ranking."""
        ranking = self.ranking
        if ranking.likely is None:
            return list(ranking.nodes.tolist())
        shown = max(ranking.likely, int((ranking.score >= _LEAST_PROBABILITY).sum()))
        return list(ranking.nodes[:shown].tolist())

    @property
    def is_probability(self) -> bool:
        return self.ranking.likely is not None

    @property
    def score_name(self) -> str:
        if not self.is_probability:
            return "Score"
        return "Probability" if self.ranking.explained else "Share of the fit"

    @property
    def has_leader(self) -> bool:
        """Whether one suspect is far enough ahead to be called the likeliest."""
        scores = self.ranking.score
        return self.ranking.explained and bool(scores[:1].sum() > _CLEAR_LEAD * scores[1:2].sum())

    @property
    def doubted(self) -> list[int]:
        """Rows of the readings. None without an explanation, since several sources could make all of them true."""
        return list(self.ranking.doubted) if self.ranking.explained else []

    @property
    def verdict(self) -> str:
        """The source, in a sentence. There must be a suspect."""
        ranking, names = self.ranking, [self.name(node) for node in self.suspects]
        if not ranking.explained:
            return f"Closest fits, none of them good: {listing(names)}."
        score = f"{self.score_name.lower()} {self.score(ranking.score[0])}"
        start = f"from about {self.time(int(ranking.start_s[0]))} ({self.start_range(0)})"
        if self.has_leader:
            return f"The likeliest source is node {names[0]}, with {score}, {start}."
        return f"No one node stands out. First in the list is node {names[0]}, with {score}, {start}."

    @property
    def is_fitted(self) -> bool:
        """Whether it comes from concentrations."""
        return self.ranking.mg_per_min is not None

    @property
    def injection_header(self) -> list[str]:
        return ["Lasted", "Rate", "Mass so far"] * self.is_fitted

    def injection_cells(self, rank: int) -> list[str]:
        ranking, mass_mg = self.ranking, self.ranking.mass_mg(self.readings.now_s)
        if ranking.length_s is None or ranking.mg_per_min is None or mass_mg is None:
            return []
        length = "may go on" if ranking.length_s[rank] == ENDLESS_S else elapsed(int(ranking.length_s[rank]))
        return [length, f"{_mass(ranking.mg_per_min[rank])}/min", _mass(mass_mg[rank])]

    @property
    def injected(self) -> str:
        """The first suspect's injection, in a sentence with a leading space. Empty if it is not known."""
        if not (self.ranking.explained and self.ranking.length_s is not None):
            return ""
        length, rate, mass = self.injection_cells(0)
        if self.ranking.length_s[0] == ENDLESS_S:
            return f" At about {rate} it may still be going on, which would make {mass} by now."
        return f" About {mass} went in, at {rate} for {length}."

    def score(self, value: float) -> str:
        return percent(value) if self.is_probability else f"{value:.2f}"

    def start_range(self, rank: int) -> str:
        """A date is not repeated."""
        first, last = (
            self.time(int(each[rank])) for each in (self.ranking.earliest_s, self.ranking.latest_s)
        )
        return f"{first} to {last.removeprefix(first[: first.rfind(' ') + 1])}"

    def link(self, link: int) -> str:
        return link_name(self.study.network, link)

    @cached_property
    def closures(self) -> list[tuple[int, str]]:
        """Each link to close, and what to close on it."""
        names = self.study.network.link_names
        pairs = zip(self.response.closed_links.tolist(), self.response.valves, strict=True)
        return [(link, self.link(link) if valve == names[link] else valve) for link, valve in pairs]

    @property
    def closure_places(self) -> list[int]:
        return [len(self.study.network.nodes) + row for row in range(len(self.closures))]

    @property
    def closure_noun(self) -> str:
        return "valve" if any(name != self.link(link) for link, name in self.closures) else "link"

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.study.network, self.closure.effects, self.units, self.time)

    @property
    def still_supplied(self) -> str:
        count = int(self.closure.still_supplied.sum())
        return f"In the zone, water still reaches {counted(count, 'node')} with demand." if count else ""

    @property
    def dangers(self) -> list[str]:
        """What must be read ahead of the plan."""
        closure = self.closure
        found: list[str] = []
        if not self.closures:
            return found
        if not closure.is_simulated:
            cause = (
                "This closure is still being simulated"
                if closure.is_pending
                else "EPANET cannot solve this closure"
            )
            return [f"{cause}, so it is untested. Its lists come from the network's graph."]
        if closure.effects.is_worse:
            found.append(
                f"This closure is worse than doing nothing. {self.outcome.masses} Try sensorplace respond."
            )
        if escapes := self.study.network.nodes.at(np.flatnonzero(closure.escapes)):
            found.append(
                f"The plume escapes this closure, to {counted(len(escapes), 'node')}: {listing(escapes, 8)}. "
                "A longer look-ahead draws a wider zone."
            )
        return found
