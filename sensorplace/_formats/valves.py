"""A table of the isolation valves that a crew can close."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Indices
from sensorplace._base.errors import InputError, suggestion
from sensorplace._base.frames import TableFile
from sensorplace._formats.columns.choices import NO_CHOICES, ColumnChoices
from sensorplace._formats.tables import NODE, ColumnSpec, Row, read_table
from sensorplace._model.network import Network

ANYWHERE = -1
_ENDINGS = ("", "s", " id", " ids", " name", " names", " label", " number", " no")
_LINK = ColumnSpec(
    "link",
    aliases=tuple(
        noun + ending for noun in ("link", "pipe", "leitung", "conduite", "tubería") for ending in _ENDINGS
    ),
)
_NODE = ColumnSpec("node", aliases=NODE.aliases, required=False)
_NAME = ColumnSpec(
    "valve",
    aliases=tuple(f"valve{ending}" for ending in _ENDINGS),
    vague_aliases=("id", "name", "label"),
    required=False,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Valves:
    names: tuple[str, ...]
    links: Indices
    ends: Indices  # 0 beside the link's start node, 1 beside its end node, or ANYWHERE if that is not known


def read_valves(
    path: TableFile, network: Network, *, code_page: str | None = None, choices: ColumnChoices = NO_CHOICES
) -> Valves:
    """Read the columns link, and optionally node and valve. Of several valves in one place, the first is kept."""
    positions = {name: position for position, name in enumerate(network.link_names)}
    names: dict[tuple[int, int], str] = {}
    # Pipes and nodes often share numbers, so only headings tell their columns apart.
    columns = [_LINK, _NODE, _NAME]
    for row in read_table(path, columns, code_page=code_page, choices=choices):
        link, node = row.text[_LINK.name], row.text.get(_NODE.name)
        if link not in positions:
            hint = suggestion(link, positions) or " Use a pipe, pump or valve ID from the network file."
            raise InputError(f"Unknown link '{link}' in {row.where}.{hint}")
        place = positions[link], _end(row, network, positions[link])
        names.setdefault(place, row.text.get(_NAME.name) or (f"{link} at {node}" if node else link))
    links, ends = np.array(list(names), dtype=np.int32).T
    return Valves(names=tuple(names.values()), links=links, ends=ends)


def _end(row: Row, network: Network, link: int) -> int:
    if (node := row.text.get(_NODE.name)) is None:
        return ANYWHERE
    ends = network.nodes.at(network.link_nodes[link])
    if node not in ends:
        raise InputError(
            f"{row.where}: link '{network.link_names[link]}' joins '{ends[0]}' and '{ends[1]}', not '{node}'. "
            "Give the node that the valve is next to, or leave the cell empty."
        )
    return ends.index(node)
