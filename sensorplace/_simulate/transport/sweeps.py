"""One pass over the whole transport graph, for one number a vertex. Transport is linear, so sources add up."""

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.compiled import kernel

_NEGLIGIBLE = 1e-100  # far below any threshold, and far above the slow subnormal numbers


@kernel
def carry_forwards(vertices: np.ndarray, edges: np.ndarray, mg_per_l: Doubles) -> None:
    """Turn what is added at each vertex into its concentration, in place."""
    for vertex in range(len(mg_per_l)):
        total = mg_per_l[vertex]
        for edge in range(vertices[vertex]["first_edge"], vertices[vertex + 1]["first_edge"]):
            total += mg_per_l[edges[edge]["source"]] * edges[edge]["weight"]
        mg_per_l[vertex] = total if total > _NEGLIGIBLE else 0.0


@kernel
def carry_backwards(vertices: np.ndarray, edges: np.ndarray, share: Doubles) -> None:
    """Turn each vertex's weight in a sum of concentrations into what 1 mg/L added there adds to that sum."""
    for vertex in range(len(share) - 1, -1, -1):
        if share[vertex] > _NEGLIGIBLE:
            for edge in range(vertices[vertex]["first_edge"], vertices[vertex + 1]["first_edge"]):
                share[edges[edge]["source"]] += share[vertex] * edges[edge]["weight"]
