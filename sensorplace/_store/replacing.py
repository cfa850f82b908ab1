"""What a new build would replace, which saved layouts it can take over, and both in words."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from sensorplace._base.errors import counted, listing
from sensorplace._base.messages import Message, Text
from sensorplace._model.identity import BUILD_KEYS, NETWORK_FILE
from sensorplace._model.network import Network
from sensorplace._store import builds, rows, schema
from sensorplace._store.builds import Build
from sensorplace._store.packing import Damaged, TooNew

OLDER_SCENARIOS = "older_scenarios"  # true in a saved result that outlived its build
_MOST_NAMES = 20


@dataclass(frozen=True, kw_only=True)
class Incoming:
    """The build that is asked for."""

    identity: dict[str, Any]
    name: str
    network: Network
    is_default: bool = False  # the user named no network

    @property
    def title(self) -> str:
        title = network_title(self.name, len(self.network.nodes), len(self.network.link_names))
        return f"{title}, which is only the default: no network was given" if self.is_default else title


@dataclass(frozen=True, kw_only=True)
class Replacement:
    """The build that a database holds, beside the one that is asked for."""

    incoming: Incoming
    build_id: int
    build: Build | None  # None if its row is damaged
    title: str
    scenarios: int | None  # None if their record is damaged
    is_same_file: bool
    is_same_network: bool
    kept: Sequence[Any]  # rows of `results`
    lost: Sequence[Any]

    @property
    def is_complete(self) -> bool:
        return self.build is None or bool(self.build.complete)

    @property
    def loses_work(self) -> bool:
        """Whether something would go that the new build's network file cannot give again."""
        return not self.is_same_file or bool(self.lost)

    def situation(self, label: str) -> Text:
        holds = f"{label} holds {'' if self.is_complete else 'an unfinished build of '}{self.title}"
        if not self.is_same_network:
            return f"{holds}. This command builds another network, {self.incoming.title}."
        if not self.build:
            return f"{holds}. This command builds the same network, {self.incoming.title}."
        changes = builds.differences(self.build.identity, self.incoming.identity)
        changes.pop(NETWORK_FILE, None)
        if self.is_same_file:
            text, link = f"{holds}. This command builds the same file", " with"
        else:
            text = f"{holds}. This command builds an edited version of it, {self.incoming.title}."
            text, link = f"{text} The file's content has changed", ", and there are"
        if not changes:
            return f"{text}."
        return Message(
            "{}{} other settings ({}).", text, link, builds.describe_differences(changes, BUILD_KEYS)
        )

    def consequences(self) -> str:
        if not self.is_complete:
            return "The scenarios simulated so far would be lost."
        text = "Its scenarios" if self.scenarios is None else f"Its {counted(self.scenarios, 'scenario')}"
        if self.lost:
            why = " (damaged, or on nodes that are gone)" if self.is_same_network else ""
            text += f" and {layout_names(self.lost)}{why}"
        text += " would be lost."
        if self.kept:
            text += f" It would keep {layout_names(self.kept)}, marked as scored on older scenarios."
        return text if self.kept or self.lost else f"{text} It has no saved layouts."


def network_title(name: str, nodes: int, links: int) -> str:
    return f"{name} ({counted(nodes, 'node')}, {counted(links, 'link')})"


def layout_names(results: Sequence[Any]) -> str:
    names = listing([f"'{row.name}'" for row in results], _MOST_NAMES)
    return f"the saved layout{'s' if len(results) > 1 else ''} {names}"


def find_replacement(connection: sa.Connection, incoming: Incoming) -> Replacement | None:
    """What would replace the build in use, else the unfinished one. It reads what it can of a damaged one."""
    complete, unfinished = builds.read_builds(connection, skip_damaged=True)
    build, build_id = complete, builds.id_in_use(connection)
    if build_id is None:
        if not unfinished:
            return None
        build, build_id = unfinished, unfinished.id

    def owned(table: sa.Table, *columns: str) -> Sequence[Any]:
        query = sa.select(*(table.c[name] for name in columns or table.c.keys()))
        return connection.execute(query.where(table.c.build_id == build_id).order_by(table.c[1])).all()

    names = dict(map(tuple, owned(schema.nodes, "position", "name")))
    links = owned(schema.links, "start_node", "end_node")
    is_same_file = bool(build and NETWORK_FILE not in builds.differences(build.identity, incoming.identity))
    is_same_network = is_same_file or _mostly_joins(
        incoming.network, {frozenset(map(names.get, ends)) for ends in links}
    )
    kept: list[Any] = []
    lost: list[Any] = []
    for row in owned(schema.results):
        (kept if is_same_network and _fits(row, incoming.network) else lost).append(row)
    name = json.loads(build.study)["network_name"] if build else "a damaged build"
    return Replacement(
        incoming=incoming,
        build_id=build_id,
        build=build,
        title=network_title(name, len(names), len(links)),
        scenarios=_scenario_count(connection, build) if build else None,
        is_same_file=is_same_file,
        is_same_network=is_same_network,
        kept=kept,
        lost=lost,
    )


def _mostly_joins(network: Network, old_pairs: set[frozenset[Any]]) -> bool:
    """Whether most links join the same pairs of nodes as before.

    Names alone would not do: unrelated networks both count their nodes J-1, J-2 and so on.
    """
    names = network.nodes.names
    pairs = {frozenset((names[start], names[end])) for start, end in network.link_nodes.tolist()}
    return 2 * len(pairs & old_pairs) > max(len(pairs), len(old_pairs))


def _fits(row: Any, network: Network) -> bool:
    if not rows.is_intact(schema.results, row):
        return False
    record = json.loads(row.record)
    layouts = [record, *record.get("front", ())]
    return all(node in network.nodes for layout in layouts for node in layout.get("sensors", ()))


def _scenario_count(connection: sa.Connection, build: Build) -> int | None:
    with suppress(Damaged, TooNew):
        per_draw = len(rows.read_arrays(connection, build.id, "scenarios")["start_s"])
        return per_draw * int(json.loads(build.study)["settings"].get("realizations", 1))
    return None


def carry_over(connection: sa.Connection, replacement: Replacement, build_id: int) -> None:
    """Give the new build the saved layouts that fit it, in their order."""
    marked = (
        (build_id, row.sequence, row.name, builds.to_json(json.loads(row.record) | {OLDER_SCENARIOS: True}))
        for row in replacement.kept
    )
    rows.insert(connection, schema.results, marked)
