import pytest

from sensorplace._base.units import display_units
from sensorplace._objectives.measure import Measure


@pytest.mark.parametrize(
    ("word", "objective", "key", "shown"),
    [
        ("VC", "volume", "volume_m3", "132 gal"),
        ("dec", "detected-extent", "detected-extent_m", "1.64 ft"),
        ("detected-detection-time", "detected-detection-time", "detected-detection_time_s", "0.50 h"),
        ("nfd", "missed", "blindspot", "50.0%"),
        ("localization_efficiency", "localization-efficiency", "localization_efficiency", "0.5000"),
    ],
)
def test_names_keys_and_units(word, objective, key, shown):
    measure = Measure.named(word)
    assert (measure.objective, measure.key, measure.shown(0.5, display_units("us"))) == (
        objective,
        key,
        shown,
    )


@pytest.mark.parametrize("word", ["dnfd", "dvolume", "detected-vc", "", "d"])
def test_other_words_name_nothing(word):
    assert Measure.named(word) is None
