import json
from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest

import sensorplace
from sensorplace import InputError, compare, evaluate
from sensorplace._formats.layouts import published_layouts

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "net3.json").read_text())
PAPER = ("111", "141", "201", "217", "247")


def assert_meets_reference(db, reference):
    expected = list(reference["layouts"].values())
    for result, scores in zip(compare([each["sensors"] for each in expected], db=db), expected, strict=True):
        assert result.scenarios == reference["scenarios"]
        for name in ("fitness", "blindspot", "consumed_contamination", "localization_efficiency"):
            assert getattr(result, name) == pytest.approx(scores[name], abs=0.001)
        assert result.undetected == pytest.approx(scores["undetected"], abs=0.001 * result.scenarios)
        for name in ("mean_detection_time_h", "mean_volume_m3"):
            assert getattr(result, name) == pytest.approx(scores[name], rel=0.005)


def test_net3_meets_the_reference_scores(net3_db):
    assert_meets_reference(net3_db, REFERENCE["wntr_net3"])


def test_classic_net3_meets_the_reference_scores(public, tmp_path):
    sensorplace.build_db(public("networks/Net3_classic.inp"), db=tmp_path / "classic.db")
    assert_meets_reference(tmp_path / "classic.db", REFERENCE["classic_net3"])


def test_the_three_published_layouts_are_shipped():
    expected = {name: each["sensors"] for name, each in REFERENCE["wntr_net3"]["layouts"].items()}
    shipped = {name: list(layout.sensors) for name, layout in published_layouts().items()}
    assert shipped == {name: sensors for name, sensors in expected.items() if "optimum" not in name}


def test_every_form_of_a_layout_scores_alike(net3_db, tmp_path):
    plain, saved = tmp_path / "plain.txt", tmp_path / "saved.json"
    plain.write_text("\n".join(PAPER))
    saved.write_text(json.dumps({"sensors": PAPER, "fitness": 0}))
    first = evaluate("spso-paper", db=net3_db)
    forms = [PAPER, [int(name) for name in PAPER], ", ".join(PAPER) + ",", plain, str(plain), saved, first]

    assert {(each.sensors, each.fitness) for each in compare(forms, db=net3_db)} == {(PAPER, first.fitness)}
    with pytest.raises(FrozenInstanceError):
        first.fitness = 0


def test_weights_change_only_the_fitness(net3_db):
    result = evaluate(PAPER, db=net3_db, weights=(3, 1, 0))
    assert result.fitness == pytest.approx(0.75 * result.blindspot + 0.25 * result.consumed_contamination)
    assert result.blindspot == evaluate(PAPER, db=net3_db).blindspot


def test_a_reservoir_that_sees_nothing_scores_one(net3_db):
    result = evaluate(["River"], db=net3_db)
    assert (result.undetected, result.blindspot, result.localization_efficiency) == (2208, 1, 1)
    assert result.fitness == pytest.approx(1)
    assert result.mean_detection_time_h == pytest.approx(48 - 11.5)


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (["111", "river"], "Unknown node 'river'. Did you mean River"),
        ("spso-papr", "Did you mean spso-paper"),
        ("no/such/file.csv", "no such file. Named layouts are"),
        (["111", "141", "111"], "111 more than once"),
        ([], "is empty"),
        ("", "is empty"),
        (",", "is empty"),
        (None, "list of names"),
    ],
)
def test_bad_layouts_are_refused(net3_db, layout, message):
    with pytest.raises(InputError, match=message):
        evaluate(layout, db=net3_db)


@pytest.mark.parametrize("content", ["", "{", '{"layouts": []}', '{"sensors": "111"}', "[null]", "[]"])
def test_a_bad_json_layout_is_named(net3_db, tmp_path, content):
    (tmp_path / "bad.json").write_text(content)
    with pytest.raises(InputError, match=r"bad\.json"):
        evaluate(tmp_path / "bad.json", db=net3_db)


@pytest.mark.parametrize("layouts", [[], "spso-paper"])
def test_compare_needs_a_list(net3_db, layouts):
    with pytest.raises(InputError):
        compare(layouts, db=net3_db)


@pytest.mark.parametrize("objective", ["spso", "extent", "dtd"])
def test_a_sensors_loss_is_what_the_layout_scores_without_it(net3_db, objective):
    fewer = [[node for node in PAPER if node != failed] for failed in PAPER]
    whole, *others = compare([PAPER, *fewer], db=net3_db, objective=objective)
    for role, other in zip(whole.per_sensor, others, strict=True):
        assert role.loss_if_failed == pytest.approx(other.value - whole.value)
        assert role.sees_alone == other.undetected - whole.undetected


def test_only_the_cheap_impacts_are_read_unasked(net3_db):
    result = evaluate(PAPER, db=net3_db)
    assert (list(result.impacts), result.value) == (["detection-time", "missed", "volume"], result.fitness)
    assert result.impacts["volume"].mean == pytest.approx(result.mean_volume_m3)


def test_weights_count_scenarios_as_the_user_does(net3_db, tmp_path):
    (scenariomap,) = sensorplace.export("scenariomap", tmp_path / "map", db=net3_db)
    source = scenariomap.read_text().splitlines()[999].split()[1]
    (tmp_path / "weights").write_text("1000 5\n")
    conditions = sensorplace.Conditions(scenario_weights=tmp_path / "weights")
    at_source, blind = compare([[source], ["River"]], db=net3_db, conditions=conditions)
    assert at_source.mean_detection_time_h <= 5 / 60
    assert blind.consumed_contamination == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "volum"}, "Did you mean volume"),
        ({"objective": "pd"}, "`impacts="),
        ({"dose_level_mg": 1}, "both"),
    ],
)
def test_an_impact_that_is_not_there_is_refused(net3_db, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(PAPER, db=net3_db, **options)
