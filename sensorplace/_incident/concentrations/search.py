"""The best injections at each node, found by weighted least squares and then weighed under every size of error."""

from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Singles
from sensorplace._incident.concentrations.bins import Bins
from sensorplace._incident.concentrations.clocks import ClockOffsets
from sensorplace._incident.concentrations.injections import NodeFit, fit_node, log_priors
from sensorplace._incident.concentrations.model_error import (
    SIZES,
    exact_log_likelihoods,
    log_likelihoods,
    nearby_squares,
)
from sensorplace._incident.concentrations.responses import SensorResponses

_FAR_BEHIND = 15.0  # a node so far behind in the rough fit's log likelihood gets no finer ones
_FEWEST_CLOCK_FITS, _FINE_CLOCK_FITS = 15, 8


class Weighting(NamedTuple):
    """The weights of a least-squares fit, and the errors under which its result is then judged."""

    of_plume: float  # a reading's error, as a share of the plume nearby
    of_highest: float  # and of the highest reading
    least_scatter: float


ROUGH, MIDDLING, FINE = Weighting(0.3, 0.05, 0.03), Weighting(0.1, 0.005, 0.003), Weighting(0.001, 0.0, 0.0)


class FittedSource(NamedTuple):
    """A node with its best injection under one weighting."""

    node: int
    weighting: Weighting
    fit: NodeFit
    rough: NodeFit
    mg_per_l: Doubles  # by bin, from the injection of `fit`
    log_weight: float = 0.0  # the log likelihood of the readings, plus `fit.log_prior`


class SourceSearch:
    """Fits of one source to the bins. `other` is what another source is taken to add to each."""

    def __init__(
        self, responses: SensorResponses, bins: Bins, usual_mg_per_min: float, clock_error_s: float
    ) -> None:
        self.bins, self._responses, self._step_s = bins, responses, responses.step_s
        self._priors = log_priors(responses.edges * self._step_s)
        self._log_rate = float(np.log(usual_mg_per_min))
        self._clocks = ClockOffsets(bins, self._step_s, clock_error_s) if clock_error_s else None
        level = bins.mg_per_l * bins.is_contaminated
        nearby, highest = nearby_squares(bins, level), level.max() ** 2 / bins.width
        self._weights = {
            each: (bins.variance + each.of_plume**2 * nearby + each.of_highest**2 * highest) ** -0.5
            for each in (ROUGH, MIDDLING, FINE)
        }

    def ranked(self, other: Doubles) -> list[FittedSource]:
        """The best of each node, the likeliest first.

        A node gets up to five fits, since the best depends on how wrong the model and the clocks are.
        """
        found, best = [], 0.0
        for batch in self._responses.batches(self.bins, self._upstream(other)):
            roughs = [self._fitted(node, response, ROUGH, other) for node, response in batch]
            best = max(best, *(each.fit.log_gain for each in roughs))
            for (node, response), rough in zip(batch, roughs, strict=True):
                found.append(rough)
                if rough.fit.log_gain > max(best - _FAR_BEHIND, 0):
                    found += [
                        self._fitted(node, response, each, other, rough.fit) for each in (MIDDLING, FINE)
                    ]
        found = [
            each for each in found if each.weighting is ROUGH or each.rough.log_gain > best - _FAR_BEHIND
        ]
        ranked = _best_by_node(self._weighed(found, other))
        return _best_by_node(ranked + self._weighed(self._with_clocks(ranked, other), other))

    def best_rough(self, other: Doubles) -> FittedSource | None:
        """The likeliest source from rough fits alone, which is quicker. None if no node would help."""
        fits = [
            self._fitted(node, response, ROUGH, other)
            for batch in self._responses.batches(self.bins, self._upstream(other))
            for node, response in batch
        ]
        fits.sort(key=lambda each: -each.fit.log_gain - each.fit.log_prior)
        return next(iter(_best_by_node(self._weighed(fits[:20], other))), None)

    def _upstream(self, other: Doubles) -> Indices:
        """The nodes upstream of the sensor that saw the most contaminant beyond `other`."""
        bins = self.bins
        sensor = np.bincount(
            bins.sensor, np.maximum(bins.mg_per_l - other, 0) * bins.is_contaminated
        ).argmax()
        return self._responses.upstream(bins.node[np.searchsorted(bins.sensor, sensor)])

    def _fitted(
        self, node: int, response: Singles, weighting: Weighting, other: Doubles, rough: NodeFit | None = None
    ) -> FittedSource:
        weight = self._weights[weighting]
        fit = fit_node(response * weight, (self.bins.mg_per_l - other) * weight, self._priors, self._log_rate)
        mg_per_l = response[fit.start : fit.stop].sum(axis=0, dtype=np.float64) * fit.mg_per_min
        return FittedSource(node, weighting, fit, rough or fit, mg_per_l)

    def _with_clocks(self, ranked: list[FittedSource], other: Doubles) -> list[FittedSource]:
        """The leading nodes, fitted again with an offset of each sensor's clock, and the best of those finely."""
        if (clocks := self._clocks) is None:
            return []
        leading = {each.node: each for each in ranked[: max(len(ranked) // 4, _FEWEST_CLOCK_FITS)]}

        def refitted(
            node: int, at_knots: Singles, weighting: Weighting, guesses: list[NodeFit]
        ) -> FittedSource:
            weight = self._weights[weighting]
            response, log_prior = clocks.fit(at_knots, guesses, self.bins.mg_per_l - other, weight)
            source = self._fitted(node, response, weighting, other, leading[node].rough)
            return source._replace(fit=source.fit._replace(log_prior=source.fit.log_prior + log_prior))

        found = []
        for batch in self._responses.batches(self.bins, np.array([*leading], np.int32), clocks.knots_s):
            fits = []
            for node, at_knots in batch:
                shifted = (
                    self._fitted(node, each, MIDDLING, other).fit for each in clocks.either_way(at_knots)
                )
                fits.append((refitted(node, at_knots, MIDDLING, [leading[node].rough, *shifted]), at_knots))
            fits.sort(key=lambda pair: -pair[0].fit.log_gain)
            found += [each for each, _ in fits]
            found += [
                refitted(each.node, at_knots, FINE, [each.fit]) for each, at_knots in fits[:_FINE_CLOCK_FITS]
            ]
        return found

    def _weighed(self, sources: list[FittedSource], other: Doubles) -> list[FittedSource]:
        """Those that show, with their weights. An exact model and each size of error are alike beforehand."""
        weighed = []
        for weighting in (FINE, MIDDLING, ROUGH):
            if some := [each for each in sources if each.weighting is weighting and each.fit.mg_per_min > 0]:
                plumes = np.array([each.mg_per_l for each in some]) + other
                sizes = [size for size in SIZES if size.scatter >= weighting.least_scatter]
                logs = np.logaddexp.reduce(log_likelihoods(self.bins, plumes, sizes, self._step_s), axis=1)
                if weighting is FINE:
                    logs = np.logaddexp(logs, exact_log_likelihoods(self.bins, plumes))
                for each, log in zip(some, logs.tolist(), strict=True):
                    weighed.append(each._replace(log_weight=log + each.fit.log_prior))
        return weighed


def _best_by_node(sources: list[FittedSource]) -> list[FittedSource]:
    best: dict[int, FittedSource] = {}
    for each in sorted(sources, key=lambda each: -each.log_weight):
        best.setdefault(each.node, each)
    return list(best.values())
