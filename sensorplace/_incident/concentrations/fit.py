"""From concentrations and hydraulics, both in memory, to the suspects with their injections."""

from dataclasses import dataclass, replace

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._base.errors import input_error, log
from sensorplace._base.units import ENDLESS_S, S_PER_H, elapsed
from sensorplace._incident.concentrations.bins import Bins, bin_readings
from sensorplace._incident.concentrations.clocks import largest_offset_s
from sensorplace._incident.concentrations.injections import slot_edges
from sensorplace._incident.concentrations.responses import SensorResponses
from sensorplace._incident.concentrations.search import FittedSource, SourceSearch
from sensorplace._incident.concentrations.signal import (
    CLEAR_DEVIATIONS,
    as_alarms,
    estimate_noise_mg_per_l,
    find_spike,
)
from sensorplace._incident.threat import injection_kinds
from sensorplace._incident.transport import Transport
from sensorplace._model.readings import Concentrations, Ranking, Readings
from sensorplace._model.scenarios import MASS
from sensorplace._model.settings import DEFAULT_MASS_MG_PER_MIN, require_positive
from sensorplace._model.study import Study

_LIKELY_SHARE, _LISTED_SHARE = 0.9, 0.9999
_TAIL_POWER = 4
_MOST_TRAVEL_ERROR = 0.2
_LEAST_ENDLESS_SHARE = 0.05
_LEAST_NOISE_SHARE = 1e-6  # of the highest reading: transport is in single precision
_SLIGHT_MISFIT, _WORST_MISFIT = 0.005, 0.7
_WORST_RATIO, _FEWEST_MISSED = 10, 4
# What a second source must add to the log weight. Unless the two fit exactly, their rates and starts must pass too.
_LEAST_SECOND_GAIN, _LEAST_RATE_RATIO, _LEAST_APART_S = 100.0, 0.25, 3 * S_PER_H


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """The suspects that concentrations point to, and how well the leading one fits."""

    ranking: Ranking  # if there are two sources, of the earlier one
    second: Ranking | None  # of the later source, if two fit much better than one
    readings: Readings  # a row for each trace, as alarms that come with no delay
    noise_mg_per_l: Doubles  # by trace
    is_noise_known: bool  # False if it was not given, and there are too few clean readings to tell
    misfit: float  # the best fit's residuals beyond the noise, as a share of the readings

    @property
    def noise_in_words(self) -> str:
        least, most = (f"{float(f'{each:.2g}'):g}" for each in np.quantile(self.noise_mg_per_l, (0, 1)))
        return f"{least} mg/L" if least == most else f"{least} to {most} mg/L"


def fit_sources(
    transport: Transport,
    measured: Concentrations,
    *,
    noise_mg_per_l: float | None = None,
    clock_error_s: float = 180,
    may_be_two: bool = True,
) -> Fit:
    """Weigh one steady injection at every node, with every start, length and rate.

    The noise is estimated unless it is given, and the model's error always is.
    With no contaminant in the readings there is no suspect.

    `clock_error_s` is the standard deviation of a sensor's clock, in the events in which the clocks are off.
    If it is 0 and `may_be_two` is False, the fit also keeps a lone spike, and allows less for wrong demands.
    """
    study = transport.study
    step_s, end_s = study.settings.step_s, int(transport.time_s[-1])
    last_s = max(int(trace.time_s[-1]) for trace in measured.traces)
    if (steps := -(-last_s // step_s)) * step_s > end_s:
        raise input_error(
            "A reading at {} is after the end of the hydraulics, {}. Build the database with more {hours}.",
            elapsed(last_s),
            elapsed(end_s),
        )
    is_cautious = clock_error_s > 0 or may_be_two
    if is_cautious:
        measured = _without_spike(study, measured, noise_mg_per_l)
    noise, is_noise_known = _noise_mg_per_l(study, measured, noise_mg_per_l)
    bins = bin_readings(measured, noise, step_s)
    sources, edges = [list[FittedSource]()], np.arange(2)
    if bins.is_contaminated.any():
        edges = slot_edges(steps, int(bins.step[bins.is_contaminated].min()))
        # A slow clock's last reading was taken after the time that it shows.
        steps = min(-(-(last_s + largest_offset_s(clock_error_s)) // step_s), end_s // step_s)
        responses = SensorResponses(transport, steps, edges)
        search = SourceSearch(responses, bins, _usual_mg_per_min(study), clock_error_s)
        sources = [search.ranked(np.zeros(len(bins.node)))]
        if may_be_two and sources[0]:
            sources = _two_sources(search, sources[0][0], edges * step_s) or sources
    plumes = [ranked[0].mg_per_l for ranked in sources if ranked]
    misfit, doubted = _judge(np.sum(plumes, axis=0), bins) if plumes else (1.0, ())
    temperature = _temperature(misfit, is_cautious)
    first, *later = (_ranking(ranked, misfit, temperature, bins, edges, step_s) for ranked in sources)
    return Fit(
        ranking=replace(
            first, explained=misfit < _WORST_MISFIT and not doubted and not later, doubted=doubted
        ),
        second=later[0] if later else None,
        readings=as_alarms(measured, noise),
        noise_mg_per_l=noise,
        is_noise_known=is_noise_known,
        misfit=misfit,
    )


def _without_spike(study: Study, measured: Concentrations, noise_mg_per_l: float | None) -> Concentrations:
    """The readings, less a lone one that is the largest of all. Least squares would follow it, right or wrong."""
    if (spike := find_spike(measured, _noise_mg_per_l(study, measured, noise_mg_per_l)[0])) is None:
        return measured
    (row, place), traces = spike, list(measured.traces)
    trace = traces[row]
    log.warning(
        "The reading of %.3g mg/L at %s, %s into the run, is far from those beside it. The fit leaves it out.",
        trace.mg_per_l[place],
        study.network.nodes.names[trace.node],
        elapsed(int(trace.time_s[place])),
    )
    traces[row] = trace.take(np.arange(len(trace.time_s)) != place)
    return replace(measured, traces=tuple(traces))


def _noise_mg_per_l(study: Study, measured: Concentrations, given: float | None) -> tuple[Doubles, bool]:
    """Each trace's noise, and whether it is known.

    An estimate is never so small that water under the database's threshold would count as contaminated.
    """
    least = _LEAST_NOISE_SHARE * max(1e-24, *(trace.mg_per_l.max() for trace in measured.traces))
    if given is not None:
        require_positive("noise_mg_per_l", given)
        return np.full(len(measured.traces), max(given, least)), True
    least = max(least, study.settings.threshold_mg_per_l / CLEAR_DEVIATIONS)
    noise = estimate_noise_mg_per_l(measured)
    return np.fmax(noise, least), not np.isnan(noise).any()


def _usual_mg_per_min(study: Study) -> float:
    strengths = (kind.strength for kind in injection_kinds(study) if kind.source_type == MASS)
    return next(strengths, DEFAULT_MASS_MG_PER_MIN)


def _two_sources(search: SourceSearch, alone: FittedSource, edges_s: Longs) -> list[list[FittedSource]]:
    """The suspects for each of two sources, the earlier first. Empty unless they fit much better than `alone`.

    Each is fitted in turn to what the other leaves. Wrong flows also leave plumes over, but the source that mimics
    them is mostly far weaker than the true one, or starts at about the same time.
    """

    def gain(one: FittedSource, last_fitted: FittedSource) -> float:
        return last_fitted.log_weight + one.fit.log_prior - alone.log_weight

    bins = search.bins
    is_left = bins.mg_per_l - alone.mg_per_l > CLEAR_DEVIATIONS * np.sqrt(bins.variance)
    if bins.width @ is_left < _FEWEST_MISSED:
        return []
    other = search.best_rough(alone.mg_per_l)
    if other is None or gain(alone, other) < _LEAST_SECOND_GAIN:
        return []
    # The lone source may have been a compromise between the two.
    one = search.best_rough(other.mg_per_l) or alone
    if (again := search.best_rough(one.mg_per_l)) and gain(one, again) > gain(alone, other):
        other = again
    if not (ones := search.ranked(other.mg_per_l)) or not (others := search.ranked(ones[0].mg_per_l)):
        return []
    one, other = ones[0], others[0]
    low, high = sorted(each.fit.mg_per_min for each in (one, other))
    later_s = edges_s[other.fit.start] - edges_s[one.fit.start]
    is_distinct = low >= _LEAST_RATE_RATIO * high and abs(later_s) >= _LEAST_APART_S
    is_exact = _judge(one.mg_per_l + other.mg_per_l, bins)[0] < _SLIGHT_MISFIT
    if gain(one, other) < _LEAST_SECOND_GAIN or not (is_distinct or is_exact):
        return []
    return [ones, others] if later_s >= 0 else [others, ones]


def _ranking(
    ranked: list[FittedSource], misfit: float, temperature: float, bins: Bins, edges: Longs, step_s: int
) -> Ranking:
    score = _probabilities(np.array([each.log_weight for each in ranked]), temperature)
    held = score.cumsum()
    listed = ranked[: np.searchsorted(held, _LISTED_SHARE) + 1]
    score, edges_s = score[: len(listed)], edges * step_s
    last_likely = score[np.searchsorted(held, _LIKELY_SHARE)] if listed else 1.0

    spreads = [each.fit if misfit < _SLIGHT_MISFIT else each.rough for each in listed]
    shares = np.array([each.start_shares for each in spreads]).reshape(len(listed), len(edges) - 1)
    earliest_s, latest_s = (edges_s[(shares.cumsum(axis=1) < share).sum(axis=1)] for share in (0.05, 0.95))
    start_s = edges_s[[each.fit.start for each in listed]]
    is_endless = np.array([each.endless_share > _LEAST_ENDLESS_SHARE for each in spreads], np.bool_)
    length_s = np.where(is_endless, ENDLESS_S, edges_s[[each.fit.stop for each in listed]] - start_s)
    mg_per_min = np.array([each.fit.mg_per_min for each in listed])
    # The water may have come faster or slower than in the model, which no reading can show.
    seen_s = round(bins.step[bins.is_contaminated].min(initial=edges[-1]) * step_s)
    travel_steps = np.maximum(seen_s - start_s, 0) / step_s
    slack_s = np.rint(min(2 * misfit, _MOST_TRAVEL_ERROR) * travel_steps).astype(np.int64) * step_s
    return Ranking(
        nodes=np.array([each.node for each in listed], np.int32),
        score=score,
        start_s=start_s,
        earliest_s=np.maximum(np.minimum(earliest_s, start_s) - slack_s, 0),
        latest_s=np.maximum(np.minimum(latest_s + slack_s, seen_s), start_s),
        likely=int(np.count_nonzero(score >= last_likely * (1 - 1e-9))),  # equals go in together
        length_s=length_s,
        mg_per_min=mg_per_min,
    )


def _temperature(misfit: float, is_cautious: bool) -> float:
    """By how much a lead in log weight is divided, chosen so that the 90% set holds the source that often.

    Wrong flows also send water by other paths, which no size of error mimics. So a worse fit is trusted less.
    """
    least, growth = (1.2, 72) if is_cautious else (0.7, 24)
    return float(least + growth * misfit**0.75)


def _probabilities(log_weights: Doubles, temperature: float) -> Doubles:
    """Probabilities that fall off as a power of how far each log weight is behind the best."""
    behind = log_weights.max(initial=-np.inf) - log_weights
    weights = (1 + behind / (_TAIL_POWER * temperature)) ** -_TAIL_POWER
    return np.asarray(weights / weights.sum())


def _judge(fitted: Doubles, bins: Bins) -> tuple[float, tuple[int, ...]]:
    """The misfit, and the sensors that saw far more or far less contaminant than was fitted."""
    # Twice the noise, as its own sum of squares is often more than its variance.
    beyond_noise = max(float(bins.width @ ((bins.mg_per_l - fitted) ** 2 - 2 * bins.variance)), 0.0)
    misfit = np.sqrt(beyond_noise / (bins.width @ bins.mg_per_l**2))
    high, low = np.maximum(bins.mg_per_l, fitted), np.minimum(bins.mg_per_l, fitted)
    is_clear = high - low > 2 * CLEAR_DEVIATIONS * np.sqrt(bins.variance)
    missed, seen, expected = (
        np.bincount(bins.sensor, bins.width * each)
        for each in (is_clear, np.maximum(bins.mg_per_l, 0), fitted)
    )
    is_far = np.maximum(seen, expected) > _WORST_RATIO * np.minimum(seen, expected)
    return float(misfit), tuple(np.flatnonzero(is_far & (missed >= _FEWEST_MISSED)).tolist())
