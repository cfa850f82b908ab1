"""What `locate` and `respond` return. Times are seconds of elapsed model time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sensorplace._base.errors import listing
from sensorplace._base.notebook import Tabular, flat, frame
from sensorplace._base.units import shown_mass

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class Suspect:
    """A node that may be the source.

    Attributes:
        score: The probability that it is. With CPSITE, that method's score from 0 to 1.
        start_s: The best estimate of when the injection began there, between `earliest_s` and `latest_s`.
        duration_s: How long it lasted. None if it may still be going on.
        rate_mg_per_min: Its strength.
        mass_mg: What it has injected up to now. These three come from concentrations, and are None from alarms.
    """

    node: str
    score: float
    start_s: int
    earliest_s: int
    latest_s: int
    duration_s: int | None = None
    rate_mg_per_min: float | None = None
    mass_mg: float | None = None


@dataclass(frozen=True, kw_only=True)
class SuggestedSample:
    """A grab sample that would help to tell the suspects apart.

    Attributes:
        information_bits: What it is expected to tell of the source, beyond the samples listed before it.
        place: Its description and coordinates, as far as the network file has them.
    """

    node: str
    time_s: int
    chance_positive: float
    information_bits: float
    place: str = ""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A sensor's first alarm or last silence, or a grab sample. `time_s` is None for a sensor that said nothing."""

    node: str
    time_s: int | None
    is_positive: bool
    is_sample: bool


@dataclass(frozen=True, kw_only=True)
class Event:
    """An injection. `strength` is in mg/min for a "mass" source, else in mg/L. A `duration_s` of None never ends."""

    node: str
    start_s: int
    duration_s: int | None
    strength: float
    source_type: str = "mass"


@dataclass(frozen=True, kw_only=True)
class WarnedNode:
    """A node whose customers must not drink.

    Attributes:
        probability: That it draws contaminated water at some time of the run. It can be 0 for a precaution.
        people: From its mean demand and the database's use per head.
        arrival_s: The earliest that it may do so, which can be past. None if no simulated plume gets there.
        description: Its comment and its tag in the network file.
        x: On the file's map, like `y`. None if the file gives no coordinates.
    """

    node: str
    probability: float
    people: float
    arrival_s: int | None
    description: str
    x: float | None
    y: float | None


@dataclass(frozen=True, kw_only=True)
class Step:
    """One thing for a crew to do.

    Attributes:
        action: "close" the link `element`, or "flush" at the node.
        name: What the crew looks for: a valve of the valve table, or the element with its kind.
        place: A link's two nodes, the descriptions of the network file, and coordinates.
        saves_mg: What it saves beyond the steps before it. None if EPANET cannot solve the plan only so far.
    """

    action: str
    element: str
    name: str
    place: str
    saves_mg: float | None


@dataclass(frozen=True, kw_only=True)
class Advice:
    """The one course of action, as EPANET simulates it. With no steps: leave the network alone, and sample.

    Attributes:
        close: The links to close at `start_s` and keep closed, in the order of `steps`.
        flush: The nodes at which to open a hydrant, with `flow_m3_per_s` each, until `flush_end_s`.
        mass_consumed_mg: Over the whole run if people go on drinking, as a mean over the hypotheses.
        mass_consumed_before_mg: The part before `start_s`, which no plan can change.
        chance_helps: That it leaves less consumed than doing nothing. `chance_harms` is that it leaves more.
        reason: Why there is no step.
        unsupplied: Nodes with demand that draw no water once it is carried out.
        runs_dry: Nodes that draw water at first and later have none, the first of them at `runs_dry_s`.
        stalled_pumps: Pumps that would deliver nothing, and should be stopped.
    """

    close: tuple[str, ...]
    flush: tuple[str, ...]
    steps: tuple[Step, ...]
    start_s: int
    flush_end_s: int
    flow_m3_per_s: float
    mass_consumed_mg: float
    no_action_mass_consumed_mg: float
    mass_consumed_before_mg: float
    mass_flushed_mg: float
    chance_helps: float | None
    chance_harms: float | None
    reason: str
    unsupplied: tuple[str, ...]
    runs_dry: tuple[str, ...]
    runs_dry_s: int | None
    low_pressure: tuple[str, ...]
    stalled_pumps: tuple[str, ...]
    lost_demand_m3_per_s: float


@dataclass(frozen=True, kw_only=True)
class Facility:
    """A "reservoir", "tank" or "pump" inside the full isolation, whose simulation leaves it as it is."""

    name: str
    kind: str
    advice: str


@dataclass(frozen=True, kw_only=True)
class IncidentResult(Tabular):
    """What `Location` and `ResponsePlan` share.

    Attributes:
        explained: False if no single source accounts for the readings. The warning is then the widest.
        suspects: The likeliest first. A known event is one suspect.
        two_sources: If two sources fit much better than one, the likely suspects for the earlier and the later.
        do_not_drink: The nodes with demand to warn, whether or not the crews act.
        warned: The same with their details, the most urgent first.
        advice: What the crews should do. None only in the first answer that `on_warning` gets.
        samples: Where to take grab samples next, the most useful first.
        assumed: What all this rests on, in sentences.
        notices: The warnings that were logged on the way.
        end_s: The end of the stored run, after which nothing is known.
        start_clock_s: The time of day at which the network file starts.
    """

    explained: bool
    suspects: tuple[Suspect, ...]
    now_s: int
    demand_cv: float
    seed: int
    two_sources: tuple[tuple[Suspect, ...], ...] = ()
    do_not_drink: tuple[str, ...] = ()
    warned: tuple[WarnedNode, ...] = ()
    advice: Advice | None = None
    samples: tuple[SuggestedSample, ...] = ()
    readings: tuple[Reading, ...] = ()
    assumed: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    end_s: int = 0
    start_clock_s: int = 0
    unit_system: str = "si"

    def _sentences(self) -> Sequence[str]:
        advice, sentences = self.advice, []
        if not self.explained:
            sentences.append("No single source explains these readings, so the warning is the widest.")
        sentences += [f"Do not drink at {listing(self.do_not_drink)}."] if self.do_not_drink else []
        if advice and advice.steps:
            tasks = ", ".join(f"{step.action} {step.name}" for step in advice.steps)
            sentences.append(
                f"Advice: {tasks}. If people go on drinking, {shown_mass(advice.mass_consumed_mg)} are then "
                f"consumed, against {shown_mass(advice.no_action_mass_consumed_mg)} with no action."
            )
            sentences += (
                [f"That leaves {listing(advice.unsupplied)} without water."] if advice.unsupplied else []
            )
        elif advice:
            sentences.append(f"Advice: leave the network alone. {advice.reason}")
        return [*sentences, f"Assumed: {' '.join(self.assumed)}"]


@dataclass(frozen=True, kw_only=True)
class Location(IncidentResult):
    """The source of a contamination, who must not drink, and what to do.

    `advice` is the course to follow. The fields from `candidates` to `no_action_mass_consumed_mg` describe the widest
    spread and its full isolation, which is not advised.

    Attributes:
        likely_suspects: The fewest nodes that hold 90% of the probability. Empty with CPSITE.
        doubted: Nodes whose reading is probably wrong, if there is only one source.
        candidates: Sources that every alarm supports and no clean reading rules out, were they the database's.
        worst_source: The candidate that would have let out the most water, had it begun at `worst_start_s`.
        spread_now: Nodes that may be contaminated at `now_s`, from any candidate or likely suspect.
        spread_ahead: Nodes that may be by `ahead_s`, if nothing is done.
        valves: What shuts all of that in: a valve of the valve table, else the link itself.
        closed_links: The link that each of `valves` shuts.
        isolated: Nodes inside those valves.
        unsupplied: Nodes with demand, inside or outside, that draw no water once they shut at `closing_s`.
        lost_demand_m3_per_s: The demand that goes unmet, as a mean from then to the end of the run.
        still_supplied: Nodes inside that go on drawing water.
        runs_dry: Nodes that draw water at first and later have none, as when a tank empties.
        escapes_to: Nodes outside that the spread reaches all the same.
        mass_consumed_mg: Over the whole run with those valves shut, as a mean over the hypotheses.
            None if EPANET cannot solve the isolation. The lists then come from the network's graph.
        no_action_mass_consumed_mg: The same with the valves open.
        sets: How many random sets were asked for; 1 if nothing is random.
        demand_sets: How many of them have demands of their own. On a big network CPSITE shares them.
        mass_mg: What the first suspect has injected up to `now_s`. None from alarms.
        misfit: How far its fit is from the readings, beyond their noise, as a share of them. None from alarms.
    """

    method: str
    likely_suspects: tuple[str, ...]
    doubted: tuple[str, ...]
    candidates: tuple[str, ...]
    worst_source: str | None
    worst_start_s: int | None
    spread_now: tuple[str, ...]
    spread_ahead: tuple[str, ...]
    valves: tuple[str, ...]
    closed_links: tuple[str, ...]
    isolated: tuple[str, ...]
    unsupplied: tuple[str, ...]
    lost_demand_m3_per_s: float
    ahead_s: int
    max_delay_s: int
    sets: int
    demand_sets: int
    mass_mg: float | None = None
    misfit: float | None = None
    still_supplied: tuple[str, ...] = ()
    runs_dry: tuple[str, ...] = ()
    escapes_to: tuple[str, ...] = ()
    facilities: tuple[Facility, ...] = ()
    closing_s: int | None = None
    mass_consumed_mg: float | None = None
    no_action_mass_consumed_mg: float | None = None

    def to_frame(self) -> "DataFrame":
        """A row for each suspect, the likeliest first."""
        return frame(map(flat, self.suspects), index="node", kind=Suspect)


@dataclass(frozen=True, kw_only=True)
class ResponsePlan(IncidentResult):
    """Hydrants to open and links to close, with what EPANET says of them. With neither, do nothing.

    `advice` has the same plan as steps in order.

    Attributes:
        start_s: When the crews act. The links stay closed until `end_s`.
        flow_m3_per_s: Of each hydrant, for `flush_duration_s`.
        mass_consumed_mg: From time 0 to `end_s`, as a mean over the hypotheses by their probability.
        mass_consumed_before_mg: The part before `start_s`, which no plan can change.
        unsupplied: Nodes with demand that draw no water under the plan.
        runs_dry: Nodes that draw water at first and later have none.
        stalled_pumps: Pumps that deliver nothing under the plan, and should be stopped.
        lost_demand_m3_per_s: The demand that goes unmet, as a mean from `start_s` to `end_s`.
        plans_tried: How many were run through EPANET.
        stop_reason: "time_limit", "trial_limit", or "converged" if no change of one action does better.
        event: The injection of the replay file: the known event, or a typical one at the likeliest suspect.
    """

    hydrants: tuple[str, ...]
    closed_links: tuple[str, ...]
    start_s: int
    flow_m3_per_s: float
    flush_duration_s: int
    min_pressure_m: float
    mass_consumed_mg: float
    no_action_mass_consumed_mg: float
    mass_consumed_before_mg: float
    mass_flushed_mg: float
    unsupplied: tuple[str, ...]
    runs_dry: tuple[str, ...]
    stalled_pumps: tuple[str, ...]
    lost_demand_m3_per_s: float
    plans_tried: int
    stop_reason: str
    event: Event | None = None

    def to_frame(self) -> "DataFrame":
        """A row for each action: "flush" at a node, "close" a link, or "stop" a pump."""
        import pandas as pd

        flush_end_s = min(self.start_s + self.flush_duration_s, self.end_s)
        rows: list[tuple[str, str, int, int, float | None]] = [
            *(("flush", node, self.start_s, flush_end_s, self.flow_m3_per_s) for node in self.hydrants),
            *(("close", link, self.start_s, self.end_s, None) for link in self.closed_links),
            *(("stop", pump, self.start_s, self.end_s, None) for pump in self.stalled_pumps),
        ]
        return pd.DataFrame(rows, columns=["action", "element", "start_s", "end_s", "flow_m3_per_s"])


@dataclass(frozen=True, kw_only=True)
class CoverageBand:
    """The nodes whose water was seen within a time, and their share of the mean demand."""

    within_s: int
    nodes: int
    demand_share: float


@dataclass(frozen=True, kw_only=True)
class Coverage(Tabular):
    """What silent sensors vouch for at one moment.

    Attributes:
        sensors: The layout.
        now_s: The moment, in elapsed model time.
        bands: Cumulative. The last reaches back to time 0.
        seen_ago_s: By node, how long ago the latest water left it that a sensor has seen since.
            None if no sensor has seen any.
        end_s: The end of the stored run.
        start_clock_s: The time of day at which the network file starts.
    """

    sensors: tuple[str, ...]
    now_s: int
    bands: tuple[CoverageBand, ...]
    seen_ago_s: Mapping[str, int | None]
    end_s: int = 0
    start_clock_s: int = 0

    def to_frame(self) -> "DataFrame":
        """`seen_ago_s` for each node, and NaN where no sensor has seen its water."""
        rows = ({"node": node, "seen_ago_s": ago_s} for node, ago_s in self.seen_ago_s.items())
        return frame(rows, index="node").astype(float)
