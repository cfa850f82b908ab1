import pytest

from sensorplace import Conditions, InputError, evaluate

IMPACTS = "Scenario,Sensor,Impact\nS1,A,2\nS2,A,3\nS3,B,4\nS2,B,1\n"
SCENARIOS = "Scenario,Undetected Impact,Probability\nS1,10,0.5\nS2,20,0.25\nS3,40,0.125\nS4,80,0.125\n"


@pytest.fixture
def mean(tmp_path):
    def call(sensors, impacts=IMPACTS, scenarios=SCENARIOS, name="harm_scenarios.csv"):
        (tmp_path / "harm.csv").write_text(impacts)
        if scenarios:
            (tmp_path / name).write_text(scenarios)
        files = [tmp_path / each for each in (name, "harm.csv") if each != "harm_scenarios.csv"]
        return evaluate(sensors, conditions=Conditions(impact_files=files)).value

    return call


def test_a_miss_costs_what_the_scenario_table_says(mean):
    assert mean(["A"]) == 2 * 0.5 + 3 * 0.25 + 40 * 0.125 + 80 * 0.125
    assert mean(["A", "B"], name="events.csv") == 2 * 0.5 + 1 * 0.25 + 4 * 0.125 + 80 * 0.125


def test_as_pandas_writes_them_and_without_probabilities(mean):
    impacts = ",Scenario,Sensor,Impact\n0,2,A,2\n1,1,A,30\n"
    assert mean(["A"], impacts, ",Scenario,Undetected Impact\n0,2,10\n1,1,20\n") == (2 + 20) / 2


@pytest.mark.parametrize(
    ("impacts", "scenarios", "message"),
    [
        (IMPACTS, "", "does not say what a missed scenario costs"),
        (IMPACTS + "S9,A,1\n", SCENARIOS, "row 6: scenario S9 is not in"),
        (IMPACTS + "S1,A,1\n", SCENARIOS, "has sensor A twice"),
        (IMPACTS + "S4,A,-1\n", SCENARIOS, "not a number from 0"),
        (IMPACTS, SCENARIOS + "S1,10,0.5\n", "also in an earlier row"),
        (IMPACTS, SCENARIOS + "S5,10,\n", "the probability is not a number"),
    ],
)
def test_refusals(mean, impacts, scenarios, message):
    with pytest.raises(InputError, match=message):
        mean(["A"], impacts, scenarios)
