"""A cheap guess at what each further hydrant or closure would save, from one plan's flows."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._base.units import M_PER_FT
from sensorplace._model.network import Network
from sensorplace._simulate.plans.plumes import Water

_PULL, _PULL_LINKS = 0.6, 3  # a hydrant also draws the plume aside from so many links away


@dataclass(frozen=True, eq=False)
class Promise:
    """In mg. They only put the choices in order."""

    hydrants: Doubles  # by node
    closures: Doubles  # by link


def screen(network: Network, water: Water, mg_per_l: Doubles) -> Promise:
    """E is the mass that leaves a node in a period and is consumed later, and Q the flow that carries it.

    A hydrant of flow q takes E q / (q + Q). A link carries E |flow| / Q of the node at either end.
    """
    actions, hydraulics = water.supply.actions, water.supply.hydraulics
    first, flushed = np.searchsorted(hydraulics.time_s[:-1], [actions.start_s, actions.flush_end_s])
    exposure_mg, out_cfs = (mg_per_l * water.harm_l())[first:], water.outflow.total_cfs[first:]
    flush_cfs, flushing = actions.flow_m3_per_s / M_PER_FT**3, slice(flushed - first)
    hydrants = (exposure_mg[flushing] * (flush_cfs / (flush_cfs + out_cfs[flushing]))).sum(axis=0)
    for _ in range(_PULL_LINKS):
        hydrants = np.maximum(hydrants, _PULL * _best_neighbour(network.link_nodes, hydrants))
    mg_per_cfs = np.divide(exposure_mg, out_cfs, out=np.zeros_like(exposure_mg), where=out_cfs > 0)
    flow_cfs = np.abs(hydraulics.link_flow_cfs[first:-1])
    by_end = [np.einsum("ij,ij->j", mg_per_cfs[:, nodes], flow_cfs) for nodes in network.link_nodes.T]
    return Promise(hydrants, np.mean(by_end, axis=0))


def _best_neighbour(link_nodes: Indices, values: Doubles) -> Doubles:
    best = np.zeros_like(values)
    np.maximum.at(best, link_nodes.ravel(), values[link_nodes[:, ::-1].ravel()])
    return best
