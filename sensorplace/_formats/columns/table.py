"""A table as columns of cells, each of which is used, or known not to be."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sensorplace._base.errors import InputError, OptionError, counted, input_error, listing, log
from sensorplace._base.frames import TableFile
from sensorplace._base.messages import Message, Text
from sensorplace._formats.cells import Grid, Line
from sensorplace._formats.columns.choices import DROP, IGNORE, KEEP, ColumnChoices
from sensorplace._formats.columns.header import Header, find_header
from sensorplace._formats.columns.headings import Column, is_named, key, split_unit
from sensorplace._formats.columns.units import bare_unit, is_unit
from sensorplace._formats.columns.words import is_remark, is_usable, yes_or_no


@dataclass(eq=False)
class Field:
    """One column of a file."""

    heading: str
    unit: str
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def varies(self) -> bool:
        return len(set(map(str.casefold, self.cells))) > 1

    def __str__(self) -> str:
        return f"column '{self.heading}' ({listing([cell[:30] for cell in dict.fromkeys(self.filled)], 3)})"


@dataclass(kw_only=True)
class Table:
    path: TableFile
    separator: str
    has_header: bool
    wheres: list[str]  # file and row, for messages
    spare: list[Field]  # so far without a role
    choices: ColumnChoices = field(default_factory=ColumnChoices)
    used: dict[str, Field] = field(default_factory=dict)  # by role
    ignored: list[Field] = field(default_factory=list)

    def use(self, role: str, found: Field) -> None:
        self.spare.remove(found)
        self.used[role] = found

    def chosen(self, role: str) -> list[Field]:
        """The columns to which the user gave this role."""
        pairs = [(name, each) for name in self.choices.of(role) for each in self.spare]
        pairs = [(name, each) for name, each in pairs if is_named(each.heading, name)]
        self.choices.applied |= {(role, name) for name, _ in pairs}
        return list(dict.fromkeys(each for _, each in pairs))

    def doubt(self, about: Field, cause: str, meanings: Mapping[str, str]) -> InputError:
        return input_error(
            "{}: {} {}. {}", self.path, about, cause, self.choices.remedy(about.heading, meanings)
        )

    def keep_chosen_rows(self) -> None:
        for role, flags in [(kind, each) for kind in (KEEP, DROP) for each in self.chosen(kind)]:
            said = [
                (is_usable if role == KEEP else yes_or_no)(cell) if cell else False for cell in flags.cells
            ]
            if None in said:
                row = said.index(None)
                raise InputError(
                    f"{self.wheres[row]}: '{flags.heading}' is '{flags.cells[row]}'. Write yes or no."
                )
            if not any(kept := [each == (role == KEEP) for each in said]):
                raise input_error("{}: {} leaves no row. Correct it, or {columns}.", self.path, flags)
            log.info(f"{self.path}: '{flags.heading}' leaves out {counted(kept.count(False), 'row')}.")
            for cells in (self.wheres, *(each.cells for each in (*self.spare, *self.used.values()))):
                cells[:] = [cell for cell, is_kept in zip(cells, kept, strict=True) if is_kept]
            self.use(f"{role}={flags.heading}", flags)

    def release(self, role: str) -> None:
        self.spare.insert(0, self.used.pop(role))

    def tell(self) -> None:
        if not self.has_header and len(self.used) == 1:
            return
        used = [
            f"'{each.heading}' as {role.split('=')[0]}"
            for role, each in self.used.items()
            if self.has_header or each.filled
        ]
        unused = [f"'{each.heading}'" for each in (*self.spare, *self.ignored)]
        log.info(f"{self.path}: columns used: {', '.join(used)}. Not used: {', '.join(unused) or 'none'}.")


def data_lines(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if not line.is_comment]


def with_choices(columns: Sequence[Column], grids: Sequence[Grid], choices: ColumnChoices) -> list[Column]:
    """Many tables have a node column, so a choice of it holds only for those that have the heading."""
    result = []
    for column in columns:
        names = choices.of(column.name)
        if column.name == "node":
            names = [name for name in names if find_header(grids, [Column("", chosen=name)])]
        if len(names) > 1:
            raise OptionError("columns", f"names {listing(names)} as the {column.name}. Keep one of them.")
        choices.applied |= {(column.name, name) for name in names}
        result.append(replace(column, chosen=names[0]) if names else column)
    return result


def open_table(
    path: TableFile, grids: Sequence[Grid], wanted: Sequence[Column], choices: ColumnChoices
) -> Table:
    """With the columns found. Without a header, the file has these columns in this order."""
    columns = with_choices(wanted, grids, choices)
    if header := find_header(grids, columns):
        grid, table = header.grid, replace(_headed(path, header, columns), choices=choices)
        for each in table.chosen(IGNORE):
            table.spare.remove(each)
            table.ignored.append(each)
        _assign(table, columns, f"{path}, row {header.line.number}")
    else:
        grid = grids[0]
        if len(columns) > 1 and all(len(line.filled) == 1 for line in data_lines(grid.lines)):
            grid = grids[-1] if grids[-1].separator == " " else grid
        table = replace(_headless(path, grid, columns), choices=choices)
    grid.mention_sheet(path, len(grids) - 1)
    return table


def _headed(path: TableFile, header: Header, columns: Sequence[Column]) -> Table:
    headings = header.line.cells[: max(place for place, cell in enumerate(header.line.cells) if cell) + 1]
    lines = [
        line for line in data_lines(header.grid.lines[header.index + 1 :]) if line.cells != header.line.cells
    ]
    units = lines[0].cells if lines and _is_units_row(lines[0], headings, columns) else []
    lines = [line for line in lines if line.cells != units]
    _mention_skipped(path, header)
    remedy = "Give every column a heading, and put quotes around a cell that holds a separator."
    table = _table(path, header.grid, lines, headings, columns, remedy)
    for each, unit in zip(table.spare, map(bare_unit, units), strict=False):
        if each.unit and key(unit) not in ("", "-", key(each.unit)):
            raise InputError(f"{path}: '{each.heading}' has the unit '{unit}' under it. Give one unit.")
        each.unit = each.unit or unit
    table.spare = [
        each for each, heading in zip(table.spare, headings, strict=True) if heading or each.filled
    ]
    return table


def _headless(path: TableFile, grid: Grid, columns: Sequence[Column]) -> Table:
    lines = data_lines(grid.lines)
    margin = min((line.cells.index(line.filled[0]) for line in lines), default=0)
    names = ", ".join(f"'{column.name}'" for column in columns)
    remedy = f"Add a header row that names the column{'s' * (len(columns) > 1)} {names}."
    table = _table(path, grid, lines, [""] * (margin + len(columns)), columns, remedy)
    if chosen := [column for column in columns if column.chosen is not None]:
        raise InputError(f"{path} has no heading '{chosen[0].chosen}'. {remedy}")
    used = {column.name: each for column, each in zip(columns, table.spare[margin:], strict=True)}
    return replace(table, used=used, spare=[], has_header=False)


def _table(
    path: TableFile,
    grid: Grid,
    lines: list[Line],
    headings: list[str],
    columns: Sequence[Column],
    remedy: str,
) -> Table:
    if not lines:
        raise InputError(f"{path} has no rows of data. List at least one {columns[0].name}.")
    for line in lines:
        if any(line.cells[len(headings) :]):
            raise InputError(
                f"{path}, row {line.number} has more cells than expected: {listing(line.filled)}. {remedy}"
            )
    fields = [
        Field(
            heading or f"column {place + 1}",
            split_unit(heading)[1],
            [line.cells[place] if place < len(line.cells) else "" for line in lines],
        )
        for place, heading in enumerate(headings)
    ]
    wheres = [f"{path}, row {line.number}" for line in lines]
    return Table(
        path=path,
        separator=grid.separator,
        has_header=True,
        wheres=wheres,
        spare=fields,
    )


def _is_units_row(line: Line, headings: Sequence[str], columns: Sequence[Column]) -> bool:
    """A node may be called M or ID, so a row with a name needs more than that to be one."""
    first, pairs = columns[0], zip(line.cells, headings, strict=False)
    wanted = [cell for cell, heading in pairs if cell and any(column.fit(heading) for column in columns)]
    if (first.holds and any(map(first.holds, line.filled))) or not all(map(is_unit, wanted or line.filled)):
        return False
    names = [cell for cell, heading in zip(line.cells, headings, strict=False) if first.fit(heading)]
    is_alone = len(line.filled) == 1
    return all(
        name in ("", "-") or bare_unit(name) != name or (key(name) in ("id", "name", "text") and not is_alone)
        for name in names
    )


def _assign(table: Table, columns: Sequence[Column], where: str) -> None:
    headings = [each.heading for each in table.spare]
    for column in sorted(columns, key=lambda column: column.chosen is None):
        ranks = {
            each: (_holds(column, each), fit) for each in table.spare if (fit := column.fit(each.heading))
        }
        best = [each for each, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1:
            raise input_error(
                "{}: {} could each be the {} column. Name the right one, and no other, '{}'{}.",
                where,
                " and ".join(repr(each.heading) for each in best),
                column.name,
                column.name,
                _or_choose(table, column),
            )
        if best:
            table.use(column.name, best[0])
    for column in columns:
        if column.name in table.used:
            continue
        by_cells = [each for each in table.spare if _holds(column, each) and not is_remark(each.heading)]
        if len(by_cells) == 1 and column.chosen is None:
            table.use(column.name, by_cells[0])
        elif column.required or column.chosen is not None:
            raise input_error(
                "{}: the header has no column '{}', only {}. Add or rename one{}.",
                where,
                column.chosen or column.name,
                listing(headings, 12),
                _or_choose(table, column),
            )


def _holds(column: Column, found: Field) -> bool:
    return column.holds is not None and bool(found.filled) and all(map(column.holds, found.filled))


def _or_choose(table: Table, column: Column) -> Text:
    return (
        Message(", or add {columns} '{}=HEADING'", column.name) if column.name in table.choices.roles else ""
    )


def _mention_skipped(path: TableFile, header: Header) -> None:
    """A node may be called Sensor, and then the rows above it are no title."""
    above = data_lines(header.grid.lines[: header.index])
    if like_ids := [line.filled[0] for line in above if re.fullmatch(r"\S*\d\S*", line.filled[0])]:
        log.warning(
            f"{path}, row {header.line.number} was read as the header, and what stands above it as a title: "
            f"{listing(like_ids)}. If that is data, put a header in the first row."
        )
