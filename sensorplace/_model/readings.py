"""What sensors and grab samples have shown, and the sources that could explain it."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices, Longs

NEVER = -1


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

    @property
    def is_alarm(self) -> Flags:
        return np.asarray(self.alarm_s != NEVER)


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
