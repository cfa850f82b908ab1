"""Numbers as people write them, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Iterable

from sensorplace._formats.cells import SheetNumber


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '’])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(rf"[-+]?(?=[{mark}]?\d)(?:{grouped}|\d*)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN_DECIMAL = re.compile(r"\d{1,20}\.(?:\d{1,2}|\d{4,20})", re.ASCII)  # most cells of a big table


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a finite number."""
    if isinstance(cell, SheetNumber):
        return dict.fromkeys(_PATTERNS, cell.value)
    if _PLAIN_DECIMAL.fullmatch(cell):
        return {".": float(cell)}
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip("$€£¥ ")
    values = {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The mark of a column, which settles a cell such as 1.234 or 1,234. None if nothing tells."""
    proven: set[str] = set()
    has_comma = False
    for cell in cells:
        has_comma |= "," in cell
        if len(found := readings(cell)) == 1:
            proven |= found.keys()
    if proven:
        return proven.pop() if len(proven) == 1 else None
    # Spreadsheets separate with semicolons where the comma is the decimal mark.
    return None if has_comma or separator == ";" else "."
