from types import SimpleNamespace

import numpy as np
import pytest

from sensorplace import InputError
from sensorplace._formats.valves import ANYWHERE, Valves, read_valves
from sensorplace._incident.isolation import valves_around


@pytest.fixture(scope="module")
def network(net3_model):
    return net3_model.study.network


def with_customers(study, nodes):
    return SimpleNamespace(network=study.network, consumption=SimpleNamespace(m3_per_step=nodes[:, None]))


def flood(network, valves, nodes, links):
    """All that water can reach with the `valves`, pairs of link and end, closed."""
    nodes, links, size = set(nodes), set(links), -1
    while size != len(nodes) + len(links):
        size = len(nodes) + len(links)
        for link, ends in enumerate(network.link_nodes.tolist()):
            for end, node in enumerate(ends):
                if (link, end) not in valves and (link in links or node in nodes):
                    nodes.add(node)
                    links.add(link)
    return nodes


@pytest.mark.parametrize("seed", range(8))
def test_zone_is_what_a_flood_reaches_and_every_valve_is_needed(net3_model, network, seed):
    random = np.random.default_rng(seed)
    places = [tuple(place) for place in np.argwhere(random.random(network.link_nodes.shape) < 0.45).tolist()]
    valves = Valves(names=tuple(places), links=np.array(places)[:, 0], ends=np.array(places)[:, 1])
    links = random.random(len(network.link_names)) < 0.05
    nodes = np.isin(np.arange(len(network.nodes)), network.link_nodes[links, 0])
    dirty = np.flatnonzero(nodes).tolist(), np.flatnonzero(links).tolist()

    found = valves_around(with_customers(net3_model.study, np.ones_like(nodes)), nodes, links, valves)

    zone, closed = set(np.flatnonzero(found.is_inside).tolist()), set(found.valves)
    assert closed and zone == flood(network, set(places), *dirty) == flood(network, closed, *dirty)
    assert all(flood(network, closed - {valve}, *dirty) > zone for valve in closed)


def test_a_pocket_without_demand_saves_its_valves(net3_model, network):
    nodes = np.arange(len(network.nodes)) != network.nodes.position("120")
    links = np.zeros(len(network.link_names), bool)
    assert (
        len(valves_around(with_customers(net3_model.study, np.ones_like(nodes)), nodes, links, None).valves)
        == 4
    )
    assert valves_around(with_customers(net3_model.study, nodes), nodes, links, None).valves == ()


@pytest.mark.parametrize(
    ("text", "names", "ends"),
    [
        (",link,node\n0,101,10\n1,103,103\n2,101,10\n", ("101 at 10", "103 at 103"), [0, 1]),
        ("Valve ID;Pipe ID;Junction\nV1;101;101\nV2;103;\n", ("V1", "V2"), [1, ANYWHERE]),
        ("101\n103\n", ("101", "103"), [ANYWHERE, ANYWHERE]),
        ("101 10 V1\n103 101 V2\n", ("V1", "V2"), [0, 0]),
    ],
)
def test_valve_tables(network, tmp_path, text, names, ends):
    (tmp_path / "valves.csv").write_text(text)
    valves = read_valves(tmp_path / "valves.csv", network)
    assert (valves.names, valves.ends.tolist()) == (names, ends)
    assert [network.link_names[link] for link in valves.links] == ["101", "103"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link\n0101\n", "Unknown link '0101' in .*row 2. Did you mean 101"),
        ("link,node\n101,15\n", "row 2: link '101' joins '10' and '101', not '15'"),
        ("valve,node\nV1,10\n", "no column 'link'"),
        ("link,node\n", "no rows"),
    ],
)
def test_bad_valve_tables(network, tmp_path, text, message):
    (tmp_path / "valves.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_valves(tmp_path / "valves.csv", network)
