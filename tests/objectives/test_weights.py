from types import SimpleNamespace

import numpy as np
import pytest

from sensorplace import InputError
from sensorplace._objectives.fitness import fitness_shares
from sensorplace._objectives.harms import consumed_contamination, scenario_weights


def test_a_worked_case():
    # The fit is exact and scales to 0, 1/16, 4/16, 9/16, 1, whose mean is 6/16.
    weights = scenario_weights(np.array([16.0, 0, 9, 1, 4]))
    assert weights == pytest.approx([1, 6 / 16, 9 / 16, 6 / 16, 6 / 16])


def test_a_samples_weights_set_the_mean_that_weights_are_raised_to():
    # The fit scales to 0, 1/2, 1. In block order the shares are 1/4, 1/4, 1/2, so its mean is 5/8.
    study = SimpleNamespace(order=np.array([2, 0, 1]), sampling_weights=np.array([0.25, 0.5, 0.25]))
    summary = SimpleNamespace(typical_volume_m3=np.ones(3), base_demand_m3_per_s=np.array([0.0, 1, 2]))
    scale = consumed_contamination(study, [summary]).scale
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
    with pytest.raises(InputError, match="--weights"):
        fitness_shares(weights)
