"""MSX against an ODE solver and against EPANET, and runs that happen once."""

import math
import tempfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

import sensorplace
from sensorplace._base.errors import InputError, SensorplaceError
from sensorplace._build.prepare import plan_build, prepare_job
from sensorplace._chlorine import runs as chlorine_runs
from sensorplace._chlorine.msx import library as msx_library
from sensorplace._chlorine.runs import gather_runs
from sensorplace._chlorine.settings import ChlorineSettings
from sensorplace._model.objectives import POPULATION_AFFECTED
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.toolkit import open_project
from sensorplace._simulate.epanet.wntr_engine import WntrEngine

# 10 L/s take 20 minutes through the pipe. The valve holds no water.
ONE_PIPE = f"""
[JUNCTIONS]
in 0 0
out 0 10
[RESERVOIRS]
R 50
[VALVES]
V R in 200 TCV 0
[PIPES]
P in out {12 / (math.pi * 0.1**2)} 200 100
[OPTIONS]
UNITS LPS
"""
# CMS and [LEAKAGE] are new in EPANET 2.3. The tank fills, and then supplies B.
WITH_TANK = """
[JUNCTIONS]
A 0 0.002
B 0 0.02 late
[TANKS]
T 20 2 0 30 8 0
[RESERVOIRS]
R 0
[PUMPS]
U R A HEAD lift
[PIPES]
"to tank" A T 100 200 100
P T B 300 200 100
[CURVES]
lift 0.02 30
[PATTERNS]
late 0.2 0.2 0.2 0.2 2 2 2 2
[LEAKAGE]
P 1 0
[OPTIONS]
UNITS CMS
"""
TRACER = """[TITLE]
Chlorine that decays, and a tracer in µg
[OPTIONS]
RATE_UNITS HR
SOLVER RK5
ATOL 1e-6
[SPECIES]
BULK CL2 MG
BULK T UG
[COEFFICIENTS]
PARAMETER k 0
[TERMS]
loss k * CL2
[PIPES]
RATE CL2 -loss
RATE T 0
[PARAMETERS]
PIPE P k 1.5
"""
SHORT = ChlorineSettings(hours=8, warm_up_hours=2, step_s=300, reaction_step_s=60)


@pytest.fixture
def gather(tmp_path, monkeypatch):
    """It also checks that no call, failed or not, leaves a file behind."""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.chdir(scratch)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))

    def call(counts, *, network=ONE_PIPE, msx=None, settings=SHORT, db="runs.db", workers=1, **options):
        (tmp_path / "net.inp").write_text(network)
        if msx is not None:
            (tmp_path / "own.msx").write_bytes(msx if isinstance(msx, bytes) else msx.encode())
            names = {"chlorine_species": "cl2", "contaminant_species": "T"}
            settings = replace(settings, msx=tmp_path / "own.msx", **names)
        return gather_runs(
            tmp_path / "net.inp",
            db=tmp_path / db,
            settings=settings,
            counts=counts,
            workers=workers,
            **options,
        )

    yield call
    assert not list(scratch.iterdir())


def after_the_pipe(nicotine_mg_per_l):
    def rates(_, c):
        chlorine, nicotine = c
        return [-0.00233 * chlorine - 0.0592 * nicotine * chlorine, -0.184 * nicotine * chlorine]

    return solve_ivp(rates, (0, 20), [1, nicotine_mg_per_l], method="LSODA", rtol=1e-9, atol=1e-12).y[:, -1]


@pytest.mark.parametrize(("nicotine_mg_per_l", "step_s"), [(2, 60), (50_000, 300)])
def test_one_pipe_matches_an_ode_solver(gather, nicotine_mg_per_l, step_s):
    settings = replace(
        SHORT, variation=0, injection_mg_per_min=600 * nicotine_mg_per_l, reaction_step_s=step_s
    )
    run = next(run for run in gather({"design": 4}, settings=settings).runs("design") if run.source_node == 0)
    start, outlet = run.start_s // 300, run.chlorine_mg_per_l[:, 1]
    (clean, _), (dip, nicotine) = after_the_pipe(0), after_the_pipe(nicotine_mg_per_l)

    assert dip < clean / 2
    assert outlet[6 : start + 5] == pytest.approx(clean, abs=2e-3)
    assert outlet[start + 5 : start + 29] == pytest.approx(dip, abs=3e-3)
    assert outlet[start + 29 :] == pytest.approx(clean, abs=2e-3)
    assert run.arrival_step.tolist() == [start + 1, start + 5, -1]
    people, dose_mg = 10 * 86_400 / 300, nicotine * 2 * 2 / 24
    assert run.affected[start + 4] == 0
    assert run.affected[-1] == pytest.approx(people * norm.cdf(0.34 * math.log10(dose_mg / 2870)), rel=0.01)


def test_a_tracer_goes_where_epanet_takes_it(gather, tmp_path):
    runs = gather({"design": 4}, network=WITH_TANK, msx=TRACER, settings=replace(SHORT, reaction_step_s=300))
    run = next(run for run in runs.runs("design") if run.source_node == 0)

    build = replace(SHORT._as_build(), sources=["A"], start_hours=[run.start_s / 3600])
    with open_project(load_network_file(tmp_path / "net.inp"), build) as project:
        job = prepare_job(project, plan_build(project, build, "wntr"), strict=True)
    _, curves = WntrEngine(job).simulate(job.study.scenarios)
    assert run.arrival_step[1] > 0
    assert run.affected == pytest.approx(curves[POPULATION_AFFECTED][:, 0], rel=1e-3)


def test_own_model_with_a_parameter_for_one_pipe_and_varying_source(gather):
    marked = TRACER.replace("\n", " ; é\r\n").encode("utf-16")
    (run,) = gather({"test-clean": 1}, msx=marked).runs("test-clean")
    inlet, outlet, _ = run.chlorine_mg_per_l.T

    hourly = inlet[1:].reshape(8, 12)
    assert np.ptp(hourly, axis=1).max() < 1e-6
    assert 0.7 <= hourly.min() < 0.95 < 1.05 < hourly.max() <= 1.3
    assert outlet[10::12] == pytest.approx(inlet[6::12] * math.exp(-1.5 / 3), rel=2e-3)
    assert (run.source_node, run.affected.max(), run.arrival_step.max()) == (-1, 0, -1)


@pytest.mark.slow
def test_an_interrupted_study_resumes_and_a_finished_one_simulates_nothing(gather, monkeypatch):
    counts = {"design": 3, "test": 2}

    def interrupt(stage, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gather(counts, progress=interrupt)
    assert gather(counts).simulated == 3
    at_once = gather(counts, db="other.db", workers=2)
    monkeypatch.setattr(chlorine_runs, "simulate_events", None)
    again = gather(counts, settings=replace(SHORT, hours=8.0), overwrite=True)

    assert (at_once.simulated, again.simulated) == (5, 0)
    signals = [
        [r.chlorine_mg_per_l.tobytes() for g in counts for r in each.runs(g)] for each in (again, at_once)
    ]
    assert signals[0] == signals[1]
    assert len(set(signals[0])) == 5
    with pytest.raises(InputError, match=r"`variation`.*`overwrite=True`"):
        gather(counts, settings=replace(SHORT, variation=0.1))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[SPECIES]", "", "no .SPECIES. section"),
        ("[PARAMETERS]", "[PRAMETERS]", "line 17: MSX has no such section"),
        ("CL2", "HOCL", "no species 'cl2'. Set `chlorine_species` to one of: HOCL, T"),
        ("BULK T", "WALL T", "line 9: `contaminant_species` must be a BULK"),
        ("T UG", "T MMOL", "line 9: .* MG, UG or G"),
        ("PIPE P k", "PIPE p k", "line 18: the network has no link 'p'. Did you mean P"),
        ("PIPE P k", "PIPE P j", "line 18: 'j' is not a PARAMETER"),
        ("k 1.5", "k", "line 18: too few fields"),
        ("k 1.5", "k nan", "line 18: .* not a finite number"),
        ("k * CL2", "k × CL2", "line 13: MSX cannot read '×'"),
        ("k * CL2", "2 3 * CL2", "line 13: .* lack an operator"),
        ("k * CL2", "k * CL3", r"line 13: Error 409 \(illegal math expression\): loss k \* CL3"),
        ("k * CL2", "k*loss", "own.msx.*\n.*crashed"),
    ],
)
def test_a_bad_model_is_refused(gather, capfd, old, new, message):
    with pytest.raises(InputError, match=message):
        gather({"design": 3}, msx=TRACER.replace(old, new))
    assert capfd.readouterr() == ("", "")


def test_overwriting_with_a_bad_model_loses_nothing(gather):
    gather({"design": 1})
    with pytest.raises(InputError, match="too few pipe reaction expressions"):
        gather({"design": 1}, msx=TRACER.replace("RATE T 0", ""), overwrite=True)
    assert gather({"design": 1}).simulated == 0


def test_without_the_library_other_commands_work(gather, tmp_path, monkeypatch):
    monkeypatch.setattr(msx_library, "wntr_folder", lambda: tmp_path)
    with pytest.raises(SensorplaceError, match=r"EPANET-MSX library .* is missing.*Reinstall"):
        gather({"design": 1})
    sensorplace.build_db(tmp_path / "net.inp", db=tmp_path / "runs.db")
    assert sensorplace.info(db=tmp_path / "runs.db").scenarios == 48


def test_a_library_that_cannot_be_loaded(gather, tmp_path, monkeypatch):
    (tmp_path / "broken").write_text("not a library")
    monkeypatch.setattr(msx_library, "library_paths", lambda: (tmp_path / "broken",) * 2)
    with pytest.raises(SensorplaceError, match=r"EPANET-MSX library .* cannot be loaded"):
        gather({"design": 1})


@pytest.mark.parametrize(
    ("changes", "option"),
    [
        ({"variation": 30}, "`variation`"),
        ({"hours": 48}, "`warm_up_hours`"),
        ({"hours": 600}, "`hours=600`"),
        ({"reaction_step_s": 400}, "`reaction_step_s`"),
        ({"injection_hours": 0.1}, "`injection_hours=0.1`"),
        ({"contaminant_species": "hocl"}, "two species"),
    ],
)
def test_bad_settings_name_their_option(changes, option):
    with pytest.raises(InputError, match=option):
        ChlorineSettings(**changes)
