"""What `drill` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sensorplace._base.notebook import Tabular, flat, frame
from sensorplace._base.units import shown_mass
from sensorplace._incident.results import Event

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class DrillAnswer:
    """One answer of `locate` to a hidden event, beside the truth.

    Attributes:
        likely_suspects: How many nodes the 90% set has.
        unwarned: The nodes that drink contaminated water, if nothing is done, and are not warned.
        actions: How many valves and hydrants the advice names.
        mass_consumed_mg: In EPANET, if this advice and no other is carried out.
        unwarned_if_followed: As `unwarned`, in that case.
    """

    now_s: int
    samples: int
    explained: bool
    has_source: bool
    likely_suspects: int
    warned: int
    unwarned: tuple[str, ...]
    actions: int
    mass_consumed_mg: float
    unwarned_if_followed: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class DrillEvent:
    """A hidden event that raised an alarm, with how many nodes drink it and an answer for each round."""

    event: Event
    drinking: int
    no_action_mass_consumed_mg: float
    answers: tuple[DrillAnswer, ...]


@dataclass(frozen=True, kw_only=True)
class DrillRound:
    """The answers of one round, over all events. Numbers of nodes and masses are means, and the rest are shares.

    Attributes:
        samples: How many grab samples had been asked for, at most.
        source_in_set: Of events whose source is in the 90% set.
        all_warned: Of events in which every node that drinks is warned, whether or not the advice is followed.
        advised: Of events in which the advice is to close or flush.
        worse: Of events in which following it leaves more consumed than doing nothing, by over 0.01%.
    """

    samples: int
    source_in_set: float
    nodes_in_set: float
    all_warned: float
    nodes_warned: float
    nodes_drinking: float
    advised: float
    worse: float
    mass_consumed_mg: float
    no_action_mass_consumed_mg: float


@dataclass(frozen=True, kw_only=True)
class Drill(Tabular):
    """How the advice after an alarm fared on hidden events.

    Attributes:
        nodes: How many the network has.
        left_out: Events that were drawn too, and raised no alarm in time for every round.
    """

    network: str
    sensors: tuple[str, ...]
    nodes: int
    seed: int
    left_out: int
    rounds: tuple[DrillRound, ...]
    events: tuple[DrillEvent, ...]

    def to_frame(self) -> "DataFrame":
        """A row for each round."""
        return frame(map(flat, self.rounds), index="samples")

    def _sentences(self) -> Sequence[str]:
        last = self.rounds[-1]
        return [
            f"In {len(self.events):,} hidden events, the last answer warned every drinker in {last.all_warned:.0%}. "
            f"Its advice left {shown_mass(last.mass_consumed_mg)} consumed in the mean, against "
            f"{shown_mass(last.no_action_mass_consumed_mg)} with no action."
        ]
