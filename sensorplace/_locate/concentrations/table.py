"""`locate --readings`: from the user's table to the fit."""

from sensorplace._base.errors import InputError, input_error, log
from sensorplace._base.messages import Message
from sensorplace._formats.columns.choices import role_pairs
from sensorplace._formats.readings.contaminant import read_concentrations
from sensorplace._formats.readings.roles import ROLES
from sensorplace._formats.times import ModelClock
from sensorplace._locate.concentrations.fit import Fit, fit_sources
from sensorplace._locate.concentrations.signal import CLEAR_DEVIATIONS, is_contaminated
from sensorplace._locate.findings import Question
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.study import Study

VALVE_ROLES = ("link", "node", "valve", "keep", "drop")


def split_columns(question: Question) -> tuple[list[str], list[str]]:
    """What --column says of the readings, and of the valves."""
    pairs = role_pairs(question.columns, (*ROLES, *VALVE_ROLES))
    return (
        [f"{role}={heading}" for role, heading in pairs if role in ROLES],
        [f"{role}={heading}" for role, heading in pairs if role not in ROLES],
    )


def fit_table(question: Question, study: Study, hydraulics: Hydraulics, clock: ModelClock) -> Fit:
    path, named = question.readings, question.sensors
    assert path is not None
    sensors = (
        None
        if named is None
        else [str(each).strip() for each in (named.split(",") if isinstance(named, str) else named)]
    )
    nodes, columns = study.network.nodes, split_columns(question)[0]
    measured = read_concentrations(path, nodes, clock, now=question.now, sensors=sensors, columns=columns)
    fit = fit_sources(study, hydraulics, measured, noise_mg_per_l=question.noise_mg_per_l)
    if not fit.readings.is_alarm.any():
        raise input_error(
            "There is no contaminant in {} up to {}, so there is no source to find: no reading is "
            "over {} times its sensor's noise, which is {}. If the noise is less, give "
            "{noise_mg_per_l}. If all is quiet, 'sensorplace coverage' shows which water the sensors "
            "have seen.",
            path,
            clock.show(measured.now_s),
            CLEAR_DEVIATIONS,
            fit.noise_in_words,
        )
    pairs = list(zip(measured.traces, fit.noise_mg_per_l, strict=True))
    if not any((is_contaminated(trace, noise) & trace.is_measured).any() for trace, noise in pairs):
        raise InputError(
            f"Every contaminated reading in {path} is above its sensor's range, so there is nothing to fit. "
            "Give the times of the alarms in an alarm table instead."
        )
    if question.noise_mg_per_l is None and not fit.is_noise_known:
        log.warning(
            Message(
                "Too few readings are clean to tell the noise. It was taken as {}: {noise_mg_per_l} sets it.",
                fit.noise_in_words,
            )
        )
    return fit
