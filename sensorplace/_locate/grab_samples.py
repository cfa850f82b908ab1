"""Where grab samples would best tell the suspects apart."""

from dataclasses import replace

import numpy as np
from scipy.special import entr

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles
from sensorplace._base.errors import input_error
from sensorplace._base.threads import map_on_threads
from sensorplace._base.units import elapsed
from sensorplace._locate.adjoint import cut_at
from sensorplace._locate.location import GrabSample
from sensorplace._locate.posterior import Posterior
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.network import NodeKind
from sensorplace._model.scenarios import BLOCK_SIZE, Plumes, Scenarios
from sensorplace._model.settings import Settings
from sensorplace._model.study import Study
from sensorplace._simulate.epanet.inp_text import NetworkFile
from sensorplace._simulate.job import Job
from sensorplace._simulate.transport.batch_engine import BatchEngine

_INJECTIONS = 4 * BLOCK_SIZE
_MOST_OUTCOMES = 32  # of the samples chosen so far; the least likely are dropped
_LEAST_BITS = 0.01
# A plume is as likely to be ahead or behind by each of these shares of its age, so a sample at its edge says little.
_AGE_ERRORS = np.array([-0.05, -0.02, 0.0, 0.02, 0.05])


def suggest_samples(
    study: Study,
    hydraulics: Hydraulics,
    posterior: Posterior,
    *,
    time_s: int,
    count: int,
    sensor_error: float = 0.01,
) -> list[GrabSample]:
    """Up to `count` junctions, each adding the most mutual information with the source node to those before it.

    The list ends early when no junction would tell anything more.
    """
    step_s, end_s = study.settings.step_s, int(hydraulics.time_s[-1])
    if not 0 <= time_s <= end_s:
        raise input_error(
            "Samples at {} are outside the run, which ends at {}. Build the database with more {hours}.",
            elapsed(time_s),
            elapsed(end_s),
        )
    if count < 1 or len(posterior.ranking.nodes) < 2:
        return []
    suspect, start, weight = _representatives(posterior.probability)
    scenarios = posterior.injection.at(posterior.ranking.nodes[suspect], start * step_s)
    age_s = max(time_s - weight @ scenarios.start_s, 0)
    steps = np.clip(np.rint((time_s + _AGE_ERRORS * age_s) / step_s), 1, end_s // step_s).astype(np.int64)
    reached = _share_contaminated(study, cut_at(hydraulics, int(steps[-1]) * step_s), scenarios, steps)
    sites = np.flatnonzero((study.network.node_kind == NodeKind.JUNCTION) & (np.ptp(reached, axis=0) > 0))
    positive = sensor_error + (1 - 2 * sensor_error) * reached[:, sites].astype(np.float64)
    return [
        GrabSample(
            node=int(sites[site]),
            time_s=time_s,
            chance_positive=float(weight @ positive[:, site]),
            information_bits=bits,
        )
        for site, bits in most_informative(positive, suspect, weight, count)
    ]


def _representatives(probability: Doubles) -> tuple[Longs, Longs, Doubles]:
    """Suspects (ascending), starts and weights, at evenly spaced quantiles of the probability."""
    held = probability.cumsum()
    quantiles = (np.arange(_INJECTIONS) + 0.5) / _INJECTIONS * held[-1]
    cells, repeats = np.unique(np.searchsorted(held, quantiles), return_counts=True)
    return *np.divmod(cells, probability.shape[1]), repeats / _INJECTIONS


def _share_contaminated(study: Study, hydraulics: Hydraulics, scenarios: Scenarios, steps: Longs) -> Singles:
    """Shaped (scenarios, nodes): the share of `steps` at which the node is contaminated."""
    stored, nodes = study.settings, len(study.network.nodes)
    without_impacts = Settings(
        hours=stored.duration_s / 3600,
        step_s=stored.step_s,
        threshold_mg_per_l=stored.threshold_mg_per_l,
        decay_per_day=stored.decay_per_day,
    )
    study = replace(study, settings=without_impacts)
    unread = NetworkFile(name=study.network_name, content=b"", encoding=study.network_encoding)
    engine = BatchEngine(Job(file=unread, study=study, hydraulics=hydraulics))

    def simulate(rows: Indices) -> Singles:
        plumes, _ = engine.simulate(scenarios.take(rows))
        share = np.zeros((len(rows), nodes), np.float32)
        if len(plumes.nodes):
            share[:, plumes.nodes] = np.mean([_status_at(plumes, step, len(rows)) for step in steps], axis=0)
        return share

    blocks = np.split(
        np.arange(len(scenarios), dtype=np.int32), range(BLOCK_SIZE, len(scenarios), BLOCK_SIZE)
    )
    return np.concatenate(list(map_on_threads(simulate, blocks)))


def _status_at(plumes: Plumes, step: int, scenarios: int) -> np.ndarray:
    words = np.bitwise_xor.reduceat(plumes.flips * (plumes.steps <= step), plumes.first_change[:-1])
    return np.asarray(words >> np.arange(scenarios, dtype=np.uint64)[:, None] & np.uint64(1))


def most_informative(
    positive: Doubles, suspect: Longs, weight: Doubles, count: int
) -> list[tuple[int, float]]:
    """Choose columns of `positive`, the chance of a positive sample by injection and site, with their bits.

    A site's bits are H(result | earlier results) - H(result | earlier results, suspect).
    """
    positive, sites = np.unique(positive, axis=1, return_index=True)
    firsts = np.flatnonzero(np.diff(suspect, prepend=-1))
    joint, chosen = (
        weight[None, :],
        list[tuple[int, float]](),
    )  # by outcome of the samples so far, and injection
    while len(chosen) < min(count, len(sites)):
        bits = np.zeros(len(sites))
        for outcome in joint:
            mass, hits = (
                np.add.reduceat(outcome, firsts),
                np.add.reduceat(outcome[:, None] * positive, firsts),
            )
            bits += _weighted_bits(hits.sum(axis=0), mass.sum()) - _weighted_bits(hits, mass[:, None]).sum(
                axis=0
            )
        bits[np.isin(sites, [site for site, _ in chosen])] = 0
        best = int(bits.argmax())
        if bits[best] < _LEAST_BITS:
            break
        chosen.append((int(sites[best]), float(bits[best])))
        joint = np.r_[joint * positive[:, best], joint * (1 - positive[:, best])]
        joint = joint[np.argsort(-joint.sum(axis=1), kind="stable")[:_MOST_OUTCOMES]]
        joint /= joint.sum()
    return chosen


def _weighted_bits(hits: Doubles, mass: Doubles) -> Doubles:
    """`mass` times the entropy of a result that is positive with the chance `hits / mass`."""
    return np.asarray((entr(hits) + entr(np.maximum(mass - hits, 0)) - entr(mass)) / np.log(2))
