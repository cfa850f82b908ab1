import pytest

from sensorplace._formats.layouts import read_layout


@pytest.mark.parametrize("text", ['{"sensors": [119, "007"]}', '[119, "007"]'])
def test_a_number_in_a_json_layout_is_a_name(tmp_path, text):
    (tmp_path / "layout.json").write_text(text)
    assert read_layout(tmp_path / "layout.json") == ["119", "007"]
