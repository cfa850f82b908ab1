"""Results as DataFrames, and as a notebook shows them. pandas is imported only when a table is asked for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from sensorplace._base.errors import listing

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, Any]
_MOST_ROWS, _MOST_COLUMNS, _MOST_NAMES = 30, 24, 20


class Shown:
    """A record that a notebook shows as sentences, tables, and its plain fields."""

    __slots__ = ()

    def _sentences(self) -> Sequence[str]:
        """What a reader must not miss."""
        return ()

    def _frames(self) -> Sequence["DataFrame"]:
        return ()

    def _repr_html_(self) -> str:
        parts = [f"<p>{escape(each)}</p>" for each in self._sentences() if each]
        tables = "".join(map(_html, self._frames()))
        parts.append(f"<div style='overflow-x:auto;white-space:nowrap'>{tables}</div>")
        if is_dataclass(self):
            texts = {
                name: ", ".join(value) if isinstance(value, tuple) else _cell(value)
                for name, value in flat(self, is_deep=not tables).items()
                if value not in (None, ())
            }
            rows = "".join(
                f"<tr><th>{escape(name)}</th><td style='text-align:left'>{escape(text)}</td></tr>"
                for name, text in texts.items()
            )
            parts.append(f"<details><summary>{type(self).__name__}</summary><table>{rows}</table></details>")
        # The classes keep a notebook from taking dollar signs in names for formulas.
        return f"<div class='tex2jax_ignore mathjax_ignore'>{''.join(parts)}</div>"


class Tabular(Shown):
    """A result that is shown as one table."""

    __slots__ = ()

    def to_frame(self) -> "DataFrame":
        raise NotImplementedError

    def _frames(self) -> Sequence["DataFrame"]:
        return [self.to_frame()]


def frame(rows: Iterable[Row], *, index: str | None = None, kind: Any = None) -> "DataFrame":
    """A DataFrame of the rows. `kind` is the record whose fields are the columns if there are no rows."""
    import pandas as pd

    rows = list(rows)
    table = pd.DataFrame(rows, columns=None if rows or not kind else [each.name for each in fields(kind)])
    return table if index is None else table.set_index(index)


def flat(record: Any, prefix: str = "", *, is_deep: bool = True) -> Row:
    """Its numbers, words and lists of names. If deep, also those of the records and mappings within it."""
    row: Row = {}
    named = (
        record
        if isinstance(record, Mapping)
        else {each.name: getattr(record, each.name) for each in fields(record)}
    )
    for name, value in named.items():
        if isinstance(value, Mapping) or is_dataclass(value):
            row |= flat(value, f"{prefix}{name}_") if is_deep else {}
        elif isinstance(value, str | float | int | None) or _is_names(value):
            row[f"{prefix}{name}"] = value
    return row


def _is_names(value: object) -> bool:
    return isinstance(value, tuple) and all(isinstance(each, str) for each in value)


def _cell(value: object) -> str:
    if isinstance(value, tuple):
        return listing(value, _MOST_NAMES)
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)


def _html(table: "DataFrame") -> str:
    lists = [name for name, kind in table.dtypes.items() if kind == "object"]
    table = table.assign(**{name: table[name].map(_cell, na_action="ignore") for name in lists})
    table = table.rename_axis(index=None, columns=table.index.name)  # one row of headings
    return str(
        table.to_html(max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS, na_rep="", float_format=_cell, border=0)
    )
