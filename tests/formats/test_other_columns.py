"""Columns and units beside those that a list, or a table of numbers, is read for."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sensorplace import InputError
from sensorplace._formats.columns.choices import choosing
from sensorplace._formats.population import read_population
from sensorplace._formats.tables import read_names
from sensorplace._formats.teva.chances import read_probabilities, read_weights
from sensorplace._formats.teva.nodes import read_sensors
from sensorplace._formats.teva.sites import read_costs
from sensorplace._formats.valves import read_valves
from sensorplace._model.network import NodeKind, NodeNames

CASES = Path(__file__).parents[1] / "data" / "field-cases"
NODES = NodeNames(("119", "141", "193", "207"))
NETWORK = SimpleNamespace(nodes=NODES, node_kind=[NodeKind.JUNCTION] * 4, link_names=("P1", "P2"))
READERS = {
    "names": read_names,
    "costs": lambda path, **how: read_costs(path, NODES, **how)[:2].tolist(),
    "people": lambda path, **how: read_population(path, NETWORK, **how)[:2].tolist(),
    "chances": lambda path, **how: read_probabilities(path, NODES, **how)[:2].tolist(),
    "weights": lambda path, **how: read_weights(path, np.array([1, 2]), **how).tolist(),
    "valves": lambda path, **how: list(read_valves(path, NETWORK, **how).names),
    "sensors": lambda path, choices: read_sensors(path, NODES),
}


@pytest.fixture
def read(tmp_path):
    def call(reader, text, columns=None):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        with choosing(columns, ("node", "cost", "population")) as choices:
            return READERS[reader](path, choices=choices)

    return call


def test_field_cases():
    np.testing.assert_equal(read_costs(CASES / "costs_clean.csv", NODES), [12000, 9500, 15000, 8000])
    np.testing.assert_equal(read_costs(CASES / "costs_units_row.csv", NODES), [12000, 9500, 15000, 8000])
    assert read_sensors(CASES / "names_only.sensors", NODES) == {1: ("119", "141", "193")}


@pytest.mark.parametrize("text", ["119 141 193", "119, 141, 193", "Sensors\n119\n141\n193"])
def test_a_sensors_file_of_names(read, text):
    assert read("sensors", text) == {1: ("119", "141", "193")}


@pytest.mark.parametrize(
    ("reader", "text", "right"),
    [
        ("people", "node,population (thousands)\n119,1.5\n141,2", [1500, 2000]),
        ("people", "node,population\n[-],[people]\n119,15\n141,2", [15, 2]),
        ("costs", "node,cost,remark\n,EUR,if any\n119,5,\n141,7,", [5, 7]),
        ("chances", "node,probability\n,%\n119,1\n141,50", [0.01, 0.5]),
        ("costs", "Paikka,Cost,Remark,X,Y,Currency\n119,5,no,1.5,2,EUR\n141,7,yes,3,4,EUR", [5, 7]),
        ("weights", "scenario,source,start_h,weight,detected\n1,119,0,1,1\n2,141,1,3,0", [0.25, 0.75]),
        ("names", "node,kind,sees_alone,Status\n119,junction,0,active\n141,tank,1,active", ["119", "141"]),
        ("names", "node,remark\nM,-\n141,", ["M", "141"]),
    ],
)
def test_units_are_heeded_and_harmless_columns_pass(read, reader, text, right):
    assert read(reader, text) == right


def test_costs_in_thousands_tell_what_the_budget_means(read, caplog):
    assert read("costs", "node,cost\n,k$\n119,12\n141,9.5") == [12, 9.5]
    assert "`budget` is in k$ too" in caplog.text


@pytest.mark.parametrize(
    ("reader", "text", "named", "choice", "right"),
    [
        ("names", "node,Selected\n119,yes\n141,no", "Selected", "keep=Selected", ["119"]),
        ("names", "node,has_sensor\n119,0\n141,1", "has_sensor", "keep=has_sensor", ["141"]),
        ("names", "node,Valittu\n119,x\n141,", "Valittu", "keep=Valittu", ["119"]),
        ("names", "node,Layout\n119,A\n141,B", "Layout", "ignore=Layout", ["119", "141"]),
        ("names", "node,Excluded\n119,yes\n141,yes", "Excluded", "ignore=Excluded", ["119", "141"]),
        ("names", "node,Excluded\n119,yes\n141,", "Excluded", "drop=Excluded", ["141"]),
        ("valves", "pipe,Condition\nP1,seized\nP2,good", "Condition", "keep=Condition", ["P2"]),
        ("costs", "node,Cost,Total\n119,1,5\n141,2,7", "Total", "cost=Total", [5, 7]),
        ("costs", "node,Cost,Currency\n119,1,EUR\n141,2,USD", "Currency", "ignore=Currency", [1, 2]),
        ("costs", "node,Cost,Feasible\n119,1,no\n141,2,yes", "Feasible", "ignore=Feasible", [1, 2]),
        ("people", "node,pop,Pop 2040\n119,1,5\n141,2,7", "Pop 2040", "population=Pop 2040", [5, 7]),
        (
            "weights",
            "scenario,weight,likelihood\n1,1,5\n2,3,7",
            "likelihood",
            "ignore=likelihood",
            [0.25, 0.75],
        ),
    ],
)
def test_a_column_that_could_change_the_answer_stops_the_reader(read, reader, text, named, choice, right):
    with pytest.raises(InputError, match=f"column '{named}'.*`columns` .*'{choice}'"):
        read(reader, text)
    assert read(reader, text, [choice]) == right


def test_an_unknown_unit_is_refused(read):
    with pytest.raises(InputError, match="in 'households', which is not a known unit"):
        read("people", "node,population (households)\n119,5")
