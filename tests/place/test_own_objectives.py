"""Minimizing a table or a function of one's own."""

import itertools

import numpy as np
import pandas as pd
import pytest

import sensorplace
from sensorplace import Conditions, InputError


@pytest.mark.parametrize("solver", ["swap", "exact"])
def test_a_table_of_ones_own(solver, net1_db):
    weights = Conditions(scenario_weights=pd.Series(np.arange(1.0, 19), index=range(1, 19)))
    table = sensorplace.impacts("volume", db=net1_db, candidates="junctions", conditions=weights)
    same = sensorplace.optimize(2, db=net1_db, objective="volume", candidates="junctions", conditions=weights)
    assert sensorplace.optimize(2, objective=table, solver=solver).value == pytest.approx(same.value)

    root = table.assign(Impact=table.Impact**0.5)
    scenarios = table.scenario.assign(**{"Undetected Impact": table.scenario["Undetected Impact"] ** 0.5})
    by_sensor, listed = (
        root.pivot(index="Scenario", columns="Sensor", values="Impact"),
        scenarios.set_index("Scenario"),
    )
    means = [
        by_sensor[list(pair)].min(axis=1).reindex(listed.index).fillna(listed["Undetected Impact"])
        @ listed.Probability
        for pair in itertools.combinations(by_sensor, 2)
    ]
    for impact in (root, root.rename(columns=str.lower)):  # read at once, and cell by cell
        found = sensorplace.optimize(2, objective=(impact, scenarios), solver=solver)
        assert found.value == pytest.approx(min(means))
    scored = sensorplace.evaluate(found, conditions=Conditions(impact_files=[root, scenarios]))
    assert scored.value == pytest.approx(found.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: pd.concat([table, table[2:3]]), r"row \d+: scenario \d+ has sensor \d+ twice"),
        (lambda table: table.assign(Impact=-1), "row 0: the impact is not a number from 0"),
        (lambda table: table.assign(Impact=table.Impact.shift()), "row 0: the impact is missing"),
        (
            lambda table: table.assign(Scenario=table.Scenario + 100),
            r"row 0: scenario 1\d\d is not in DataFrame",
        ),
    ],
)
def test_a_bad_impact_table_is_refused(change, message, net1_db):
    table = sensorplace.impacts("volume", db=net1_db)
    with pytest.raises(InputError, match=message):
        sensorplace.optimize(2, objective=(change(table), table.scenario))
    with pytest.raises(InputError, match="what a missed scenario costs"):
        sensorplace.optimize(2, objective=change(table))


def test_a_function_of_the_layout(net3_db):
    seen = []

    def distance(sensors):
        seen.append(sensors)
        return abs(sum(map(int, sensors)) - 700) + int(min(sensors)) / 1000 - 5

    found = sensorplace.optimize(4, db=net3_db, objective=distance, fixed=["101"], max_blindspot=0.3)
    assert len(seen) == len(set(seen)) and all("101" in each for each in seen)
    assert (found.objective, found.bound, found.recommended) == ("distance()", None, None)
    assert found.blindspot <= 0.3 and found.value == distance(found.sensors) < -4.8
    assert sensorplace.evaluate(found.name, db=net3_db).sensors == found.sensors


def test_swaps_finish_what_the_swarm_cannot(net3_db):
    """The cost of a site has nothing to do with its place on the map."""
    names = sensorplace.impacts("missed", db=net3_db, candidates="all").sensor.Sensor
    costs = dict(zip(names, np.random.default_rng(0).random(len(names)), strict=True))
    found = sensorplace.optimize(
        12, db=net3_db, objective=lambda each: sum(map(costs.get, each)), candidates="all"
    )
    assert set(found.sensors) == set(sorted(costs, key=costs.get)[:12])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": lambda sensors: float("nan")}, r"function\(\) must return one finite number"),
        ({"objective": lambda sensors: None}, "returned None"),
        ({"objective": len, "solver": "exact"}, "by the swarm"),
        ({"objective": len, "sensors": None, "target": 1}, "fixed number of sensors"),
    ],
)
def test_a_bad_function_is_refused(arguments, message, net1_db):
    with pytest.raises(InputError, match=message):
        sensorplace.optimize(**{"sensors": 2, "db": net1_db} | arguments)


def test_a_layout_is_scored_on_a_table(net1_db):
    table, layouts = sensorplace.impacts("volume", db=net1_db, candidates="all"), [["12", "23"], ["31"]]
    wanted = [each.mean_volume_m3 for each in sensorplace.compare(layouts, db=net1_db)]
    assert sensorplace.evaluate(layouts[0], objective=table).value == pytest.approx(wanted[0])
    for objective in ((table.copy(), table.scenario), table.merge(table.scenario)):
        assert [each.value for each in sensorplace.compare(layouts, objective=objective)] == pytest.approx(
            wanted
        )
    with pytest.raises(InputError, match="Only optimize"):
        sensorplace.evaluate(["12"], db=net1_db, objective=len)


def test_a_table_does_not_claim_a_response_at_the_first_alarm(net1_db):
    table = sensorplace.impacts("volume", db=net1_db, conditions=Conditions(response_delay_min=180))
    assert sensorplace.optimize(1, objective=table).assumed.endswith(
        "whatever response delay the impacts include."
    )


@pytest.mark.slow
def test_the_curve_of_a_negative_function_is_in_view(net1_db):
    ax = sensorplace.plot_curve(
        sensorplace.benefit_curve([1, 2], db=net1_db, objective=lambda nodes: -len(nodes))
    )
    assert (ax.get_ylim(), ax.get_ylabel()) == (pytest.approx((-2.16, 0)), "Function()")
