"""The weight of each source node, over every injection there and every size of model error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles
from sensorplace._locate.adjoint import MAX_SPANS, Adjoint
from sensorplace._locate.concentrations.bins import Bins
from sensorplace._locate.concentrations.injections import NodeFit, fit_node, log_likelihoods, log_priors
from sensorplace._locate.concentrations.model_error import EXACT, SIZES, WIDE, ErrorModel, ErrorSize

_MOST_CELLS = 60_000_000  # nodes times steps times bins, held at once
_HOPELESS = 25.0  # a node so far behind, in the logarithm of its weight, is not tried again
_MOST_SCANS = 5


@dataclass(frozen=True, eq=False)
class Candidate:
    node: int
    fit: NodeFit
    mg_per_l: Doubles  # by bin, from its best injection at 1 mg/min
    log_weight: float


class Search:
    """A scan tries every injection at some nodes, under one size of error.

    The best injection of each node is then weighed under all sizes, which tells the size for the next scan.
    """

    def __init__(
        self, adjoint: Adjoint, bins: Bins, edges: Longs, step_s: int, usual_mg_per_min: float
    ) -> None:
        self._adjoint, self._edges, self._errors = adjoint, edges, ErrorModel(bins, step_s)
        self._looks = [bins.looks[place] for place in self._errors.order]
        self._mg_per_l, self._priors = bins.mg_per_l[self._errors.order], log_priors(edges * step_s)
        self._log_usual_rate = float(np.log(usual_mg_per_min))
        self._held: dict[int, Singles] = {}

    def run(self, nodes: Indices, *, is_exact: bool) -> list[Candidate]:
        """The likeliest first. `is_exact` allows no model error."""
        sizes, size = ([EXACT], EXACT) if is_exact else (SIZES, WIDE)
        best: dict[int, Candidate] = {}
        tried: set[ErrorSize] = set()
        by_size: dict[int, Doubles] = {}
        while size not in tried and len(tried) < _MOST_SCANS:
            tried.add(size)
            if not (found := list(self._scan(nodes, size))):
                break
            weights = self._weights(found, sizes)
            for (node, fit, mg_per_l), row in zip(found, weights, strict=True):
                weight = float(logsumexp(row))
                # What the first scan takes for equally good injections is too many to count.
                if node not in best or len(tried) == 2 or weight > best[node].log_weight:
                    best[node] = Candidate(node, fit, mg_per_l[np.argsort(self._errors.order)], weight)
                    by_size[node] = row
            if len(tried) == 1:
                scanned = np.array([fit.log_weight for _, fit, _ in found])
                nodes = np.array([node for node, _, _ in found], np.int32)[
                    scanned > scanned.max() - _HOPELESS
                ]
            size = sizes[int(logsumexp(list(by_size.values()), axis=0).argmax())]
        return sorted(best.values(), key=lambda each: -each.log_weight)

    def _scan(self, nodes: Indices, size: ErrorSize) -> Iterator[tuple[int, NodeFit, Doubles]]:
        whiten = self._errors.whitener(size)
        readings = whiten(self._mg_per_l)
        for node, response in self._responses(nodes):
            by_slot = response.astype(np.float64)
            fit = fit_node(whiten(by_slot), readings, self._priors, self._log_usual_rate)
            if fit.log_weight > -np.inf:
                yield node, fit, by_slot[fit.start : fit.stop].sum(axis=0)

    def _weights(self, found: list[tuple[int, NodeFit, Doubles]], sizes: list[ErrorSize]) -> Doubles:
        """Shaped (nodes, sizes). A node's other injections are taken to fare as its best one does."""
        mg_per_l, columns = np.array([each for _, _, each in found]), []
        for size in sizes:
            whiten = self._errors.whitener(size)
            white, readings = whiten(mg_per_l), whiten(self._mg_per_l)
            gains = log_likelihoods(white @ readings, (white * white).sum(axis=1), self._log_usual_rate)
            columns.append(gains - readings @ readings / 2 + whiten.log_density)
        others = np.array([fit.log_weight - fit.log_best for _, fit, _ in found])
        return np.asarray(np.transpose(columns) + others[:, None])

    def _responses(self, nodes: Indices) -> Iterator[tuple[int, Singles]]:
        """Each shaped (slots, bins). The last batch is kept, which is all of them unless the network is big."""
        listed = nodes.tolist()
        yield from [(node, self._held[node]) for node in listed if node in self._held]
        missing = np.array([node for node in listed if node not in self._held], np.int32)
        batch = max(_MOST_CELLS // (self._adjoint.steps * (len(self._looks) + MAX_SPANS)), 1)
        for first in range(0, len(missing), batch):
            self._held.clear()
            some = missing[first : first + batch]
            responses = self._adjoint.responses(self._looks, some)
            if len(self._edges) <= self._adjoint.steps:
                responses = np.add.reduceat(responses, self._edges[:-1], axis=1)
            self._held.update(zip(some.tolist(), responses, strict=True))
            yield from self._held.items()
