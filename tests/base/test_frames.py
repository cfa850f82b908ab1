"""A DataFrame gives what the file that it was read from gives."""

import numpy as np
import pandas as pd
import pytest

import sensorplace
from benchmarks._common import ROOT
from sensorplace import Conditions, InputError, Options, Settings

COSTS = {"10": 1.125, "11": 3, "12": 2.5, "13": 1, "21": 4, "22": 7, "23": 1.25, "31": 2, "32": 1000}
TABLE = pd.DataFrame({"node": list(COSTS), "cost": list(COSTS.values())})


@pytest.mark.parametrize(
    "costs",
    [
        TABLE,
        TABLE.set_index("node"),
        TABLE.set_index("node", drop=False),
        TABLE.set_index("node").rename_axis(None),
        TABLE.astype({"node": float, "cost": np.float32})[::-1],
        TABLE.astype({"node": "category"}).rename(columns=str.upper),
        TABLE.convert_dtypes(),
        pd.Series(COSTS),
        pd.Series({int(node): cost for node, cost in COSTS.items()}),
        TABLE.astype({"node": int}).set_index("node").cost.rename("anything"),
        TABLE.set_axis([10, 11], axis=1),
    ],
)
def test_costs_in_any_shape(costs, net1_db):
    found = sensorplace.optimize(3, db=net1_db, objective="missed", costs=costs, fixed=["10", "23", "32"])
    assert found.site_cost == 1002.375  # in a file, 1.125 could be a thousand times more


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        (TABLE.assign(cost=TABLE.cost.shift()), "DataFrame costs, row 0: the cost is missing"),
        (TABLE.assign(cost=np.inf), "row 0: cost 'inf' is not a number"),
        (pd.concat([TABLE, TABLE[3:4]]), "row 9: node 13 is listed twice"),
        (TABLE[["node"]], "DataFrame costs.*cost"),
        (TABLE[:0], "no rows"),
        (TABLE.set_axis(range(10, 19))[:4].cost, "indexed by row numbers"),  # which Net1 has as nodes
        (TABLE.set_index(["node", "cost"], drop=False).cost, "several levels"),
        (pd.concat({"a": TABLE}, axis=1), "several rows of headings"),
    ],
)
def test_a_bad_table_is_refused_by_its_row(costs, message, net1_db):
    with pytest.raises(InputError, match=message):
        sensorplace.optimize(2, db=net1_db, objective="missed", costs=costs)


def test_a_table_is_copied_and_only_tables_take_one():
    costs = TABLE.copy()
    options = Options(costs=costs)
    costs.loc[0, "cost"] = 99
    assert options.costs.table.equals(TABLE)
    with pytest.raises(InputError, match="`db` is not a table"):
        sensorplace.info(db=TABLE)


def test_weights_probabilities_and_layouts(net1_db, tmp_path):
    weights, chances = pd.Series(np.arange(18.0), index=range(1, 19)), pd.Series({"12": 0.5, "23": 0.125})
    (tmp_path / "w.txt").write_text("".join(f"{n} {weight}\n" for n, weight in weights.items()))
    (tmp_path / "p.txt").write_text("12 0.5\n23 0.125\n")
    files = Conditions(scenario_weights=tmp_path / "w.txt", detection_probability=tmp_path / "p.txt")
    wanted = sensorplace.evaluate(["12", "23"], db=net1_db, conditions=files)
    assert wanted.blindspot != sensorplace.evaluate(["12", "23"], db=net1_db).blindspot
    frames = Conditions(scenario_weights=weights, detection_probability=chances)
    layouts = [wanted.to_frame(), pd.Series(["12", "23"]), pd.DataFrame({"sensor": [12, 23]})]
    for found in sensorplace.compare(layouts, db=net1_db, conditions=frames):
        assert (found.sensors, found.impacts) == (wanted.sensors, wanted.impacts)


def test_population_and_sources(tmp_path):
    people = pd.DataFrame({"node": ["11", "12"], "population": [100, 25.5]})
    settings = Settings(sources=people[["node"]], hours=2, impacts="pe", population=people)
    built = sensorplace.build_db("Net1", db=tmp_path / "a.db", settings=settings)
    assert (built.population, built.settings.sources) == (125.5, ("11", "12"))


def test_alarms(net3_db):
    path, quick = ROOT / "data/alarms/net3.csv", {"db": net3_db, "demand_cv": 0, "samples": 0}
    wanted, table = sensorplace.locate(path, **quick), pd.read_csv(path)
    as_times = pd.Series(pd.to_timedelta(table.time + ":00").to_numpy(), index=table.sensor)
    for alarms in (table, as_times):
        assert sensorplace.locate(alarms, **quick) == wanted


def test_readings():
    path = ROOT / "data/readings/chlorine.csv"
    wanted = sensorplace.detect(path).to_frame()
    found = sensorplace.detect(pd.read_csv(path, index_col=0, parse_dates=True).rename_axis(None)).to_frame()
    assert len(wanted) and (found.row == wanted.row - 2).all()
    assert (pd.to_datetime(found.time) == pd.to_datetime(wanted.time)).all()
    same = ["sensor", "reading_mg_per_l", "deviation"]
    assert found[same].equals(wanted[same])


def test_numbers_that_are_no_nodes_are_not_taken_for_them(net1_db):
    for table in (pd.DataFrame(["12", "23"]), pd.DataFrame({11: [12, 23]}), pd.DataFrame([["12", "23"]])):
        assert sensorplace.evaluate(table, db=net1_db).sensors == ("12", "23")
    with pytest.raises(InputError, match="index or the values"):
        sensorplace.evaluate(pd.Series({"12": 31, "23": 10}), db=net1_db)


def test_our_tables_of_layouts_go_back_in(net1_db):
    wanted = sensorplace.compare([["12", "23"], ["31"]], db=net1_db)
    table = wanted.to_frame()
    assert sensorplace.compare(table, db=net1_db) == wanted
    assert sensorplace.evaluate(table[1:], db=net1_db).sensors == ("31",)
    with pytest.raises(InputError, match="holds 2 layouts"):
        sensorplace.evaluate(table, db=net1_db)


@pytest.mark.slow
def test_the_existing_layout_of_a_report(net1_db, tmp_path):
    existing = pd.DataFrame({"node": ["12", "99"]})
    with pytest.raises(InputError, match="Unknown node '99' in the layout DataFrame existing"):
        sensorplace.report(tmp_path / "a.html", db=net1_db, layouts=[["31"]], existing=existing)


def test_a_series_of_readings_or_valves(net1_db):
    table = pd.read_csv(ROOT / "data/readings/chlorine.csv", index_col=0)
    wanted = sensorplace.detect(table).alarms[0]
    series = table[wanted.sensor]
    assert sensorplace.detect(series).alarms[0] == wanted
    assert sensorplace.detect(series.rename(None)).alarms[0].time == wanted.time
    links, quick = ["21", "22", "112", "113", "122"], {"db": net1_db, "demand_cv": 0, "samples": 0}
    found, same = (
        sensorplace.locate({"23": "6:00", "21": None}, valves=each, **quick)
        for each in (pd.Series(links), pd.DataFrame({"link": links}))
    )
    assert found == same
