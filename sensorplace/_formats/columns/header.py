"""Finding the header among titles and data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sensorplace._formats.cells import Grid, Line
from sensorplace._formats.columns.headings import Column

_HEADER_WITHIN_LINES = 30


@dataclass(frozen=True)
class Header:
    grid: Grid
    index: int  # among the grid's lines

    @property
    def line(self) -> Line:
        return self.grid.lines[self.index]


def find_header(grids: Sequence[Grid], columns: Sequence[Column]) -> Header | None:
    """The line most like a header. A title or a data row may hold a column's name too, but ranks lower."""
    best, best_rank = None, None
    for grid in grids:
        for index, line in enumerate(grid.lines[:_HEADER_WITHIN_LINES]):
            fits = [max(map(column.fit, line.filled)) for column in columns]
            found = sum(map(bool, fits))
            if not found or (grid.separator == " " and (found < 2 or (best_rank and best_rank[0] >= found))):
                continue
            others = [cell for cell in line.filled if not any(column.fit(cell) for column in columns)]
            if not fits[0] and _has_key(others, columns[0]):
                continue
            wordy = not any(re.search(r"^\d|\d$", cell) for cell in others)
            below = grid.lines[index + 1 : index + 2]
            spans_data = not below or len(line.filled) >= len(below[0].filled) - 1
            rank = found, not line.is_comment, wordy and spans_data, sum(fits), len(line.filled)
            if best_rank is None or rank > best_rank:
                best, best_rank = Header(grid, index), rank
    if best and (len(best.line.filled) > 1 or len(columns) == 1):
        return best
    return _above_the_data(grids[0], columns[0]) or best


def _has_key(cells: Sequence[str], first: Column) -> bool:
    return first.holds is not None and any(map(first.holds, cells))


def _above_the_data(grid: Grid, first: Column) -> Header | None:
    """Headings in unknown words. One word alone, or a line with digits, could be a mistyped row."""
    lines = grid.lines[:_HEADER_WITHIN_LINES]
    start = next((index for index, line in enumerate(lines) if _has_key(line.filled, first)), 0)
    if not start or (above := lines[start - 1]).is_comment or len(above.filled) < 2:
        return None
    return None if re.search(r"\d", "".join(above.filled)) else Header(grid, start - 1)
