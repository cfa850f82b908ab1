"""How each scenario ends under one layout."""

from dataclasses import dataclass

from sensorplace._base.arrays import Doubles, Indices


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcomes:
    """Every sensor is taken to work. Sensors are given as places in the layout, and a tie goes to the first.

    Arrays by node cover the scenarios injected at that node, under their weights. A scenario with several
    sources counts for each. They hold NaN or -1 where no such scenario has any weight.
    """

    # By scenario, in the order of the study's scenarios.
    first_sensor: Indices  # -1 if missed
    detection_time_s: Doubles  # from injection to the first alarm; if missed, to the end of the run
    volume_m3: Doubles  # consumed until the response; if missed, until the end of the run

    # By node.
    node_missed_share: Doubles
    node_detection_time_s: Doubles  # the mean over the detected scenarios; NaN if there are none
    node_first_sensor: Indices  # the one that most often sees them first; -1 if none does
