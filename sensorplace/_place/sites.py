"""Where sensors may go, where they must, and what they cost there."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._base.errors import InputError, listing, log
from sensorplace._formats.teva.sites import read_costs, read_locations
from sensorplace._model.network import MIN_CANDIDATE_LINKS
from sensorplace._place.options import Options
from sensorplace._scoring.layouts import Layout, NodeList, find_candidates
from sensorplace._scoring.sources import Source


@dataclass(frozen=True, kw_only=True, eq=False)
class Sites:
    nodes: Indices  # the candidates, ascending; the other arrays follow them
    fixed: Indices
    costs: Doubles | None
    most: int  # sensors that the budget could pay for


def find_sites(source: Source, options: Options, reference: Layout | None, count: int | None) -> Sites:
    """A reference layout's sensors join the default candidates. The user's own list gains only fixed nodes."""
    fixed, forbidden = (
        _nodes(source, options.fixed, "--fixed"),
        _nodes(source, options.forbidden, "--forbidden"),
    )
    nodes, kind = source.default_candidates, ""
    if options.candidates is not None:
        nodes = find_candidates(source, options.candidates)
    elif options.locations is not None:
        nodes = find_candidates(source, "all")
    elif source.network is not None:
        kind = f" (junctions with {MIN_CANDIDATE_LINKS} links or more)"
        nodes = nodes if reference is None else np.union1d(nodes, reference.nodes)
    if options.locations is not None:
        allowed, forced = read_locations(options.locations, source.nodes, code_page=source.code_page)
        fixed, forbidden = (
            np.union1d(fixed, np.flatnonzero(forced)),
            np.union1d(forbidden, np.flatnonzero(~allowed)),
        )
    if len(both := np.intersect1d(fixed, forbidden)):
        raise InputError(
            f"Node {listing(source.nodes.at(both))} is both fixed and forbidden. "
            "Take it out of --fixed, --forbidden or --locations."
        )
    nodes = np.setdiff1d(np.union1d(nodes, fixed), forbidden).astype(np.int32)
    if not len(nodes):
        raise InputError("Every candidate is forbidden. Forbid fewer, or widen --candidates.")
    if count is not None and count > len(nodes):
        can_widen = count <= len(source.nodes) - len(forbidden)
        wider = f", or allow all {len(source.nodes):,} nodes with --candidates all" if can_widen else ""
        raise InputError(
            f"--sensors {count:,} is more than the number of candidates, {len(nodes):,}{kind}. Ask for fewer{wider}."
        )
    if options.min_spacing:
        _check_map(source, nodes)
    columns, costs = np.searchsorted(nodes, fixed).astype(np.int32), None
    if options.costs is not None:
        costs = read_costs(options.costs, source.nodes, code_page=source.code_page)[nodes]
    most = (
        len(nodes) if costs is None or options.budget is None else _affordable(costs, columns, options.budget)
    )
    return Sites(nodes=nodes, fixed=columns, costs=costs, most=most)


def _nodes(source: Source, given: NodeList | None, option: str) -> Indices:
    if given is None or (isinstance(given, list | tuple) and not given):
        return np.empty(0, dtype=np.int32)
    return find_candidates(source, given, option)


def _affordable(costs: Doubles, fixed: Indices, budget: float) -> int:
    spent = np.cumsum(np.r_[costs[fixed], np.sort(np.delete(costs, fixed))])
    most, needed = int(np.count_nonzero(spent <= budget * (1 + 1e-9))), max(len(fixed), 1)
    if most < needed:
        what = "the fixed sites cost" if len(fixed) else "the cheapest site costs"
        raise InputError(f"--budget is {budget:,.9g}, and {what} {spent[needed - 1]:,.9g}. Raise the budget.")
    return most


def _check_map(source: Source, nodes: Indices) -> None:
    if source.network is None:
        raise InputError(
            "--min-spacing needs a map, and an impact file has none. Use a database, or drop it."
        )
    if not source.network.has_coordinates.any():
        raise InputError(
            "--min-spacing needs a map, and the network file has no coordinates. "
            "Add them and build the database again, or use --max-blindspot instead."
        )
    if guessed := np.count_nonzero(~source.network.has_coordinates[nodes]):
        log.warning(
            f"The network file has no coordinates for {guessed:,} of the candidates. "
            "--min-spacing uses places estimated from their neighbours."
        )
