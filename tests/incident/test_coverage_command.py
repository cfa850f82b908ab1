import csv

import numpy as np
import pytest

import sensorplace

SENSORS = ["119", "141", "193", "207", "241"]


def test_coverage_agrees_with_the_stored_scenarios(net3_db):
    """An injection from the hour before a node was last seen has raised an alarm; one from 2 h after has not."""
    ago_s = sensorplace.coverage(SENSORS, db=net3_db, now="20:00").seen_ago_s

    def has_alarm(node, hour):
        event = sensorplace.scenario(node, hour, db=net3_db)
        return event.status[event.time_s <= 20 * 3600][:, np.isin(event.nodes, SENSORS)].any()

    for node in ("10", "60", "101", "123", "161", "184"):
        hour = (20 * 3600 - ago_s[node]) // 3600
        assert has_alarm(node, hour) and not has_alarm(node, hour + 2)
    assert ago_s["219"] is None and not has_alarm("219", 0)


def test_json_csv_and_maps(cli, net3_db, tmp_path):
    files = {
        option: tmp_path / f"out.{end}"
        for option, end in [("csv", "csv"), ("plot", "svg"), ("report", "html")]
    }
    options = [word for option, path in files.items() for word in (f"--{option}", path)]
    clock = ["--model-start", "2026-03-04 06:00", "--now", "2026-03-05 08:30"]
    found = cli("coverage", *SENSORS, "--db", net3_db, *clock, "--json", *options).json

    assert found["now_s"] == 26.5 * 3600
    assert [band["within_s"] / 3600 for band in found["bands"]] == [1, 2, 6, 12, 24, 26.5]
    rows = list(csv.DictReader(files["csv"].read_text().splitlines()))
    written = {
        row["node"]: round(3600 * float(row["seen_ago_h"])) if row["seen_ago_h"] else None for row in rows
    }
    assert written == found["seen_ago_s"]
    assert [row["node"] for row in rows if row["has_sensor"] == "1"] == SENSORS
    assert found["bands"][-1]["nodes"] == sum(each is not None for each in written.values())
    assert "<svg" in files["plot"].read_text() and "2026-03-05 08:30" in files["report"].read_text()


def test_a_named_layout_at_the_end_of_the_run(cli, net3_db):
    out = cli("coverage", "spso-paper", "--db", net3_db).out
    assert "at 48:00" in out and "Never seen" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give either nodes"),
        (["119", "9999"], "Unknown node '9999'"),
        (["119", "--now", "49:00"], "ends at 48:00"),
        (["119", "--now", "noonish"], "is not a time"),
        (["119", "--csv", "out.txt"], "ends in .csv"),
        (["layout.csv", "--csv", "layout.csv"], "is the layout"),
    ],
)
def test_refusals(cli, net3_db, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "layout.csv").write_text("119\n")
    assert message in cli("coverage", *arguments, "--db", net3_db).refusal
    assert (tmp_path / "layout.csv").read_text() == "119\n"
