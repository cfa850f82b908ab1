"""A table of how many people drink at each junction."""

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.errors import InputError, input_error
from sensorplace._base.frames import TableFile
from sensorplace._formats.columns.choices import NO_CHOICES, ColumnChoices
from sensorplace._formats.columns.units import multiple
from sensorplace._formats.tables import NODE, ColumnSpec, node_among
from sensorplace._formats.teva.text import read_pairs
from sensorplace._model.network import Network, NodeKind

_PEOPLE = ColumnSpec(
    "population",
    aliases=("people", "persons", "inhabitants", "residents", "pop", "einwohner", "habitants", "población"),
    number=True,
    any_unit=True,
    scale=multiple,
)
_MOST_PEOPLE = 1e10


def read_population(
    path: TableFile, network: Network, *, code_page: str | None = None, choices: ColumnChoices = NO_CHOICES
) -> Doubles:
    """People by node. A node that is left out has none."""
    people = np.zeros(len(network.nodes))
    for row in read_pairs(path, node_among(network.nodes), _PEOPLE, code_page, choices=choices):
        name, count = row.text[NODE.name], row.numbers[_PEOPLE.name]
        node = network.nodes.position(name, row.where)
        if not 0 <= count <= _MOST_PEOPLE:
            raise InputError(f"{row.where}: a population must be from 0 to {_MOST_PEOPLE:g}, not {count:g}.")
        if count and network.node_kind[node] != NodeKind.JUNCTION:
            raise InputError(
                f"{row.where}: '{name}' is a tank or reservoir, where nobody drinks. "
                "Move its people to a junction."
            )
        people[node] = count
    if not people.any():
        raise input_error(
            "{} gives every node a population of 0. Correct it, or leave out {population}.", path
        )
    return people
