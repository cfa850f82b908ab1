"""What sensors and grab samples have shown, and the sources that could explain it."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices, Longs

NEVER = -1
LIKELY_SHARE = 0.9  # of the probability: what the likely suspects hold


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """One row for each sensor in service, and one for each grab sample. Times are elapsed model time.

    A sensor has watched its node since time 0, and its alarm may come late. A sample tells of one moment only.
    """

    nodes: Indices
    alarm_s: Longs  # when contaminant was first reported; NEVER if it was not
    clean_s: Longs  # the last report of clean water, before any alarm; NEVER if there was none
    is_sample: Flags
    now_s: int  # at or after every time above

    @classmethod
    def none(cls, now_s: int) -> "Readings":
        never_s = np.zeros(0, np.int64)
        return cls(
            nodes=np.zeros(0, np.int32),
            alarm_s=never_s,
            clean_s=never_s,
            is_sample=np.zeros(0, np.bool_),
            now_s=now_s,
        )

    @property
    def is_alarm(self) -> Flags:
        return np.asarray(self.alarm_s != NEVER)


@dataclass(frozen=True, kw_only=True, eq=False)
class Trace:
    """One sensor's concentrations of contaminant: at least one, in time order, and none for a gap."""

    node: int
    time_s: Longs
    mg_per_l: Doubles  # or the limit that the reading was below or above
    is_below_limit: Flags
    is_above_range: Flags

    @property
    def is_measured(self) -> Flags:
        return ~(self.is_below_limit | self.is_above_range)

    def take(self, rows: Flags | Longs) -> "Trace":
        return Trace(
            node=self.node,
            time_s=self.time_s[rows],
            mg_per_l=self.mg_per_l[rows],
            is_below_limit=self.is_below_limit[rows],
            is_above_range=self.is_above_range[rows],
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Concentrations:
    traces: tuple[Trace, ...]  # at least one, each at its own node
    now_s: int  # at or after every reading


@dataclass(frozen=True, kw_only=True, eq=False)
class Ranking:
    """Suspect sources, the likeliest first."""

    nodes: Indices
    score: Doubles  # a probability, or CPSITE's score from 0 to 1
    start_s: Longs  # the best estimate of when the injection began
    earliest_s: Longs
    latest_s: Longs
    likely: int | None = None  # the first so many hold 90% of the probability; None if scores are not that
    explained: bool = True  # False if no single source accounts for the readings
    doubted: tuple[int, ...] = ()  # rows of the readings that are probably wrong
    # Each suspect's best injection, from `start_s`. Alarms tell neither.
    length_s: Longs | None = None  # ENDLESS_S if it may still be going on
    mg_per_min: Doubles | None = None

    def mass_mg(self, now_s: int) -> Doubles | None:
        """By suspect, what it has injected so far."""
        if self.length_s is None or self.mg_per_min is None:
            return None
        return np.asarray(self.mg_per_min * np.minimum(self.length_s, now_s - self.start_s) / 60)
