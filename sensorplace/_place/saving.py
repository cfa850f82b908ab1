"""Saving results in the database, as the JSON that `_scoring/saved_results.py` reads."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields, replace
from itertools import chain, count
from numbers import Real
from typing import Any

from sensorplace import __version__
from sensorplace._base.errors import InputError, log
from sensorplace._base.frames import Frame
from sensorplace._base.messages import Message
from sensorplace._model.placement import ParetoFront, Placement
from sensorplace._place.measures import function_name
from sensorplace._place.options import swarm_defaults
from sensorplace._place.solving import Solved
from sensorplace._place.task import PlacementTask
from sensorplace._scoring.layouts import RECOMMENDED
from sensorplace._scoring.saved_results import IS_RECOMMENDED
from sensorplace._store.reading import Store

# Fields of a result that its row's name, another row, its options or the build already hold.
_NOT_STORED = (
    "name",
    "recommended",
    "gamma",
    "limits",
    "is_constrained",
    "dose_level_mg",
    "unit_system",
    "from_impact_files",
)


def save_placements(store: Store, solved: Solved, *, is_curve: bool) -> tuple[Placement, ...]:
    """Save the placements and then their recommended layouts. Returns them with the names that they were given."""
    results, name = list(solved.placements), solved.task.options.name
    with _warning_if_unwritable():
        for place, result in enumerate(results):
            size, method = len(result.sensors), "balanced" if result.regrets else result.solver
            wanted = f"{name}-{size}" if name and is_curve else name
            saved_as = store.save_result(_stored(result, solved.task), wanted, f"{method}-{size}-sensors")
            results[place] = replace(result, name=saved_as)
    with _warning_if_unwritable():
        for place, result in enumerate(results):
            if result.recommended and solved.recommended_task:
                saved = _save_recommended(store, result.recommended, solved.recommended_task, is_curve)
                results[place] = replace(result, recommended=saved)
    return tuple(results)


def save_front(store: Store, front: ParetoFront, task: PlacementTask) -> ParetoFront:
    """Save a front. Returns it with the name that it was given."""
    with _warning_if_unwritable():
        record = _stored(front, task) | {"kind": "front", "sensors": []}
        front = replace(front, name=store.save_result(record, task.options.name, f"{front.solver}-front"))
    return front


def _save_recommended(store: Store, result: Placement, task: PlacementTask, is_curve: bool) -> Placement:
    """Replace the last layout that was recommended, but never one that the user gave that name."""
    wanted = f"{RECOMMENDED}-{len(result.sensors)}" if is_curve else RECOMMENDED
    names = chain([wanted, f"{wanted}-auto"], (f"{wanted}-auto-{number}" for number in count(2)))
    name = store.save_in_place_of(_stored(result, task) | {IS_RECOMMENDED: True}, names, IS_RECOMMENDED)
    if name != wanted:
        log.info(f"'{wanted}' is a layout of your own, so the recommended layout is saved as '{name}'.")
    return replace(result, name=name)


@contextmanager
def _warning_if_unwritable() -> Iterator[None]:
    """Turn a refusal to save into a warning, so that it does not cost the user the answer."""
    try:
        yield
    except InputError as error:
        log.warning(Message("The result was not saved. {}", error))


def _stored(result: Placement | ParetoFront, task: PlacementTask) -> dict[str, Any]:
    """The JSON object of a result. Nodes and costs are spelt out, since files and saved results may change."""
    options, conditions, nodes = task.options, task.source.conditions, task.source.nodes
    candidates, costs = nodes.at(task.nodes), task.problem.site_costs
    is_chosen = any(each is not None for each in (options.candidates, options.forbidden, options.locations))
    sites = {
        "candidates": candidates if is_chosen else None,
        "fixed": task.names(task.problem.fixed),
        "costs": None if costs is None else dict(zip(candidates, costs.tolist(), strict=True)),
        "no_worse_than": None if task.reference is None else nodes.at(task.reference.nodes),
    }
    # Left out at their defaults, so that a search matches those that were saved before they existed.
    is_default = {
        "balance": not options.balance,
        "sampling_weights": conditions.sampling_weights,
        "columns": not conditions.columns,
        "cc_cap": conditions.cc_cap,
        "fixed_are_free": not options.fixed_are_free,
        **swarm_defaults(options),
    }
    left_out = [name for name in is_default if is_default[name]]
    held_elsewhere = *sites, "forbidden", "locations", "solver", "seed", "name"
    return {key: value for key, value in asdict(result).items() if key not in _NOT_STORED} | {
        "options": _plain_fields(options, *left_out, *held_elsewhere) | sites,
        "conditions": _plain_fields(conditions, *left_out),
        "version": __version__,
    }


def _plain_fields(record: Any, *left_out: str) -> dict[str, Any]:
    return {
        each.name: _plain(getattr(record, each.name)) for each in fields(record) if each.name not in left_out
    }


def _plain(value: Any) -> Any:
    """A value as JSON takes it. Callers may have given paths, tables, functions and numpy's types."""
    if isinstance(value, str | bool | None):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Frame):
        return str(value)
    if callable(value):
        return function_name(value)
    if isinstance(value, Real):
        return float(value)
    return _plain(value.tolist()) if hasattr(value, "tolist") else [_plain(each) for each in value]
