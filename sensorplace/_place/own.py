"""An objective of the user's own: a table of impacts, or a function of the layout."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any

from sensorplace._base.arrays import Indices
from sensorplace._base.errors import InputError, input_error, listing
from sensorplace._base.frames import Frame
from sensorplace._model.conditions import Conditions
from sensorplace._model.objectives import BLINDSPOT, Objective, Origin
from sensorplace._objectives.measure import Measure
from sensorplace._place.options import LayoutFunction, Options, tables_in
from sensorplace._solvers.problem import INFEASIBLE


def with_own_table(options: Options, conditions: Conditions | None) -> tuple[Options, Conditions | None]:
    """A table takes the place of the database, as an impact file does."""
    if not (tables := tables_in(options.objective)):
        return options, conditions
    return replace(options, objective=None), _with_tables(conditions, tables)


def scored_by(
    objective: Any, conditions: Conditions | None
) -> tuple[str | Sequence[str] | None, Conditions | None]:
    """As `with_own_table`, for the objectives that a given layout is scored on."""
    if callable(objective):
        raise InputError(
            "Only optimize and benefit_curve take a function. Call it with the layout's sensors."
        )
    return (
        (None, _with_tables(conditions, tables))
        if (tables := tables_in(objective))
        else (objective, conditions)
    )


def _with_tables(conditions: Conditions | None, tables: tuple[Frame, ...]) -> Conditions:
    conditions = conditions or Conditions()
    if conditions.impact_files:
        raise input_error("The objective is a table of impacts. Leave out {impact_files}.")
    return replace(conditions, impact_files=tables)


def function_name(function: LayoutFunction) -> str:
    """With brackets, so that it is never taken for one of our objectives."""
    name = getattr(function, "__name__", "")
    return f"{name if name.isidentifier() else 'function'}()"


def function_measure(function: LayoutFunction) -> Measure:
    """A problem's table does not hold it, and blindspot, which costs nothing to read, stands in there."""
    entry = Objective(
        name=function_name(function),
        key=BLINDSPOT,
        origin=Origin.USER,
        definition="",
        has_spread=False,
        statistics=("mean",),
        solvers=("pso",),
    )
    return Measure(entry=entry)


def on_columns(function: LayoutFunction, names: tuple[str, ...]) -> Callable[[Indices], float]:
    """`names` are those of a table's columns. The function is called once for each layout."""

    @cache
    def value_of(sensors: tuple[str, ...]) -> float:
        value = function(sensors)
        if not (isinstance(value, Real) and math.isfinite(value) and abs(float(value)) < INFEASIBLE):
            raise InputError(
                f"{function_name(function)} must return one finite number, and for {listing(sensors)} it "
                f"returned {repr(value)[:80]}."
            )
        return float(value)

    return lambda layout: value_of(tuple(names[column] for column in sorted(layout.tolist())))
