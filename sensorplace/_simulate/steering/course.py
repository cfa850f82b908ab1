"""Where a run starts from, and the measured values that it keeps to."""

from dataclasses import dataclass, field

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._simulate.steering.timetable import Timetable


@dataclass(frozen=True, kw_only=True, eq=False)
class Boundary:
    """By the position of a node or link, a value for each report time of a run. NaN leaves it to the model."""

    level_m: dict[int, Doubles] = field(default_factory=dict)
    is_open: dict[int, Doubles] = field(default_factory=dict)
    setting: dict[int, Doubles] = field(default_factory=dict)  # m, m³/s, or a plain number such as a speed
    demand_m3_per_s: dict[int, Doubles] = field(default_factory=dict)
    demand_factor: Doubles | None = None  # of all other junctions

    @property
    def content(self) -> tuple[tuple[int, int, bytes], ...]:
        """To compare them by. Empty if nothing is measured."""
        factor = {} if self.demand_factor is None else {0: self.demand_factor}
        groups = self.level_m, self.is_open, self.setting, self.demand_m3_per_s, factor
        return tuple(
            (kind, place, np.nan_to_num(values, nan=np.inf).tobytes())
            for kind, group in enumerate(groups)
            for place, values in sorted(group.items())
        )


@dataclass(frozen=True, kw_only=True)
class State:
    """By EPANET's index, and in the file's units."""

    levels: dict[int, float] = field(default_factory=dict)
    commands: dict[int, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Course:
    timetable: Timetable
    origin_s: int = 0  # the model time that is the run's time 0
    repeats: bool = False  # the timetable does, even in a run from 0
    state: State = field(default_factory=State)  # what is not in it starts as in the file
    boundary: Boundary = field(default_factory=Boundary)
