import json
import pickle
import subprocess
import sys
from dataclasses import is_dataclass

import pytest

import sensorplace
from sensorplace._base.notebook import Shown
from tests.engines import CASES


def test_compared_layouts_are_a_tuple_and_a_table(net1_db):
    best = sensorplace.optimize(2, db=net1_db)
    found = sensorplace.compare([best.recommended, ["10", "11"]], db=net1_db, objective="extent")
    table = found.to_frame()
    assert isinstance(found, tuple) and pickle.loads(pickle.dumps(found)) == tuple(found)
    assert list(table.index) == ["recommended", "layout 2"]
    assert table.loc["layout 2", "sensors"] == ("10", "11")
    assert list(table.mean_extent_m) == [each.impacts["extent"].mean for each in found]
    assert list(table.regret_volume) == [each.regrets["volume"] for each in found]
    assert list(table.mean_volume_m3) == pytest.approx([each.mean_volume_m3 for each in found])
    assert found[0].assumed in found._repr_html_()


def test_a_search_shows_the_recommended_layout_first(net1_db):
    best = sensorplace.optimize(2, db=net1_db)
    assert f"Sensors: {', '.join(best.recommended.sensors)}." in best._repr_html_()
    assert list(best.to_frame().detects.items()) == [(each.node, each.detects) for each in best.per_sensor]
    curve = sensorplace.benefit_curve([1, 2], db=net1_db).to_frame()
    assert list(curve.objective) == ["balance", "spso"] * 2


def test_fronts_scenarios_and_coverage(net1_db):
    front = sensorplace.pareto_front(2, "missed,volume:worst", db=net1_db)
    assert front.to_frame().to_dict("records") == [
        {"sensors": each.sensors, "missed": each.values[0], "worst_volume_m3": each.values[1]}
        for each in front.front
    ]
    status = sensorplace.scenario("11", 6, db=net1_db).to_frame()
    assert status["11"].idxmax() == 6 * 3600 + 300
    seen = sensorplace.coverage("23", db=net1_db)
    assert seen.to_frame().seen_ago_s.dropna().to_dict() == {
        node: ago_s for node, ago_s in seen.seen_ago_s.items() if ago_s is not None
    }


def test_an_alarm_and_its_plan(net1_db):
    found = sensorplace.locate({"12": "7:00", "10": None}, db=net1_db, demand_cv=0)
    assert found.to_frame().score.to_dict() == {each.node: each.score for each in found.suspects}
    is_worse = found.mass_consumed_mg > found.no_action_mass_consumed_mg
    assert ("worse than doing nothing" in found._repr_html_()) == is_worse
    plan = sensorplace.respond(source="11", start=1, now=2, hydrants=1, db=net1_db, demand_cv=0)
    assert list(plan.to_frame().query("action == 'flush'").element) == list(plan.hydrants) != []
    assert "Do not drink at" in plan._repr_html_()


def test_names_stay_text(tmp_path):
    network, db = tmp_path / "<b>.inp", tmp_path / "a.db"
    network.write_text((CASES / "base.inp").read_text().replace("J5", "<img>"))
    built = sensorplace.build_db(network, db=db, settings=sensorplace.Settings(hours=2, start_hours=[0]))
    best = sensorplace.optimize(1, db=db, fixed=["<img>"], objective="volume", name="<b>")
    for result in (built, best, sensorplace.compare([best], db=db), sensorplace.scenario("<img>", 0, db=db)):
        page = result._repr_html_()
        assert "&lt;" in page and "<img" not in page and "<b>" not in page


def test_every_function_returns_something_that_a_notebook_can_show():
    for name in sensorplace.__all__:
        kind = getattr(getattr(sensorplace, name), "__annotations__", {}).get("return")
        assert not is_dataclass(kind) or issubclass(kind, Shown), name


@pytest.mark.slow
def test_commands_do_not_import_pandas(net1_db, tmp_path):
    lines = [
        ["build-db", "Net1", "--hours", "2", "--db", str(tmp_path / "a.db")],
        *(
            [*words.split(), "--db", str(net1_db)]
            for words in ("optimize --sensors 2", "compare", "coverage 23")
        ),
    ]
    script = (
        "import json, sys; from sensorplace._cli.app import run; "
        "sys.exit(any(map(run, json.loads(sys.argv[1]))) or 'pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, json.dumps(lines)], check=True, capture_output=True)
