"""What a study of skeletons finds. Impacts are people who take in more than a dose level before the first alarm."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sensorplace._base.notebook import Tabular, flat, frame
from sensorplace._studies.transfer import SensorShare

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True)
class SkeletonDesign:
    """A layout that was designed on one model, and scored on the full one. A ratio to 0 is None.

    Attributes:
        sensors: Its nodes.
        statistic: What it minimizes over the scenarios: "mean" or "worst".
        dose_level_mg: The level it was designed and scored for.
        impact: That statistic in the full model.
        predicted_impact: The same in the model it was designed on.
        worst_impact: The worst case in the full model, whichever statistic it minimizes.
        regret: `impact` over that of the full model's design.
        worst_case_regret: `worst_impact` over that of the full model's worst-case design.
        underestimate: `impact` over `predicted_impact`.
        reduction: The share of the full model's impact with no sensors that it prevents.
        shares: What each sensor sees first in the full model.
    """

    sensors: tuple[str, ...]
    statistic: str
    dose_level_mg: float
    impact: float
    predicted_impact: float
    worst_impact: float
    regret: float | None
    worst_case_regret: float | None
    underestimate: float | None
    reduction: float
    shares: tuple[SensorShare, ...]


@dataclass(frozen=True, kw_only=True)
class SkeletonModel:
    """A model and its designs, by number of sensors, dose level and statistic.

    Attributes:
        trim_mm: Pipes up to this diameter were trimmed or merged. None for the full model.
        nodes: Junctions, tanks and reservoirs.
        demand_nodes: Junctions with a base demand.
        pipes: Without pumps and valves.
        scenarios: Simulated on this model.
        regret: The median over `designs`. None if half of them or more have no finite one.
        designs: All that were made on this model.
    """

    trim_mm: float | None
    nodes: int
    demand_nodes: int
    pipes: int
    scenarios: int
    regret: float | None
    designs: tuple[SkeletonDesign, ...]

    @property
    def label(self) -> str:
        """What tables and pictures call it."""
        return "full" if self.trim_mm is None else f"{self.trim_mm:g} mm"


@dataclass(frozen=True, kw_only=True)
class SkeletonStudy(Tabular):
    """Designs made on skeletons of a network, beside those made on the full model."""

    network: str
    seed: int
    full: SkeletonModel
    trims: tuple[SkeletonModel, ...]

    def to_frame(self) -> "DataFrame":
        """A row for each design, with the fields of the model that it was made on."""
        models = self.full, *self.trims
        return frame(flat(model, "model_") | flat(design) for model in models for design in model.designs)


def median_ratio(ratios: Iterable[float | None]) -> float | None:
    """The median of ratios, where a ratio to 0 ranks above all others."""
    median = statistics.median(math.inf if ratio is None else ratio for ratio in ratios)
    return median if median < math.inf else None
