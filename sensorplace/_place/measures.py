"""From the name of an objective and a statistic to what a table scores."""

from collections.abc import Mapping
from dataclasses import dataclass

from sensorplace._base.arrays import Doubles
from sensorplace._base.errors import InputError
from sensorplace._base.units import DisplayUnits
from sensorplace._model.impacts import CONSUMED
from sensorplace._objectives.fitness import fitness_shares
from sensorplace._objectives.statistics import TAIL_STATISTICS
from sensorplace._objectives.table import AMBIGUITY, BLINDSPOT, LOCALIZATION, ImpactTable, Statistic
from sensorplace._place.options import Options, parse_limit
from sensorplace._scoring.ambiguity import find_impact
from sensorplace._scoring.impact_names import SPSO, ImpactName
from sensorplace._scoring.sources import Source

_PARTS = {"bs": BLINDSPOT, "cc": CONSUMED, "le": LOCALIZATION}
_STATISTIC_WORDS = {"var": "VaR of", "tce": "TCE of", "cvar": "CVaR of"}


@dataclass(frozen=True, kw_only=True)
class Measure:
    """Something to minimize or limit. Its values are in the table's units, unless they are called public."""

    objective: str  # spelt in full
    label: str
    terms: Mapping[str, float]  # measure of the table: coefficient
    impact: ImpactName | None = None  # None for the fitness and its parts
    statistic: Statistic | None = None  # None for a mean

    @property
    def key(self) -> str:
        """Its name in the table. The fitness has none."""
        (key,) = self.terms
        return key

    @property
    def kind(self) -> str:
        return self.statistic.kind if self.statistic else "mean"

    @property
    def unit(self) -> str:
        return self.impact.unit if self.impact else ""

    @property
    def per_unit(self) -> float:
        """Turns a table's value into a public one."""
        return self.impact.per_unit if self.impact else 1.0

    def of(self, table: ImpactTable, scores: Doubles) -> float:
        return float(sum(share * scores[table.measures.index(key)] for key, share in self.terms.items()))

    def shown(self, value: float, units: DisplayUnits) -> str:
        return self.impact.shown(value, units) if self.impact else f"{value:.4f}"

    def stated(self, value: float) -> str:
        """In the unit that limits and targets are given in."""
        if self.impact is None:
            return f"{value:.4f}"
        return f"{value * self.per_unit:,.9g} {self.unit.replace('m3', 'm³')}".rstrip()


def find_measure(source: Source, objective: str, kind: str, options: Options) -> Measure:
    word = objective.lower().replace("-", "_")
    word = _PARTS.get(word, word)
    if word != SPSO and word not in _PARTS.values():
        impact = find_impact(source, objective, options.dose_level_mg)
        if impact.name == AMBIGUITY and kind != "mean":
            raise InputError(
                f"Only the mean of ambiguity can be minimized or limited, not its {kind}. "
                "Drop the statistic; evaluate --objective ambiguity shows the others for a layout."
            )
        statistic = None if kind == "mean" else Statistic(impact=impact.name, kind=kind, gamma=options.tail)
        label = f"{_STATISTIC_WORDS.get(kind, kind)} {impact.label}"
        return Measure(
            objective=impact.objective,
            label=label + (f", worst {100 * options.tail:g}%" if kind in TAIL_STATISTICS else ""),
            terms={f"{impact.name}:{kind}" if statistic else impact.name: 1.0},
            impact=impact,
            statistic=statistic,
        )
    if word in (SPSO, CONSUMED) and source.store is None:
        raise InputError(
            f"{objective} needs a database. With --impact, use {source.default_objective} or another file's metric."
        )
    if kind != "mean":
        raise InputError(
            f"{objective} is a score of all scenarios together, so it has no {kind}. "
            "Take the statistic of an impact, as in --objective volume."
        )
    if word == SPSO:
        return Measure(objective=SPSO, label="fitness", terms=fitness_shares(options.weights))
    return Measure(objective=word.replace("_", "-"), label=word.replace("_", " "), terms={word: 1.0})


def find_objective(source: Source, options: Options) -> Measure:
    objective = source.default_objective if options.objective is None else options.objective
    return find_measure(source, objective, options.statistic, options)


@dataclass(frozen=True)
class Limit:
    measure: Measure
    most: float
    option: str  # that asked for it


def find_limits(source: Source, options: Options) -> list[Limit]:
    """Those that the user gave as numbers."""
    limits = []
    for objective, kind, most in map(parse_limit, options.limits):
        measure = find_measure(source, objective, kind, options)
        if measure.objective == SPSO:
            raise InputError("--limit cannot hold the whole fitness. Limit bs, cc or le, or use --target.")
        limits.append(checked_limit(measure, most, "--limit"))
    if options.max_blindspot is not None:
        blindspot = find_measure(source, BLINDSPOT, "mean", options)
        limits.append(Limit(blindspot, float(options.max_blindspot), "--max-blindspot"))
    return limits


def checked_limit(measure: Measure, public_value: float, option: str) -> Limit:
    """A percentage given for a share would limit nothing."""
    if public_value > 1 and (measure.impact is None or measure.objective == "missed"):
        raise InputError(
            f"{option} for {measure.objective} is a share from 0 to 1, such as 0.15, not {public_value:g}."
        )
    if public_value < 1 and measure.objective == AMBIGUITY:
        raise InputError(
            f"{option} for ambiguity is a number of nodes from 1 up, such as 10, not {public_value:g}."
        )
    return Limit(measure, float(public_value) / measure.per_unit, option)
