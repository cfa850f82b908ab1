"""From a placement's options to what is minimized, and what is limited."""

from dataclasses import dataclass, replace

from sensorplace._base.errors import InputError, OptionError, input_error, listing
from sensorplace._model.objectives import BLINDSPOT, DETECTED_MEAN, MISSED
from sensorplace._objectives.measure import Measure
from sensorplace._objectives.spso import fitness_shares
from sensorplace._place.options import Options, parse_limit
from sensorplace._place.own import function_measure
from sensorplace._scoring.ambiguity import find_named
from sensorplace._scoring.sources import Source


def find_measure(source: Source, objective: str, kind: str, options: Options) -> Measure:
    measure = find_named(source, objective, options.dose_level_mg)
    if kind != "mean" and not measure.entry.has_spread:
        raise input_error(
            "{} is a score of all scenarios together, so it has no {}. Take the statistic of an "
            "impact, as in {objective='volume'}.",
            objective,
            kind,
        )
    if kind == DETECTED_MEAN and (measure.is_detected_only or measure.entry.key == MISSED):
        raise InputError(f"{objective} has no {kind}. Take it of an impact, as in volume:{kind}.")
    if kind not in measure.entry.statistics:
        raise input_error(
            "Only the {} of {} can be minimized or limited, not its {}. Drop the statistic; evaluate "
            "{objective} {} shows the others for a layout.",
            listing(measure.entry.statistics),
            measure.objective,
            kind,
            measure.objective,
        )
    shares = fitness_shares(options.weights) if measure.is_fitness else {}
    return replace(measure, kind=kind, gamma=options.tail, shares=shares)


def find_objective(source: Source, options: Options) -> Measure:
    if callable(options.objective):
        return function_measure(options.objective)
    objective = source.default_objective if options.objective is None else str(options.objective)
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
        if measure.is_fitness:
            raise input_error("{limits} cannot hold the whole fitness. Limit bs, cc or le, or use {target}.")
        limits.append(checked_limit(measure, most, "limits"))
    if options.max_blindspot is not None:
        blindspot = find_measure(source, BLINDSPOT, "mean", options)
        limits.append(Limit(blindspot, float(options.max_blindspot), "max_blindspot"))
    return limits


def checked_limit(measure: Measure, public_value: float, option: str) -> Limit:
    """A percentage given for a share would limit nothing."""
    if public_value > 1 and measure.is_share:
        raise OptionError(
            option, f"for {measure.objective} is a share from 0 to 1, such as 0.15, not {public_value:g}."
        )
    if public_value < (least := measure.entry.least):
        raise OptionError(
            option,
            f"for {measure.objective} is a number of {measure.unit} from {least:g} up, such as 10, "
            f"not {public_value:g}.",
        )
    return Limit(measure, measure.in_table(float(public_value)), option)
