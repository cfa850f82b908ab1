"""Reading a database, and saving results in it."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import numpy as np
import sqlalchemy as sa

from sensorplace._base.arrays import Longs
from sensorplace._base.errors import InputError, SensorplaceError, input_error, log
from sensorplace._base.messages import Message
from sensorplace._base.threads import map_on_threads
from sensorplace._model.hydraulics import Consumption, Hydraulics
from sensorplace._model.scenarios import Block, BlockSummary
from sensorplace._store import builds, rows, schema, signals, studies, versions
from sensorplace._store.address import DbName, resolve
from sensorplace._store.blocks import CURVE, PLUMES, SUMMARY, EncodedBlock, decode_block, decode_summary
from sensorplace._store.builds import Build
from sensorplace._store.database import Database, file_exists, require_writable, write_number
from sensorplace._store.packing import Damaged

Result = TypeVar("Result")
Keep = Callable[[str, dict[str, dict[str, Any]]], tuple[str, dict[str, Any]] | None]
_BLOCKS_AT_ONCE = 32
_SUMMARIES_AT_ONCE = 256


class OnlySignals(InputError):
    """The database has chlorine signals and no build."""

    label: str
    runs: dict[str, int]


@contextmanager
def open_store(db: DbName, *, allow_unfinished: bool = False) -> Iterator["Store"]:
    """Open the complete build of a database. Never creates a file, and needs no write access.

    It does not upgrade the schema: every revision so far keeps a build in the same tables.
    """
    address = resolve(db)
    if address.file and not file_exists(address):
        raise input_error(
            "There is no database {}. Run {build_db} first, or name yours with {db}.", address.label
        )
    with closing(Database(address)) as database:
        complete = unfinished = None
        if versions.stored_revision(database):
            with database.reading() as connection:
                complete, unfinished = builds.read_builds(connection)
        if not (build := complete or unfinished):
            raise _no_build(database)
        store = Store(database, build, rebuilding=bool(complete and unfinished))
        if not (complete or allow_unfinished):
            raise input_error(
                "{} is unfinished: {}% of it is stored. Wait for its build, or run the same "
                "{build_db} command again to resume it.",
                address.label,
                int(100 * store.share_done()),
            )
        yield store


def _no_build(database: Database) -> InputError:
    if not (runs := signals.count_runs(database)):
        return input_error("{} holds no scenarios. Run {build_db} first.", database.label)
    held = f"{database.label} holds no scenarios, only the signals of a chlorine study."
    error = OnlySignals(Message("{} Run {build_db} first, which keeps them.", held))
    error.label, error.runs = database.label, runs
    return error


class Store:
    """One build of a database. Every row is checked as it is read."""

    def __init__(self, database: Database, build: Build, *, rebuilding: bool) -> None:
        self._database, self._build = database, build
        self.label = database.label
        self.complete = bool(build.complete)
        self.rebuilding = rebuilding  # a build that overwrites this one has begun and not ended
        self.facts: dict[str, Any] = json.loads(build.facts)
        self._summaries: list[BlockSummary] = []
        self._has_refused_index = False
        with self._reading() as connection:
            self.study = studies.read_study(connection, build)

    def hydraulics(self) -> Hydraulics:
        """The flows under the nominal demands."""
        with self._reading() as connection:
            return studies.read_as(connection, self._build.id, "hydraulics", Hydraulics)

    def draw_hydraulics(self, draw: int) -> Hydraulics:
        """The flows that the scenarios of this draw ran on: the nominal ones, unless demands are random."""
        if not self.study.settings.demand_cv:
            return self.hydraulics()
        with self._reading() as connection:
            return studies.read_as(connection, self._build.id, studies.DRAW_HYDRAULICS, Hydraulics, draw)

    def draw_consumption(self, draw: int) -> Consumption:
        if not self.study.settings.demand_cv:
            return self.study.consumption
        with self._reading() as connection:
            return studies.read_as(connection, self._build.id, studies.DRAW_CONSUMPTION, Consumption, draw)

    def network_content(self) -> bytes:
        with self._reading() as connection:
            return studies.read_network_content(connection, self._build.id)

    def share_done(self) -> float:
        if self.complete:
            return 1.0
        with self._reading() as connection:
            return len(rows.stored_items(connection, self._build.id, SUMMARY)) / max(self._build.blocks, 1)

    def size_bytes(self) -> int:
        """The size of a SQLite file. On a server, that of the builds' arrays."""
        if file := self._database.address.file:
            return file.stat().st_size
        with self._reading() as connection:
            return int(connection.scalar(sa.select(sa.func.sum(sa.func.length(schema.arrays.c.data)))) or 0)

    def chlorine_runs(self) -> dict[str, int]:
        return signals.count_runs(self._database)

    def curve_names(self) -> list[str]:
        with self._reading() as connection:
            names = rows.record_names(connection, self._build.id)
        return [name.removeprefix(CURVE) for name in names if name.startswith(CURVE)]

    def summaries(self) -> list[BlockSummary]:
        """The summary of each block, in order. They are read once and shared, so do not change them."""
        if not self._summaries:
            every = self._encoded(range(self._build.blocks), [SUMMARY], _SUMMARIES_AT_ONCE)
            with self._database.explained():
                self._summaries = [decode_summary(encoded.records[SUMMARY]) for encoded in every]
        return self._summaries

    def detections(self) -> Longs:
        """How many scenarios reach each node."""
        counts = np.zeros(len(self.study.network.nodes), dtype=np.int64)
        for summary in self.summaries():
            counts[summary.nodes] += np.bitwise_count(summary.reached_by)
        return counts

    def can_index(self) -> bool:
        """Whether an index can be written, as far as is known. A server tells only when a write is tried."""
        try:
            require_writable(self._database.address)
        except InputError:
            return False
        return not self._has_refused_index

    def indexed(self, name: str) -> set[int]:
        with self._reading() as connection:
            return rows.stored_items(connection, self._build.id, name)

    def read_index(self, name: str, items: Sequence[int]) -> list[bytes]:
        """Read from the index. Raises Damaged for an absent or broken record, which is no harm to the database."""
        with self._reading() as connection:
            try:
                return rows.read_records(connection, self._build.id, name, items)
            except Damaged as error:
                fault = error
        raise fault

    def write_index(self, name: str, records: Sequence[tuple[int, bytes]]) -> None:
        """Write records of the index, all or none, in place of those that are there. An empty record deletes."""
        table, self._has_refused_index = schema.arrays, True
        own = table.c.build_id == self._build.id, table.c.name == name
        with self._database.writing() as connection:
            self._require_current(connection)
            connection.execute(table.delete().where(*own, table.c.item.in_([item for item, _ in records])))
            rows.insert_records(connection, self._build.id, ((name, *each) for each in records))
        self._has_refused_index = False

    def map_blocks(
        self,
        function: Callable[[Block], Result],
        blocks: Iterable[int] | None = None,
        curves: Sequence[str] = (),
    ) -> Iterator[Result]:
        """Decode blocks and call `function` on threads, a few blocks ahead. Results keep their order."""
        numbers = range(self._build.blocks) if blocks is None else [int(number) for number in blocks]
        if not all(0 <= number < self._build.blocks for number in numbers):
            raise IndexError(f"blocks must lie in range({self._build.blocks})")
        if curves and (absent := set(curves) - set(self.curve_names())):
            raise InputError(
                f"{self.label} does not hold the impact '{min(absent)}'. Build it again with that impact."
            )

        known = self._summaries

        def work(encoded: EncodedBlock) -> Result:
            with self._database.explained():
                block = decode_block(encoded, known[encoded.number] if known else None)
            return function(block)

        names = [*([] if known else [SUMMARY]), PLUMES, *(CURVE + name for name in curves)]
        return map_on_threads(work, self._encoded(numbers, names, _BLOCKS_AT_ONCE))

    def results(self) -> dict[str, dict[str, Any]]:
        """Saved results by name, oldest first. A damaged one is named in a warning and left out."""
        with self._reading() as connection:
            saved = self._result_rows(connection)
        intact = {row.name: json.loads(row.record) for row in saved if rows.is_intact(schema.results, row)}
        for name in (row.name for row in saved if row.name not in intact):
            log.warning(
                f"The saved result '{name}' in {self.label} is damaged and was left out. "
                "Save another under that name to replace it."
            )
        return intact

    def save_result(self, record: dict[str, Any], name: str | None = None, stem: str = "result") -> str:
        """Save under `name`, replacing what has it. By default take the first free of stem, stem-2, etc."""
        if name is not None:
            check_result_name(name)
            return self._save(record, [name], lambda old: True)
        stem, new = stem[: schema.MAX_RESULT_NAME - 10], json.loads(builds.to_json(record))
        names = (f"{stem}-{number}" if number > 1 else stem for number in itertools.count(1))
        # The same search again gets the same name. An earlier release recorded fewer fields.
        return self._save(
            record, names, lambda old: bool(old) and old.items() <= new.items(), keeps_place=True
        )

    def save_in_place_of(
        self, record: dict[str, Any], names: Iterable[str], mark: str, keep: Keep | None = None
    ) -> str:
        """Save under the first of `names` that is free, or whose result has a true field `mark`.

        Before a result is replaced, `keep` is given its name and all results. It may return a free name and a
        record, which take its place in the order, in the same transaction.
        """
        return self._save(record, names, lambda old: bool(old.get(mark)), keep=keep)

    def _save(
        self,
        record: dict[str, Any],
        names: Iterable[str],
        may_replace: Callable[[dict[str, Any]], bool],
        *,
        keeps_place: bool = False,
        keep: Keep | None = None,
    ) -> str:
        table = schema.results
        with self._database.writing() as connection:
            self._require_current(connection)
            saved = self._result_rows(connection)
            taken: dict[str, dict[str, Any]] = {
                row.name: json.loads(row.record) if rows.is_intact(table, row) else {} for row in saved
            }
            name = next(each for each in names if each not in taken or may_replace(taken[each]))
            old = next((row for row in saved if row.name == name), None)
            new = [(old.sequence if old and keeps_place else write_number(connection), name, record)]
            if old and keep and (kept := keep(name, taken)):
                new.append((old.sequence, *kept))
            connection.execute(table.delete().where(table.c.build_id == self._build.id, table.c.name == name))
            rows.insert(
                connection, table, [(self._build.id, *row, builds.to_json(each)) for *row, each in new]
            )
        return name

    def _result_rows(self, connection: sa.Connection) -> Sequence[Any]:
        table = schema.results
        query = table.select().where(table.c.build_id == self._build.id).order_by(table.c.sequence)
        return connection.execute(query).all()

    def _encoded(self, numbers: Sequence[int], names: Sequence[str], at_once: int) -> Iterator[EncodedBlock]:
        for start in range(0, len(numbers), at_once):
            batch = numbers[start : start + at_once]
            with self._reading() as connection:
                if not self.complete and set(batch) - rows.stored_items(connection, self._build.id, SUMMARY):
                    raise input_error("{} is unfinished. Run the same {build_db} command again.", self.label)
                records = {name: rows.read_records(connection, self._build.id, name, batch) for name in names}
            for index, number in enumerate(batch):
                yield EncodedBlock(number, {name: records[name][index] for name in names})

    @contextmanager
    def _reading(self) -> Iterator[sa.Connection]:
        with self._database.reading() as connection:
            try:
                yield connection
            except Damaged:
                self._require_current(connection)  # rows also go missing when a build overwrites this one
                raise

    def _require_current(self, connection: sa.Connection) -> None:
        if builds.is_complete(connection, self._build.id) is None:
            raise SensorplaceError(f"{self.label} was rebuilt while this command ran. Run the command again.")


def check_result_name(name: str) -> None:
    # MySQL ignores trailing spaces when it compares names.
    if not (0 < len(name) <= schema.MAX_RESULT_NAME and name.isprintable() and name == name.strip()):
        raise InputError(
            f"{name!r} cannot name a result. Use 1 to {schema.MAX_RESULT_NAME} printable characters, "
            "with no space at either end."
        )
