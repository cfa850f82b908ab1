"""A layout's results by sensor, node and scenario, as columns and as CSV."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from sensorplace._base.arrays import Indices
from sensorplace._base.drafts import Drafts
from sensorplace._base.errors import listing, log
from sensorplace._base.units import S_PER_H
from sensorplace._export.job import ExportJob
from sensorplace._formats.csv_text import csv_line, rounded
from sensorplace._model.network import Network, NodeKind

Columns = dict[str, Sequence[Any]]  # None stands for no value


def write_sensor_csv(job: ExportJob, drafts: Drafts) -> None:
    drafts.reserve(job.out)
    _write(job, drafts, sensor_columns(job))
    mention_unplaced(job.source.network, job.only_layout().nodes)


def write_node_csv(job: ExportJob, drafts: Drafts) -> None:
    drafts.reserve(job.out)
    _write(job, drafts, node_columns(job))
    mention_unplaced(job.source.network, job.nodes)


def write_scenario_csv(job: ExportJob, drafts: Drafts) -> None:
    drafts.reserve(job.out)
    _write(job, drafts, scenario_columns(job))


def sensor_columns(job: ExportJob) -> Columns:
    layout, network, result = job.only_layout(), job.source.network, job.scores
    roles = result.per_sensor
    return {
        **(_places(network, layout.nodes) if network else {"node": result.sensors}),
        "detects": [role.detects for role in roles],
        "sees_first": [role.sees_first for role in roles],
        "sees_alone": [role.sees_alone for role in roles],
        "loss_if_failed": rounded(np.array([role.loss_if_failed for role in roles])),
        "objective": [result.loss_objective] * len(roles),
    }


def node_columns(job: ExportJob) -> Columns:
    network, layout, outcomes = job.require_store().study.network, job.only_layout(), job.outcomes
    nodes = np.arange(len(network.nodes), dtype=np.int32)
    return {
        **_places(network, nodes),
        "has_sensor": np.isin(nodes, layout.nodes).tolist(),
        "missed_share": rounded(outcomes.node_missed_share),
        "detection_time_h": rounded(outcomes.node_detection_time_s / S_PER_H),
        "first_sensor": _sensor_names(job, outcomes.node_first_sensor),
    }


def scenario_columns(job: ExportJob) -> Columns:
    study, weights, outcomes = job.require_store().study, job.source.weights, job.outcomes
    names, count = study.network.nodes.names, len(study.scenarios)
    return {
        "scenario": range(1, count + 1),
        "source": study.scenarios.source_names(names),
        "start_h": rounded(study.scenarios.start_s / S_PER_H),
        **({"realization": (study.realization + 1).tolist()} if study.settings.demand_cv else {}),
        "weight": rounded(np.full(count, 1 / count) if weights is None else weights[np.argsort(study.order)]),
        "detected": (outcomes.first_sensor >= 0).tolist(),
        "first_sensor": _sensor_names(job, outcomes.first_sensor),
        "detection_time_h": rounded(outcomes.detection_time_s / S_PER_H),
        "volume_m3": rounded(outcomes.volume_m3),
    }


def _places(network: Network, nodes: Indices) -> Columns:
    x, y = np.where(
        network.has_coordinates[nodes], network.xy[nodes].T.astype(object), np.array(None)
    ).tolist()
    kinds = [NodeKind(kind).name.lower() for kind in network.node_kind[nodes].tolist()]
    return {"node": network.nodes.at(nodes), "kind": kinds, "x": x, "y": y}


def _sensor_names(job: ExportJob, places: Indices) -> list[str | None]:
    names = job.source.nodes.at(job.only_layout().nodes)
    return [None if place < 0 else names[place] for place in places.tolist()]


def mention_unplaced(network: Network | None, nodes: Indices) -> None:
    if network and (unplaced := network.nodes.at(nodes[~network.has_coordinates[nodes]])):
        log.warning(f"x and y are empty where the network file has no coordinates: {listing(unplaced)}.")


def _write(job: ExportJob, drafts: Drafts, columns: Columns) -> None:
    # Excel reads UTF-8 only after a byte-order mark, which some other programs stumble over.
    mark = "" if all(name.isascii() for name in job.source.nodes.names) else "\ufeff"
    rows = chain([list(columns)], zip(*columns.values(), strict=True))
    drafts.write(job.out, chain([mark], (csv_line(row) + "\n" for row in rows)))
