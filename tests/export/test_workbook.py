import csv
import errno
import re
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest

from sensorplace import Conditions, Settings, build_db, evaluate, export
from sensorplace._export import workbook
from tests.engines import CASES

NAMES = ["=1+1", "007", "#N/A", "1e3", "a\x1b\x01b", "_x001B_", "'=é"]


@pytest.fixture(scope="module")
def town_db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    text = re.sub(r"J(\d)", lambda found: NAMES[int(found[1]) - 1], (CASES / "base.inp").read_text())
    (folder / "town.inp").write_text(text, encoding="utf-8")
    build_db(
        folder / "town.inp", db=folder / "db", settings=Settings(start_hours=[0, 3], hours=12), workers=1
    )
    return folder / "db"


@pytest.fixture(autouse=True)
def in_a_folder(town_db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(town_db, "sensorplace.db")


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


def test_the_sheets_hold_the_tables_the_scores_and_the_assumptions():
    layout, conditions = ["007", "1e3"], Conditions(response_delay_min=90)
    export(None, "a.XLSX", layouts=[layout], objective="extent", conditions=conditions)
    book, result = sheets("a.XLSX"), evaluate(layout, objective="extent", conditions=conditions)
    assert list(book) == ["Sensors", "Scores", "Nodes", "Scenarios", "Assumptions"]
    for title, format in (("Sensors", "csv"), ("Nodes", "node-csv"), ("Scenarios", "scenario-csv")):
        export(
            format,
            format,
            layouts=[layout],
            objective="extent",
            conditions=conditions,
        )
        header, *rows = csv.reader(Path(format).read_text(encoding="utf-8-sig").split("\n")[:-1])
        assert list(book[title][0]) == header
        for cells, row in zip(book[title][1:], rows, strict=True):
            for name, cell, text in zip(header, cells, row, strict=True):
                if name not in ("node", "source", "kind", "first_sensor", "objective"):
                    assert cell == (float(text) if text else None)
                elif text.isalnum():
                    assert cell == text
    scores = {name: (value, unit) for name, value, unit in book["Scores"]}
    assert scores["Fitness (lower is better)"][0] == pytest.approx(result.fitness)
    assert scores["volume, mean"] == (pytest.approx(result.mean_volume_m3), "m3")
    assert scores["extent, worst"] == (pytest.approx(result.impacts["extent"].worst), "m")
    assumed = dict(book["Assumptions"])
    assert "14 equally likely events" in assumed["Scores"]
    assert "1 h 30 min after the alarm" in assumed["Scores"]
    assert "extent, in m" in assumed["Losses"]
    assert assumed["Run"] == "12 h in steps of 300 s"


def test_names_stay_text_and_come_back_as_a_layout():
    export("xlsx", "a.xlsx", layouts=[NAMES[::-1]])
    cells = openpyxl.load_workbook("a.xlsx")["Sensors"]["A"][:0:-1]
    assert [cell.value for cell in cells] == [*NAMES[:4], "a_x001B__x0001_b", "_x005F_x001B_", "'=é"]
    with zipfile.ZipFile("a.xlsx") as book:
        assert not [name for name in book.namelist() if re.search(rb'<f[ >]|t="e"', book.read(name))]
    assert list(evaluate("a.xlsx").sensors) == NAMES[::-1]
    export("xlsx", "a.xlsx", layouts=[["007"]])
    assert evaluate("a.xlsx").sensors == ("007",)


@pytest.mark.parametrize("most_rows", [13, 14])
def test_a_sheet_that_is_too_long_is_left_out(cli, monkeypatch, most_rows):
    monkeypatch.setattr(workbook, "MOST_ROWS", most_rows)
    done, book = cli("export", "007", "--out", "a.xlsx"), sheets("a.xlsx")
    assert ("Scenarios" in book, "Nodes" in book) == (most_rows == 14, True)
    assert ("--format scenario-csv" in done.err) == (most_rows == 13)
    assert ("the format scenario-csv" in dict(book["Assumptions"]).get("Left out", "")) == (most_rows == 13)


def test_impact_files_give_a_shorter_workbook(cli):
    Path("n_td.impact").write_text("2\n1 0\n1 1 5 5\n1 -1 60 60\n")
    Path("n.nodemap").write_text("1 007\n2 b\n")
    assert "no sheets Nodes" in cli("export", "007", "--impact", "n_td.impact", "--out", "a.xlsx").err
    assert list(sheets("a.xlsx")) == ["Sensors", "Scores", "Assumptions"]


def test_a_failure_keeps_the_old_workbook(cli):
    Path("a.xlsx").write_text("old")
    assert "nonsense" in cli("export", "007", "--objective", "nonsense", "--out", "a.xlsx").refusal
    assert sorted(path.name for path in Path().iterdir()) == ["a.xlsx", "sensorplace.db"]
    assert Path("a.xlsx").read_text() == "old"


def test_a_full_disk_is_explained(cli, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(workbook, "_fill", full)
    done = cli("export", "007", "--out", "a.xlsx")
    assert (done.code, "a.xlsx (No space left). Free some space" in done.err) == (1, True)
    assert [path.name for path in Path().iterdir()] == ["sensorplace.db"]
