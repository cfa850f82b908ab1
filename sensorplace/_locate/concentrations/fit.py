"""From concentrations and hydraulics, both in memory, to the suspects with their injections."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._base.errors import input_error
from sensorplace._base.units import elapsed
from sensorplace._locate.adjoint import ENDLESS_S, Adjoint, Injection, cut_at, injection_kinds
from sensorplace._locate.concentrations.bins import Bins, bin_readings
from sensorplace._locate.concentrations.injections import slot_edges
from sensorplace._locate.concentrations.search import Candidate, fit_nodes, weigh
from sensorplace._locate.concentrations.signal import CLEAR_DEVIATIONS, as_alarms, estimate_noise_mg_per_l
from sensorplace._locate.posterior import LIKELY_SHARE, Posterior
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.readings import Concentrations, Ranking, Readings
from sensorplace._model.scenarios import MASS
from sensorplace._model.settings import DEFAULT_MASS_MG_PER_MIN, require_positive
from sensorplace._model.study import Study

_UNIT = Injection(MASS, 1.0, ENDLESS_S)
_LISTED_SHARE = 0.9999
_TAIL_POWER = 4
_MOST_TRAVEL_ERROR = 0.2
_LEAST_ENDLESS_SHARE = 0.05
_LEAST_NOISE_SHARE = 1e-6  # of the highest reading: transport is in single precision
_SLIGHT_MISFIT, _WORST_MISFIT = 0.005, 0.7
_WORST_RATIO, _FEWEST_MISSED = 10, 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    posterior: Posterior  # its injection is the leading suspect's
    readings: Readings  # a row for each trace, as alarms that come with no delay
    noise_mg_per_l: Doubles  # by trace
    is_noise_known: bool  # False if it was not given, and there are too few clean readings to tell
    misfit: float  # the leading suspect's residuals beyond the noise, as a share of the readings

    @property
    def noise_in_words(self) -> str:
        least, most = (f"{float(f'{each:.2g}'):g}" for each in np.quantile(self.noise_mg_per_l, (0, 1)))
        return f"{least} mg/L" if least == most else f"{least} to {most} mg/L"


def fit_sources(
    study: Study,
    hydraulics: Hydraulics,
    measured: Concentrations,
    *,
    noise_mg_per_l: float | None = None,
) -> Fit:
    """Weigh one steady injection at every node, with every start, length and rate.

    The noise is estimated unless it is given, and the model's error always is.
    With no contaminant in the readings there is no suspect.
    """
    step_s, end_s = study.settings.step_s, int(hydraulics.time_s[-1])
    last_s = max(int(trace.time_s[-1]) for trace in measured.traces)
    if (steps := -(-last_s // step_s)) * step_s > end_s:
        raise input_error(
            "A reading at {} is after the end of the hydraulics, {}. Build the database with more {hours}.",
            elapsed(last_s),
            elapsed(end_s),
        )
    noise, is_noise_known = _noise_mg_per_l(study, measured, noise_mg_per_l)
    readings, bins = as_alarms(measured, noise), bin_readings(measured, noise, step_s)
    candidates, edges = list[Candidate](), np.arange(2)
    if bins.is_contaminated.any():
        adjoint = Adjoint(study, cut_at(hydraulics, steps * step_s), _UNIT)
        edges = slot_edges(steps, int(bins.step[bins.is_contaminated].min()))
        loudest = np.bincount(bins.sensor, bins.mg_per_l * bins.is_contaminated).argmax()
        upstream = adjoint.origins(measured.traces[loudest].node, np.array([1, steps + 1]), 1).nodes
        fits = fit_nodes(adjoint, bins, upstream, edges, step_s, _usual_mg_per_min(study))
        candidates = weigh(fits, bins, step_s)
    posterior, misfit = _summarize(candidates, bins, edges, step_s)
    return Fit(
        posterior=posterior,
        readings=readings,
        noise_mg_per_l=noise,
        is_noise_known=is_noise_known,
        misfit=misfit,
    )


def _noise_mg_per_l(study: Study, measured: Concentrations, given: float | None) -> tuple[Doubles, bool]:
    """An estimate is never so small that water under the database's threshold would count as contaminated."""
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


def _summarize(candidates: list[Candidate], bins: Bins, edges: Longs, step_s: int) -> tuple[Posterior, float]:
    misfit, doubted = _judge(candidates[0].mg_per_l, bins) if candidates else (1.0, ())
    score = _probabilities(np.array([each.log_weight for each in candidates]), misfit)
    held = score.cumsum()
    listed = candidates[: np.searchsorted(held, _LISTED_SHARE) + 1]
    score, edges_s = score[: len(listed)], edges * step_s
    last_likely = score[np.searchsorted(held, LIKELY_SHARE)] if listed else 1.0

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
    ranking = Ranking(
        nodes=np.array([each.node for each in listed], np.int32),
        score=score,
        start_s=start_s,
        earliest_s=np.maximum(np.minimum(earliest_s, start_s) - slack_s, 0),
        latest_s=np.maximum(np.minimum(latest_s + slack_s, seen_s), start_s),
        likely=int(np.count_nonzero(score >= last_likely * (1 - 1e-9))),  # equals go in together
        explained=misfit < _WORST_MISFIT and not doubted,
        doubted=doubted,
        length_s=length_s,
        mg_per_min=mg_per_min,
    )
    probability = np.zeros((len(listed), edges[-1]))
    probability[:, edges[:-1]] = shares * score[:, None]
    injection = Injection(MASS, float(mg_per_min[0]), int(length_s[0])) if listed else _UNIT
    return Posterior(ranking=ranking, probability=probability, injection=injection), misfit


def _probabilities(log_weights: Doubles, misfit: float) -> Doubles:
    """Wrong flows also send water by other paths, which no size of error mimics. So a lead counts for less the
    worse the best fit is, and falls off as a power. The constants are chosen so that the 90% set keeps its word.
    """
    behind = log_weights.max(initial=-np.inf) - log_weights
    weights = (1 + behind / (_TAIL_POWER * (0.7 + 24 * misfit**0.75))) ** -_TAIL_POWER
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
