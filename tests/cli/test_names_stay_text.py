import csv
import io
import re
import sys
from pathlib import Path

import openpyxl
import pytest

from sensorplace import evaluate, export
from sensorplace._cli.output import progress_bar, tell
from sensorplace._formats.tables import read_names
from tests.engines import CASES

STEERING, SHOWN = "\x1b[2J\x9b\u202e[/red]", r"\x1b[2J\x9b\u202e[/red]"
NAMES = ["=1+1", "+x", "-x", "@x", "a[red]", f"b{STEERING}", "'=é"]
LAYOUT = ",".join(NAMES)


@pytest.fixture(autouse=True)
def built(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = re.sub(r"J(\d)", lambda found: NAMES[int(found[1]) - 1], (CASES / "base.inp").read_text())
    text = text.replace("Small", STEERING).replace(f"{NAMES[5]} 900 1200\n", "")
    Path("net\x1b[2J[red].inp").write_text(text, encoding="utf-8")
    return cli("build-db", "net\x1b[2J[red].inp", "--start-hours", "0", "--hours", "12", "--workers", "1")


def assert_is_text(printed):
    assert all(line.isprintable() for line in printed.split("\n")), ascii(printed)


def test_every_command_prints_names_as_text(cli, built):
    Path("list\x1b[2J.txt").write_text("\n".join(NAMES), encoding="utf-8")
    Path("bad.inp").write_text(f"[JUNCTIONS]\nA 1\n[PIPES]\nP A b{STEERING} 1 1 1\n", encoding="utf-8")
    printed = [
        (built, SHOWN),
        (cli("optimize", "--sensors", 1, "--candidates", NAMES[5], "--name", "[red]:x:"), "[red]:x:"),
        (cli("info"), r"net\x1b[2J[red].inp"),
        (cli("evaluate", LAYOUT), SHOWN),
        (cli("evaluate", LAYOUT, "--json"), r"\u001b"),
        (cli("compare", "[red]:x:", "list\x1b[2J.txt"), r"list\x1b[2J.txt"),
        (cli("scenario", NAMES[5], 0), SHOWN),
        (cli("export", LAYOUT, "--out", "\x1b[2J[red].csv"), r"\x1b[2J[red].csv"),
        (cli("evaluate", f"c{STEERING}"), f"Did you mean b{SHOWN}"),
        (cli("info", "--db", STEERING), SHOWN),
        (cli("build-db", "bad.inp"), SHOWN),
    ]
    for outcome, expected in printed:
        assert expected in outcome.out + outcome.err
        assert_is_text(outcome.out + outcome.err)


def test_a_progress_bar_prints_names_as_text(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress_bar() as progress:
        progress(f"stage {STEERING}:x:", 1, 2)
        tell(f"notice {STEERING}:x:")
    assert f"stage {SHOWN}:x:" in terminal.getvalue()
    assert f"notice {SHOWN}:x:" in terminal.getvalue()


def test_no_cell_is_a_formula(cli):
    tables = [cli("scenario", "=1+1", 0).out]
    for format in ("csv", "node-csv", "scenario-csv"):
        assert cli("export", LAYOUT, "--format", format, "--out", format).code == 0
        tables.append(Path(format).read_text(encoding="utf-8-sig"))
    for table in tables:
        cells = {cell for row in csv.reader(io.StringIO(table)) for cell in row}
        assert {"'=1+1", "'+x", "'-x", "'@x"} <= cells
        assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]
    assert "formulas: =1+1, +x" in cli("export", "--format", "chama", "--objective", "td", "--out", "c").err


def test_names_come_back_from_csv_and_from_a_workbook():
    export("csv", "a.csv", layouts=[NAMES])
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(Path("a.csv").read_text(encoding="utf-8-sig"))):
        book.active.append([cell.replace("\x1b", "") for cell in row])  # a workbook cannot hold it
    book.save("a.xlsx")
    assert list(evaluate("a.csv").sensors) == NAMES
    assert read_names("a.xlsx")[:5] == NAMES[:5]
