"""The one reader of every list and table that users supply. docs/tables.md gives its rules."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sensorplace._base.errors import InputError, log
from sensorplace._base.frames import TableFile
from sensorplace._formats.cells import data_lines, read_grids
from sensorplace._formats.columns.choices import NO_CHOICES, ColumnChoices
from sensorplace._formats.columns.headings import NODE, ColumnSpec
from sensorplace._formats.columns.table import InputTable, TableColumn, find_header, open_table, with_choices
from sensorplace._formats.columns.units import is_plain
from sensorplace._formats.columns.unused import check_unused_columns
from sensorplace._formats.numbers import decimal_mark, readings
from sensorplace._model.network import NodeNames


@dataclass(frozen=True)
class Row:
    """Cells by column name. An empty cell of an optional column is in neither mapping."""

    where: str  # file and row, for messages
    text: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)


def node_among(nodes: NodeNames) -> ColumnSpec:
    """The node column, which its cells give away under any heading."""
    return replace(NODE, holds=nodes.__contains__)


def read_names(
    path: TableFile, *, code_page: str | None = None, choices: ColumnChoices = NO_CHOICES
) -> list[str]:
    """Node names in file order, repeats included: one a row, all in one row, or a table's node column."""
    grids = read_grids(path, code_page)
    if not find_header(grids, with_choices([NODE], grids, choices=choices)):
        lines = data_lines(grids[0].lines)
        if len(lines) == 1:
            grids[0].mention_sheet(path, len(grids) - 1)
            spaced = len(lines[0].filled) == 1 and grids[-1].separator == " "
            names = (data_lines(grids[-1].lines) if spaced else lines)[0].filled
            return [str(name) for name in names]
    return [row.text[NODE.name] for row in _checked_rows(open_table(path, grids, [NODE], choices))]


def read_table(
    path: TableFile,
    columns: Sequence[ColumnSpec],
    *,
    code_page: str | None = None,
    choices: ColumnChoices = NO_CHOICES,
) -> list[Row]:
    """Read the named columns, and say which were not. Without a header, the file has these in this order.

    `code_page` is tried first on text that is not Unicode. Give the network file's: a short list
    has too few letters for a safe guess.

    Raises:
        InputError: No rows, a missing column or cell, a number that is malformed or ambiguous,
            or another column that could change the answer.
    """
    return _checked_rows(open_table(path, read_grids(path, code_page), columns, choices))


def _checked_rows(table: InputTable) -> list[Row]:
    # A row left out of a table of numbers would count as 0.
    if may_drop_rows := not any(column.number for column in table.wanted):
        table.keep_chosen_rows()
    rows = rows_of(table, table.wanted)
    check_unused_columns(table, may_drop_rows=may_drop_rows)
    table.log_columns()
    return rows


def rows_of(table: InputTable, columns: Sequence[ColumnSpec]) -> list[Row]:
    rows = [Row(where) for where in table.wheres]
    for column in columns:
        if found := table.used.get(column.name):
            _fill(rows, column, found, table)
    return rows


def _fill(rows: Sequence[Row], column: ColumnSpec, found: TableColumn, table: InputTable) -> None:
    mark = decimal_mark(found.cells, table.separator) if column.number else None
    scale = _scale(column, found, table.path) if column.number else 1.0
    for row, cell in zip(rows, found.cells, strict=True):
        if cell:
            row.text[column.name] = str(cell)
            if column.number:
                row.numbers[column.name] = scale * _number(cell, mark, f"{row.where}: {column.name} '{cell}'")
        elif column.required:
            raise InputError(f"{row.where}: the {column.name} is missing. Fill it in, or delete the row.")


def _scale(column: ColumnSpec, found: TableColumn, path: TableFile) -> float:
    if is_plain(found.unit):
        return 1.0
    if column.scale is None:
        log.info(f"{path}: the {column.name} is in {found.unit}, and its numbers are used as they stand.")
        return 1.0
    if (scale := column.scale(found.unit)) is None:
        raise InputError(
            f"{path}: the {column.name} is in '{found.unit}', which is not a known unit for it. "
            "Convert the numbers if need be, and delete the unit."
        )
    if scale != 1:
        log.info(
            f"{path}: the {column.name} is in {found.unit}, so its numbers were multiplied by {scale:g}."
        )
    return scale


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
