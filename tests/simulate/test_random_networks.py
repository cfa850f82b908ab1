from dataclasses import replace

import pytest

from tests.engines import agreement, job_of, statuses
from tests.simulate.random_networks import random_network, random_settings
from tests.tiers import quick_then_slow


def random_job(seed, folder):
    """Every node is a source, tanks and the reservoir too."""
    file, text = folder / "random.inp", random_network(seed)
    file.write_text(text)
    names = job_of(file, hours=1).study.network.nodes.names
    return job_of(file, sources=names, **random_settings(seed))


@pytest.mark.parametrize("seed", quick_then_slow(range(12), quick=4))
def test_engines_agree(seed, tmp_path):
    job = random_job(seed, tmp_path)
    # A high threshold tests the concentrations, and not just the arrival of the first trace.
    settings = replace(job.study.settings, threshold_mg_per_l=[0.01, 1.234][seed // 4 % 2])
    job = replace(job, study=replace(job.study, settings=settings))
    assert agreement(statuses("batch", job), statuses("wntr", job)) == 1
