"""Keeping results in the database."""

import os
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from numbers import Real
from typing import Any, TypeVar

from sensorplace import __version__
from sensorplace._base.errors import InputError, log
from sensorplace._model.placement import ParetoFront, Placement
from sensorplace._place.pose import Posed

Result = TypeVar("Result", Placement, ParetoFront)


def save(posed: Posed, results: Sequence[Result], *, is_curve: bool = False) -> tuple[Result, ...]:
    """The results with their names. A database that cannot be written must not cost the user the answer."""
    store, name = posed.source.store, posed.options.name
    saved: list[Result] = []
    if store is None:
        return tuple(results)
    conditions = posed.source.conditions
    # Left out at its default, so that a search matches those that were saved before it existed.
    unsaid = ["sampling_weights"] if conditions.sampling_weights else []
    about = {"options": _options(posed), "conditions": _plain_fields(conditions, *unsaid)}
    try:
        for result in results:
            record = asdict(result) | about | {"version": __version__}
            del record["name"]
            if isinstance(result, ParetoFront):
                record, wanted, stem = (
                    record | {"kind": "front", "sensors": []},
                    name,
                    f"{result.solver}-front",
                )
            else:
                count = len(result.sensors)
                wanted = f"{name}-{count}" if name and is_curve else name
                stem = f"{result.solver}-{count}-sensors"
            saved.append(replace(result, name=store.save_result(record, wanted, stem)))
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
    return _plain_fields(options, *spelt_out, "forbidden", "locations", "solver", "seed", "name") | spelt_out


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
    if isinstance(value, Real):
        return float(value)
    return _plain(value.tolist()) if hasattr(value, "tolist") else [_plain(each) for each in value]
