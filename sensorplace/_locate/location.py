"""What `locate` finds. Times are seconds of elapsed model time."""

from dataclasses import dataclass

from sensorplace._base.arrays import Flags, Indices


@dataclass(frozen=True, kw_only=True)
class Suspect:
    """A node that may be the source.

    Attributes:
        score: The probability that it is. With CPSITE, that method's score from 0 to 1.
        start_s: The best estimate of when the injection began there, between `earliest_s` and `latest_s`.
    """

    node: str
    score: float
    start_s: int
    earliest_s: int
    latest_s: int


@dataclass(frozen=True, kw_only=True)
class SuggestedSample:
    """A grab sample that would help to tell the suspects apart.

    Attributes:
        information_bits: What it is expected to tell of the source, beyond the samples listed before it.
    """

    node: str
    time_s: int
    chance_positive: float
    information_bits: float


@dataclass(frozen=True, kw_only=True)
class Location:
    """The source of a contamination, its spread, and how to hold it in.

    Attributes:
        explained: False if no single source accounts for the readings. The rest is then not to be relied on.
        suspects: The likeliest first.
        likely_suspects: The fewest nodes that hold 90% of the probability. Empty with CPSITE.
        doubted: Nodes whose reading is probably wrong, if there is only one source.
        candidates: Sources that every alarm supports and no clean reading rules out.
        worst_source: The candidate that would have spread the furthest, had it begun at `worst_start_s`.
        spread_now: Nodes that may be contaminated at `now_s`.
        spread_ahead: Nodes that may be by `ahead_s`, if nothing is done.
        valves: What to close: a valve of the valve table, else the link itself.
        closed_links: The link that each of `valves` shuts.
        isolated: Nodes inside the closed valves.
        unsupplied: Nodes that lose their supply, inside or outside: no path from any source is left to them.
        still_supplied: Nodes with demand inside the closed valves that a source there may go on feeding.
        sets: How many random sets were asked for; 1 if nothing is random.
        demand_sets: How many of them have demands of their own. On a big network CPSITE shares them.
    """

    method: str
    explained: bool
    suspects: tuple[Suspect, ...]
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
    samples: tuple[SuggestedSample, ...]
    now_s: int
    ahead_s: int
    max_delay_s: int
    demand_cv: float
    sets: int
    demand_sets: int
    seed: int
    still_supplied: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Response:
    """Nodes and links are positions in the network."""

    candidates: Indices  # sources that every alarm supports and no clean reading rules out
    worst_source: int | None
    worst_start_s: int | None
    spread_now: Flags  # by node
    spread_ahead: Flags  # by node, at `ahead_s`; includes `spread_now`
    ahead_s: int  # elapsed model time
    closed_links: Indices
    valves: tuple[str, ...]  # what to close on each of `closed_links`: a valve's name, else the link's
    isolated: Flags  # by node: inside the closed links
    unsupplied: Flags  # by node: loses its supply, inside or outside
    still_supplied: Flags  # by node: has demand, is inside, and keeps a path from a source
    lost_demand_m3_per_s: float


@dataclass(frozen=True, kw_only=True)
class GrabSample:
    node: int
    time_s: int
    chance_positive: float
    information_bits: float  # about the source, beyond the samples before it in the list
