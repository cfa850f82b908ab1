import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import sensorplace
from sensorplace._place import panels as plot_panels
from tests.engines import CASES
from tests.tiers import quick_then_slow

COMMANDS = ["optimize --sensors 2", "evaluate 15", "compare 15 35"]


@pytest.fixture(autouse=True)
def in_a_folder_with_net3(net3_db, tmp_path, monkeypatch):
    shutil.copy(net3_db, tmp_path / "sensorplace.db")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def drawn(cli):
    """The texts of a command's picture."""

    def call(*arguments):
        outcome = cli(*arguments, "--plot", "a.svg")
        assert (outcome.code, outcome.err.splitlines()[-1]) == (0, "Wrote a.svg."), outcome.err
        return [text.text for text in ElementTree.parse("a.svg").findall(".//{*}text")]

    return call


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("evaluate spso-paper", ["111", "247", "Tank", "Mean time to detect an event from the node, h"]),
        pytest.param("evaluate River", ["River", "Most events missed"], marks=pytest.mark.slow),
        ("compare spso-paper 15,35 --units si", ["layout 2", "35", "1,047 m³", "14.4%"]),
        pytest.param("compare 10 15 20 35 40 50 60 61 101", ["layout 9"], marks=pytest.mark.slow),
        pytest.param(
            "optimize --sensors 1 --fixed 15 --solver swap", ["15", "Sensor"], marks=pytest.mark.slow
        ),
        ("optimize --sensors 1-2 --objective td", ["Mean detection time, h", "Mean volume consumed, gal"]),
        ("optimize --sensors 1 --pareto bs,vc:worst", ["Events missed, %", "Worst volume consumed, gal"]),
    ],
)
def test_each_result_has_its_picture(drawn, command, expected):
    assert set(drawn(*command.split())) >= set(expected)


def test_impact_files_give_charts_without_a_map(cli, drawn):
    cli("export", "--format", "impact", "--out", "a_vc.impact", "--candidates", "15,35")
    assert {"Seen first", "15", "35"} <= set(drawn("evaluate", "15,35", "--impact", "a_vc.impact"))
    assert "Mean volume consumed (file's units)" in drawn("compare", "15", "35", "--impact", "a_vc.impact")


@pytest.mark.parametrize(
    ("name", "start"),
    quick_then_slow([("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")], quick=1),
)
def test_a_picture_is_repeatable_and_leaves_the_output_alone(cli, name, start):
    command = "evaluate", "spso-paper", "--json"
    assert cli(*command, "--plot", name).json == cli(*command).json
    first = Path(name).read_bytes()
    cli(*command, "--plot", name)
    assert first.startswith(start) and Path(name).read_bytes() == first
    assert {path.name for path in Path().iterdir()} == {name, "sensorplace.db"}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.jpg", ".png, .svg or .pdf"),
        ("", ".png, .svg or .pdf"),
        ("no/a.png", "no folder no. Make it, or give --plot"),
        ("folder.png", "is a folder"),
        ("db.png", "is a database"),
        ("a" * 300 + ".png", "Cannot write"),
    ],
)
def test_a_bad_place_is_refused_before_the_database_is_opened(cli, command, name, message):
    Path("folder.png").mkdir()
    Path("sensorplace.db").rename("db.png")
    assert message in cli(*command.split(), "--plot", name).refusal


def test_a_failure_keeps_the_result_and_the_old_picture(cli, monkeypatch):
    Path("a.png").write_text("old")
    assert "Unknown node" in cli("evaluate", "nowhere", "--plot", "a.png").refusal
    monkeypatch.setattr(plot_panels, "show_layout", lambda *_: 1 / 0)
    outcome = cli("evaluate", "spso-paper", "--plot", "a.png")
    assert (outcome.code, Path("a.png").read_text()) == (1, "old")
    assert "14.4%" in outcome.out and "Could not draw a.png" in outcome.err
    assert not list(Path().glob(".*"))


def test_names_stay_text(cli, drawn):
    names = ["$x$", "浄水場", "_a", "</svg>"]
    text = re.sub(
        r"J([1-4])", lambda found: names[int(found[1]) - 1], (CASES / "coords_none.inp").read_text()
    )
    Path("$y$.inp").write_text(text, encoding="utf-8")
    cli("build-db", "$y$.inp", "--overwrite", "--start-hours", 0, "--workers", 1)
    cli("optimize", "--sensors", 4, "--candidates", ",".join(names), "--solver", "swap", "--name", "_$z$")
    texts = drawn("compare", "_$z$", "J5")
    assert set(texts) >= {*names, "$y$.inp", "The network file has no coordinates, so the map is schematic."}
    assert texts.count("_$z$") == 5  # in the legend, and beside four bars
    assert cli("compare", "_$z$", "J5", "--plot", "a.png").code == 0


def test_a_saved_front_is_not_a_layout(cli):
    front = cli("optimize", "--sensors", 2, "--pareto", "bs,cc", "--points", 2, "--name", "f", "--json").json
    for command in ("evaluate f", "compare f 15", "optimize --sensors 2 --no-worse-than f"):
        message = cli(*command.split()).refusal
        assert "f is a front" in message and ",".join(front["front"][0]["sensors"]) in message


def test_drawing_adds_no_notice(cli):
    Path("costs.csv").write_text("node,Total,Other\n15,1,2\n35,2,1\n")
    words = "optimize --sensors 1 --objective vc --candidates 15,35 --costs costs.csv --column cost=Total"
    assert cli(*words.split(), "--plot", "a.svg").err == cli(*words.split()).err + "Wrote a.svg.\n"


def test_python_checks_the_file_first_and_draws_the_same_picture(cli):
    with pytest.raises(sensorplace.InputError, match="`plot` needs a file name"):
        sensorplace.optimize(2, db="absent.db", plot="a.jpg")
    sensorplace.evaluate("spso-paper", plot="a.svg", units="si")
    cli("evaluate", "spso-paper", "--plot", "b.svg", "--units", "si")
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()
