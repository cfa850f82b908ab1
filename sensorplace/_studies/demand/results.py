"""The result of a study of uncertain demand."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sensorplace._base.notebook import Tabular, flat, frame

if TYPE_CHECKING:
    from pandas import DataFrame

GIVEN, NOMINAL, ALL_DRAWS = "given", "nominal", "all-draws"


@dataclass(frozen=True, kw_only=True)
class DemandLayout:
    """One layout's impacts, in the study's unit.

    Attributes:
        name: "given", "nominal" for the design on the model's own demands, or "all-draws".
        sensors: Its nodes.
        nominal: Its impact under the model's own demands.
        fresh: Its impact in each fresh draw.
        fresh_mean: Their mean.
        mean_regret: The mean, over the fresh draws, of its impact over that of the draw's own design.
            None if that design leaves no impact in some draw, and this layout does.
        worst_regret: The largest of those ratios.
    """

    name: str
    sensors: tuple[str, ...]
    nominal: float
    fresh: tuple[float, ...]
    fresh_mean: float
    mean_regret: float | None
    worst_regret: float | None


@dataclass(frozen=True, kw_only=True)
class DemandDraw:
    """A fresh draw: the design made for it alone, that design's impact, and the impact with no sensors."""

    sensors: tuple[str, ...]
    impact: float
    no_sensors: float


@dataclass(frozen=True, kw_only=True)
class DemandSite:
    """A node, how many fresh draws' own designs hold it, and the names of the layouts that do."""

    node: str
    chosen: int
    layouts: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class DemandStudy(Tabular):
    """What `study_demand` found. The attributes not described here repeat its arguments.

    Attributes:
        unit: Of every impact; empty for a share.
        scenarios: In each draw.
        fresh_seed: With `demand_cv`, it gives `build_db` the fresh draws.
        layouts: The given one if any, the nominal design, and the design for all training draws.
        draws: The fresh ones.
        sites: Every node of a layout or of a draw's own design, the most chosen first.
        gain: The nominal design's impact less that of the all-draws design, as a mean over the fresh draws.
        gain_standard_error: Of that mean.
        unit_system: "si" or "us", as in the network file.
    """

    network: str
    objective: str
    statistic: str
    dose_level_mg: float | None
    unit: str
    scenarios: int
    demand_cv: float
    realizations: int
    seed: int
    fresh_seed: int
    layouts: tuple[DemandLayout, ...]
    draws: tuple[DemandDraw, ...]
    sites: tuple[DemandSite, ...]
    gain: float
    gain_standard_error: float
    unit_system: str = "si"

    def to_frame(self) -> "DataFrame":
        """A row for each of `layouts`."""
        return frame(map(flat, self.layouts), index="name")
