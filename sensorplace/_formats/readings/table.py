"""The header of a table of readings, and the columns under it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sensorplace._base.errors import InputError, log
from sensorplace._base.frames import TableFile
from sensorplace._base.messages import Message
from sensorplace._formats.cells import Grid, Line, cells_by_column, data_lines, read_grids
from sensorplace._formats.numbers import readings
from sensorplace._formats.readings.headings import DATE, TIME, words
from sensorplace._formats.readings.levels import (
    is_level,
    is_like_unit,
    is_unit,
    per_mg_per_l,
    stated_unit,
    unit_in,
)
from sensorplace._formats.timestamps import looks_like_time

_HEADER_WITHIN_LINES = 60
_MOST_SUBHEADERS = 3


@dataclass(frozen=True, eq=False)
class LogColumn:
    """A column of a table of readings."""

    place: int
    heading: str
    subheading: str  # its cell in a row of units
    cells: list[str]

    @property
    def name(self) -> str:
        return self.heading or f"column {self.place + 1}"

    def given_as(self, role: str) -> Message:
        """The option that gives it this role."""
        return Message("{columns} '{}={}'", role, self.name)

    @cached_property
    def words(self) -> set[str]:
        return set(words(self.heading))

    @cached_property
    def unit(self) -> str:
        return stated_unit(self.subheading) or unit_in(self.heading)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.filled))

    @cached_property
    def is_numeric(self) -> bool:
        """Whether it holds levels: half of its distinct cells, or most of its cells, since errors repeat."""
        count = sum(map(is_level, self.distinct))
        return count > 0 and (
            2 * count >= len(self.distinct) or 2 * sum(map(is_level, self.filled)) > len(self.filled)
        )

    @cached_property
    def is_whole(self) -> bool:
        return bool(self.distinct) and all(re.fullmatch(r"-?\d+", cell) for cell in self.distinct)

    @cached_property
    def has_fractions(self) -> bool:
        return self.is_numeric and any(
            value % 1 for cell in self.distinct for value in readings(cell).values()
        )


@dataclass(frozen=True)
class LogTable:
    """A table of readings as text, before any column has a role."""

    path: str
    separator: str
    rows: list[int]  # as an editor or spreadsheet numbers them
    fields: list[LogColumn]

    def where(self, index: int) -> str:
        return f"{self.path}, row {self.rows[index]}"


def read_log_table(path: TableFile, named: Sequence[str]) -> LogTable:
    """Find the header and the columns under it. `named` are headings that the user gave."""
    grids = read_grids(path, None)
    grid, index = _find_header(path, grids, {each.casefold() for each in named})
    grid.mention_sheet(path, len(grids) - 1)
    header = grid.lines[index]
    subheaders, lines = _below(header, grid.lines[index + 1 :])
    if not lines:
        raise InputError(f"{path} has no readings below its header. Add a row for each time.")
    units = next((line for line in subheaders if any(map(is_like_unit, line.filled))), None)
    fields = [
        LogColumn(place, str(header.cells[place]), units.cell(place) if units else "", cells)
        for place, cells in enumerate(cells_by_column(path, lines, len(header.headings)))
    ]
    if not any(field.unit for field in fields):
        _mention_stray_unit(path, [line for line in grid.lines if line.number < lines[0].number])
    rows = [line.number for line in lines]
    return LogTable(str(path), grid.separator, rows, [each for each in fields if each.heading or each.filled])


def _mention_stray_unit(path: TableFile, above_data: Sequence[Line]) -> None:
    for line in above_data:
        if any(per_mg_per_l(unit_in(cell)) not in (None, 1) for cell in line.filled):
            log.warning(
                f"{path}, row {line.number} speaks of ug/L, but is not a row of units under the header, "
                "so it was not applied. If readings are in ug/L, add '(ug/L)' to their headings."
            )
            return


def _is_wordy(line: Line) -> bool:
    return not any(readings(cell) or looks_like_time(cell) for cell in line.filled)


def _below(header: Line, lines: Sequence[Line]) -> tuple[list[Line], list[Line]]:
    """The rows of units or descriptions, and those of data. A page break may repeat the former."""
    lines = data_lines(lines, header)
    count = 0
    while count < min(len(lines), _MOST_SUBHEADERS) and _is_wordy(lines[count]):
        count += 1
    repeated = [line.cells for line in lines[:count]]
    return lines[:count], [line for line in lines[count:] if line.cells not in repeated]


def _find_header(path: TableFile, grids: Sequence[Grid], named: set[str]) -> tuple[Grid, int]:
    found = []
    for grid in grids:
        for index, line in enumerate(grid.lines[:_HEADER_WITHIN_LINES]):
            if len(line.cells) < 2 or any(map(looks_like_time, line.filled)):
                continue
            fits = [
                2 if TIME.fit(cell) or cell.casefold() in named else int(bool(DATE.fit(cell)))
                for cell in line.cells
            ]
            data = _below(line, grid.lines[index + 1 : index + 12])[1][:3]
            heads_times = bool(data) and any(
                all(looks_like_time(cell := row.cell(place)) or (fit and readings(cell)) for row in data)
                for place, fit in enumerate(fits)
            )
            if (any(fits) and len(line.filled) > 1) or (heads_times and not any(map(is_unit, line.filled))):
                spans = bool(data) and len(line.filled) >= len(data[0].filled) - 1
                rank = grid.separator != " ", spans, heads_times, max(fits), not line.is_comment
                found.append(((*rank, len(line.filled), 0 if any(fits) else index), grid, index))
    if not found:
        raise InputError(
            f"{path} has no header with a time column and a sensor. "
            "Head the times 'time', and each other column with the name of its sensor."
        )
    return max(found, key=lambda each: each[0])[1:]
