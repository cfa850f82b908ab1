"""Where grab samples would best tell the suspects apart."""

from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._base.units import S_PER_H
from sensorplace._incident.likelihood import CHANCE_WRONG
from sensorplace._incident.options import SourceOptions
from sensorplace._incident.threat import Hypotheses
from sensorplace._incident.warning import Reach
from sensorplace._model.network import NodeKind
from sensorplace._model.readings import Readings
from sensorplace._model.study import Study

SAMPLING_TRIP_S = S_PER_H // 2  # samples are planned for so long after now
_MOST_OUTCOMES = 32  # of the samples chosen so far; the least likely are dropped
_MOST_SITES = 1000  # that are weighed: those whose result is most in doubt
_LEAST_BITS = 0.01
# A plume is as likely to be ahead or behind by each of these shares of its age, so a sample at its edge says little.
_AGE_ERRORS = np.array([-0.05, -0.02, 0.0, 0.02, 0.05])


class GrabSample(NamedTuple):
    node: int
    chance_positive: float
    information_bits: float  # about the source, beyond the samples before it in the list


def sampling_steps(study: Study, hypotheses: Hypotheses, time_s: int) -> Longs:
    """The report steps whose simulated water stands for that of a sample taken at `time_s`."""
    age_s = max(time_s - hypotheses.weights @ hypotheses.injections.start_s, 0)
    steps = np.rint((time_s + _AGE_ERRORS * age_s) / study.settings.step_s)
    return np.clip(steps, 1, study.settings.steps).astype(np.int64)


def suggest_samples(
    study: Study, hypotheses: Hypotheses, reach: Reach, readings: Readings, options: SourceOptions
) -> list[GrabSample]:
    """Junctions or tanks, each telling the most of the source node beyond those before it.

    A node that has been sampled is not asked for again. The list ends early when no node would tell more.
    """
    order = np.argsort(hypotheses.nodes[reach.hypothesis], kind="stable")
    suspect, weight = hypotheses.nodes[reach.hypothesis[order]].astype(np.int64), reach.weights[order]
    count = 0 if options.method == "cpsite" else options.samples
    if count < 1 or len(np.unique(suspect)) < 2:
        return []
    # A tank keeps the trace of a pulse that has passed, which matters only if the injection may be one.
    kinds = [NodeKind.JUNCTION] if options.threat == "database" else [NodeKind.JUNCTION, NodeKind.TANK]
    is_site = np.isin(study.network.node_kind, kinds) & (np.ptp(reach.positive, axis=0) > 0)
    is_site[readings.nodes[readings.is_sample]] = False
    sites = np.flatnonzero(is_site)
    certainty = abs(reach.weights.astype(np.float32) @ reach.positive[:, sites] - 0.5)
    sites = np.sort(sites[np.argsort(certainty, kind="stable")[:_MOST_SITES]])
    positive = CHANCE_WRONG + (1 - 2 * CHANCE_WRONG) * reach.positive[np.ix_(order, sites)].astype(np.float64)
    return [
        GrabSample(int(sites[site]), float(weight @ positive[:, site]), bits)
        for site, bits in most_informative(positive, suspect, weight, count)
    ]


def most_informative(
    positive: Doubles, suspect: Longs, weight: Doubles, count: int
) -> list[tuple[int, float]]:
    """Choose columns of `positive`, the chance of a positive sample by injection and site, with their bits.

    A site's bits are H(result | earlier results) - H(result | earlier results, suspect).
    """
    firsts = np.flatnonzero(np.diff(suspect, prepend=-1))
    joint = weight[None, :]  # by outcome of the samples so far, and injection
    chosen: dict[int, float] = {}
    while len(chosen) < min(count, positive.shape[1]):
        bits = np.zeros(positive.shape[1])
        for outcome in joint:
            mass = np.add.reduceat(outcome, firsts)[:, None]
            hits = np.add.reduceat(outcome[:, None] * positive, firsts)
            bits += _weighted_bits(hits.sum(axis=0), mass.sum()) - _weighted_bits(hits, mass).sum(axis=0)
        bits[list(chosen)] = 0
        best = int(bits.argmax())
        if bits[best] < _LEAST_BITS:
            break
        chosen[best] = float(bits[best])
        joint = np.r_[joint * positive[:, best], joint * (1 - positive[:, best])]
        joint = joint[np.argsort(-joint.sum(axis=1), kind="stable")[:_MOST_OUTCOMES]]
        joint /= joint.sum()
    return list(chosen.items())


def _weighted_bits(hits: Doubles, mass: Doubles) -> Doubles:
    """`mass` times the entropy of a result that is positive with the chance `hits / mass`."""
    return np.asarray(_x_log_x(mass) - _x_log_x(hits) - _x_log_x(mass - hits))


def _x_log_x(x: Doubles) -> Doubles:
    return x * np.log2(np.maximum(x, 1e-300))
