"""What a client is handed gives the figures of the design."""

import csv
import re
import shutil
from pathlib import Path

import openpyxl
import pytest

import sensorplace
from sensorplace import Conditions, Settings
from sensorplace._report import report as report_module
from sensorplace._store.reading import open_store
from tests.engines import CASES

TABLES = {
    "prob.csv": "node,probability\nJ3,0.5\nJ6,0.8\n__default__,0.6\n",
    "weights.csv": "scenario,weight\n" + "".join(f"{each},{1 + each * each % 11}\n" for each in range(1, 15)),
    "costs.csv": "node,cost\nJ2,12345678.5\nJ4,3\n__default__,2\n",
}
CONDITIONS = [
    "--detection-probability",
    "prob.csv",
    "--scenario-weights",
    "weights.csv",
    "--response-delay",
    "1h",
]
SEARCH = ["--balance", "population-affected,detection-time", "--candidates", "junctions", "--fixed", "J2"]
BUDGET = ["--costs", "costs.csv", "--budget", "12345683.5"]


@pytest.fixture(scope="module")
def town_db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "people.csv").write_text(
        "node,population\n" + "".join(f"J{n},{100 * n}\n" for n in range(1, 8))
    )
    settings = Settings(
        start_hours=[0, 6], hours=24, impacts=["population-affected"], population=folder / "people.csv"
    )
    sensorplace.build_db(CASES / "base.inp", db=folder / "db", settings=settings, workers=1)
    return folder / "db"


@pytest.fixture
def design(town_db, tmp_path, monkeypatch, cli):
    """The terminal's answer for a layout that is saved as proposal."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(town_db, "sensorplace.db")
    for name, text in TABLES.items():
        Path(name).write_text(text)
    return cli("optimize", *SEARCH, *BUDGET, *CONDITIONS, "--name", "proposal", "--json").json


@pytest.fixture
def pages(monkeypatch):
    """The data of each report that is written."""
    written, render = [], report_module._page
    monkeypatch.setattr(report_module, "_page", lambda data: written.append(data) or render(data))
    return written


def sheets(path):
    book = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
    return {
        title: dict(zip(rows[0], zip(*rows[1:], strict=True), strict=True)) for title, rows in book.items()
    }


def scores(path):
    columns = sheets(path)["Scores"]
    return dict(zip(columns["score"], columns["value"], strict=True))


def mean(columns, name, weight):
    pairs = zip(columns[name], columns[weight], strict=True)
    return sum(value * share for value, share in pairs if share)


@pytest.mark.parametrize("is_moved", [False, True])
def test_terminal_report_workbook_and_geopackage_agree(design, pages, cli, monkeypatch, is_moved):
    gdal = pytest.importorskip("pyogrio")
    people = design["impacts"]["population-affected"]["mean"]
    plain = sensorplace.evaluate("proposal")
    assert plain.value < 0.9 * people and plain.blindspot < design["blindspot"] - 0.05
    terminal = cli("evaluate", "proposal", *CONDITIONS)
    if is_moved:
        Path("client").mkdir()
        shutil.copy("sensorplace.db", "client")
        for name in (*TABLES, "sensorplace.db"):
            Path(name).unlink()
        monkeypatch.chdir("client")
    for command in ("report", "export --out a.xlsx", "export --out a.gpkg --crs local"):
        done = cli(*command.split(), "proposal")
        assert (done.code, done.err.count("\n")) == (0, 1), done.err
        assert re.search("as proposal was designed, assuming .*weights.csv.* 1 h .*prob.csv", done.err)

    expected = pytest.approx(
        [design["blindspot"], design["mean_detection_time_h"], design["mean_volume_m3"], people], rel=1e-5
    )
    names = [
        "Blindspot (BS), events missed",
        "detection-time, mean",
        "volume, mean",
        "population-affected, mean",
    ]
    book, written = sheets("a.xlsx"), scores("a.xlsx")
    assert [written[name] for name in names] == expected
    metadata = gdal.read_info("a.gpkg", layer="sensors")["layer_metadata"]
    in_layer = {key.rpartition(", ")[0]: float(value) for key, value in metadata.items() if ", " in key}
    assert [in_layer[name] for name in names] == expected
    by_event = ["missed_chance", "detection_time_h", "volume_m3", "population_affected_people"]
    assert [mean(book["Scenarios"], name, "weight") for name in by_event] == expected

    def layer(name):
        meta, _, _, fields = gdal.raw.read("a.gpkg", layer=name)
        return {key: field.tolist() for key, field in zip(meta["fields"], fields, strict=True)}

    for sensors, nodes in ((book["Sensors"], book["Nodes"]), (layer("sensors"), layer("nodes"))):
        by_node = ["missed_share", *(f"mean_{name}" for name in by_event[1:])]
        assert [mean(nodes, name, "event_share") for name in by_node] == expected
        assert dict(zip(nodes["node"], nodes["population"], strict=True))["J5"] == 500
        assert list(sensors["node"]) == design["sensors"]
        kinds = ["existing" if each == "J2" else "new" for each in design["sensors"]]
        assert (
            list(sensors["existing_or_new"]) == [each for each in nodes["existing_or_new"] if each] == kinds
        )
        assert (sum(sensors["site_cost"]), set(sensors["budget"])) == (design["site_cost"], {12345683.5})
    assert written["Cost counted against the budget"] == design["site_cost"]
    assert (written["Cost of new sensors"], written["Budget"]) == (
        design["site_cost"] - 12345678.5,
        12345683.5,
    )

    (page,) = pages
    row = dict(zip(page["comparison"]["header"], page["comparison"]["rows"][0], strict=True))
    shown = row["Mean population affected"]
    assert float(shown.split()[0].replace(",", "")) == pytest.approx(people, rel=0.01)
    assert shown in terminal.out and "chosen" not in terminal.err
    assert (row["BS"], row["Fitness"]) == (f"{design['blindspot']:.4f}", f"{design['fitness']:.4f}")
    assert row["Mean detection time (h)"] == f"{design['mean_detection_time_h']:.2f}"
    assert page["layouts"][0]["caughtBy"]["percent"][-1] == pytest.approx(100 * (1 - design["blindspot"]))
    words = " ".join([*page["assumed"], *book["Assumptions"]["statement"]])
    assert ("prob.csv" in " ".join(page["assumed"]), "never fail" in words) == (True, False)


def test_a_report_that_names_no_layout_takes_the_conditions_of_its_first(design, pages):
    sensorplace.report()
    sensorplace.report(layouts=["proposal"])
    assert pages[0]["comparison"]["rows"][0] == pages[1]["comparison"]["rows"][0]
    assert "prob.csv" in " ".join(pages[0]["assumed"])


def test_a_layout_that_the_saved_probabilities_do_not_cover_is_left_out_unless_named(design, pages, cli):
    Path("few.csv").write_text("node,probability\nJ3,0.5\nJ4,0.9\n")
    cli("optimize", "--sensors", 1, "--candidates", "J3,J4", "--detection-probability", "few.csv")
    assert "no detection probability: proposal" in cli("report").err
    assert "no detection probability: proposal" in " ".join(pages[0]["leftOut"])
    assert "or --no-saved-conditions." in cli("report", "recommended", "proposal").refusal


def test_a_given_condition_replaces_only_its_own(design, pages, cli):
    kept = {"scenario_weights": "weights.csv", "detection_probability": "prob.csv"}
    for flags, conditions in (
        ("--response-delay 0", Conditions(**kept)),
        ("--detection-probability 1", Conditions(scenario_weights="weights.csv", response_delay_min=60)),
        ("--no-saved-conditions", None),
    ):
        result = sensorplace.evaluate("proposal", conditions=conditions)
        for command in ("report", "export --out a.xlsx"):
            assert "These scores do not." in cli(*command.split(), "proposal", *flags.split()).err
        assert scores("a.xlsx")["volume, mean"] == pytest.approx(result.mean_volume_m3, rel=1e-6)
        assert f"{result.fitness:.4f}" in pages[-1]["comparison"]["rows"][0]
        assert "These scores do not." in pages[-1]["layouts"][0]["warning"]
        assert "These scores do not." in " ".join(sheets("a.xlsx")["Assumptions"]["statement"])


def test_the_options_of_evaluate_are_taken_and_those_of_the_search_are_kept(design, pages, cli):
    options = ["--weights=3,1,1", "--gamma=0.3", "--objective=extent", "--objective=dvc"]
    options += ["--detection-probability=0.7"]
    result = cli("evaluate", "J3,J6", *options, "--json").json
    assert (
        cli("export", "J3,J6", *options, "--out", "a.xlsx").code == cli("report", "J3,J6", *options).code == 0
    )
    written = scores("a.xlsx")
    assert [
        written["Fitness (lower is better)"],
        written["extent, mean of the worst 30% (CVaR)"],
    ] == pytest.approx([result["fitness"], result["impacts"]["extent"]["cvar"]])
    assert "mean_detected_volume_m3" in sheets("a.xlsx")["Nodes"]
    assert {"Mean extent"} <= set(pages[0]["comparison"]["header"])
    assert "Worst 30% of events" in dict(pages[0]["settings"])

    weighted = sensorplace.optimize(2, weights=(5, 1, 1), name="weighted")
    sensorplace.export(None, "a.xlsx", layouts=[weighted])
    sensorplace.report(layouts=[weighted])
    assert scores("a.xlsx")["Fitness (lower is better)"] == pytest.approx(weighted.fitness)
    assert f"{weighted.fitness:.4f}" in pages[1]["comparison"]["rows"][0]
    assert "weighted 5:1:1, not 1:1:1" in cli("evaluate", "weighted").err


def test_evaluate_and_compare_say_how_their_conditions_differ(design, cli):
    assert re.search("chosen assuming .*weights.csv.*1 h.*prob.csv. These scores do not", cli("compare").err)
    shutil.copy("prob.csv", "same.csv")
    renamed = cli("evaluate", "proposal", *(each.replace("prob.", "same.") for each in CONDITIONS))
    assert (renamed.code, "chosen" in renamed.err) == (0, False)
    Path("prob.csv").write_text(TABLES["prob.csv"].replace("0.5", "0.4"))
    Path("weights.csv").write_text(TABLES["weights.csv"].replace("\n1,2", "\n1,3"))
    assert cli("evaluate", "proposal", *CONDITIONS).err.count("Its contents differed") == 2
    sensorplace.optimize(1, objective="volume", name="plain")
    said = cli("evaluate", "plain", "--detection-probability", "0.9").err
    assert "plain was chosen without assuming a detection probability of 0.9. These scores do." in said


def test_a_table_of_which_only_the_name_was_saved_is_asked_for(design, pages, cli):
    with open_store("sensorplace.db") as store:
        record = store.results()["proposal"]
        del record["tables"]
        store.save_result(record, "proposal")
    for command in ("report", "export --out a.xlsx"):
        said = cli(*command.split(), "proposal").err
        assert "these figures are not the design's. Give it as --detection-probability." in said
        assert "Give it as --scenario-weights." in said
    assert "prob.csv. These scores do not." in pages[0]["layouts"][0]["warning"]
    said = cli("export", "proposal", "--out", "a.xlsx", *CONDITIONS[:4]).err
    assert ("Warning" in said, said.count("It was not saved, so it may differ")) == (False, 2)
    assert scores("a.xlsx")["volume, mean"] == pytest.approx(design["mean_volume_m3"], rel=1e-6)


def test_weights_are_not_laid_on_the_other_events_of_a_new_build(design, cli):
    settings = Settings(start_hours=[1, 6], hours=24)
    sensorplace.build_db(CASES / "base.inp", overwrite=True, settings=settings, workers=1)
    said = cli("export", "proposal", "--out", "a.xlsx").err
    assert ("Give it as --scenario-weights." in said, "--detection-probability" in said) == (True, False)
    assert sheets("a.xlsx")["Scenarios"]["weight"] == pytest.approx([1 / 14] * 14)


def test_the_tables_of_a_design_are_read_back_as_a_layout_and_as_weights(design, cli):
    cli("export", "proposal", "--format", "scenario-csv", "--out", "events.csv")
    again = cli(
        "evaluate", "proposal", *(each.replace("weights.csv", "events.csv") for each in CONDITIONS), "--json"
    )
    assert again.json["fitness"] == pytest.approx(design["fitness"], rel=1e-5)
    for name in ("a.csv", "a.xlsx"):
        cli("export", "proposal", "--out", name)
        assert cli("evaluate", name, "--json").json["sensors"] == design["sensors"]


def test_a_result_keeps_its_conditions_when_a_later_search_takes_its_name(design):
    late = sensorplace.optimize(1, fixed=["J3"], conditions=Conditions(response_delay_min=120)).recommended
    assert sensorplace.optimize(1, fixed=["J3"]).recommended.name == late.name
    sensorplace.export(None, "a.xlsx", layouts=[late])
    assert scores("a.xlsx")["volume, mean"] == pytest.approx(late.mean_volume_m3, rel=1e-6)


def test_tevas_classes_of_sensors_are_saved_too(design):
    Path("sc").write_text("a 0.5\nb 0.9\n")
    Path("jc").write_text("".join(f"{index} {'ab'[index % 2]}\n" for index in range(1, 8)))
    conditions = Conditions(imperfect_sc="sc", imperfect_jc="jc")
    found = sensorplace.optimize(2, objective="volume", conditions=conditions)
    Path("jc").unlink()
    sensorplace.export(None, "a.xlsx", layouts=[found.name])
    assert scores("a.xlsx")["volume, mean"] == pytest.approx(found.value, rel=1e-6)


def test_people_follow_the_demands_where_no_table_gave_them(tmp_path):
    db, settings = tmp_path / "db", Settings(start_hours=[0], hours=24, impacts=["population-affected"])
    held = sensorplace.build_db(CASES / "base.inp", db=db, settings=settings, workers=1)
    (path,) = sensorplace.export("node-csv", tmp_path / "nodes.csv", db=db, layouts=["J3"])
    people = [float(row["population"]) for row in csv.DictReader(path.read_text().splitlines())]
    assert sum(people) == pytest.approx(held.population, rel=1e-5)
