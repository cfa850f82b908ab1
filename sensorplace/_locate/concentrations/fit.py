"""From concentrations and hydraulics, both in memory, to the suspects with their injections."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._base.errors import InputError
from sensorplace._base.units import elapsed
from sensorplace._locate.adjoint import ENDLESS_S, Adjoint, Injection, cut_at, injection_kinds
from sensorplace._locate.concentrations.bins import Bins, bin_readings
from sensorplace._locate.concentrations.injections import slot_edges
from sensorplace._locate.concentrations.search import Candidate, Search
from sensorplace._locate.concentrations.signal import CLEAR_DEVIATIONS, as_alarms, estimate_noise_mg_per_l
from sensorplace._locate.posterior import LIKELY_SHARE, Posterior
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.readings import Concentrations, Ranking, Readings
from sensorplace._model.scenarios import MASS
from sensorplace._model.settings import DEFAULT_MASS_MG_PER_MIN, require_positive
from sensorplace._model.study import Study

_UNIT = Injection(MASS, 1.0, ENDLESS_S)
_LISTED_SHARE = 0.9999
_CAUTION = 1.0  # divides the logarithms of the weights, since the errors are not quite as modelled
_LEAST_ENDLESS_SHARE = 0.05
_LEAST_NOISE_SHARE = 1e-6  # of the highest reading: transport is in single precision
_WORST_MISFIT = 0.7
_WORST_RATIO, _FEWEST_MISSED = 10, 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    posterior: Posterior  # its injection is the leading suspect's
    readings: Readings  # a row for each trace, as alarms that come with no delay
    noise_mg_per_l: Doubles  # by trace
    is_noise_known: bool  # False if it was not given, and there are too few clean readings to tell
    misfit: float  # the leading suspect's residuals as a share of the readings, both root mean squares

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
    is_exact: bool = False,
) -> Fit:
    """Weigh one steady injection at every node, with every start, length and rate.

    The noise is estimated unless it is given, and so is the model's error unless `is_exact`.
    With no contaminant in the readings there is no suspect.
    """
    step_s, end_s = study.settings.step_s, int(hydraulics.time_s[-1])
    last_s = max(int(trace.time_s[-1]) for trace in measured.traces)
    if (steps := -(-last_s // step_s)) * step_s > end_s:
        raise InputError(
            f"A reading at {elapsed(last_s)} is after the end of the hydraulics, {elapsed(end_s)}. "
            "Build the database with more --hours."
        )
    noise, is_noise_known = _noise_mg_per_l(study, measured, noise_mg_per_l)
    readings, bins = as_alarms(measured, noise), bin_readings(measured, noise, step_s)
    candidates, edges = list[Candidate](), np.arange(2)
    if bins.is_contaminated.any():
        adjoint = Adjoint(study, cut_at(hydraulics, steps * step_s), _UNIT)
        edges = slot_edges(steps, int(bins.step[bins.is_contaminated].min()))
        loudest = np.bincount(bins.sensor, bins.mg_per_l * bins.is_contaminated).argmax()
        upstream = adjoint.origins(measured.traces[loudest].node, np.array([1, steps + 1]), 1).nodes
        search = Search(adjoint, bins, edges, step_s, _usual_mg_per_min(study))
        candidates = search.run(upstream, is_exact=is_exact)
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
        require_positive("--noise", given)
        return np.full(len(measured.traces), max(given, least)), True
    least = max(least, study.settings.threshold_mg_per_l / CLEAR_DEVIATIONS)
    noise = estimate_noise_mg_per_l(measured)
    return np.fmax(noise, least), not np.isnan(noise).any()


def _usual_mg_per_min(study: Study) -> float:
    strengths = (kind.strength for kind in injection_kinds(study) if kind.source_type == MASS)
    return next(strengths, DEFAULT_MASS_MG_PER_MIN)


def _summarize(candidates: list[Candidate], bins: Bins, edges: Longs, step_s: int) -> tuple[Posterior, float]:
    logs = np.array([each.log_weight for each in candidates])
    score = np.exp((logs - logs.max(initial=-np.inf)) / _CAUTION)
    score /= score.sum()
    held = score.cumsum()
    listed = candidates[: np.searchsorted(held, _LISTED_SHARE) + 1]
    score, edges_s = score[: len(listed)], edges * step_s
    last_likely = score[np.searchsorted(held, LIKELY_SHARE)] if listed else 1.0

    shares = np.array([each.fit.start_shares for each in listed]).reshape(len(listed), len(edges) - 1)
    earliest_s, latest_s = (edges_s[(shares.cumsum(axis=1) < share).sum(axis=1)] for share in (0.05, 0.95))
    start_s, stop_s = (
        edges_s[[each.fit.start for each in listed]],
        edges_s[[each.fit.stop for each in listed]],
    )
    is_endless = np.array([each.fit.endless_share > _LEAST_ENDLESS_SHARE for each in listed], np.bool_)
    mg_per_min = np.array([_rate_mg_per_min(each, bins) for each in listed])
    misfit, doubted = _judge(listed[0].mg_per_l * mg_per_min[0], bins) if listed else (1.0, ())
    ranking = Ranking(
        nodes=np.array([each.node for each in listed], np.int32),
        score=score,
        start_s=start_s,
        earliest_s=np.minimum(earliest_s, start_s),
        latest_s=np.maximum(latest_s, start_s),
        likely=int(np.count_nonzero(score >= last_likely * (1 - 1e-9))),  # equals go in together
        explained=misfit < _WORST_MISFIT and not doubted,
        doubted=doubted,
        length_s=(length_s := np.where(is_endless, ENDLESS_S, stop_s - start_s)),
        mg_per_min=mg_per_min,
    )
    probability = np.zeros((len(listed), edges[-1]))
    probability[:, edges[:-1]] = shares * score[:, None]
    injection = Injection(MASS, float(mg_per_min[0]), int(length_s[0])) if listed else _UNIT
    return Posterior(ranking=ranking, probability=probability, injection=injection), misfit


def _rate_mg_per_min(candidate: Candidate, bins: Bins) -> float:
    """That which gives the measured total. Least squares would give too little for a plume that is out of step."""
    weight = bins.width * np.isin(bins.sensor, bins.sensor[bins.is_contaminated])
    seen = (weight * bins.is_contaminated) @ bins.mg_per_l
    weight = weight * (bins.is_contaminated | (bins.width < _FEWEST_MISSED))
    return float(seen / (weight @ candidate.mg_per_l or bins.width @ candidate.mg_per_l))


def _judge(fitted: Doubles, bins: Bins) -> tuple[float, tuple[int, ...]]:
    """The misfit, and the sensors that saw far more or far less contaminant than was fitted."""
    misfit = np.sqrt(bins.width @ (bins.mg_per_l - fitted) ** 2 / (bins.width @ bins.mg_per_l**2))
    high, low = np.maximum(bins.mg_per_l, fitted), np.minimum(bins.mg_per_l, fitted)
    is_clear = high - low > 2 * CLEAR_DEVIATIONS * np.sqrt(bins.variance)
    missed, seen, expected = (
        np.bincount(bins.sensor, bins.width * each)
        for each in (is_clear, np.maximum(bins.mg_per_l, 0), fitted)
    )
    is_far = np.maximum(seen, expected) > _WORST_RATIO * np.minimum(seen, expected)
    return float(misfit), tuple(np.flatnonzero(is_far & (missed >= _FEWEST_MISSED)).tolist())
