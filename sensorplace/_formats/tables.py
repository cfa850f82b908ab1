"""The one reader of every list and table that users supply. docs/tables.md gives its rules."""

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from sensorplace._base.errors import InputError, listing, log
from sensorplace._formats.cells import Grid, Line, read_grids
from sensorplace._formats.numbers import decimal_mark, readings

_HEADER_WITHIN_LINES = 30
_VAGUE, _ALIAS, _EXACT = 1, 2, 3


@dataclass(frozen=True)
class Column:
    """A column to find. Headings match whatever their case, spaces and punctuation."""

    name: str
    aliases: tuple[str, ...] = ()
    vague_aliases: tuple[str, ...] = ()  # count only when no heading is the name or an alias
    number: bool = False
    required: bool = True  # if not, the column may be absent and its cells empty
    any_unit: bool = False  # "cost (EUR)" matches "cost"; leave it off where the unit changes the meaning

    def fit(self, heading: str) -> int:
        """How surely a heading names this column; 0 if it does not."""
        key = _key(re.sub(r"[(\[].*[)\]]$", "", heading) if self.any_unit else heading)
        tiers = (_EXACT, (self.name,)), (_ALIAS, self.aliases), (_VAGUE, self.vague_aliases)
        return next((fit for fit, names in tiers if key in map(_key, names)), 0)


NODE = Column(
    "node",
    aliases=tuple(
        f"{noun}{ending}"
        for noun in ("node", "junction", "sensor node")
        for ending in ("", "s", " id", " ids", " name", " names", " label")
    ),
    vague_aliases=(
        *(
            f"{noun}{ending}"
            for noun in ("sensor", "candidate", "source", "location", "sensor location", "site")
            for ending in ("", "s", " id", " name")
        ),
        *("id", "ids", "name", "names", "label"),
    ),
)


@dataclass(frozen=True)
class Row:
    """Cells by column name. An empty cell of an optional column is in neither mapping."""

    where: str  # file and row, for messages
    text: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class _Header:
    grid: Grid
    index: int  # among the grid's lines

    @property
    def line(self) -> Line:
        return self.grid.lines[self.index]


def read_names(path: str | os.PathLike[str], *, code_page: str | None = None) -> list[str]:
    """Node names in file order, repeats included: one a row, all in one row, or a table's node column."""
    grids = read_grids(path, code_page)
    if not (header := _find_header(grids, [NODE])):
        lines = _data(grids[0].lines)
        if len(lines) == 1:
            grids[0].announce(path, len(grids) - 1)
            spaced = len(lines[0].filled) == 1 and grids[-1].separator == " "
            names = (_data(grids[-1].lines) if spaced else lines)[0].filled
            return [str(name) for name in names]
    return [row.text[NODE.name] for row in _rows(path, grids, header, [NODE])]


def read_table(
    path: str | os.PathLike[str], columns: Sequence[Column], *, code_page: str | None = None
) -> list[Row]:
    """Read the named columns and ignore others. Without a header, the file has these columns in this order.

    `code_page` is tried first on text that is not Unicode. Give the network file's: a short list
    has too few letters for a safe guess.

    Raises:
        InputError: No rows, a missing column or cell, or a number that is malformed or ambiguous.
    """
    grids = read_grids(path, code_page)
    return _rows(path, grids, _find_header(grids, columns), columns)


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def _data(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if not line.is_comment]


def _find_header(grids: Sequence[Grid], columns: Sequence[Column]) -> _Header | None:
    """The line most like a header. A title or a data row may hold a column's name too, but ranks lower."""
    best, best_rank = None, None
    for grid in grids:
        for index, line in enumerate(grid.lines[:_HEADER_WITHIN_LINES]):
            fits = [max(map(column.fit, line.filled)) for column in columns]
            found = sum(map(bool, fits))
            if not found or (grid.separator == " " and (found < 2 or (best_rank and best_rank[0] >= found))):
                continue
            others = [cell for cell in line.filled if not any(column.fit(cell) for column in columns)]
            wordy = not any(re.search(r"^\d|\d$", cell) for cell in others)
            below = grid.lines[index + 1 : index + 2]
            spans_data = not below or len(line.filled) >= len(below[0].filled) - 1
            rank = found, not line.is_comment, wordy and spans_data, sum(fits), len(line.filled)
            if best_rank is None or rank > best_rank:
                best, best_rank = _Header(grid, index), rank
    return best


def _rows(
    path: str | os.PathLike[str], grids: Sequence[Grid], header: _Header | None, columns: Sequence[Column]
) -> list[Row]:
    if header:
        grid, places = header.grid, _places_by_heading(path, header.line, columns)
        lines = [line for line in _data(grid.lines[header.index + 1 :]) if line.cells != header.line.cells]
        width = max(place for place, cell in enumerate(header.line.cells) if cell) + 1
        _mention_skipped(path, header)
    else:
        grid = grids[0]
        if len(columns) > 1 and all(len(line.filled) == 1 for line in _data(grid.lines)):
            grid = grids[-1] if grids[-1].separator == " " else grid
        lines = _data(grid.lines)
        margin = min((line.cells.index(line.filled[0]) for line in lines), default=0)
        places = {column.name: margin + place for place, column in enumerate(columns)}
        width = margin + len(columns)
    if not lines:
        raise InputError(f"{path} has no rows of data. List at least one {columns[0].name}.")
    grid.announce(path, len(grids) - 1)
    for line in lines:
        if any(line.cells[width:]):
            remedy = (
                "Give every column a heading, and put quotes around a cell that holds a separator."
                if header
                else f"Add a header row that names the column{'s' * (len(columns) > 1)} {_names(columns)}."
            )
            raise InputError(
                f"{path}, row {line.number} has more cells than expected: {listing(line.filled)}. {remedy}"
            )
    rows = [Row(f"{path}, row {line.number}") for line in lines]
    for column in columns:
        if (place := places.get(column.name)) is not None:
            cells = [line.cells[place] if place < len(line.cells) else "" for line in lines]
            _fill(rows, column, cells, grid.separator)
    return rows


def _names(columns: Sequence[Column]) -> str:
    return ", ".join(f"'{column.name}'" for column in columns)


def _places_by_heading(path: str | os.PathLike[str], line: Line, columns: Sequence[Column]) -> dict[str, int]:
    places = {}
    for column in columns:
        fits = [column.fit(cell) for cell in line.cells]
        best = [place for place, fit in enumerate(fits) if fit and fit == max(fits)]
        if len(best) > 1:
            raise InputError(
                f"{path}, row {line.number}: {' and '.join(repr(line.cells[place]) for place in best)} "
                f"could each be the {column.name} column. Name the right one, and no other, '{column.name}'."
            )
        if best:
            places[column.name] = best[0]
        elif column.required:
            raise InputError(
                f"{path}, row {line.number}: the header has no column '{column.name}', "
                f"only {listing(line.filled)}. Add or rename one."
            )
    return places


def _mention_skipped(path: str | os.PathLike[str], header: _Header) -> None:
    """A node may be called Sensor, and then the rows above it are no title."""
    above = _data(header.grid.lines[: header.index])
    if like_ids := [line.filled[0] for line in above if re.fullmatch(r"\S*\d\S*", line.filled[0])]:
        log.warning(
            f"{path}, row {header.line.number} was read as the header, and what stands above it as a title: "
            f"{listing(like_ids)}. If that is data, put a header in the first row."
        )


def _fill(rows: Sequence[Row], column: Column, cells: Sequence[str], separator: str) -> None:
    mark = decimal_mark(cells, separator) if column.number else None
    for row, cell in zip(rows, cells, strict=True):
        if cell:
            row.text[column.name] = str(cell)
            if column.number:
                row.numbers[column.name] = _number(cell, mark, f"{row.where}: {column.name} '{cell}'")
        elif column.required:
            raise InputError(f"{row.where}: the {column.name} is missing. Fill it in, or delete the row.")


def _number(cell: str, mark: str | None, what: str) -> float:
    found = readings(cell)
    values = sorted(set(found.values()))
    if not values:
        raise InputError(f"{what} is not a number. Write it like 1250 or 12.5.")
    if len(values) == 1:
        return values[0]
    if mark is None:
        small, large = sorted(values, key=abs)
        raise InputError(f"{what} could mean {small:g} or {large:g}. Write it as {small:.4f} or {large:.0f}.")
    return found[mark]
