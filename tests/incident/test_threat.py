"""The threat that is weighed, and how a user narrows it."""

import numpy as np
import pytest

import sensorplace
from sensorplace import InputError
from sensorplace._base.units import ENDLESS_S
from sensorplace._incident.options import SourceOptions
from sensorplace._incident.threat import Threat
from sensorplace._model.scenarios import MASS


def threat_of(study, duration=None, strength=None):
    return Threat.assumed(
        study, SourceOptions.given(max_delay=0, threat_duration=duration, threat_strength=strength)
    )


def test_any_stretch_of_injections_follows_the_priors():
    threat = Threat(source_type=MASS, strength=(10, 1e5), length_s=(100, 10_000))
    _, strength, length_s = np.array(threat.injections(77, 200)).T
    counts = np.histogram2d(np.log10(strength), np.log10(length_s), [[1, 2, 3, 4, 5], [2, 3, 4]])[0]
    assert counts == pytest.approx(np.full((4, 2), 25), abs=4)


def test_the_default_holds_short_endless_weak_and_the_databases_own(net3_model):
    _, strength, length_s = np.array(threat_of(net3_model.study).injections(0, 200)).T
    assert length_s.min() < 1200 and 0 < (length_s == ENDLESS_S).mean() < 1
    assert strength.min() < 1000 < net3_model.study.scenarios.strength[0] < strength.max()


@pytest.mark.parametrize(
    ("duration", "strength", "words"),
    [
        ("20min", 5000, "5,000 mg/min for 20 min"),
        ("20min, 4h", "1000,5e5", "1,000 to 500,000 mg/min for 20 min to 4 h"),
        ((1, "end"), [100, 500], "100 to 500 mg/min for 1 h or longer"),
        ("end", "100.0,500", "100 to 500 mg/min without end"),
    ],
)
def test_forms_of_a_narrowed_threat(town, duration, strength, words):
    threat = threat_of(town.study, duration, strength)
    assert str(threat) == words
    for each in threat.injections(0, 50):
        assert threat.strength[0] <= each.strength <= threat.strength[1]
        assert threat.length_s[0] <= each.length_s <= threat.length_s[1]


def test_a_narrowed_threat_sharpens_the_answer(town_db, tmp_path):
    """A is clean now, so only an injection that has ended can have come from there."""
    (tmp_path / "a.csv").write_text("sensor,time,sample\nB,3:00,\nA,4:00,negative")

    def chance_of_a(**threat):
        found = sensorplace.locate(
            tmp_path / "a.csv", db=town_db, sets=2, max_delay=0, max_valves=0, **threat
        )
        assert all(words in found.assumed[0] for words in threat.values() if words != "end")
        return {each.node: each.score for each in found.suspects}.get("A", 0)

    assert chance_of_a(threat_duration="20 min") > 0.2 > 0.05 > chance_of_a(threat_duration="end")


def test_the_databases_threat_cannot_be_narrowed(town_db):
    with pytest.raises(InputError, match="fixes the injection"):
        sensorplace.locate({"B": 3}, db=town_db, threat="database", threat_strength=5)
