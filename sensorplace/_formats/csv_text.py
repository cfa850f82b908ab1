"""CSV in which a spreadsheet takes no name for a formula, and which our table reader reads back."""

import math
import re
from collections.abc import Iterable

Cell = str | float | bool | None
# How formulas begin, also in full-width letters.
_FORMULA = r"\s*[-=+@\uff0d\uff1d\uff0b\uff20]"
# Our reader's comments too. Text that has the mark already gets another, so that exactly one can be taken off.
_NEEDS_MARK = re.compile(rf"'*(?:{_FORMULA}|#+(?:\s|$))")


def is_like_formula(text: str) -> bool:
    return re.match(_FORMULA, text) is not None


def is_marked(cell: str) -> bool:
    """Whether the cell begins with an apostrophe that is not part of its text."""
    return cell.startswith("'") and _NEEDS_MARK.match(cell) is not None


def csv_line(cells: Iterable[Cell]) -> str:
    """One row, without a line end. None is an empty cell."""
    return ",".join(map(_written, cells))


def _written(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(int(cell) if isinstance(cell, bool) else cell)
    text = "'" + cell if _NEEDS_MARK.match(cell) else cell
    # Every separator is quoted, since a spreadsheet splits at the one of its own country.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\s]', text) else text


def rounded(values: Iterable[float]) -> list[float | None]:
    """The values to the seven digits that stored impacts have."""
    return [None if math.isnan(value) else float(f"{value:.7g}") for value in map(float, values)]
