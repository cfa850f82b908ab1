"""Running the engines without a database."""

from pathlib import Path

import numpy as np

from sensorplace import Settings
from sensorplace._build.prepare import plan_build, prepare_job
from sensorplace._simulate.epanet import toolkit as epanet
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.wntr_engine import WntrEngine
from sensorplace._simulate.transport.batch_engine import BatchEngine

CASES = Path(__file__).parent / "data" / "inp-cases"
FIELD_CASES = CASES.parent / "field-cases"
ENGINES = {"batch": BatchEngine, "wntr": WntrEngine}


def job_of(network, **settings):
    chosen = Settings(**settings)
    with epanet.open_project(load_network_file(network), chosen) as project:
        return prepare_job(project, plan_build(project, chosen, "batch"), strict=False)


def statuses(engine, job, rows=None):
    """Time-status matrices, shaped (scenarios, report times, nodes)."""
    study, runner = job.study, ENGINES[engine](job)
    rows = np.arange(len(study.scenarios)) if rows is None else np.asarray(rows)
    matrices = []
    for start in range(0, len(rows), 64):
        block = study.scenarios.take(rows[start : start + 64])
        plumes, _ = runner.simulate(block)
        shape = {"steps": study.settings.steps, "nodes": len(study.network.nodes)}
        matrices += [plumes.status(lane, **shape) for lane in range(len(block))]
    return np.array(matrices)


def agreement(ours, theirs):
    assert ours.any() or theirs.any(), "nothing was contaminated, so there is nothing to compare"
    return (ours & theirs).sum() / (ours | theirs).sum()
