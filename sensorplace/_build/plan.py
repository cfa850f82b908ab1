"""From settings to the list of scenarios."""

import os
from collections.abc import Sequence

import numpy as np

from sensorplace._base.arrays import Indices
from sensorplace._base.errors import OptionError, input_error
from sensorplace._base.frames import Frame
from sensorplace._base.limits import MAX_SCENARIOS
from sensorplace._base.messages import Message, Option, Text
from sensorplace._base.text import is_file
from sensorplace._base.units import S_PER_H
from sensorplace._build.pairs import pair_count, pairs_numbered
from sensorplace._formats.columns.choices import NO_CHOICES, ColumnChoices
from sensorplace._formats.tables import read_names
from sensorplace._model.network import Network
from sensorplace._model.scenarios import Scenarios
from sensorplace._model.settings import DEFAULT_MASS_MG_PER_MIN, SOURCE_KEYWORDS, SOURCE_TYPES, Settings

_LIST_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def resolve_sources(
    sources: str | os.PathLike[str] | Sequence[str],
    network: Network,
    encoding: str,
    choices: ColumnChoices = NO_CHOICES,
) -> str | tuple[str, ...]:
    """A keyword, or distinct node names in the network's order."""
    if isinstance(sources, str) and sources.lower() in SOURCE_KEYWORDS:
        return sources.lower()
    where: Text = Option("sources")
    names = [sources] if isinstance(sources, str) else sources
    if isinstance(sources, str) and sources not in network.nodes:
        if is_file(sources) or sources.lower().endswith(_LIST_SUFFIXES):
            names = read_names(sources, code_page=encoding, choices=choices)
            where = sources
        else:
            names = [name.strip() for name in sources.split(",") if name.strip()]
    if isinstance(names, os.PathLike | Frame):
        where = str(names)
        names = read_names(names, code_page=encoding, choices=choices)
    if len(names) == 0:
        raise OptionError("sources", "is empty. Give all, nzd, node names or a file of them.")
    return network.nodes.at(np.unique(network.nodes.positions(map(str, names), where)))


def source_nodes(sources: object, network: Network) -> Indices:
    if isinstance(sources, tuple):
        return network.nodes.positions(sources)
    if sources == "all-nodes":
        return np.arange(len(network.nodes), dtype=np.int32)
    nodes = network.junctions
    if sources == "nzd":
        nodes = nodes[network.base_demand_m3_per_s[nodes] != 0]
    if len(nodes) == 0:
        lacking = "junction with demand" if sources == "nzd" else "junction"
        raise input_error("The network has no {}. Name the nodes to inject at with {sources}.", lacking)
    return nodes


def scenario_count(settings: Settings, network: Network) -> int:
    """Before any sampling. `settings.sources` must be resolved."""
    nodes = len(source_nodes(settings.sources, network))
    if settings.sources_at_once == 2 and nodes < 2:
        raise input_error("{sources_at_once=2} needs at least two nodes in {sources}.")
    return (pair_count(nodes) if settings.sources_at_once == 2 else nodes) * len(settings._starts_s)


def plan_scenarios(settings: Settings, network: Network) -> Scenarios:
    """Each source, or pair of them, at each start time, source by source. Of pairs, only the sample if any."""
    nodes, starts_s = source_nodes(settings.sources, network), np.array(settings._starts_s, np.int64)
    total, has_pairs = scenario_count(settings, network), settings.sources_at_once == 2
    count = min(settings.sample or total, total) if has_pairs else total
    if count > MAX_SCENARIOS:
        fewer = (
            Message("Give a smaller {sample}.")
            if has_pairs
            else Message("Reduce {sources} or {start_hours}.")
        )
        raise input_error("{:,} scenarios are more than the limit of {:,}. {}", count, MAX_SCENARIOS, fewer)
    numbers = np.arange(count)
    if count < total:
        numbers = np.sort(np.random.default_rng(settings.seed).choice(total, count, replace=False))
    which, when = np.divmod(numbers, len(starts_s))
    start_s = starts_s[when]
    lasts_s = (
        settings.duration_s if settings.injection_hours is None else round(settings.injection_hours * S_PER_H)
    )
    return Scenarios(
        source_nodes=nodes[pairs_numbered(which, len(nodes)) if has_pairs else which[:, None]],
        source_type=np.full(count, SOURCE_TYPES.index(str(settings.source_type)), np.uint8),
        strength=np.full(count, settings.strength or DEFAULT_MASS_MG_PER_MIN, np.float64),
        start_s=start_s,
        stop_s=np.minimum(start_s + lasts_s, settings.duration_s),
    )
