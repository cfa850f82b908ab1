import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import sensorplace
from sensorplace._simulate.transport import batch_engine
from tests.engines import CASES

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "net3.json").read_text())
SCORES = (
    "fitness",
    "blindspot",
    "consumed_contamination",
    "localization_efficiency",
    "mean_detection_time_h",
    "mean_volume_m3",
)


def test_net3_has_every_junction_and_hour_and_a_recorded_check(net3_db):
    built = sensorplace.info(db=net3_db)
    assert (built.scenarios, built.engine, built.complete) == (2208, "batch", True)
    assert built.cross_check.scenarios == 3
    assert built.cross_check.cells > 10_000
    assert built.cross_check.differing_cells == 0


@pytest.mark.parametrize("file", ["wntr_net3", pytest.param("classic_net3", marks=pytest.mark.slow)])
def test_the_wntr_engine_scores_as_the_batch_engine_does(file, public, cli, tmp_path):
    """The batch engine answers to the reference scores in test_evaluate.py."""
    network = "Net3" if file == "wntr_net3" else public("networks/Net3_classic.inp")
    layouts = [",".join(each["sensors"]) for each in REFERENCE[file]["layouts"].values()]
    scores = {}
    for engine in ("batch", "wntr"):
        options = (
            "--engine",
            engine,
            "--start-hours",
            7,
            "--sources",
            "nzd",
            "--workers",
            1,
            "--db",
            tmp_path / engine,
        )
        built = cli("build-db", network, *options, "--json").json
        assert (built["scenarios"], built["engine"]) == (59, engine)
        compared = cli("compare", *layouts, "--db", tmp_path / engine, "--json").json["layouts"]
        scores[engine] = [each[key] for each in compared for key in SCORES]
    # Each engine sums the scenarios in its own order.
    assert scores["wntr"] == pytest.approx(scores["batch"], rel=1e-12)


def test_a_batch_engine_that_is_wrong_fails_the_build(cli, tmp_path, monkeypatch):
    true_trace = batch_engine.trace

    def with_long_pipes(network, hydraulics, *rest):
        return true_trace(
            network, replace(hydraulics, link_volume_ft3=1.2 * hydraulics.link_volume_ft3), *rest
        )

    monkeypatch.setattr(batch_engine, "trace", with_long_pipes)
    outcome = cli("build-db", "Net1", "--db", tmp_path / "a.db")
    assert outcome.code == 1
    assert "disagree" in outcome.err
    assert cli("evaluate", "11", "--db", tmp_path / "a.db").refusal


def test_other_settings_need_overwrite(cli, tmp_path):
    db = tmp_path / "a.db"
    assert cli("build-db", "Net1", "--db", db, "--json").json["scenarios"] == 216
    before = db.read_bytes()

    assert "already holds" in cli("build-db", "Net1", "--db", db, "--start-hours", "0-23").err
    assert "--hours was 48, now 24" in cli("build-db", "Net1", "--db", db, "--hours", 24).refusal
    assert "another network, base.inp" in cli("build-db", CASES / "base.inp", "--db", db).refusal
    assert db.read_bytes() == before

    again = cli("build-db", "Net1", "--db", db, "--start-hours", "0,6:30,8.25", "--overwrite", "--json").json
    assert again["settings"]["start_hours"] == [0, 6.5, 8.25]
    assert again["scenarios"] == 27


@pytest.mark.parametrize(("sources", "count"), [("nzd", 8), ("ALL", 9), ("12, 11,12", 2), ("2", 1)])
def test_sources(sources, count, cli, tmp_path):
    arguments = "--sources", sources, "--start-hours", 0, "--db", tmp_path / "a.db", "--json"
    assert cli("build-db", "Net1", *arguments).json["scenarios"] == count


def test_sources_from_a_file(tmp_path):
    (tmp_path / "sites.csv").write_text("Node;Note\n21;school\n11;\n")
    settings = sensorplace.Settings(sources=tmp_path / "sites.csv", start_hours=[0])
    assert sensorplace.build_db("Net1", db=tmp_path / "a.db", settings=settings).settings.sources == (
        "11",
        "21",
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["Nte3"], "Did you mean Net3"),
        (["absent.inp"], "no file absent.inp"),
        (["--sources", "1190"], "Did you mean 119"),
        (["--sources", ","], "empty"),
        (["--sources", "absent.csv"], "no file absent.csv"),
        (["--start-hours", "48"], "outside the 48 h run"),
        (["--start-hours", "5-2"], "Cannot read '5-2'"),
        (["--hours", "nan"], "--hours"),
        (["--hours", "1", "--step", "7"], "whole number"),
        (["--threshold", "-1"], "--threshold"),
        (["--decay", "-1"], "--decay"),
        (["--source-type", "flowpaced"], "--strength"),
        (["--engine", "fast"], "batch, wntr"),
        (["--workers", "0"], "--workers"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(arguments, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cause in cli("build-db", *arguments).refusal
    assert list(tmp_path.iterdir()) == []


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from sensorplace._cli.app import run; run(['--help']);"
        "heavy = {'numba', 'numpy', 'sqlalchemy', 'scipy', 'wntr', 'matplotlib'};"
        "sys.exit(str(heavy & set(sys.modules) or '') or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "build-db" in done.stdout
