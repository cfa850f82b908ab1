"""The SPSO paper's formulas, on cases worked by hand. test_gather.py holds the kernels to them."""

from types import SimpleNamespace

import numpy as np
import pytest

from sensorplace import InputError
from sensorplace._objectives import harms
from sensorplace._objectives.spso import (
    average_volume_m3,
    blindspot,
    consumed_contamination,
    fitness,
    fitness_shares,
    localization_efficiency,
    scenario_weights,
)


def test_blindspot_is_the_share_undetected():
    assert blindspot(np.array([0.0, 1, 4]), 4).tolist() == [0, 0.25, 1]


def test_localization_efficiency_counts_only_detected_scenarios():
    # Two sensors: both see two scenarios; both see one and one sees another; neither sees any.
    efficiency = localization_efficiency(
        alarms=np.array([4.0, 3, 0]), sensors=2, detected=np.array([2.0, 2, 0])
    )
    assert efficiency.tolist() == [0, 0.25, 1]


def test_a_late_detection_and_a_miss_both_cost_the_average_volume():
    value = consumed_contamination(
        consumed_m3=np.array([2.0, 50, 1]),
        is_detected=np.array([True, True, False]),
        average_m3=np.array([10.0, 20, 40]),
        weights=np.array([1, 0.5, 0.25]),
    )
    assert value == pytest.approx((2 + 10 + 10) / (10 + 10 + 10))


def test_the_average_volume_adds_the_population_standard_deviation():
    # Four nodes consume 0, 0, 6 and 6.
    assert average_volume_m3(np.array([12.0]), np.array([72.0]), node_count=4).tolist() == [3 + 3]


def test_equal_volumes_have_no_deviation_despite_rounding():
    volumes_m3 = np.full((3, 1), 0.1)
    assert average_volume_m3(volumes_m3.sum(axis=0), (volumes_m3**2).sum(axis=0), 3) == pytest.approx([0.1])


@pytest.mark.parametrize(("weights", "expected"), [([1, 1, 1], 0.2192), ([2, 1, 1], 0.2056)])
def test_fitness_is_the_mean_of_the_three(weights, expected):
    # The SPSO layout in the paper's table 3.
    scores = {"blindspot": 0.1648, "consumed_contamination": 0.1280, "localization_efficiency": 0.3647}
    assert fitness(scores, fitness_shares(weights)) == pytest.approx(expected, abs=5e-5)


def test_weights_of_a_worked_case():
    # The fit is exact and scales to 0, 1/16, 4/16, 9/16, 1, whose mean is 6/16.
    weights = scenario_weights(np.array([16.0, 0, 9, 1, 4]))
    assert weights == pytest.approx([1, 6 / 16, 9 / 16, 6 / 16, 6 / 16])


def test_a_samples_weights_set_the_mean_that_weights_are_raised_to():
    # The fit scales to 0, 1/2, 1. In block order the shares are 1/4, 1/4, 1/2, so its mean is 5/8.
    study = SimpleNamespace(order=np.array([2, 0, 1]), sampling_weights=np.array([0.25, 0.5, 0.25]))
    summary = SimpleNamespace(typical_volume_m3=np.ones(3), base_demand_m3_per_s=np.array([0.0, 1, 2]))
    scale = harms.consumed_contamination(study, [summary]).scale
    assert scale / scale.max() == pytest.approx([5 / 8, 5 / 8, 1])


@pytest.mark.parametrize("demands", [[0.0], [3.0], [0.0] * 5, [2.0] * 5, [0.3, 0.1 + 0.2, 0.3]])
def test_a_flat_fit_weighs_all_alike(demands):
    assert scenario_weights(np.array(demands)).tolist() == [1] * len(demands)


def test_two_scenarios_need_no_quadratic():
    assert scenario_weights(np.array([5.0, 1.0])) == pytest.approx([1, 0.5])


@pytest.mark.parametrize("seed", range(5))
def test_neither_order_nor_rounding_splits_a_tie(seed):
    rng = np.random.default_rng(seed)
    demands = rng.choice([0, 1, 2.5, 7], 60)
    shuffle = rng.permutation(60)
    rounded = demands[shuffle] * (1 + 1e-13 * rng.normal(size=60))

    assert scenario_weights(rounded) == pytest.approx(scenario_weights(demands)[shuffle])


def test_fitness_weights_are_relative():
    assert list(fitness_shares([2, 1, 1]).values()) == [0.5, 0.25, 0.25]
    assert list(fitness_shares([1e308, 1e308, 0]).values()) == [0.5, 0.5, 0]


@pytest.mark.parametrize(
    "weights", [[], [1, 1], [0, 0, 0], [1, -1, 1], [1, np.nan, 1], [np.inf, 1, 1], "111", 1]
)
def test_bad_fitness_weights_are_refused(weights):
    with pytest.raises(InputError, match="`weights`"):
        fitness_shares(weights)
