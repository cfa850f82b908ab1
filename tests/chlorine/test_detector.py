import statistics

import numpy as np
import pytest

from sensorplace import InputError
from sensorplace._chlorine.dips import deviations
from sensorplace._chlorine.dips import onsets as dip_onsets
from sensorplace._chlorine.settings import Detector


def alarms(readings, detector):
    return dip_onsets(deviations(readings, detector.window_steps), detector.threshold)


def slow_detector(series, window, threshold):
    found, onsets, is_active = [], [], False
    for step, reading in enumerate(series):
        past = series[step - window : step] if step >= window else None
        found.append((statistics.fmean(past) - reading) / max(np.std(past), 0.01) if past else 0)
        onsets.append(not is_active and found[-1] > threshold)
        is_active = found[-1] > (threshold / 2 if is_active else threshold)
    return found, onsets


def noisy(seed, shape):
    return np.random.default_rng(seed).uniform(0.7, 1.3, shape).astype(np.float32)


@pytest.mark.parametrize(("window", "threshold"), [(2, 4), (7, 1.5), (50, 1.5), (119, 1), (120, 1)])
def test_it_matches_the_definition(window, threshold):
    readings = noisy(window, (120, 2, 3))
    readings[30:90, 0, 0] = 1
    readings[70:74, :, :2] -= 0.6
    found, onsets = deviations(readings, window), alarms(readings, Detector(window, threshold))
    for place in np.ndindex(2, 3):
        expected, expected_onsets = slow_detector(readings[:, *place].tolist(), window, threshold)
        assert found[:, *place] == pytest.approx(expected, rel=1e-5, abs=1e-6)
        assert onsets[:, *place].tolist() == expected_onsets


def test_the_future_changes_nothing():
    readings, detector = noisy(0, (80, 5)), Detector(10, 1.5)
    whole, onsets = deviations(readings, 10), alarms(readings, detector)
    assert onsets.sum() > 10
    for now in range(81):
        assert np.array_equal(deviations(readings[:now], 10), whole[:now])
        assert np.array_equal(alarms(readings[:now], detector), onsets[:now])


@pytest.mark.parametrize("window", [50, 100, 200])
@pytest.mark.parametrize("threshold", [1.5, 4, 8])
def test_one_alarm_on_a_dip_and_none_on_a_steady_signal(window, threshold):
    steady = np.full(600, 0.83, np.float32)
    flicker, dip, rise, early = steady.copy(), steady.copy(), steady.copy(), steady.copy()
    flicker[250::97] -= 0.01
    dip[300:312] = 0.2
    rise[300:312] = 1.5
    early[window - 1] = 0
    onsets = alarms(np.stack([steady, flicker, dip, rise, early], axis=1), Detector(window, threshold))
    assert np.argwhere(onsets).tolist() == [[300, 2]]


def test_wavering_about_the_threshold_is_one_episode():
    readings = np.ones(300, np.float32)
    readings[200:205] = 0.95, 0.97, 0.95, 1, 0.95
    assert np.flatnonzero(alarms(readings, Detector(100, 4))).tolist() == [200, 204]


@pytest.mark.parametrize("settings", [(1, 4), (2.5, 4), (50, 0), (50, np.nan), (50, "4"), (50, 4, 0)])
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError, match="must be"):
        Detector(*settings)
