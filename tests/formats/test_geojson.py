import pytest

from sensorplace import InputError
from sensorplace._formats.geojson import parse_crs


def test_epsg_codes_run_from_1024_to_32767():
    assert [parse_crs("1024"), parse_crs("epsg: 32767")] == ["EPSG:1024", "EPSG:32767"]
    for code in ("1023", "32768"):
        with pytest.raises(InputError, match="EPSG code"):
            parse_crs(code)
