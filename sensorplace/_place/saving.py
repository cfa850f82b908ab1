"""Keeping results in the database."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields, replace
from itertools import chain, count
from numbers import Real
from typing import Any, TypeVar

from sensorplace import __version__
from sensorplace._base.errors import InputError, log
from sensorplace._base.frames import Frame
from sensorplace._model.placement import ParetoFront, Placement
from sensorplace._place.own import function_name
from sensorplace._place.pose import Posed
from sensorplace._scoring.layouts import RECOMMENDED
from sensorplace._store.reading import Store

Result = TypeVar("Result", Placement, ParetoFront)


def save(posed: Posed, results: Sequence[Result], *, is_curve: bool = False) -> tuple[Result, ...]:
    """The results with their names."""

    def write(store: Store, result: Result, record: dict[str, Any]) -> str:
        name = posed.options.name
        if isinstance(result, ParetoFront):
            return store.save_result(
                record | {"kind": "front", "sensors": []}, name, f"{result.solver}-front"
            )
        size, method = len(result.sensors), "balanced" if result.regrets else result.solver
        return store.save_result(
            record, f"{name}-{size}" if name and is_curve else name, f"{method}-{size}-sensors"
        )

    return _saved(posed, results, write)


def save_recommended(posed: Posed, results: Sequence[Placement], *, is_curve: bool) -> tuple[Placement, ...]:
    """Each replaces the last one that was recommended, and never a layout that the user gave that name."""

    def write(store: Store, result: Placement, record: dict[str, Any]) -> str:
        wanted = RECOMMENDED + f"-{len(result.sensors)}" * is_curve
        others = (f"{wanted}-auto" + f"-{number}" * (number > 1) for number in count(1))
        name = store.save_in_place_of(
            record | {"is_recommended": True}, chain([wanted], others), "is_recommended"
        )
        if name != wanted:
            log.info(f"'{wanted}' is a layout of your own, so the recommended layout is saved as '{name}'.")
        return name

    return _saved(posed, results, write)


def _saved(
    posed: Posed, results: Sequence[Result], write: Callable[[Store, Result, dict[str, Any]], str]
) -> tuple[Result, ...]:
    """A database that cannot be written must not cost the user the answer."""
    saved: list[Result] = []
    if (store := posed.source.store) is None:
        return tuple(results)
    conditions = posed.source.conditions
    # Left out at its default, so that a search matches those that were saved before it existed.
    unsaid = ["sampling_weights"] if conditions.sampling_weights else []
    unsaid += [] if conditions.columns else ["columns"]
    about = {
        "options": _options(posed),
        "conditions": _plain_fields(conditions, *unsaid),
        "version": __version__,
    }
    try:
        for result in results:
            record = {
                key: value for key, value in asdict(result).items() if key not in ("name", "recommended")
            }
            saved.append(replace(result, name=write(store, result, record | about)))
    except InputError as error:
        log.warning(f"The result was not saved. {error}")
    return tuple(saved + list(results[len(saved) :]))


def _options(posed: Posed) -> dict[str, Any]:
    """Enough to repeat the search: nodes and costs are spelt out, since files and saved results may change."""
    options, problem, names = posed.options, posed.problem, posed.source.nodes.at
    is_chosen = any(each is not None for each in (options.candidates, options.forbidden, options.locations))
    costs = problem.site_costs
    spelt_out = {
        "candidates": names(posed.nodes) if is_chosen else None,
        "fixed": posed.names(problem.fixed),
        "costs": None if costs is None else dict(zip(names(posed.nodes), costs.tolist(), strict=True)),
        "no_worse_than": None if posed.reference is None else names(posed.reference.nodes),
    }
    unsaid = [] if options.balance else ["balance"]
    return (
        _plain_fields(options, *spelt_out, *unsaid, "forbidden", "locations", "solver", "seed", "name")
        | spelt_out
    )


def _plain_fields(record: Any, *left_out: str) -> dict[str, Any]:
    return {
        each.name: _plain(getattr(record, each.name)) for each in fields(record) if each.name not in left_out
    }


def _plain(value: Any) -> Any:
    """Callers may have given paths and numpy's types, which JSON does not take."""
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
