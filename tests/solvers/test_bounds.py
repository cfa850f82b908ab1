"""A bound claims no more than was proved, on a problem small enough to work by hand."""

import itertools

import highspy
import numpy as np
import pytest

from sensorplace._objectives.table import Impact, ImpactTable, Statistic
from sensorplace._solvers.lagrangian import with_bound
from sensorplace._solvers.mip import solve_by_mip
from sensorplace._solvers.mip_model import MipResult, Model
from sensorplace._solvers.problem import Problem, Solution
from sensorplace._solvers.proof import Stop

COLUMNS = np.arange(3, dtype=np.int32)


def small_problem(objective, harms=((1, 2, 3), (4, 5, 6), (7, 8, 9))):
    """One sensor among three sites, with a row of `harms` each. The start is the last site."""
    table = ImpactTable(
        scenarios=3,
        first_pair=np.array([0, 3, 6, 9]),
        scenario=np.tile(COLUMNS, 3),
        impacts={"harm": Impact(if_detected=np.float32(harms).ravel(), if_missed=np.full(3, 10.0))},
        statistics={kind: Statistic(impact="harm", kind=kind, gamma=0.4) for kind in ("worst", "tce")},
    )
    problem = Problem(table=table, xy=np.zeros((3, 2)), count=1, objective=objective)
    return problem, Solution(layout=COLUMNS[2:], cost=problem.cost(COLUMNS[2:]), stopping_reason="given")


def test_a_bound_is_scaled_like_its_objective():
    bounded = with_bound(*small_problem({"harm": 0.25}))
    assert (bounded.bound, bounded.cost, bounded.proven_optimal) == (pytest.approx(0.5), 2, False)


def test_a_bisection_step_that_runs_out_of_time_rules_nothing_out(monkeypatch):
    class AfterOneStep(Stop):
        ticks = itertools.count(1, -1)
        left_s = property(lambda self: next(self.ticks))

    monkeypatch.setattr(Model, "minimize", lambda *_, **__: MipResult(None, 0.0, is_finished=False))
    found = solve_by_mip(*small_problem({"worst": 1.0}), COLUMNS, AfterOneStep())
    assert (found.bound, found.cost, found.proven_optimal) == (1, 9, False)


def test_the_model_of_a_tail_includes_the_scenario_at_the_var():
    """The tail is the worst two. Were it the worst alone, the second site would be proven best."""
    found = solve_by_mip(*small_problem({"tce": 1.0}, [(1, 1, 6), (5, 5, 5), (7, 8, 9)]), COLUMNS, Stop())
    assert (found.layout.tolist(), found.bound, found.proven_optimal) == ([0], pytest.approx(3.5), True)


def test_the_bound_of_highs_is_what_it_proved_and_not_what_it_found(monkeypatch):
    def with_half_proved(highs):
        info = get_info(highs)
        info.mip_dual_bound /= 2
        return info

    get_info = highspy.Highs.getInfo
    monkeypatch.setattr(highspy.Highs, "getInfo", with_half_proved)
    found = solve_by_mip(*small_problem({"harm": 1.0}), COLUMNS, Stop(gap=0.5))
    assert (found.bound, found.cost, found.proven_optimal) == (pytest.approx(1), 2, False)
