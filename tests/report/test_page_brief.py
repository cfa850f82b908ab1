"""What a report opens on, and what it tells a board."""

import shutil
from pathlib import Path

import pytest

import sensorplace
from sensorplace._base.notices import Kind, Notice
from sensorplace._report import report as writing
from sensorplace._store.reading import open_store
from tests.engines import CASES
from tests.report.test_page_command import contents

RELEASED = sorted((Path(__file__).parents[1] / "data" / "releases").glob("*/files/plain.db"))


def page_of(db, **options):
    return contents(sensorplace.report(db.with_suffix(".html"), db=db, units="si", **options))


def test_it_opens_on_the_named_then_the_users_then_the_recommended(small_db):
    sensorplace.optimize(2, db=small_db)
    sensorplace.optimize(3, db=small_db, objective="volume", candidates="junctions")
    assert [(each["name"], each["savedAs"]) for each in page_of(small_db)["layouts"]] == [
        ("Recommended, 2 sensors", "recommended"),
        ("Chosen for mean volume consumed, 3 sensors", "swap-3-sensors"),
        ("Chosen for SPSO fitness, 2 sensors", "pso-2-sensors"),
    ]
    assert (
        page_of(small_db, layouts=["pso-2-sensors", "recommended"])["layouts"][0]["savedAs"]
        == "pso-2-sensors"
    )
    sensorplace.optimize(1, db=small_db, objective="missed", name="recommended")
    sensorplace.optimize(2, db=small_db)
    assert [each["name"] for each in page_of(small_db)["layouts"][:2]] == [
        "Recommended, 1 sensor",
        "Recommended by the search, 2 sensors",
    ]


def test_with_none_recommended_it_opens_on_the_most_balanced(small_db):
    for name, sites in (("early", ["J1"]), ("good", ["J1", "J2", "J4", "J6"]), ("last", ["J2"])):
        sensorplace.optimize(len(sites), db=small_db, objective="volume", candidates=sites, name=name)
    first = page_of(small_db)["layouts"][0]
    assert first["name"] == "good"
    assert "No layout was recommended" in first["origin"]


def test_fixed_sensors_are_scored_alone(small_db):
    found = sensorplace.optimize(2, db=small_db, fixed=["J2"]).recommended
    (new,) = set(found.sensors) - {"J2"}
    first, *_, existing = page_of(small_db)["layouts"]
    assert (
        first["proposal"] == f"Proposed: add 1 new sensor, at node {new}. Keep 1 existing sensor, at node J2."
    )
    assert (existing["name"], existing["proposal"][:6]) == ("Existing sensors", "Today:")
    assert first["gains"]["header"][1:] == ["No sensors", "Existing sensors", "This layout"]
    alone = sensorplace.evaluate("J2", db=small_db)
    shown = [
        [float(cell.strip("% h").replace(",", "")) for cell in row[2:]] for row in first["gains"]["rows"]
    ]
    for column, each in enumerate((alone, found)):
        true = 100 * (1 - each.blindspot), each.mean_detection_time_h, each.mean_volume_m3
        assert [row[column] for row in shown[:3]] == pytest.approx(true, rel=0.005, abs=0.051)
    assert f"{1 - found.mean_volume_m3 / alone.mean_volume_m3:.0%} less" in first["buys"][1]


def test_the_loss_of_a_sensor_is_a_volume_whatever_the_layout_was_chosen_for(small_db):
    found = sensorplace.optimize(2, db=small_db, objective="spso")
    loss = page_of(small_db)["layouts"][0]["roles"][0]["loss"]
    rest = sensorplace.evaluate(found.sensors[1:], db=small_db)
    assert float(loss) == pytest.approx(rest.mean_volume_m3 - found.mean_volume_m3, rel=0.005)


def test_existing_may_repeat_and_join_the_proposal(cli, small_db, tmp_path):
    out = tmp_path / "r.html"
    cli("report", "J4,J6", "--existing", "J4", "--existing", "J2", "--db", small_db, "--out", out)
    assert [each["proposal"] for each in contents(out)["layouts"][:2]] == [
        "Proposed: add 1 new sensor, at node J6. Keep 2 existing sensors, at nodes J4, J2.",
        "Alternative: add 1 new sensor, at node J6. Keep 1 existing sensor, at node J4. "
        "Its figures leave out 1 existing sensor, at node J2.",
    ]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "479 g a minute without stopping, does not decay, and sets off a sensor above 0.01 mg/L."),
        (
            {"source_type": "setpoint", "strength": 20, "injection_hours": 1.5, "decay_per_day": 2}
            | {"threshold_mg_per_l": 3},
            "20 mg/L for 1 h 30 min, decays by half every 8.3 h, and sets off a sensor above 3 mg/L.",
        ),
    ],
)
def test_the_threat_is_one_sentence(tmp_path, settings, words):
    db, chosen = tmp_path / "t.db", sensorplace.Settings(start_hours=(0, 6), hours=12, **settings)
    sensorplace.build_db(CASES / "base.inp", db=db, settings=chosen, workers=1)
    assert page_of(db, layouts=["J4"])["assumed"][0] == f"A contaminant enters at {words}"


@pytest.mark.parametrize(
    ("aim", "words"),
    [
        (
            {"objective": "volume", "statistic": "worst"},
            "less contaminated water used in the worst event than",
        ),
        (
            {"objective": "extent", "statistic": "cvar"},
            "less pipe contaminated in the worst 5% of events than",
        ),
        ({"objective": "detection-time"}, "less time unnoticed than"),
        ({"objective": "ambiguity"}, "fewer possible sources than"),
        ({"objective": "volume", "statistic": "detected-mean"}, "mean volume over detected events"),
        ({"objective": "cc"}, "less contaminated water used than"),
        ({"objective": lambda sensors: len(sensors[0])}, "less contaminated water used than"),
    ],
)
def test_the_headline_has_words_for_any_objective(small_db, aim, words):
    found = sensorplace.benefit_curve([1, 2], db=small_db, candidates="junctions", name="own", **aim)
    data = page_of(small_db, layouts=["own-2"])
    assert data["layouts"][0]["tiles"][3][1].startswith(words)
    ((line,),) = (each["lines"] for each in data["curves"])
    if not callable(aim["objective"]):
        assert line["proposal"] == pytest.approx(found[1].value, rel=1e-5)


def test_a_curve_does_not_differ_from_its_own_layout(tmp_path):
    """Each size of this balance gets its own limit on missed events."""
    db, settings = tmp_path / "z.db", sensorplace.Settings(rules="bwsn-a", start_hours=(0, 6), hours=24)
    sensorplace.build_db(CASES / "base.inp", db=db, settings=settings, workers=1)
    sensorplace.benefit_curve([1, 2], db=db, balance=["z2", "z4"], name="own")
    assert page_of(db, layouts=["own-2"])["curves"][0]["differences"] == ""


def test_what_is_missed_agrees_with_the_plumes(small_db):
    junctions = [f"J{number}" for number in range(1, 8)]
    plumes = {
        (node, hour): sensorplace.scenario(node, hour, db=small_db) for node in junctions for hour in (0, 6)
    }
    missed = [event for event, each in plumes.items() if not each.status[:, each.nodes.index("J4")].any()]
    first = page_of(small_db, layouts=["J4"])["layouts"][0]
    share, worst = first["misses"]
    assert share.startswith(f"{len(missed) / len(plumes):.1%} of events raise no alarm.")
    assert f"start at {len({node for node, _ in missed})} of the 7 entry points" in share
    event = next(each for each in first["worst"] if each["sensor"] < 0)
    node, hour = junctions[event["sources"][0]], event["startS"] // 3600
    assert (node, hour) in missed
    assert f"node {node} at hour {hour}. Customers use {event['volume']} m³" in worst


def test_layouts_that_would_share_a_name_are_told_apart(small_db):
    layouts = page_of(small_db, layouts=["J1,J2,J3,J4", "J1,J2,J3,J5"])["layouts"]
    assert [each["name"][-9:] for each in layouts] == ["(with J4)", "(with J5)"]


@pytest.mark.parametrize(
    ("kind", "warns"), [(Kind.IDLE_SOURCES, False), (Kind.MAP_MADE_UP, False), (Kind.NEGATIVE_PRESSURE, True)]
)
def test_a_banner_needs_something_to_act_on(small_db, monkeypatch, kind, warns):
    monkeypatch.setattr(writing, "notices_of", lambda store: [Notice(kind, "Told.")])
    data = page_of(small_db, layouts=["J4"])
    assert bool(data["warning"]) == warns
    assert (data["warnings"], data["notes"]) == ((["Told."], []) if warns else ([], ["Told."]))


def test_a_coverage_page_keeps_harmless_notices_out_of_its_banner(cli, tmp_path):
    network, db, out = tmp_path / "mapless.inp", tmp_path / "mapless.db", tmp_path / "c.html"
    network.write_text((CASES / "base.inp").read_text().partition("[COORDINATES]")[0])
    sensorplace.build_db(network, db=db, settings=sensorplace.Settings(start_hours=(0,), hours=12), workers=1)
    cli("coverage", "J4", "--db", db, "--report", out)
    data = contents(out)
    assert not data["notices"]
    assert any("no usable coordinates" in text for _, text in data["facts"])


def test_a_curve_of_balances_shows_each_objective_and_its_candidates(small_db):
    found = sensorplace.benefit_curve(
        [1, 2, 3], db=small_db, balance=["missed", "volume"], candidates="junctions"
    )
    data = page_of(small_db)
    (curve,) = data["curves"]
    missed, volume = (line["values"] for line in curve["lines"])
    assert missed == pytest.approx([100 * each.blindspot for each in found])
    assert volume == pytest.approx(
        [100 * each.mean_volume_m3 / data["noSensors"]["volume"] for each in found], rel=1e-4
    )
    assert "among all 7 junctions" in curve["caption"]
    assert "Proven optimal among all 7 junctions." in data["layouts"][0]["origin"]


def test_results_of_an_earlier_build_claim_nothing(small_db):
    def rebuild(**settings):
        chosen = sensorplace.Settings(start_hours=(0,), hours=12, **settings)
        sensorplace.build_db(CASES / "base.inp", db=small_db, settings=chosen, workers=1, overwrite=True)

    rebuild(impacts=("mass",))
    sensorplace.optimize(1, db=small_db, objective="mass", name="untallied later")
    sensorplace.benefit_curve([1, 2], db=small_db, objective="volume", solver="exact", candidates="junctions")
    sensorplace.pareto_front(1, "volume,missed", db=small_db)
    sensorplace.optimize(1, db=small_db, objective="spso", name="swarm")
    current = page_of(small_db)
    assert current["curves"]
    assert current["fronts"]
    assert not any(each["warning"] for each in current["layouts"])

    rebuild()
    data = page_of(small_db)
    assert (data["curves"], data["fronts"], len(data["layouts"])) == ([], [], 4)
    for each in data["layouts"]:
        assert "earlier simulation" in each["warning"]
        assert "optimal" not in each["origin"]
        assert each["swarm"] is None


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: path.parts[-3])
def test_results_of_a_release_name_their_candidates(released, tmp_path):
    db = Path(shutil.copy(released, tmp_path))
    saved = [each for each in page_of(db)["layouts"] if each["savedAs"]]
    assert saved
    with open_store(db) as store:
        stored = store.results()
    for each in saved:  # the first release stored no words for them
        assert f"optimal among {stored[each['savedAs']].get('candidates', 'the ')}" in each["origin"]
