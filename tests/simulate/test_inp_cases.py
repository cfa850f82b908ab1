"""One network saved in many ways. tests/data/inp-cases/README.md says what each should give."""

import ctypes
import re
from functools import cache

import numpy as np
import pytest

from sensorplace._simulate.epanet.toolkit import library_path
from tests.engines import CASES, ENGINES, agreement, job_of, statuses
from tests.tiers import quick_then_slow

SHOULD_GIVE = dict(
    re.findall(r"(?m)^\| (\w+)\.inp \| [^|]+ \| ([^|]+) \|", (CASES / "README.md").read_text("utf-8"))
)
SAME_AS = {name: same[1] for name, text in SHOULD_GIVE.items() if (same := re.match(r"Same as (\w+)", text))}
OTHER_FLOWS = [name for name, text in SHOULD_GIVE.items() if text.startswith("Flows differ")]
OTHER_MIXING = [name for name, text in SHOULD_GIVE.items() if text.startswith("Same flows")]
ROWS = [0, 3, 7, 10]  # J1 at 0:00, J2 at 7:00, J4 at 7:00, J6 at 0:00


@cache
def job(name):
    return job_of(CASES / f"{name}.inp", start_hours=[0, 7], injection_hours=5)


@cache
def result(name, engine):
    return statuses(engine, job(name), ROWS)


def test_every_file_is_covered():
    covered = {*SAME_AS, *OTHER_FLOWS, *OTHER_MIXING, "base", "opt_unbalanced_halt"}
    assert covered == {file.stem for file in CASES.glob("*.inp")}


@pytest.mark.parametrize("engine", quick_then_slow(["batch", "wntr"], quick=1))
@pytest.mark.parametrize("name", SAME_AS)
def test_same_network_same_result(name, engine):
    assert agreement(result(name, engine), result(SAME_AS[name], "wntr")) == 1
    ours, theirs = (job(each).study for each in (name, SAME_AS[name]))
    drawn_m3 = [study.consumption.m3_per_step[:, study.consumption.epoch_of_step] for study in (ours, theirs)]
    np.testing.assert_allclose(*drawn_m3, rtol=1e-4)
    np.testing.assert_allclose(ours.network.length_m, theirs.network.length_m, rtol=1e-4)


def epanet_flows_lps(file, folder):
    """Flows by time, from EPANET on the untouched file, with only the report step changed."""
    toolkit, handle = ctypes.CDLL(str(library_path())), ctypes.c_void_p()
    toolkit.EN_createproject(ctypes.byref(handle))
    assert toolkit.EN_open(handle, bytes(file), bytes(folder / "report"), b"") == 0
    toolkit.EN_settimeparam(handle, 5, ctypes.c_long(300))
    toolkit.EN_openH(handle), toolkit.EN_initH(handle, 0)
    flows, now, step = {}, ctypes.c_long(), ctypes.c_long(1)
    while step.value:
        toolkit.EN_runH(handle, ctypes.byref(now))
        toolkit.EN_getlinkvalues(handle, 8, values := (ctypes.c_double * 9)())
        flows[now.value] = list(values)
        toolkit.EN_nextH(handle, ctypes.byref(step))
    toolkit.EN_closeH(handle), toolkit.EN_deleteproject(handle)
    return flows


@pytest.mark.parametrize("name", OTHER_FLOWS)
def test_other_flows_are_those_of_epanet(name, tmp_path):
    expected, hydraulics = epanet_flows_lps(CASES / f"{name}.inp", tmp_path), job(name).hydraulics
    assert hydraulics.time_s.tolist() == list(expected)
    # The file solves flows of some 15 L/s to an accuracy of 1e-5.
    np.testing.assert_allclose(
        hydraulics.link_flow_cfs * 28.317, list(expected.values()), rtol=1e-5, atol=1e-4
    )
    assert not np.array_equal(hydraulics.link_flow_cfs, job("base").hydraulics.link_flow_cfs)
    assert agreement(result(name, "batch"), result(name, "wntr")) == 1


@pytest.mark.parametrize("name", OTHER_MIXING)
def test_tank_mixing_changes_only_quality(name):
    assert np.array_equal(job(name).hydraulics.link_flow_cfs, job("base").hydraulics.link_flow_cfs)
    ours, mixed = (
        job_of(CASES / f"{each}.inp", threshold_mg_per_l=100, start_hours=[0]) for each in (name, "base")
    )
    assert agreement(statuses("batch", ours), statuses("wntr", ours)) == 1
    assert agreement(statuses("batch", ours), statuses("batch", mixed)) < 0.999


@pytest.mark.parametrize(
    ("name", "node", "link"),
    [
        ("enc_cp1252_ids", "Église", "Tubería8"),
        ("enc_utf8_ids", "Église", "Tubería8"),
        ("id_numeric", "003", "P8"),
        ("id_31_chars", "Junction_north_side_of_market_3", "P8"),
        ("id_quoted_space", "J3", "Mill Lane"),
    ],
)
def test_names_are_kept(name, node, link):
    network = job(name).study.network
    assert (network.nodes.names[2], network.link_names[7]) == (node, link)


@pytest.mark.parametrize(
    ("name", "clock_s"),
    [
        ("base", 0),
        ("time_clock_start_6am", 21600),
        ("time_clock_24h_noon", 45000),
        ("time_clock_decimal", 23400),
    ],
)
def test_start_clock(name, clock_s):
    assert job(name).study.start_clock_s == clock_s


def test_leakage_is_outflow_but_not_consumption():
    leaking, base = job("v23_leakage"), job("base")
    assert leaking.hydraulics.node_demand_cfs[0].sum() > 1.01 * base.hydraulics.node_demand_cfs[0].sum()
    np.testing.assert_allclose(
        leaking.study.consumption.m3_per_step, base.study.consumption.m3_per_step, rtol=1e-6
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["base", "time_pattern_step_2h", "time_pattern_start_6h"])
@pytest.mark.parametrize("source", ["J1", "R1"])
def test_injections_start_and_stop_when_asked(name, source, engine):
    timed = job_of(CASES / f"{name}.inp", sources=[source], start_hours=[3.25], injection_hours=1.5)
    seen = statuses(engine, timed)[0, :, timed.study.network.nodes.position(source)]
    assert np.flatnonzero(seen).tolist() == list(range(40, 58))  # 3:20 to 4:45


@pytest.mark.parametrize("engine", ENGINES)
def test_a_source_at_a_tank_colours_its_outflow_from_the_start(engine, tmp_path):
    # With P1 shut the tank feeds J4 all day, through a pipe that holds almost nothing.
    text = (CASES / "base.inp").read_text().replace("1800 200 110 0 OPEN", "1800 200 110 0 CLOSED")
    (tmp_path / "a.inp").write_text(text.replace("T1 300 200", "T1 0.1 200").replace("9 14 0", "9 60 0"))
    timed = job_of(
        tmp_path / "a.inp", sources=["T1"], start_hours=[3.25], injection_hours=1.5, threshold_mg_per_l=50
    )
    status, nodes = statuses(engine, timed)[0], timed.study.network.nodes
    assert np.flatnonzero(status[:, nodes.position("J4")]).tolist() == list(range(40, 58))
    assert not status[:, nodes.position("T1")].any()


@pytest.mark.parametrize("engine", ENGINES)
def test_decay_follows_the_exponential(engine):
    def reaches_j1(threshold):
        settings = {
            "source_type": "flowpaced",
            "strength": 1,
            "decay_per_day": 5,
            "threshold_mg_per_l": threshold,
        }
        decaying = job_of(CASES / "base.inp", sources=["R1"], start_hours=[0], hours=2, **settings)
        flow_cfs = decaying.hydraulics.link_flow_cfs[:, 0].mean()
        travel_days = decaying.hydraulics.link_volume_ft3[0] / flow_cfs / 86400
        return statuses(engine, decaying)[0, -1, 0], np.exp(-5 * travel_days)

    left = reaches_j1(0.5)[1]
    assert left < 0.9
    assert reaches_j1(0.99 * left)[0]
    assert not reaches_j1(1.01 * left)[0]
