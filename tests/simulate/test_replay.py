"""The batch engine's kernels against plain loops over the whole graph."""

from dataclasses import replace

import numpy as np
import pytest

from sensorplace._model.scenarios import CONCEN, FLOWPACED, MASS, Plumes, Scenarios
from sensorplace._simulate.transport import batch_engine, grouping, reorder
from sensorplace._simulate.transport.batch_engine import BatchEngine
from sensorplace._simulate.transport.injection import InjectionArrays, added_mg_per_l
from sensorplace._simulate.transport.tiles import TILE_VERTICES, tiles_of
from sensorplace._simulate.transport.trace import trace
from tests.engines import job_of
from tests.simulate.random_networks import random_network

HOURS = 12  # more than one short window


@pytest.fixture(scope="module", params=range(3))
def job(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "net.inp"
    path.write_text(random_network(request.param))
    return job_of(path, hours=HOURS, start_hours=[0], impacts=["mass"])


@pytest.fixture(scope="module")
def graph(job):
    return trace(job.study.network, job.hydraulics, job.study.settings.step_s, 0.0)


def inflows(graph):
    first, edges = graph.vertices["first_edge"].tolist(), graph.edges.tolist()
    return [edges[first[vertex] : first[vertex + 1]] for vertex in range(len(first) - 1)]


def mixed_scenarios(nodes, count, seed):
    """Neighbouring lanes often share a source and differ in just one of type, strength and time."""
    random = np.random.default_rng(seed)
    sources = np.array([random.choice(random.choice([3, nodes]), 2, replace=False) for _ in range(count)])
    sources[random.random(count) < 0.6, 1] = -1
    start_s = random.choice([0, 450, 7200, 38_000], count)
    return Scenarios(
        source_nodes=sources.astype(np.int32),
        source_type=random.choice([CONCEN, MASS, FLOWPACED], count).astype(np.uint8),
        strength=random.choice([0.5, 3000.0], count),
        start_s=start_s,
        stop_s=np.minimum(start_s + random.choice([100, 4000, 10**6], count), HOURS * 3600),
    )


def slow_concentrations(job, graph, outflow, scenarios):
    """Shaped (report times, nodes, 64)."""
    mg_per_l = np.zeros((len(graph.vertices) - 1, 64), np.float32)
    outflow = outflow._replace(
        total_cfs=outflow.total_cfs.astype(float), demand_cfs=outflow.demand_cfs.astype(float)
    )
    sources = InjectionArrays.of(scenarios)
    for lane, column in np.argwhere(sources.nodes >= 0):
        node = sources.nodes[lane, column]
        for period, vertex in enumerate(graph.outflow_vertex[:, node]):
            mg_per_l[vertex, lane] = added_mg_per_l(outflow, sources, lane, node, period)
    for row, edges in zip(mg_per_l, inflows(graph), strict=True):
        for source, weight in edges:
            row += mg_per_l[source] * np.float32(weight)
        if edges or row.any():
            row[row <= np.float32(job.negligible_mg_per_l)] = 0
    reported = np.zeros((job.study.settings.steps + 1, len(job.study.network.nodes), 64), np.float32)
    reports = np.flatnonzero(graph.vertices["step"][:-1])
    reported[graph.vertices["step"][reports], graph.vertices["node"][reports]] = mg_per_l[reports]
    return reported


@pytest.mark.parametrize("is_cramped", [False, True])
def test_replay_matches_a_sum_over_every_vertex_to_the_bit(job, graph, is_cramped, monkeypatch):
    class Samples:
        def clear(self):
            pass

        def add(self, nodes, steps, mg_per_l):
            sampled[steps, nodes] = mg_per_l

        def curves(self):
            return {}

    settings, nodes = job.study.settings, len(job.study.network.nodes)
    sampled = np.zeros((settings.steps + 1, nodes, 64), np.float32)
    monkeypatch.setattr(batch_engine, "ImpactAccumulator", lambda *_: Samples())
    if is_cramped:  # so that the replay crosses windows, and stops and resumes at every chance
        monkeypatch.setattr(batch_engine, "_SAMPLES_AT_ONCE", 0)
        monkeypatch.setattr(reorder, "_MOST_WINDOW_VERTICES", 0)
    engine = BatchEngine(job)
    for count in (64, 5):  # the second block gets the working memory that the first has left
        sampled[:] = 0
        scenarios = mixed_scenarios(nodes, count, seed=count + is_cramped)
        expected = slow_concentrations(job, graph, engine.outflow, scenarios)
        over = expected > np.float32(settings.threshold_mg_per_l)
        flips = Plumes.from_status_bits(np.packbits(over, axis=2, bitorder="little").view("<u8")[:, :, 0])

        plumes, _ = engine.simulate(scenarios)

        assert over.any()
        assert np.array_equal(sampled, expected)
        for name, array in vars(flips).items():
            assert np.array_equal(getattr(plumes, name), array), name


def test_outlets_are_the_edges_between_tiles(graph):
    expected = {}
    for target, edges in enumerate(inflows(graph)):
        for source, _ in edges:
            pair = source // TILE_VERTICES, target // TILE_VERTICES
            if pair[0] != pair[1]:
                expected[pair] = expected.get(pair, 0) | 1 << source % TILE_VERTICES
    first, outlets, of_node = tiles_of(graph)
    assert of_node.tolist() == [len(set(column // TILE_VERTICES)) for column in graph.outflow_vertex.T]
    tiles = np.repeat(np.arange(len(first) - 1), np.diff(first))
    found = [((tile, target), reads) for tile, (target, reads) in zip(tiles, outlets.tolist(), strict=True)]
    assert found == sorted(expected.items())


def test_grouping_sorts_by_the_least_numbers_in_each_plume(job, graph):
    """The order is part of a build's digest: in any other, an unfinished build would start again."""
    edges, state, least = inflows(graph), 1, {}
    for vertex in reversed(graph.ranked.tolist()):
        own = [(state := (state * 6364136223846793005 + 1442695040888963407) % 2**64) >> 32 for _ in range(4)]
        least[vertex] = list(map(min, own, least.get(vertex, own)))
        for source, _ in edges[vertex] if vertex < len(edges) else ():
            least[source] = list(map(min, least[vertex], least.get(source, least[vertex])))
    scenarios, time_s = job.study.scenarios, job.hydraulics.time_s
    scenarios = replace(scenarios, stop_s=scenarios.start_s + 4000)
    keys = [
        np.min([least[vertex] for vertex in graph.outflow_vertex[time_s[:-1] < 4000, node]], axis=0).tolist()
        for node in scenarios.source_nodes[:, 0]
    ]
    order = grouping.replay_order(graph, time_s, scenarios)
    assert order.tolist() == sorted(range(len(keys)), key=keys.__getitem__)
