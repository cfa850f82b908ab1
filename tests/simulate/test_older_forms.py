"""Files that EPANET 2.3 refuses or misreads give the flows of EPANET 2.2, which WNTR bundles."""

import re
from dataclasses import replace

import numpy as np
import pytest
from wntr.epanet.toolkit import ENepanet

import sensorplace
from sensorplace import InputError, Settings
from sensorplace._base.notices import Kind
from sensorplace._build import build
from sensorplace._incident.hydraulics import HydraulicModel
from sensorplace._simulate.epanet.demand_noise import DemandNoise
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.read_network import read_network, reading_notices
from sensorplace._simulate.epanet.toolkit import LinkValue, open_project
from sensorplace._store.reading import open_store
from sensorplace._studies.trimming import skeletonize
from tests.engines import CASES, FIELD_CASES, agreement, job_of, statuses

BASE, PUMPED, SMOOTH, ONE_LINE = (
    path.read_text()
    for path in (
        CASES / "base.inp",
        *(FIELD_CASES / f"{name}.inp" for name in ("pump_bare_power", "smooth_pipes", "pattern_one_line")),
    )
)
SHORT = Settings(hours=2, start_hours=[0])
UNORDERED = "[CURVES]\nOLD 30 10\nOLD 0 40\nOLD 20 30\n"


def added(text, to=BASE):
    return to.replace("[END]", f"{text}\n[END]")


def pump(values):
    return PUMPED.replace("PU1 R1 J0 6", f"PU1 R1 J0 {values}")


OLDER = {
    "power": (pump("6"), "PU1"),
    "design point": (pump("32 20"), "PU1"),
    "three points": (pump("45 32 20 10 3.5e1"), "PU1"),
    "three points and a maximum flow": (pump("45 32 20 10 35 40"), "PU1"),
    "two pumps": (pump("32 10\nPU2 R1 J0 35 8"), "PU1, PU2"),
    "curve of the made-up name": (added("[CURVES]\npump-of-line-35 1 1", pump("32 20")), "PU1"),
    "power with a unit": (pump("POWER 6kW"), "PU1"),
    "smooth": (SMOOTH.replace("100 0 0", "100 0.0e0 0"), "P1"),
    "frictionless": (
        BASE.replace("H-W", "C-M").replace(" 110 ", " .01 ").replace("450 150 .01", "450 150 0"),
        "P4",
    ),
    "nine fields": (BASE.replace("450 150 110 0 OPEN", "450 150 110 0 1975 iron"), "P4"),
    "negative loss": (added("[VALVES]\nV1 J1 J3 100 FCV 2 -1"), "V1"),
    "multiply": (added("[DEMANDS]\nJ1 1\nMULTIPLY 1.5\nJ7 2"), "line"),
    "unused curve": (added(UNORDERED), "OLD"),
    "unused curve with a repeated x": (added("[CURVES]\nJ0 1 2\nJ0 1 3", pump("POWER 6")), "J0"),
}
SPELLINGS = {
    "plain": str,
    "lower case": str.lower,
    "tabs, comments and CRLF": lambda text: text.replace(" ", "\t").replace("\n", " ;HEAD OLD 1\r\n"),
    "US units": lambda text: re.sub(r"(?m)^(P\d \w+ \w+ \d+ \d+)0", r"\1", text.replace("LPS", "GPM")),
}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "net.inp").write_bytes(text.encode())
        return tmp_path / "net.inp"

    return save


def first_flows(path):
    with open_project(load_network_file(path), SHORT) as project:
        project.call("openH"), project.call("initH", 0), project.seconds("runH")
        flows = project.values(LinkValue.FLOW)
        project.call("closeH")
        return flows, list(reading_notices(project, read_network(project)))


def first_flows_in_2_2(path):
    epanet = ENepanet(version=2.2)
    epanet.ENopen(str(path), str(path.with_suffix(".rpt")), "")
    epanet.ENopenH(), epanet.ENinitH(0), epanet.ENrunH()
    flows = [epanet.ENgetlinkvalue(link + 1, LinkValue.FLOW) for link in range(epanet.ENgetcount(2))]
    epanet.ENcloseH(), epanet.ENclose()
    return flows


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("form", OLDER)
def test_flows_are_those_of_epanet_2_2(saved, form, spelling):
    text, named = OLDER[form]
    path = saved(text := SPELLINGS[spelling](text))
    flows, notices = first_flows(path)
    np.testing.assert_allclose(flows, first_flows_in_2_2(path), rtol=1e-4, atol=2e-3)
    assert notices[0].kind == Kind.FILE_ADAPTED
    assert f"({named}".lower() in notices[0].text.lower()
    assert path.read_bytes() == text.encode()


@pytest.mark.parametrize(
    ("name", "same_as"),
    [
        ("pump_design_point", FIELD_CASES / "pump_curve.inp"),
        ("pump_bare_power", FIELD_CASES / "pump_power.inp"),
        ("smooth_pipes", FIELD_CASES / "nearly_smooth_pipes.inp"),
        ("unused_curve_unsorted", CASES / "base.inp"),
        ("pattern_one_line", CASES / "base.inp"),
    ],
)
def test_field_cases(name, same_as):
    ours, theirs = (job_of(path, start_hours=[7]) for path in (FIELD_CASES / f"{name}.inp", same_as))
    np.testing.assert_allclose(ours.hydraulics.link_flow_cfs, theirs.hydraulics.link_flow_cfs, atol=1e-5)
    assert agreement(statuses("batch", ours), statuses("batch", theirs)) == 1
    assert agreement(statuses("wntr", ours, [1]), statuses("batch", theirs, [1])) == 1


def test_a_pump_delivers_the_kilowatts_that_the_file_states(saved):
    path = saved(
        "[JUNCTIONS]\nJ 0 0\n[RESERVOIRS]\nLOW 0\nHIGH 30\n[PIPES]\nP J HIGH 1 1000 130\n"
        "[PUMPS]\nPU LOW J POWER 6\n[OPTIONS]\nUNITS LPS"
    )
    flows_lps, notices = first_flows(path)
    assert 9.81 * flows_lps[1] / 1000 * 30 == pytest.approx(6, rel=2e-3)
    assert "kW that the file states" in notices[-1].text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (added(UNORDERED, pump("head OLD")), "Error 230.*OLD"),
        (added(UNORDERED + "[VALVES]\nV1 J1 J3 100 gpv OLD"), "Error 230.*OLD"),
        (added(UNORDERED + "[VALVES]\nV1 J1 J3 100 PCV 50 0 OLD"), "Error 230.*OLD"),
        (added(UNORDERED + '[ENERGY]\nPump PU1 Efficiency "OLD"', PUMPED), "Error 230.*OLD"),
        (added(UNORDERED).replace("9 14 0", "9 14 0 OLD"), "Error 230.*OLD"),
        (pump("45 32 20"), "line 35: .* not 3"),
        (pump("20 32 20 10 35"), "PU1"),
        (pump("POWER 6,5"), "line 35"),
        (SMOOTH.replace("D-W", "H-W"), "line 23: .*HEADLOSS D-W"),
        (ONE_LINE.replace("0.5\n", "x\n"), "line 34"),
    ],
    ids=range(10),
)
def test_what_has_no_sound_reading_stays_an_error(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        job_of(saved(text), hours=1)


def test_a_node_may_be_called_multiply(saved):
    flows, notices = first_flows(saved(added("[DEMANDS]\nMULTIPLY 3").replace("J7", "MULTIPLY")))
    assert (flows[-1], notices) == (pytest.approx(3), [])


@pytest.mark.parametrize(
    ("count", "digits", "is_told"), [(39, 3, False), (40, 3, True), (30, 40, True), (999, 3, True)]
)
def test_a_pattern_line_is_read_whole(saved, count, digits, is_told):
    values = [f"{place / 8:.{digits}f}" for place in range(count)]
    file = load_network_file(saved(added("[PATTERNS]\nLONG\t" + "\t".join(values) + " ;note")))
    with open_project(file, SHORT) as project:
        places = range(1, project.integer("getpatternlen", 2) + 1)
        assert [project.number("getpatternvalue", 2, place) for place in places] == list(map(float, values))
        told = " ".join(notice.text for notice in reading_notices(project, read_network(project)))
    assert bool(re.search("EPANET's engine would not.*line 67", told)) == is_told


@pytest.mark.parametrize("form", ["power", "three points", "smooth", "multiply", "unused curve"])
def test_skeletons(saved, form):
    file = load_network_file(saved(OLDER[form][0]))
    whole, (skeleton,) = skeletonize(file, [0.1], SHORT)  # which refuses a copy with other flows
    assert set(whole.nodes.names) - set(skeleton.network.nodes.names) >= {"J6"}


@pytest.mark.parametrize(
    ("text", "difference"),
    [
        (ONE_LINE.replace("START 0:00", "START 39:00", 1), "long pattern lines"),
        (pump("POWER 6"), "pump power"),
    ],
    ids=["pattern", "power"],
)
def test_a_database_keeps_the_reading_that_it_was_built_with(saved, tmp_path, monkeypatch, text, difference):
    path, db = saved(text), tmp_path / "a.db"

    def stored_and_solved_again():
        with open_store(db) as store:
            model, noises = HydraulicModel.of(store), [DemandNoise(1e-9, 0, 0)]
            (draw,) = model.map_sets(lambda _, each: each.hydraulics, noises, 7200)
            np.testing.assert_allclose(draw.link_flow_cfs, store.hydraulics().link_flow_cfs, atol=1e-4)
        return draw.link_flow_cfs

    with monkeypatch.context() as older:
        older.setattr(
            build,
            "load_network_file",
            lambda *given: replace(load_network_file(*given), as_epanet_reads=True),
        )
        older.setattr("sensorplace._build.prepare.reading_identity", lambda project: {})
        older.setattr("sensorplace._build.prepare.reading_notices", lambda *given: [])
        sensorplace.build_db(path, db=db, settings=SHORT, workers=1)
    before = stored_and_solved_again()
    with pytest.raises(InputError, match=f"{difference}.*overwrite"):
        sensorplace.build_db(path, db=db, settings=SHORT, workers=1)
    sensorplace.build_db(path, db=db, settings=SHORT, workers=1, overwrite=True)
    assert np.abs(stored_and_solved_again() - before).max() > 0.01


@pytest.mark.parametrize(
    ("change", "is_told"),
    [
        (("", ""), True),
        (("LPS", "GPM"), True),
        (("J7 62", "J7 15"), False),
        (("[OPTIONS]", "[OPTIONS]\nBACKFLOW ALLOWED NO"), False),
    ],
)
def test_water_that_enters_through_an_emitter_is_reported(saved, change, is_told):
    job = job_of(
        saved((FIELD_CASES / "emitter_backflow.inp").read_text().replace(*change)), hours=2, start_hours=[0]
    )
    told = [notice.text for notice in job.study.notices if notice.kind == Kind.EMITTER_BACKFLOW]
    assert (job.hydraulics.node_demand_cfs[:, 6].min() < -1e-4) == is_told
    assert ["1 (J7)" in text for text in told] == [True] * is_told
