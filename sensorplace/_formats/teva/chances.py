"""How likely each scenario is, and how likely each sensor is to work."""

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._base.errors import InputError, log
from sensorplace._base.frames import TableFile
from sensorplace._formats.columns.choices import NO_CHOICES, ColumnChoices
from sensorplace._formats.columns.units import share
from sensorplace._formats.tables import ColumnSpec
from sensorplace._formats.teva.sites import read_node_values
from sensorplace._formats.teva.text import DEFAULT_ROWS, WordLine, read_pairs, read_words
from sensorplace._model.network import NodeNames

_SCENARIO = ColumnSpec("scenario", aliases=("scenario number", "scenario id", "incident", "event"))
_WEIGHT = ColumnSpec("weight", aliases=("weights", "probability", "likelihood"), number=True, any_unit=True)
_PROBABILITY = ColumnSpec(
    "probability",
    aliases=("detection probability", "probability of detection"),
    number=True,
    any_unit=True,
    scale=share,
)


def read_weights(path: TableFile, numbers: Longs, choices: ColumnChoices = NO_CHOICES) -> Doubles:
    """The weights, summing to 1, of the scenarios with these numbers. As in TEVA-SPOT, one left out has 0."""
    place_of = {number: place for place, number in enumerate(numbers.tolist())}
    highest = max(place_of)
    weights = np.full(len(numbers) + 1, np.nan)  # the last is the default
    for row in read_pairs(path, _SCENARIO, _WEIGHT, choices=choices):
        line, weight = WordLine(row.where, [row.text[_SCENARIO.name]]), row.numbers[_WEIGHT.name]
        name = line.words[0]
        place = -1 if name in DEFAULT_ROWS else place_of.get(line.whole(0, "the scenario", 1, highest))
        if place is None:
            raise line.fault(f"the impact file has no scenario {name}. Delete the row.")
        if weight < 0:
            raise line.fault(f"the weight is {weight:g}. Write a number from 0 up.")
        if not np.isnan(weights[place]):
            raise line.fault(f"{name} repeats an earlier row. Keep one of them.")
        weights[place] = weight
    weights = np.where(np.isnan(weights), weights[-1], weights)[:-1]
    left_out, weights = np.isnan(weights).sum(), np.nan_to_num(weights)
    if not weights.any():
        raise InputError(f"Every weight in {path} is 0. Give at least one scenario more.")
    if left_out:
        log.warning(
            f"{path} leaves out {left_out:,} of the {len(numbers):,} scenarios, which get weight 0. "
            "A row for the scenario __default__ sets another weight."
        )
    weights /= weights.max()  # huge weights would overflow their sum
    return weights / weights.sum()


def read_probabilities(
    path: TableFile, nodes: NodeNames, *, code_page: str | None = None, choices: ColumnChoices = NO_CHOICES
) -> Doubles:
    """Each node's detection probability, or NaN."""
    return read_node_values(path, nodes, _PROBABILITY, 1, code_page, choices=choices)


def read_imperfect(classes: TableFile, members: TableFile, nodes: int) -> Doubles:
    """Each node's detection probability, or NaN, from an .imperfectsc and an .imperfectjc file."""
    chance_of: dict[str, float] = {}
    for line in read_words(classes, "class probability"):
        line.expect(2, "class probability")
        if not 0 <= (chance := line.number(1, "the probability")) <= 1:
            raise line.fault(f"the probability is {chance:g}. Write a number from 0 to 1.")
        if line.words[0] in chance_of:
            raise line.fault(f"class {line.words[0]} is listed twice. Keep one of its rows.")
        chance_of[line.words[0]] = chance
    chances = np.full(nodes, np.nan)
    for line in read_words(members, "node-index class"):
        line.expect(2, "node-index class")
        index = line.whole(0, "the node index (not its name)", 1, nodes)
        if line.words[1] not in chance_of:
            raise line.fault(f"class {line.words[1]} is not in {classes}. Add it there.")
        if not np.isnan(chances[index - 1]):
            raise line.fault(f"node index {index} is listed twice. Keep one of its rows.")
        chances[index - 1] = chance_of[line.words[1]]
    return chances
