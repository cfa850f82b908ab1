import itertools
from dataclasses import replace

import numpy as np
import pytest

from sensorplace._base.progress import no_progress
from sensorplace._solvers.front import FrontSearch
from sensorplace._solvers.problem import Problem, Solution
from tests.random_tables import random_table, slow_scores

LAYOUTS = np.array(list(itertools.combinations(range(10), 3)), dtype=np.int32)
OTHERS = ("other", "localization_efficiency")


def brute_force(problem):
    costs = problem.costs(LAYOUTS)
    best = Solution(layout=LAYOUTS[costs.argmin()], cost=costs.min(), stopping_reason="")
    return replace(best, proven_optimal=True) if best.is_feasible else replace(best, bound=np.inf)


@pytest.mark.parametrize("others", [OTHERS[:1], OTHERS[1:], OTHERS])
@pytest.mark.parametrize("seed", range(8))
def test_the_front_is_every_undominated_layout(seed, others):
    table = random_table(np.random.default_rng(seed))
    problem = Problem(table=table, xy=np.zeros((10, 2)), count=3, objective={"harm": 1.0})
    axes = [table.measures.index(name) for name in ("harm", *others)]
    values = np.unique(np.round([slow_scores(table, layout) for layout in LAYOUTS], 6)[:, axes], axis=0)
    expected = [row for row in values if (values <= row).all(axis=1).sum() == 1]

    search = FrontSearch(problem, others, brute_force)

    assert search.run(brute_force(problem), 200, no_progress)
    assert search.is_proven
    found = np.unique(np.round([point.values for point in search.points], 6), axis=0)
    np.testing.assert_allclose([row for row in found if (found <= row).all(axis=1).sum() == 1], expected)
    if len(expected) > 4:
        capped = FrontSearch(problem, others, brute_force)
        assert not capped.run(brute_force(problem), 4, no_progress)
        assert len(capped.points) <= 4
