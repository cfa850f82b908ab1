"""What users call the impacts, and the units they are shown in."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from sensorplace._base.errors import InputError, listing, suggestion
from sensorplace._base.text import FilePath
from sensorplace._base.units import S_PER_H, DisplayUnits
from sensorplace._model import impacts
from sensorplace._objectives.table import AMBIGUITY

SPSO = "spso"
DETECTED = "detected-"  # before an objective or an impact's key: a miss costs nothing
ALARM_TIME = "alarm_time_s"  # from the start of the simulation, without the response delay

# By TEVA-SPOT's name: ours, the key in a database's table, and the unit in JSON.
METRICS = {
    "td": ("detection-time", impacts.DETECTION_TIME, "h"),
    "nfd": ("missed", impacts.MISSED, ""),
    "vc": ("volume", impacts.VOLUME, "m3"),
    "mc": ("mass", impacts.MASS, "kg"),
    "ec": ("extent", impacts.EXTENT, "m"),
    "pd": ("population-dosed", impacts.POPULATION_DOSED, "people"),
    "pe": ("population-affected", impacts.POPULATION_AFFECTED, "people"),
}
_LONG = {short: long for short, (long, _, _) in METRICS.items()} | {"pk": "population-killed"}
_LONG |= {f"d{short}": DETECTED + long for short, long in _LONG.items() if short != "nfd"}
_SHORT = {long: short for short, long in _LONG.items()}


@dataclass(frozen=True, kw_only=True)
class ImpactName:
    name: str  # the key in an ImpactTable
    objective: str  # as --objective spells it in full
    label: str
    unit: str  # of table values times `per_unit`; empty for a share, and where an impact file does not say
    per_unit: float = 1.0
    is_from_file: bool = False

    def shown(self, value: float, units: DisplayUnits) -> str:
        """A value of the table, with its unit."""
        if self.is_from_file:
            return f"{value:,.4f} {self.unit}".rstrip()  # as many decimals as TEVA-SPOT prints
        value *= self.per_unit
        if self.unit == "h":
            return f"{value:.2f} h"
        if not self.unit:
            return f"{value:.1%}"
        unit, size = {"m3": (units.volume, units.m3_per_volume), "m": (units.length, units.m_per_length)}.get(
            self.unit, (self.unit, 1.0)
        )
        value /= size
        return f"{value:,.0f} {unit}" if abs(value) >= 100 else f"{value:.3g} {unit}"


def metric_of(objective: str) -> str | None:
    """TEVA-SPOT's name for an objective that is given by either of its names."""
    key = str(objective).lower()
    return key if key in _LONG else _SHORT.get(key)


def split_file_name(path: FilePath) -> tuple[str, str | None]:
    """The prefix and metric of <prefix>_<metric>.impact. With no known metric, the prefix is the whole stem."""
    stem = Path(path).stem
    prefix, _, last = stem.rpartition("_")
    return (prefix or stem, metric) if (metric := metric_of(last)) else (stem, None)


def stored_impact(objective: str, level_mg: float | None, held: Sequence[str], label: str) -> ImpactName:
    """An impact of the database `label`, which holds the impacts `held`."""
    if str(objective).lower() == AMBIGUITY:
        raise InputError(
            "Ambiguity depends on all of a layout's sensors together, so it has no impact for each node. "
            "Choose an impact, such as volume, or use optimize, evaluate or compare."
        )
    metric = metric_of(objective) or ""
    plain = metric.removeprefix("d")
    if plain not in METRICS:
        known = [long for long, _, _ in METRICS.values()]
        raise InputError(
            f"'{objective}' is not an impact of a database.{suggestion(str(objective), [*known, AMBIGUITY])} "
            f"Choose from {', '.join(known)}, or TEVA-SPOT's {', '.join(METRICS)}."
        )
    long, key, unit = METRICS[plain]
    title = _label(metric)
    if plain == "pd" and (level_mg := _dose_level(level_mg, held, label)) is not None:
        key, title = impacts.dosed_above(level_mg), f"{title} above {level_mg:g} mg"
    if key not in held:
        raise InputError(
            f"{label} does not hold the impact {long}, which needs concentrations. "
            f"Run build-db again with --overwrite and --impacts {long}."
        )
    return ImpactName(
        name=key if metric == plain else DETECTED + key,
        objective=_LONG[metric],
        label=title,
        unit=unit,
        per_unit=1 / S_PER_H if unit == "h" else 1.0,
    )


def file_impact(objective: str, held: Sequence[str]) -> ImpactName:
    """An impact of files with the metrics `held`. Any file tells what is missed, and its detected-only form."""
    metric = objective if objective in held else metric_of(objective)
    if metric in held or metric == "nfd":
        key = str(metric)
    elif metric and metric.removeprefix("d") in held:
        key = DETECTED + metric.removeprefix("d")
    else:
        raise InputError(
            f"No impact file holds '{objective}': by their names they hold {listing(held)}. Choose one of "
            "those, or add --impact with a file named as in Net3_ec.impact."
        )
    assert metric
    unit = "min" if metric in ("td", "dtd") else ""
    return ImpactName(
        name=key, objective=_LONG.get(metric, metric), label=_label(metric), unit=unit, is_from_file=True
    )


def _label(metric: str) -> str:
    if metric not in _LONG:
        return metric
    words = _LONG[metric].removeprefix(DETECTED).replace("-", " ")
    return f"{words} when detected" if _LONG[metric].startswith(DETECTED) else words


def _dose_level(level_mg: float | None, held: Sequence[str], label: str) -> float | None:
    levels = [level for level in map(impacts.dose_level_mg, held) if level is not None]
    if level_mg is None and len(levels) == 1:
        return levels[0]
    if levels and not (isinstance(level_mg, Real) and level_mg in levels):
        shown = ", ".join(f"{level:.15g}" for level in sorted(levels))
        raise InputError(
            f"{label} holds population-dosed at {shown} mg. Choose one with --dose-level, "
            "or run build-db again with other --dose-levels."
        )
    return level_mg if levels else None
