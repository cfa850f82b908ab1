"""From a fit to concentrations to weighted hypotheses, and the refusal of readings that give none."""

import numpy as np

from sensorplace._base.errors import InputError, input_error, log
from sensorplace._base.messages import Message
from sensorplace._incident.concentrations.fit import Fit
from sensorplace._incident.concentrations.signal import CLEAR_DEVIATIONS, is_contaminated
from sensorplace._incident.threat import Hypotheses, even_sample
from sensorplace._model.readings import Concentrations, Ranking
from sensorplace._model.scenarios import BLOCK_SIZE, MASS, Scenarios

_COUNT = 8 * BLOCK_SIZE
_EVEN_STEPS = np.array([0.618034, 0.414214])


def fitted_hypotheses(ranking: Ranking, misfit: float) -> Hypotheses:
    """Each suspect's best injection, with starts over its range, and rates as far off as the misfit suggests."""
    assert ranking.length_s is not None and ranking.mg_per_min is not None
    rows = even_sample(ranking.score, _COUNT)
    by_start, by_rate = (np.arange(len(rows))[:, None] * _EVEN_STEPS % 1).T
    start_s = np.rint(ranking.earliest_s[rows] + by_start * (ranking.latest_s - ranking.earliest_s)[rows])
    mg_per_min = ranking.mg_per_min[rows] * (1 + 2 * min(misfit, 1)) ** (2 * by_rate - 1)
    return Hypotheses.alike(
        Scenarios.at(ranking.nodes[rows], MASS, mg_per_min, start_s, ranking.length_s[rows])
    )


def require_contaminant(measured: Concentrations, fit: Fit, *, is_noise_given: bool) -> None:
    if not fit.readings.is_alarm.any():
        raise input_error(
            "There is no contaminant in the readings up to now, so there is no source to find: no reading is "
            "over {} times its sensor's noise, which is {}. If the noise is less, give {noise_mg_per_l}. "
            "If all is quiet, 'sensorplace coverage' shows which water the sensors have seen.",
            *(CLEAR_DEVIATIONS, fit.noise_in_words),
        )
    pairs = zip(measured.traces, fit.noise_mg_per_l, strict=True)
    if not any((is_contaminated(trace, noise) & trace.is_measured).any() for trace, noise in pairs):
        raise InputError(
            "Every contaminated reading is above its sensor's range, so there is nothing to fit. "
            "Give the times of the alarms in an alarm table instead."
        )
    if not (is_noise_given or fit.is_noise_known):
        text = "Too few readings are clean to tell the noise. It was taken as {}: {noise_mg_per_l} sets it."
        log.warning(Message(text, fit.noise_in_words))
