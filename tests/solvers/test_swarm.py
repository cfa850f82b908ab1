import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sensorplace._base.errors import InputError
from sensorplace._model.swarm import DEFAULT_SWARM, SwarmSettings
from sensorplace._solvers.pso import (
    mutate_particles,
    solve_by_swarm,
    top_speed,
    update_bests,
    update_position,
    update_velocity,
)
from sensorplace._solvers.snapping import CandidateMap
from sensorplace._solvers.swarm_backend import seeded_backend
from tests.random_tables import random_problem, random_table

SHORT = SwarmSettings(iterations=20)


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    table = random_table(rng, scenarios=100, columns=80)
    return replace(
        random_problem(rng), table=table, xy=rng.random((80, 2)), count=4, limits={}, min_spacing=0
    )


@pytest.fixture
def backend():
    with seeded_backend(0) as backend:
        yield backend


@pytest.fixture
def moved(backend, monkeypatch):
    """One particle's next velocity and place, on a map of 20 by 8 with speed limits of 10 and 4.

    It draws 1/4 for its own pull and 3/4 for the swarm's.
    """

    def moved(*, step=0, at=(10, 4), velocity=(0, 0), own_best=None, swarm_best=None):
        draws = iter([0.25, 0.75])
        monkeypatch.setattr(np.random, "uniform", lambda low, high, shape: np.full(shape, next(draws)))
        swarm = backend.new_swarm(np.array([at], float), np.array([velocity], float))
        swarm.pbest_pos, swarm.best_pos = np.array([own_best or at]), np.array(swarm_best or at)
        update_velocity(swarm, step, np.array([10.0, 4.0]), DEFAULT_SWARM, backend)
        update_position(swarm, np.zeros(2), np.array([20.0, 8.0]), backend)
        return pytest.approx(swarm.velocity[0].tolist()), pytest.approx(swarm.position[0].tolist())

    return moved


@pytest.mark.parametrize(("step", "inertia"), [(0, 0.9), (40, 0.8), (100, 0.65), (199, 0.4025)])
def test_inertia_falls_evenly_over_the_run(moved, step, inertia):
    assert moved(step=step, velocity=(1, -1)) == ([inertia, -inertia], [10 + inertia, 4 - inertia])


def test_a_particle_is_pulled_to_its_own_best(moved):
    assert moved(own_best=(14, 2)) == ([2, -1], [12, 3])  # 2 · 1/4 · (4, -2)


def test_a_particle_is_pulled_to_the_swarms_best(moved):
    assert moved(swarm_best=(6, 6)) == ([-6, 3], [4, 7])  # 2 · 3/4 · (-4, 2)


def test_inertia_and_both_pulls_add_up(moved):
    # 0.8 · (5, -1) + (2, -1) + (-6, 3)
    assert moved(step=40, velocity=(5, -1), own_best=(14, 2), swarm_best=(6, 6)) == ([0, 1.2], [10, 5.2])


@pytest.mark.parametrize(
    ("candidates", "share"), [(1, 0.5), (60, 0.5), (120, 0.25), (600, 0.05), (5000, 0.03)]
)
def test_steps_are_shorter_on_a_crowded_map(candidates, share):
    assert top_speed(candidates) == share


def test_each_axis_has_its_own_speed_limit(moved):
    assert moved(at=(1, 7), swarm_best=(19, 1)) == ([10, -4], [11, 3])  # pulled by (27, -9)
    assert moved(at=(19, 1), swarm_best=(1, 7)) == ([-10, 4], [9, 5])


def test_a_particle_stops_at_the_edge_of_the_map(moved):
    assert moved(at=(19, 1), velocity=(2, -2)) == ([1.8, -1.8], [20, 0])
    assert moved(at=(1, 7), velocity=(-2, 2)) == ([-1.8, 1.8], [0, 8])


def test_only_a_lower_cost_replaces_a_best(backend):
    swarm = backend.new_swarm(np.zeros((3, 1)), np.zeros((3, 1)))

    def bests_after(places, costs):
        swarm.position = np.array(places, float)[:, None]
        update_bests(swarm, np.array(costs, float), backend)
        return swarm.pbest_pos[:, 0].tolist(), swarm.pbest_cost.tolist(), swarm.best_pos[0], swarm.best_cost

    assert bests_after([10, 20, 30], costs=[5, 3, 4]) == ([10, 20, 30], [5, 3, 4], 20, 3)
    assert bests_after([11, 21, 31], costs=[3, 9, 4]) == ([11, 20, 30], [3, 3, 4], 20, 3)
    assert bests_after([12, 22, 32], costs=[8, 8, 1]) == ([11, 20, 32], [3, 3, 1], 32, 1)


def test_points_snap_in_turn_on_a_map_that_keeps_its_proportions():
    candidates = CandidateMap(np.array([[100.0, 50], [140, 50], [100, 60], [120, 60]]))
    assert candidates.xy.tolist() == [[0, 0], [1, 0], [0, 0.25], [0.5, 0.25]]
    # Both points are nearest to candidate 0. Whichever comes second takes its next nearest.
    left, right = [0, 0.1], [0.27, 0]
    assert candidates.snap(np.array([[left, right], [right, left]])).tolist() == [[0, 3], [0, 2]]


@pytest.mark.parametrize("most_without_tree", [0, 15])
@pytest.mark.parametrize("seed", range(5))
def test_each_point_takes_the_nearest_free_candidate(seed, most_without_tree, monkeypatch):
    monkeypatch.setattr("sensorplace._solvers.snapping._MOST_WITHOUT_TREE", most_without_tree)
    rng = np.random.default_rng(seed)
    candidates = CandidateMap(rng.random((15, 2)))
    points = rng.random((8, 12, 2))
    points[:4] *= 0.05  # a crowd, so that the nearest few are all taken

    for particle, layout in zip(points, candidates.snap(points), strict=True):
        free = set(range(15))
        for point, column in zip(particle, layout, strict=True):
            assert column == min(free, key=lambda each: np.hypot(*(candidates.xy[each] - point)))
            free.remove(column)


@pytest.mark.parametrize("others", [[], [[0, 0], [2, 2]]])
def test_nodes_that_share_a_place_can_all_be_reached(others):
    candidates = CandidateMap(np.array([[1.0, 1.0]] * 4 + others))
    points = np.random.default_rng(0).uniform(candidates.xy.min(0), candidates.xy.max(0), (500, 1, 2))
    assert set(candidates.snap(points).ravel()) == set(range(4 + len(others)))


def test_mutation_redraws_the_chosen_coordinates_of_the_chosen_particles():
    draws = iter([[[0.1], [0.11], [0.0]], [[0.1, 0.11], [0.0, 0.0], [0.9, 0.05]]])  # 0.1 or less is chosen
    rng = SimpleNamespace(
        random=lambda shape: np.reshape(next(draws), shape),
        uniform=lambda low, high, shape: np.broadcast_to(low + 0.75 * (high - low), shape),
    )
    position = np.array([[11.0, 1], [12, 2], [13, 3]])
    mutated = mutate_particles(position, np.array([10.0, 0]), np.array([30.0, 8]), DEFAULT_SWARM, rng)
    assert mutated.tolist() == [[25, 1], [12, 2], [13, 6]]


def test_mutation_has_the_papers_rates():
    position = np.zeros((10_000, 100))
    changed = (
        mutate_particles(position, np.ones(100), np.full(100, 2.0), DEFAULT_SWARM, np.random.default_rng(0))
        != 0
    )
    assert changed.any(axis=1).mean() == pytest.approx(0.1, abs=0.01)
    assert changed[changed.any(axis=1)].mean() == pytest.approx(0.1, abs=0.01)


def test_each_mutation_rate_can_be_set():
    settings, rng = SwarmSettings(particle_mutation=0.5, element_mutation=0.2), np.random.default_rng(0)
    changed = mutate_particles(np.zeros((10_000, 100)), np.ones(100), np.full(100, 2.0), settings, rng) != 0
    assert changed.any(axis=1).mean() == pytest.approx(0.5, abs=0.02)
    assert changed[changed.any(axis=1)].mean() == pytest.approx(0.2, abs=0.01)


def test_a_swarm_that_would_not_fit_in_memory_is_refused(problem, monkeypatch):
    monkeypatch.setattr("sensorplace._base.limits.available_memory_bytes", lambda: 10**6)
    with pytest.raises(InputError, match=r"The swarm needs about.*Lower `particles`"):
        solve_by_swarm(problem, seed=0, settings=SwarmSettings(particles=1000))


def slow_run(problem, seed, settings):
    """The paper's equations, with the solver's random numbers: each step's points, and the best costs."""
    rng, candidates, count = np.random.default_rng(seed), CandidateMap(problem.xy), problem.count
    low, high = np.repeat(candidates.xy.min(0), count), np.repeat(candidates.xy.max(0), count)
    steps, (first, last) = settings.iterations, settings.inertia
    shape, limit = (settings.particles, 2 * count), 30 / 80 * (high - low)
    x = rng.uniform(low, high, shape)
    pulls = np.random.RandomState(rng.integers(2**32))
    v = rng.uniform(-limit, limit, shape)
    own_best, own_cost, best, best_cost = x.copy(), [np.inf] * len(x), None, np.inf
    points, history = [], []
    for step in range(steps + 1):
        points.append(np.stack([x[:, :count], x[:, count:]], axis=-1))
        for particle, cost in enumerate(problem.costs(np.sort(candidates.snap(points[-1])))):
            if cost < own_cost[particle]:
                own_best[particle], own_cost[particle] = x[particle], cost
            if cost < best_cost:
                best, best_cost = x[particle], cost
        history.append(best_cost)
        own_pull, swarm_pull = (
            pulls.uniform(0, c, shape) for c in (settings.individual_pull, settings.social_pull)
        )
        v = (first - (first - last) * step / steps) * v + own_pull * (own_best - x) + swarm_pull * (best - x)
        v = np.clip(v, -limit, limit)
        x = mutate_particles(np.clip(x + v, low, high), low, high, settings, rng)
    return np.array(points), tuple(history)


@pytest.mark.parametrize(
    "settings",
    [
        SHORT,
        SwarmSettings(
            particles=7,
            iterations=9,
            individual_pull=0.5,
            social_pull=1,
            inertia=(0.3, 0.8),
            particle_mutation=0.6,
        ),
    ],
)
def test_the_run_scores_the_places_that_the_equations_give(problem, settings, monkeypatch):
    points, history = slow_run(problem, 2, settings)
    visited, snap = [], CandidateMap.snap
    monkeypatch.setattr(CandidateMap, "snap", lambda self, each: visited.append(each) or snap(self, each))

    solution = solve_by_swarm(problem, seed=2, settings=settings, polish=False)

    np.testing.assert_allclose(visited[:-1], points, rtol=0, atol=1e-12)  # the last is the answer alone
    assert solution.convergence == (history,)


def test_the_plain_swarm_records_one_falling_history(problem):
    solution = solve_by_swarm(problem, seed=1, polish=False)
    (history,) = solution.convergence
    assert len(history) == 201
    assert list(history) == sorted(history, reverse=True)
    assert history[0] > history[-1] == solution.cost == problem.cost(solution.layout)


def test_a_utm_map_is_searched_like_any_other(problem):
    utm = replace(problem, xy=problem.xy * 2000 + (500_000, 4_200_000))
    here, there = (solve_by_swarm(each, seed=3, settings=SHORT, polish=False) for each in (problem, utm))
    assert here.convergence == there.convergence


def test_one_seed_gives_one_answer_even_on_threads(problem):
    def history(seed):
        return solve_by_swarm(problem, seed=seed, settings=SHORT, polish=False).convergence

    with ThreadPoolExecutor(3) as pool:
        first, other, again = pool.map(history, [5, 6, 5])
    assert first == again != other


def test_numpys_global_generator_is_left_as_it_was(problem):
    np.random.seed(7)  # noqa: NPY002
    solve_by_swarm(problem, seed=0, settings=SHORT, polish=False)
    assert np.random.random() == np.random.RandomState(7).random()  # noqa: NPY002


def test_pyswarms_leaves_no_trace(tmp_path):
    script = """
import logging, os, sys
logging.basicConfig(level=logging.ERROR)
handlers = list(logging.root.handlers)
from sensorplace._solvers.swarm_backend import seeded_backend
with seeded_backend(0):
    pass
assert (logging.root.handlers, logging.root.level) == (handlers, logging.ERROR)
assert os.environ["LOG_CFG"] == "mine.yaml"
assert not {"pyswarms", "scipy"} & set(sys.modules)
"""
    environment = os.environ | {"LOG_CFG": "mine.yaml"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, check=True)
    assert not list(tmp_path.iterdir())
