"""What `report` puts in its file, and what it refuses."""

import base64
import json
import re
import zlib

import pytest

import sensorplace
from sensorplace import Conditions, InputError


def contents(file):
    packed = re.search(r'id="page-data"[^>]*>([^<]*)', file.read_text(encoding="utf-8"))[1]
    return json.loads(zlib.decompress(base64.b64decode(packed)).partition(b"\n")[0])


def test_the_command_writes_report_html(cli, small_db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = cli("report", "J4,J6", "J2", "--db", small_db, "--units", "us", "--json").json
    assert printed == {"file": "report.html", "size_bytes": (tmp_path / "report.html").stat().st_size}
    data = contents(tmp_path / "report.html")
    assert [each["name"] for each in data["layouts"]] == ["Sensors at J4, J6", "Sensor at J2"]
    gallons = sensorplace.evaluate("J4,J6", db=small_db).mean_volume_m3 / 0.003785411784
    assert (data["layouts"][0]["volume"], data["volumeUnit"]) == (pytest.approx(gallons), "gal")
    without_j4 = sensorplace.evaluate("J6", db=small_db).mean_volume_m3 / 0.003785411784
    loss = float(data["layouts"][0]["roles"][0]["loss"].replace(",", ""))
    assert loss == pytest.approx(without_j4 - gallons, abs=1)


def test_no_sensors_is_as_bad_as_one_that_never_answers_in_time(small_db, tmp_path):
    late = Conditions(response_delay_min=24 * 60)
    data = contents(sensorplace.report(tmp_path / "r.html", db=small_db, layouts=["J4"], conditions=late))
    assert data["noSensors"]["volume"] == pytest.approx(data["layouts"][0]["volume"], rel=1e-5)
    assert data["layouts"][0]["tiles"][3][0] == "0%"


def test_a_range_becomes_a_curve(small_db, tmp_path):
    options = {"db": small_db, "solver": "swap", "candidates": "junctions"}
    sensorplace.benefit_curve([1, 2, 3, 4], objective="volume", name="range", **options)
    sensorplace.optimize(2, objective="missed", name="newest", **options)
    data = contents(sensorplace.report(tmp_path / "r.html", db=small_db))
    assert {each["name"] for each in data["layouts"]} == {"newest", "range-2"}
    assert [each["counts"] for each in data["curves"]] == [[1, 2, 3, 4]]


def test_a_front_alone_gives_its_ends(small_db, tmp_path):
    front = sensorplace.pareto_front(1, "volume,missed", db=small_db, solver="swap", name="f")
    data = contents(sensorplace.report(tmp_path / "r.html", db=small_db))
    assert {each["name"]: each["roles"][0]["node"] for each in data["layouts"]} == {
        "Trade-off with the least mean volume consumed, 1 sensor": front.front[0].sensors[0],
        "Trade-off with the least events missed, 1 sensor": front.front[-1].sensors[0],
    }
    assert f"the whole front among {front.candidates}." in data["fronts"][0]["caption"]


def test_bad_input_leaves_the_old_file(cli, small_db, tmp_path):
    out = tmp_path / "r.html"
    out.write_text("old")
    refused = {
        (): "no saved layouts",
        ("J9,J2",): "Unknown node 'J9'",
        ("J2", "--plume", "J9@0"): "Unknown node 'J9'",
        ("J2", "--plume", "J2@3"): "The hours simulated are 0, 6",
        ("J2", "--plume", "J2@nan"): "The hours simulated are 0, 6",
        ("J2", "--plume", "J2@noon"): "NODE@HOUR",
        ("J2", "--plume", "T1@0"): "No injection at node 'T1'",
        ("J2", "--existing", "J9,J4"): "Unknown node 'J9'",
        ("J2", "--units", "metric"): "--units",
        ("J2", "--out", tmp_path / "r.pdf"): "print the page",
        ("J2", "--out", tmp_path / "missing" / "r.html"): "no folder",
        ("J2",) * 41: "at most 40",
    }
    for arguments, words in refused.items():
        place = () if "--out" in arguments else ("--out", out)
        assert words in cli("report", "--db", small_db, *place, *arguments).refusal
    with pytest.raises(InputError, match="needs a database"):
        sensorplace.report(out, db=small_db, layouts=["J2"], conditions=Conditions(impact_files="a.impact"))
    with pytest.raises(InputError, match="list of layouts"):
        sensorplace.report(out, db=small_db, layouts="J2")
    assert out.read_text() == "old"
    assert not list(tmp_path.glob(".sensorplace*"))
