"""A plan's simulation, against a plain EPANET run of its replay file."""

import struct
from contextlib import chdir
from dataclasses import dataclass

import numpy as np
import pytest

from benchmarks._plain_plans import opened
from sensorplace._incident.plans.replay_file import replay_file
from sensorplace._model.network import LinkKind
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.plans.actions import Actions
from sensorplace._simulate.plans.supply import Waterworks
from tests.engines import FIELD_CASES, job_of
from tests.simulate.random_networks import random_operated_network

H = 3600
QUALITY, DELIVERED, DEMANDED = 12, 31, 32
TRICKLE_L_PER_S = 1e-3  # closed links leak less than this in EPANET


@dataclass
class Outcome:
    consumed_mg: float
    litres: dict[str, float]  # that each junction's customers get from the start of the plan

    @property
    def supplied(self):
        return {name for name, litres in self.litres.items() if litres > 1}


def outcome_of(network, actions, time_s, drawn_l_per_s, mg_per_l):
    """The water of a period has the concentration that EPANET reports at its end."""
    junctions, time_s = len(network.junctions), np.array(time_s)
    drawn_l_per_s = np.array(drawn_l_per_s)[:-1, :junctions]
    litres = np.where(drawn_l_per_s > TRICKLE_L_PER_S, drawn_l_per_s, 0) * np.diff(time_s)[:, None]
    since = litres[time_s[:-1] >= actions.start_s].sum(axis=0)
    consumed_mg = (litres * np.array(mg_per_l)[1:, :junctions]).sum()
    return Outcome(consumed_mg, dict(zip(network.nodes.names, since, strict=False)))


def replayed(path, network, actions):
    """EPANET's hydraulics and quality for a file in L/s. `actions` only tells the hydrants' water from the rest."""
    times_s, drawn_l_per_s, period_s, hydrants = [], [], 1, list(actions.hydrants)
    with chdir(path.parent), opened(path) as epanet:  # EPANET saves its hydraulics in the working folder
        epanet.openH(), epanet.initH(1)
        while period_s:
            times_s.append(epanet.runH())
            drawn, wanted = map(epanet.getnodevalues_numpy, (DELIVERED, DEMANDED))
            drawn_l_per_s.append(drawn := np.where((wanted > 0) & (drawn > 0.01 * wanted), drawn, 0))
            if actions.is_flushing(times_s[-1]):
                flow = 1000 * actions.flow_m3_per_s
                drawn[hydrants] *= 1 - flow / np.maximum(wanted[hydrants], flow)
            period_s = epanet.nextH()
        epanet.closeH()
        return outcome_of(network, actions, times_s, drawn_l_per_s, qualities(epanet, times_s))


def qualities(epanet, times_s):
    mg_per_l = []
    epanet.openQ(), epanet.initQ(0)
    for time_s in times_s:
        assert epanet.runQ() == time_s
        mg_per_l.append(epanet.getnodevalues_numpy(QUALITY))
        epanet.nextQ()
    epanet.closeQ()
    return mg_per_l


def simulated(works, actions, event, folder):
    """The plan's own flows, with EPANET to carry the contaminant on them."""
    network, supply = works.study.network, works.under(actions)
    flows, kind = supply.hydraulics, network.link_kind
    nodes, links, time_s = len(network.nodes), len(kind), flows.time_s.tolist()
    counts = nodes - len(network.junctions), (kind == LinkKind.PUMP).sum(), (kind > LinkKind.PUMP).sum()
    # A replay file has its pipes first, then pumps, then valves.
    flow_cfs = flows.link_flow_cfs[:, np.argsort(kind.clip(LinkKind.PIPE, LinkKind.PRV), kind="stable")]
    with (folder / "plan.hyd").open("wb") as file:  # EPANET's hydraulics file, with every link's status open
        file.write(struct.pack("8i", 516114521, 201, nodes, links, *counts, time_s[-1]))
        for row, period_s in enumerate([*np.diff(time_s), 0]):
            values = flows.node_demand_cfs[row], [0] * nodes, flow_cfs[row], [3] * 2 * links
            file.write(
                struct.pack(f"i{2 * nodes + 3 * links}fi", time_s[row], *np.concatenate(values), period_s)
            )
    text = replay_file(works, Actions(start_s=actions.start_s), event, [])
    options = f'[OPTIONS]\nHYDRAULICS USE "{folder / "plan.hyd"}" ;\n[END]'
    (folder / "event.inp").write_bytes(text.replace(b"[END]", options.encode()))
    with opened(folder / "event.inp") as epanet:
        return outcome_of(network, actions, time_s, 1000 * supply.drawn, qualities(epanet, time_s))


def prepared(folder, text, source):
    (folder / "network.inp").write_text(text)
    settings = {"hours": 10, "step_s": 600, "start_hours": [1], "injection_hours": 4, "strength": 1000.0}
    study = job_of(folder / "network.inp", sources=[source], **settings).study
    return Waterworks(study, load_network_file(folder / "network.inp")), study.scenarios


def both_ways(works, actions, event, folder):
    (folder / "plan.inp").write_bytes(replay_file(works, actions, event, []))
    ours = simulated(works, actions, event, folder)
    return ours, replayed(folder / "plan.inp", works.study.network, actions)


def assert_alike(ours, theirs):
    """Each solution is only as exact as EPANET's accuracy. 240 g are injected."""
    assert ours.supplied == theirs.supplied
    assert ours.litres == pytest.approx(theirs.litres, rel=0.01, abs=10)
    assert ours.consumed_mg == pytest.approx(theirs.consumed_mg, rel=0.01, abs=240)


def random_plan(seed, folder):
    random = np.random.default_rng([seed, 2])
    works, event = prepared(folder, random_operated_network(seed), f"J{random.integers(5)}")
    network = works.study.network
    weights = np.where(network.link_kind == LinkKind.PIPE, 1, 2)
    closed = set(random.choice(len(weights), random.integers(1, 4), p=weights / weights.sum()).tolist())
    if random.random() < 0.5:  # shut in a link's two ends, or the source
        zone = network.link_nodes[random.integers(len(weights))] if seed % 2 else event.source_nodes[0, :1]
        closed |= set(np.flatnonzero(np.isin(network.link_nodes, zone).sum(axis=1) == 1).tolist())
    actions = Actions(
        start_s=600 * int(random.integers(30)),
        closed_links=tuple(sorted(closed)),
        hydrants=tuple(random.choice(network.junctions, random.integers(3), replace=False).tolist()),
        flow_m3_per_s=0.005,
        flush_s=2 * H,
    )
    return works, actions, event


@pytest.mark.parametrize("seed", range(20))
def test_a_random_plan_is_what_its_file_gives(seed, tmp_path):
    """About one seed in 30 fails, where rounding decides EPANET's answer, as when a tank runs empty."""
    assert_alike(*both_ways(*random_plan(seed, tmp_path), tmp_path))


def closing(works, links, hydrants=""):
    network = works.study.network
    return Actions(
        start_s=2 * H + 600,
        closed_links=tuple(map(network.link_names.index, links.split())),
        hydrants=tuple(network.nodes.positions(hydrants).tolist()),
        flow_m3_per_s=0.005,
        flush_s=2 * H,
    )


def checked(folder, text, links, hydrants=""):
    """The outcome of closing links with a source at B, which the replay file must give too."""
    works, event = prepared(folder, f"{text}\n[OPTIONS]\nUNITS LPS", "B")
    ours, theirs = both_ways(works, closing(works, links, hydrants), event, folder)
    assert_alike(ours, theirs)
    return ours


# R feeds A, and through AB the zone of B and C. S may feed D. Each case adds AB, and may join D to the zone.
ZONE = """[JUNCTIONS]\nA 0 1\nB 0 2\nC 5 1\nD 0 0\n[RESERVOIRS]\nR 50\nS 45\n[CURVES]\nK 10 10
[PIPES]\nRA R A 300 200 120\nSD S D 300 200 120\nBC B C 300 100 120\n"""
PIPE, CHECK_VALVE = "[PIPES]\nAB A B 300 150 120\n", "[PIPES]\nAB A B 300 150 120 0 CV\n"
PUMP, VALVE = "[PUMPS]\nAB A B HEAD K PATTERN ON\n[PATTERNS]\nON 1 0.9\n", "[VALVES]\nAB A B 150 PRV 48\n"
STANDBY = "[PIPES]\nDC D C 300 150 120 0 CLOSED\n"
OUTWARD_VALVE = "[VALVES]\nV C D 150 PRV 20\n"


@pytest.mark.parametrize(
    ("rest", "supplied"),
    [
        (OUTWARD_VALVE, "A"),
        (OUTWARD_VALVE + "[STATUS]\nV OPEN", "ABC"),
        (OUTWARD_VALVE + "[CONTROLS]\nLINK V OPEN AT TIME 5", "ABC"),
        (OUTWARD_VALVE + "[RULES]\nRULE 1\nIF SYSTEM TIME > 5\nTHEN VALVE V STATUS IS OPEN", "ABC"),
        (STANDBY, "A"),
        (STANDBY + "[CONTROLS]\nLINK DC OPEN IF NODE C BELOW 10", "ABC"),
        ("[EMITTERS]\nC 0.5\n[LEAKAGE]\nBC 2 0.01", "A"),
        ("[DEMANDS]\nC 1\nC 1 IN\n[PATTERNS]\nIN -2", "AB"),
    ],
)
def test_who_is_cut_off(rest, supplied, tmp_path):
    assert checked(tmp_path, ZONE + PIPE + rest, "AB", hydrants="B").supplied == set(supplied)
    works, _ = prepared(tmp_path, ZONE + PIPE + rest, "B")
    is_cut_off = works.cut_off(closing(works, "AB").closed_links)
    assert works.study.network.nodes.at(np.flatnonzero(is_cut_off)) == (("B", "C") if supplied == "A" else ())


@pytest.mark.parametrize("link", [PIPE, CHECK_VALVE, PUMP, VALVE], ids=["pipe", "check", "pump", "valve"])
@pytest.mark.parametrize(
    ("condition", "opens"),
    [
        ("LINK AB STATUS IS CLOSED", True),
        ("LINK AB FLOW BELOW 0.01", True),
        ("LINK AB STATUS IS OPEN\nOR LINK AB STATUS IS ACTIVE\nAND SYSTEM TIME > 3", False),
        ("LINK AB STATUS NOT CLOSED\nOR SYSTEM TIME > 5\nAND SYSTEM TIME > 3", True),
    ],
)
def test_rules_find_the_link_closed(link, condition, opens, tmp_path):
    rule = f"[RULES]\nRULE 1\nIF {condition}\nTHEN LINK DC STATUS IS OPEN"
    assert checked(tmp_path, ZONE + link + STANDBY + rule, "AB").supplied == set("ABC" if opens else "A")


@pytest.mark.parametrize("link", [PIPE, PUMP, VALVE], ids=["pipe", "pump", "valve"])
def test_controls_and_rules_work_a_link_until_the_crews_close_it(link, tmp_path):
    controls = (
        "[CONTROLS]\nLINK AB CLOSED AT TIME 1:10\nLINK AB OPEN AT CLOCKTIME 1:40 AM\nLINK AB OPEN AT TIME 4\n"
    )
    rule = "[RULES]\nRULE 1\nIF SYSTEM TIME > 5\nTHEN LINK AB STATUS IS OPEN\nPRIORITY 5"
    assert checked(tmp_path, ZONE + link + controls + rule, "AB").supplied == {"A"}


def test_links_within_a_dry_zone_are_closed_too(tmp_path):
    """Left open, they carry rounding errors, and on a city they make EPANET fail."""
    works, event = prepared(tmp_path, ZONE + PIPE, "B")
    flows = works.under(actions := closing(works, "AB")).hydraulics
    assert not flows.link_flow_cfs[
        flows.time_s >= actions.start_s, works.study.network.link_names.index("BC")
    ].any()
    assert b"LINK BC CLOSED" in replay_file(works, actions, event, [])


def test_a_rule_reads_no_pressure_in_a_dry_zone(tmp_path):
    rest = "[JUNCTIONS]\nE 0 1\n[PIPES]\nAE A E 300 100 120 0 CLOSED\n"
    rule = "[RULES]\nRULE 1\nIF JUNCTION B PRESSURE BELOW 10\nTHEN LINK AE STATUS IS OPEN"
    assert checked(tmp_path, ZONE + PIPE + rest + rule, "AB").supplied == {"A", "E"}


def test_a_link_to_a_full_tank_stays_closed(tmp_path):
    tank = "[TANKS]\nT 30 4 0 5 2 0\n[PIPES]\nTC T C 100 100 120\n[CONTROLS]\nLINK RA CLOSED AT TIME 4"
    assert checked(tmp_path, ZONE + PIPE + tank, "TC").litres["B"] == pytest.approx(2 * 6600, rel=1e-3)


def test_an_inflow_gives_a_shut_zone_no_more_than_it_draws(tmp_path):
    """Or the rest would pass the closed link, and take contaminant with it."""
    outcome = checked(tmp_path, ZONE + PIPE + "[DEMANDS]\nC -9", "AB RA", hydrants="B")
    assert outcome.supplied == {"B"} and outcome.litres["B"] == pytest.approx(2 * 28_200, rel=2e-3)


def test_no_emitter_feeds_a_zone_whose_tank_runs_empty(tmp_path, caplog):
    rest = "[TANKS]\nT 20 1 0 1 2 0\n[PIPES]\nTB T B 100 100 120\n[EMITTERS]\nC 0.5"
    assert 0 < checked(tmp_path, ZONE + PIPE + rest, "AB").litres["B"] < np.pi * 1000
    assert "Replay this plan in EPANET 2.3" in caplog.text


@pytest.fixture
def field_plan(cli, tmp_path):
    def plan(name, source, link):
        db, out = tmp_path / f"{name}.db", tmp_path / f"{name}.inp"
        assert (
            cli("build-db", FIELD_CASES / f"{name}.inp", "--db", db, "--hours", 12, "--start-hours", 0).code
            == 0
        )
        options = "--start 1:00 --source-duration 10h --strength 1000 --hydrants 0 --close 1 --min-pressure 0"
        event = "--source", source, "--close-candidates", link, "--demand-cv", 0
        found = cli("respond", "--db", db, *event, *options.split(), "--out", out, "--json").json
        network = job_of(FIELD_CASES / f"{name}.inp", hours=1).study.network
        replay = replayed(out, network, Actions(start_s=H))
        assert found["mass_consumed_mg"] == pytest.approx(replay.consumed_mg, rel=1e-3, abs=1)
        return found, replay

    return plan


def test_a_valve_that_is_fixed_open_passes_water_both_ways(field_plan):
    found, replay = field_plan("plan_open_valve", "B", "P2")
    assert found["mass_consumed_mg"] == pytest.approx(600_000, rel=1e-3)
    assert replay.supplied == set("ABCD") and "D" in found["do_not_drink"]


def test_a_rule_starts_the_spare_pump(field_plan):
    found, replay = field_plan("plan_standby", "A", "DUTY")
    assert (found["closed_links"], found["unsupplied"], replay.supplied) == (["DUTY"], [], {"C", "D"})


@pytest.mark.parametrize("name", ["plan_emitter", "plan_emitter_twin"])
def test_no_emitter_feeds_a_shut_zone(field_plan, name):
    found, replay = field_plan(name, "B", "P2")
    assert (found["closed_links"], set(found["unsupplied"]), replay.supplied) == (["P2"], set("BHL"), {"A"})
