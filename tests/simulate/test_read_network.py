"""What a network file's numbers come to in SI."""

import pytest

from sensorplace import Settings
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.read_network import file_units, junctions_with_demand, read_network
from sensorplace._simulate.epanet.toolkit import open_project

TEXT = "[JUNCTIONS]\nJ 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\nP R J 1000 10 100\n"
US_L_PER_S = {"CFS": 28.316847, "GPM": 0.0630902, "MGD": 43.812636, "IMGD": 52.616782, "AFD": 14.276410}
SI_L_PER_S = {"LPS": 1, "LPM": 1 / 60, "MLD": 11.574074, "CMH": 1 / 3.6, "CMD": 1 / 86.4, "CMS": 1000}


@pytest.fixture
def file(tmp_path):
    def write(more):
        (tmp_path / "a.inp").write_text(TEXT + more)
        return load_network_file(tmp_path / "a.inp")

    return write


@pytest.mark.parametrize(("unit", "l_per_s"), (US_L_PER_S | SI_L_PER_S).items())
def test_every_flow_unit(file, unit, l_per_s):
    with open_project(file(f"[OPTIONS]\nUNITS {unit}\n"), Settings()) as project:
        network, per_cfs = read_network(project), file_units(project).per_cfs
    assert 1000 * network.base_demand_m3_per_s[0] == pytest.approx(l_per_s)
    assert per_cfs * l_per_s == pytest.approx(US_L_PER_S["CFS"], rel=2e-4)  # EPANET rounds its factors
    sizes_m = (304.8, 0.254) if unit in US_L_PER_S else (1000, 0.01)
    assert (network.length_m[0], network.diameter_m[0]) == pytest.approx(sizes_m)


def test_a_junctions_demand_categories_add_up(file):
    with open_project(file("[DEMANDS]\nJ 2\nJ 5\n[OPTIONS]\nUNITS LPS\n"), Settings()) as project:
        assert read_network(project).base_demand_m3_per_s[0] == pytest.approx(0.007)


@pytest.mark.parametrize(
    ("demands", "has_demand"),
    [
        ("J -1", True),
        ("J 0", False),
        ("J 2 OFF", False),
        ("J 2\n[OPTIONS]\nPATTERN OFF", False),
        ("J 2 LATE", True),
        ("J 2 OFF\nJ 1", True),
        ("J 0.1\nJ 0.2\nJ -0.3", False),
        ("J 1 TWO\nJ -1 TWO", False),
        ("J 1 TWO\nJ -1 THREE", True),  # the base demands cancel, and so do the first three periods
    ],
)
def test_demand_is_base_times_pattern_over_all_categories(file, demands, has_demand):
    patterns = "[PATTERNS]\nOFF 0 0\nLATE 0 0 0 1\nTWO 1 2\nTHREE 1 2 1\n"
    with open_project(file(f"{patterns}[DEMANDS]\n{demands}\n"), Settings()) as project:
        assert junctions_with_demand(project, read_network(project)).tolist() == [0] * has_demand
