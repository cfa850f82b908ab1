"""A saved search in words: what it aimed at, where it could put sensors, and what it proved."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sensorplace._base.errors import InputError, listing
from sensorplace._base.units import DisplayUnits, Quantity
from sensorplace._draw.map_report import counted
from sensorplace._model.network import MIN_CANDIDATE_LINKS
from sensorplace._objectives.measure import Measure
from sensorplace._objectives.statistics import TAIL_STATISTICS
from sensorplace._place.balance import recommending
from sensorplace._place.limits import find_measure
from sensorplace._place.options import Options, parse_measure
from sensorplace._report.wording import joined, percent
from sensorplace._scoring.goals import assumptions
from sensorplace._scoring.sources import Source

Record = Mapping[str, Any]


class Search:
    def __init__(self, source: Source, units: DisplayUnits, record: Record) -> None:
        self._source, self._units, self._record = source, units, record
        self._options = record.get("options", {})
        self.is_balance = bool(record.get("reached"))
        if self.is_balance:
            aims = [parse_measure(each) for each in record["reached"]]
        elif "front" in record:
            aims = list(zip(record["objectives"], record["statistics"], strict=True))
        else:
            aims = [(record["objective"], record.get("statistic", "mean"))]
        self.measures = [self._measure(*each) for each in aims]
        self.axes = [self._axis(each) for each in self.measures]

    @property
    def candidates(self) -> str:
        """The first release saved no words for them."""
        if words := self._record.get("candidates"):
            return str(words)
        if listed := self._options.get("candidates"):
            return f"the {counted(len(listed), 'allowed site')}"
        also = " and the sites named" * any(map(self._options.get, ("fixed", "no_worse_than")))
        return f"the junctions with {MIN_CANDIDATE_LINKS} links or more{also}"

    def title(self) -> str:
        if self.is_balance:
            is_usual = set(self._record["reached"]) == set(
                recommending(self._source, Options()).balance or ()
            )
            return (
                "Balanced" if is_usual else f"Balance of {joined([each.in_sentence for each in self.axes])}"
            )
        return f"Chosen for {'SPSO fitness' if self.measures[0].is_fitness else self.axes[0].in_sentence}"

    def described(self, candidates: str = "") -> str:
        has_higher = any(each.is_higher_better for each in self.axes)
        aim = "the best balance of" if self.is_balance else "the best" if has_higher else "the lowest"
        words = [
            f"Chosen among {candidates or self.candidates} by the {self._record['solver']} solver for {aim} "
            f"{joined([each.in_sentence for each in self.axes])}"
        ]
        given = {key: value for key, value in self._options.items() if value is not None}
        if constraints := _constraints({"max_blindspot": self._record.get("blindspot_limit")} | given):
            words.append(f"with {', '.join(constraints)}")
        if assumed := assumptions(self._record.get("conditions", {})):
            words.append(f"assuming {' and '.join(assumed)}")
        return ", ".join(words) + "."

    def proof(self) -> str:
        record, among = self._record, f"among {self.candidates}"
        if "front" in record:
            return f"{'Proven' if record['complete'] else 'Not proven'} to be the whole front {among}."
        is_proven = record.get("proven_optimal") and record.get("bests_proven") is not False
        proof = f"{'Proven' if is_proven else 'Not proven'} optimal {among}."
        if not self.is_balance or None in record["regrets"].values():
            return proof
        best = "the best possible" if record.get("bests_proven") else "the best found"
        # A regret can pass 100%, which a share cannot.
        regret = percent(record["value"]) if record["value"] < 1 else f"{record['value']:.0%}"
        near = f"is within {regret} of" if record["value"] else "matches"
        return f"On each aim it {near} {best} for that aim alone, among the same candidates. {proof}"

    def _measure(self, objective: str, statistic: str) -> Measure:
        options = Options(gamma=self._options.get("gamma"), dose_level_mg=self._options.get("dose_level_mg"))
        try:
            return find_measure(self._source, objective, statistic, options)
        except InputError:  # an earlier build tallied it, and this one does not
            return Measure.of_result(objective, self._record.get("unit", ""), statistic)

    def _axis(self, measure: Measure) -> Quantity:
        quantity, weights = measure.quantity(self._units), self._options.get("weights") or (1, 1, 1)
        if measure.is_fitness and len(set(weights)) > 1:
            return replace(quantity, label=f"Fitness weighted {':'.join(f'{each:g}' for each in weights)}")
        tail = f" (worst {100 * measure.gamma:g}%)" if measure.kind in TAIL_STATISTICS else ""
        return replace(quantity, label=quantity.label + tail)


def _constraints(options: Record) -> list[str]:
    words = [f"the limit {limit}" for limit in options.get("limits") or ()]
    if fixed := options.get("fixed"):
        words.append(f"fixed sensors at {listing(fixed)}")
    if reference := options.get("no_worse_than"):
        words.append(f"no score worse than that of {listing(reference)}")
    amounts = {
        "budget": "a budget of {:,.9g}",
        "max_blindspot": "at most {:.1%} of events missed",
        "min_spacing": "sensors at least {:,.9g} apart",
        "target": "as few sensors as reach a target of {:,.9g}",
    }
    words += [text.format(options[key]) for key, text in amounts.items() if options.get(key) is not None]
    return words + ["as few sensors as possible"] * bool(options.get("fewest"))
