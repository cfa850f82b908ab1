from dataclasses import replace

import numpy as np
import pytest

from sensorplace._locate.adjoint import ENDLESS_S, Adjoint, Injection, cut_at, injection_kinds
from sensorplace._model.scenarios import FLOWPACED, MASS
from tests.engines import agreement, job_of, statuses
from tests.simulate.random_networks import random_network, random_settings


def dense(origins, nodes, spans):
    """Shaped (sources, starts, spans)."""
    words = np.zeros((nodes, origins.spans.shape[1]), np.uint64)
    words[origins.nodes] = origins.spans
    return (words[:, :, None] >> np.arange(spans, dtype=np.uint64) & np.uint64(1)).astype(bool)


def forwards(job, injection, starts):
    """Shaped (sources, starts, report times, nodes)."""
    nodes = len(job.study.network.nodes)
    scenarios = injection.at(
        np.repeat(np.arange(nodes), len(starts)), np.tile(starts, nodes) * job.study.settings.step_s
    )
    status = statuses("batch", replace(job, study=replace(job.study, scenarios=scenarios)))
    return status.reshape(nodes, len(starts), -1, nodes)


@pytest.mark.parametrize("seed", range(12))
def test_backward_pass_agrees_with_the_forward_engine(seed, tmp_path):
    (tmp_path / "random.inp").write_text(random_network(seed))
    # Whole steps, as a part of a step is spread over all of that step's periods.
    settings = random_settings(seed) | {"threshold_mg_per_l": [0.01, 1.234][seed % 2]}
    settings["injection_hours"] = [None, 1, 7][seed % 3] and [None, 1, 7][seed % 3] * settings[
        "step_s"
    ] / 3600
    job = job_of(tmp_path / "random.inp", **settings)
    (injection,), nodes = injection_kinds(job.study), len(job.study.network.nodes)
    starts, edges = np.array([0, 3, 13, 14, 40]), np.arange(11, 76)
    adjoint = Adjoint(job.study, cut_at(job.hydraulics, 75 * settings["step_s"]), injection)

    ours = np.stack([dense(adjoint.origins(node, edges, 41), nodes, 64) for node in range(nodes)], axis=-1)

    assert agreement(ours[:, starts], forwards(job, injection, starts)[:, :, 11:75]) == 1


@pytest.mark.parametrize("length_s", [100, 750])
def test_injection_may_end_within_a_step(length_s):
    job = job_of("Net1", hours=6, injection_hours=length_s / 3600, threshold_mg_per_l=40)
    (injection,), nodes, starts = injection_kinds(job.study), len(job.study.network.nodes), np.arange(8)
    adjoint = Adjoint(job.study, job.hydraulics, injection)
    ours = np.stack(
        [dense(adjoint.origins(n, np.arange(1, 66), 8), nodes, 64) for n in range(nodes)], axis=-1
    )
    assert agreement(ours, forwards(job, injection, starts)[:, :, 1:65]) == 1


def test_a_wide_span_is_judged_by_its_mean():
    job = job_of("Net1", hours=2)
    adjoint = Adjoint(job.study, job.hydraulics, Injection(FLOWPACED, 0.022, ENDLESS_S))
    node = job.study.network.nodes.position("10")
    own = dense(adjoint.origins(node, np.array([1, 11]), 10), len(job.study.network.nodes), 1)[node, :, 0]
    assert own.tolist() == [0.022 * (10 - start) / 10 > 0.01 for start in range(10)]


def test_spans_outside_the_run_are_refused():
    job = job_of("Net1", hours=1)
    with pytest.raises(ValueError, match="do not fit"):
        Adjoint(job.study, job.hydraulics, *injection_kinds(job.study)).origins(0, np.array([1, 14]), 1)


def test_kinds_of_a_tsg_file_come_commonest_first(tmp_path):
    (tmp_path / "a.tsg").write_text("11 FLOWPACED 5 0 999999\nALL MASS 100 3600 7200\n")
    kinds = injection_kinds(job_of("Net1", tsg=tmp_path / "a.tsg").study)
    assert kinds == [Injection(MASS, 100, 3600), Injection(FLOWPACED, 5, ENDLESS_S)]
