from types import SimpleNamespace

import numpy as np
import pytest

from sensorplace._incident.cpsite import tracking
from sensorplace._incident.cpsite.tracking import TICK_S, Flows, Links

NODES = np.arange(8, dtype=np.int32)


def links_of(link_nodes, node_kind):
    return Links.of(SimpleNamespace(link_nodes=link_nodes, node_kind=np.array(node_kind), nodes=node_kind))


def random_case(seed):
    """Water moves one cell a tick, either way, or stands still. Some links have no volume."""
    rng = np.random.default_rng(seed)
    link_nodes = np.array([rng.choice(NODES, 2, replace=False) for _ in range(13)])
    time_s = TICK_S * np.r_[0.0, rng.integers(1, 5, 10).cumsum()]
    size = rng.choice([0.5, 1, 4], 13)
    flow_cfs = rng.choice([1, 1, -1, 0], (13, 10)) * size[:, None]
    flows = Flows(time_s, flow_cfs.astype(np.float32), TICK_S * size * rng.integers(0, 5, 13))
    return rng, links_of(link_nodes, [0] * 7 + [2]), flows


def slow_track(links, flows, origin, start_s, is_pulse):
    """Move every particle cell by cell. A particle is (the end it entered by, cells moved, whether it waits)."""
    first_s, particles, at_nodes = np.full(len(NODES), np.inf), set(), {origin}
    cells = flows.volume_ft3 / np.abs(flows.flow_cfs).max(axis=1) / TICK_S
    for now_s in np.arange(start_s, flows.time_s[-1], TICK_S):
        signs = np.sign(flows.flow_cfs[:, np.flatnonzero(flows.time_s <= now_s)[-1]])
        way = np.stack([signs, -signs], axis=1).ravel()
        for _ in NODES:  # enough rounds to cross any chain of empty links
            for node in at_nodes:
                ends = np.flatnonzero(links.node_of_end == node)
                waits = not is_pulse or links.is_tank[node] or (way[ends] <= 0).all()
                particles |= {(end, 0, waits) for end in ends if waits or way[end] > 0}
            for particle in list(particles):
                end, moved, waits = particle
                through, back = way[end] > 0 and not cells[end // 2], way[end] < 0 and not (moved or waits)
                if through or back:
                    particles.remove(particle)
                    at_nodes.add(links.node_of_end[end ^ 1 if through else end])
        first_s[list(at_nodes)] = np.minimum(first_s[list(at_nodes)], now_s)
        particles = {(end, max(moved + way[end], 0), waits) for end, moved, waits in particles}
        arrived = {(end, moved, waits) for end, moved, waits in particles if 0 < cells[end // 2] == moved}
        particles -= arrived
        at_nodes = {links.node_of_end[end ^ 1] for end, _, _ in arrived}
    first_s[list(at_nodes)] = np.minimum(first_s[list(at_nodes)], flows.time_s[-1])
    return first_s


@pytest.mark.parametrize("is_pulse", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_track_matches_cell_by_cell_motion(seed, is_pulse):
    rng, links, flows = random_case(seed)
    start_s = TICK_S * rng.integers(0, 8, len(NODES)).astype(float)
    expected_s = np.array(
        [slow_track(links, flows, *run, is_pulse) for run in zip(NODES, start_s, strict=True)]
    )
    np.testing.assert_array_equal(tracking.track(links, flows, NODES, start_s, NODES, is_pulse), expected_s)
    few = np.array([5, 2, 5], np.int32)
    np.testing.assert_array_equal(
        tracking.track(links, flows, NODES, start_s, few, is_pulse), expected_s[:, few]
    )


@pytest.mark.parametrize("seed", range(12))
def test_alarms_by_sensor_equal_those_by_source(seed):
    rng, links, flows = random_case(seed)
    flows = flows._replace(flow_cfs=flows.flow_cfs * rng.uniform(0.5, 3, (13, 10)).astype(np.float32))
    flows.time_s[-1] += 1
    sources, start_s = rng.choice(NODES, 400), rng.uniform(0, flows.time_s[-1], 400)
    at_once_s = tracking.first_alarms_s(links, flows, sources, start_s, NODES[:3])
    in_tens_s = [
        tracking.first_alarms_s(links, flows, sources[rows], start_s[rows], NODES[:3])
        for rows in np.split(np.arange(400), 40)
    ]
    assert np.isfinite(at_once_s).any()
    np.testing.assert_array_equal(at_once_s, np.concatenate(in_tens_s))


def test_a_pump_that_stops_and_a_pipe_that_speeds_up():
    # Node 0, a pump, node 1, a pipe of 900 ft³, node 2; node 3 is downstream.
    links = links_of([[0, 1], [1, 2], [2, 3]], [1, 0, 0, 0])
    flow_cfs = np.array([[1, 0, 2], [1, 0, 2], [1, 0, 2]], np.float32)
    flows = Flows(np.array([0.0, 600, 1200, 3000]), flow_cfs, np.array([0.0, 900, 50]))
    sensor = np.array([2], np.int32)

    passed_s = tracking.backtrack(links, flows, sensor, np.array([[1500.0], [1200], [2100], [1500]]))
    expected_s = [[300, 300, 1500], [np.nan, np.nan, 1200], [1650, 1650, 2100], [300, 300, 1500]]
    np.testing.assert_array_equal(passed_s[:, 0, :3], expected_s)
    assert np.isnan(passed_s[:, 0, 3]).all()

    # The second injection starts at zero flow, and leaves when the pump does start.
    alarm_s = tracking.first_alarms_s(
        links, flows, np.zeros(3, np.int32), np.array([300.0, 700, 2900]), sensor
    )
    assert alarm_s[:, 0].tolist() == [1500, 1800, np.inf]
