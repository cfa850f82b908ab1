from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

from sensorplace import InputError, Settings
from sensorplace._build.prepare import plan_build, prepare_job
from sensorplace._build.sampling import draw_sample, scenario_chances
from sensorplace._model.network import NodeKind
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.toolkit import open_project
from sensorplace._simulate.neighbourhoods import downstream_people, outflow_ft3

# R - A - B - C      Every pipe is 0.1 m² across. C draws 15 L/s until hour 12, then 5 L/s.
#     |\             Hours of travel in the 2 h from hour   0    11     12
#     D E                                         A to B  0.5  0.625  0.83
#                                                 B to C  1    1.5    3
#                                                 A to D  3    3      3
ON_PAPER = """
[JUNCTIONS]
A 0 0
B 0 10
C 0 10 halves
D 0 20
E 0 0
[RESERVOIRS]
R 50
[PIPES]
RA R A 100 356.825 130
AB A B 450 356.825 130
CB C B 540 356.825 130
AD A D 2160 356.825 130
AE A E 10 356.825 130
[PATTERNS]
halves 1.5 0.5
[TIMES]
Pattern Timestep 12:00
[OPTIONS]
Units LPS
"""
PEOPLE = np.array([0.0, 1200, 2400, 600, 0, 0])  # in 2 h, B counts 100, D 50, and C 300, 200 or 100


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    path = tmp_path_factory.mktemp("paper") / "paper.inp"
    path.write_text(ON_PAPER, encoding="utf-8")
    settings = Settings(start_hours=[0, 11, 12], hours=24)
    with open_project(load_network_file(path, None), settings) as project:
        return prepare_job(project, plan_build(project, settings, "batch"), strict=True)


@pytest.mark.parametrize(
    ("scheme", "people", "by_source_and_hour"),
    [
        ("importance", PEOPLE, [[400, 100, 100], [400, 300, 100], [300, 200, 100], [50] * 3, [0] * 3]),
        ("importance", None, [[25, 10, 10], [25, 20, 10], [15, 10, 5], [20] * 3, [0] * 3]),
        ("outflow", PEOPLE, [[45, 40, 35], [25, 20, 15], [15, 10, 5], [20] * 3, [0] * 3]),
        ("uniform", PEOPLE, [[1] * 3] * 5),
    ],
)
def test_chances_match_those_worked_out_on_paper(job, scheme, people, by_source_and_hour):
    expected = np.ravel(by_source_and_hour) / np.sum(by_source_and_hour)
    chances = scenario_chances(scheme, job.study, job.hydraulics, people, 7200)
    assert chances == pytest.approx(expected, abs=1e-5)


def test_people_without_demand_drink_evenly_and_shared_neighbours_count_once(job):
    people, sources = np.r_[120, PEOPLE[1:]], np.array([[0, -1], [0, 1], [2, 3]])
    found = downstream_people(job.study.network, job.hydraulics, people, sources, 0, 7200)
    assert found == pytest.approx([410, 410, 350], rel=1e-5)


def test_the_window_closes_with_the_run(job):
    late = replace(job.study, scenarios=job.study.scenarios.take(np.arange(2, 15, 3)))
    to_the_end, beyond = (
        scenario_chances("importance", late, job.hydraulics, PEOPLE, 3600 * h) for h in (12, 99)
    )
    assert to_the_end.tolist() == beyond.tolist()
    assert beyond == pytest.approx(np.array([1500, 1200, 600, 300, 0]) / 3600, abs=1e-5)


def test_sources_that_reach_nobody_are_refused(job):
    dead_end = replace(job.study, scenarios=job.study.scenarios.take(np.arange(12, 15)))
    with pytest.raises(InputError, match="sample uniformly"):
        scenario_chances("importance", dead_end, job.hydraulics, PEOPLE, 7200)


@pytest.mark.parametrize("seed", range(10))
def test_neighbourhoods_match_all_shortest_paths_with_loops_and_reversing_flows(seed):
    random, nodes, links = np.random.default_rng(seed), 25, 70
    network = SimpleNamespace(
        link_nodes=random.integers(nodes, size=(links, 2)),
        node_kind=np.r_[[NodeKind.JUNCTION] * (nodes - 2), NodeKind.TANK, NodeKind.RESERVOIR],
    )
    flows = random.normal(size=(4, links)).astype(np.float32) * (random.random(links) < 0.9)
    hydraulics = SimpleNamespace(
        time_s=np.array([0, 1000, 4000, 86_400]),
        link_flow_cfs=flows,
        node_demand_cfs=np.ones((4, nodes), np.float32),
        link_volume_ft3=random.choice([0, 300, 900, 2000], links).astype(float),
    )
    people, sources = random.random(nodes), np.arange(nodes)[:, None]
    travel_s, leaving_ft3 = np.full((nodes, nodes), np.inf), np.full(nodes, 2000.0)
    for link, (start, end) in enumerate(network.link_nodes):
        mean = (500 * flows[0, link] + 1500 * flows[1, link]) / 2000
        up, down = (start, end) if mean > 0 else (end, start)
        if mean and down != nodes - 1:
            travel_s[up, down] = min(travel_s[up, down], hydraulics.link_volume_ft3[link] / abs(mean))
        for flow, seconds in zip(flows[:2, link], (500, 1500), strict=True):
            leaving_ft3[start if flow > 0 else end] += abs(flow) * seconds
    within = floyd_warshall(csgraph_from_dense(travel_s, null_value=np.inf)) <= 2000

    found = downstream_people(network, hydraulics, people, sources, 500, 2500)

    assert found == pytest.approx(within @ people * 2000 / 86_400)
    assert outflow_ft3(network, hydraulics, sources, 500, 2500) == pytest.approx(leaving_ft3)


def skewed_chances():
    chances = np.r_[np.zeros(10), np.geomspace(1, 200, 29), 2000]
    return np.random.default_rng(0).permutation(chances / chances.sum())


@pytest.mark.parametrize("count", [2, 6])
def test_the_weighted_mean_is_unbiased_and_the_plain_mean_is_not(count):
    chances = skewed_chances()
    impact = 100 * chances + 5 * (chances == 0)  # scenarios of no chance still do harm
    samples = [draw_sample(chances, count, seed) for seed in range(3000)]
    weighted = np.array([impact[rows] @ weights for rows, weights in samples])
    plain = np.array([impact[rows].mean() for rows, _ in samples])
    error = weighted.std() / np.sqrt(len(samples))
    assert abs(weighted.mean() - impact.mean()) < 3 * error < 0.05 * impact.mean()
    assert plain.mean() > 2 * impact.mean()
    # Unbiased for any impact: each scenario's weight averages 1/40.
    rows, weights = (np.concatenate(each) for each in zip(*samples, strict=True))
    assert np.bincount(rows, weights) / len(samples) == pytest.approx(np.full(40, 1 / 40), rel=0.4)


def test_scenarios_are_drawn_about_as_often_as_their_chance_says():
    chances = np.linspace(1, 9, 200) / 1000
    drawn = np.bincount(np.concatenate([draw_sample(chances, 20, seed)[0] for seed in range(500)]))
    expected = 500 * 20 * (0.9 * chances + 0.1 / 200)
    assert drawn.reshape(4, 50).sum(axis=1) == pytest.approx(expected.reshape(4, 50).sum(axis=1), rel=0.08)


@pytest.mark.parametrize("chances", [skewed_chances(), np.full(40, 1 / 40), np.eye(40)[7]])
def test_every_size_of_sample_has_distinct_rows_and_weights_that_sum_to_one(chances):
    for count in range(1, 41):
        rows, weights = draw_sample(chances, count, seed=count)
        assert (len(rows), len(weights)) == (count, count)
        assert (np.diff(rows) > 0).all()
        assert weights.min() > 0
        assert weights.sum() == pytest.approx(1, abs=1e-14)
    assert weights.tolist() == [1 / 40] * 40


def test_the_seed_decides_the_sample():
    first, again, other = (draw_sample(skewed_chances(), 10, seed)[0].tolist() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("count", [0, 41])
def test_a_sample_that_cannot_be_drawn_is_refused(count):
    with pytest.raises(InputError, match="all 40"):
        draw_sample(skewed_chances(), count, 0)
