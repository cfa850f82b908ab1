import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCORES = {
    "sensors",
    "fitness",
    "blindspot",
    "consumed_contamination",
    "localization_efficiency",
    "mean_detection_time_h",
    "mean_volume_m3",
}
PAPER = ["111", "141", "201", "217", "247"]


@pytest.fixture(autouse=True)
def in_a_folder_with_net3(net3_db, tmp_path, monkeypatch):
    shutil.copy(net3_db, tmp_path / "sensorplace.db")
    monkeypatch.chdir(tmp_path)


def test_optimize_prints_plain_measures_and_speaks_once_of_a_cluster(cli):
    outcome = cli("optimize", "--sensors", 5, "--name", "mine")
    for text in ("181 239 241 247 255", "0.151", "25.0% (552 of 2,208)", "11.10 h", " gal", "Saved as mine"):
        assert text in outcome.out
    assert " ".join(outcome.out.split()).count("repeat each other's alarms") == 1
    assert "Warning" not in outcome.err


def test_optimize_json_can_be_evaluated_again(cli):
    outcome = cli("optimize", "--sensors", 3, "--no-polish", "--json")
    Path("layout.json").write_text(outcome.out)
    result = outcome.json
    assert set(result) >= SCORES
    assert (result["value"], result["bound"], result["proven_optimal"]) == (result["fitness"], None, False)
    for layout in ("layout.json", result["name"]):
        assert cli("evaluate", "--layout", layout, "--json").json["fitness"] == result["fitness"]


@pytest.mark.parametrize(("text", "counts"), [("2-3", [2, 3]), ("1-1", [1]), ("4, 1-2", [1, 2, 4])])
def test_a_range_gives_a_curve(cli, text, counts):
    curve = cli("optimize", "--sensors", text, "--solver", "swap", "--json").json["layouts"]
    assert [len(result["sensors"]) for result in curve] == counts


@pytest.mark.parametrize("words", [PAPER, [",".join(PAPER)], ["spso-paper"], ["--layout", "spso-paper"]])
def test_evaluate_takes_nodes_or_a_layout(cli, words):
    result = cli("evaluate", *words, "--json").json
    assert set(result) >= SCORES
    assert result["sensors"] == PAPER


def test_units_follow_the_file_but_json_stays_si(cli):
    assert re.search(r"27\d,\d{3} gal", cli("evaluate", *PAPER).out)
    assert "1,047 m³" in cli("evaluate", *PAPER, "--units", "si").out
    assert cli("evaluate", *PAPER, "--units", "us", "--json").json["mean_volume_m3"] == pytest.approx(
        1047, abs=1
    )


def test_compare_keeps_the_order_given(cli):
    layouts = cli("compare", "teva-spot-manual", "15,35", "spso-paper", "--json").json["layouts"]
    assert [layout["name"] for layout in layouts] == ["teva-spot-manual", None, "spso-paper"]
    assert re.search(r"spso-paper +0\.21\d\d .* 14\.4% +8\.30", cli("compare", "15,35", "spso-paper").out)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("optimize --sensors 5 --db missing.db", "build-db"),
        ("evaluate 111 --db missing.db", "build-db"),
        ("compare spso-paper --db missing.db", "build-db"),
        ("optimize --sensors 93", "candidates"),
        ("optimize --sensors 3-93", "candidates"),
        ("optimize --sensors 0", "from 1 up"),
        ("optimize --sensors 8-3", "rising range"),
        ("optimize --sensors five", "takes a number"),
        ("optimize --sensors 1-99999999999", "counts"),
        ("optimize --sensors 2 --max-blindspot 0 --no-polish", "No layout of 2 sensors"),
        ("optimize --sensors 1-2 --max-blindspot 0 --solver swap", "No smaller number"),
        ("optimize --sensors 5 --max-blindspot nan", "share from 0 to 1"),
        ("optimize --sensors 5 --weights a,b,c", "three numbers"),
        ("optimize --sensors 5 --units metric", "si, us"),
        ("evaluate", "Give either"),
        ("evaluate 111 --layout spso-paper", "Give either"),
        ("evaluate 111 1411", "Did you mean 141"),
        ("evaluate 111 111", "more than once"),
    ],
)
def test_bad_input_gets_one_message(cli, command, message):
    assert message in cli(*command.split()).refusal


def test_limits_are_printed_with_their_flags_in_the_units_they_were_read_in(cli, net3_db):
    words = (
        "optimize --objective td --target 30 --limit vc:cvar=90000 --gamma 0.2 --max-blindspot 0.9 --units us"
    )
    lines = [" ".join(line.split()) for line in cli(*words.split(), "--db", net3_db).out.splitlines()]
    assert [line for line in lines if line.startswith("--")] == [
        "--target: mean detection time at most 30 h",
        "--limit: CVaR of volume, worst 20% at most 90,000 m³",
        "--max-blindspot: blindspot at most 0.9000",
    ]


def test_evaluate_loads_nothing_that_it_does_not_use(net3_db):
    unused = "pandas matplotlib sensorplace._formats.chama sensorplace._solvers"
    script = (
        "import sys; from sensorplace._cli.app import run; code = run(sys.argv[2:]);"
        "print(code, set(sys.argv[1].split()) & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, unused, "evaluate", "119", "--db", str(net3_db)]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("0 set()\n")
