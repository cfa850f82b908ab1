from types import SimpleNamespace

from sensorplace._formats.alarms import read_alarms
from sensorplace._formats.times import ModelClock
from sensorplace._model.network import NodeNames


def test_a_series_that_starts_contaminated_is_a_sample(tmp_path):
    """Nothing says when the water arrived, so its first reading is no alarm time."""
    (tmp_path / "measured").write_text("A 600 1\nA 900 1\nB 600 0\nB 900 1\n")
    found = read_alarms(tmp_path / "measured", SimpleNamespace(nodes=NodeNames(("A", "B"))), ModelClock(3600))
    assert (found.is_sample.tolist(), found.alarm_s.tolist()) == ([True, False], [600, 900])
