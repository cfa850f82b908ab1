import numpy as np
import pytest

from sensorplace._model.objectives import STATISTICS
from sensorplace._objectives.statistics import quantile, regret, statistic
from tests.random_tables import random_weights, slow_statistic


@pytest.mark.parametrize("kind", STATISTICS)
@pytest.mark.parametrize("gamma", [0.001, 0.05, 0.25, 0.9])
def test_statistics_match_their_definitions_in_any_order(kind, gamma):
    rng = np.random.default_rng(0)
    for count in (1, 2, 7, 20, 40):
        values, weights, order = (
            rng.integers(0, 5, count) * 1.0,
            random_weights(rng, count),
            rng.permutation(count),
        )
        equal = np.full(count, 1 / count)
        for given, meant in ((None, equal), (equal, equal), (weights, weights)):
            expected = pytest.approx(slow_statistic(values, meant, kind, gamma))
            assert statistic(values, given, kind, gamma) == expected
            assert statistic(values[order], None if given is None else given[order], kind, gamma) == expected


def test_quantiles_are_not_interpolated_and_the_tail_includes_the_var():
    values = np.arange(1.0, 21)
    assert [quantile(values, None, share) for share in (0, 0.25, 0.5, 0.51, 1)] == [1, 5, 10, 11, 20]
    assert [statistic(values, None, kind, 0.1) for kind in ("var", "tce", "cvar")] == pytest.approx(
        [18, 19, 19.5]
    )


def test_the_worst_case_and_the_spread_follow_the_weights():
    values, weights = np.array([0.0, 10, 99]), np.array([0.9, 0.1, 0])
    assert statistic(values, weights, "worst") == 10
    assert statistic(values, weights, "spread", 2) == pytest.approx(1 + 2 * 3)


def test_regret():
    assert [regret(3, 2), regret(2, 2), regret(0, 0), regret(1, 0)] == [0.5, 0, 0, None]
