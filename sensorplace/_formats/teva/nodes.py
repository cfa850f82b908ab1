"""TEVA-SPOT's .nodemap, .scenariomap and .sensors files. All count nodes from 1, in EPANET's order."""

from collections.abc import Iterator, Sequence

from sensorplace._base.arrays import Indices
from sensorplace._base.errors import log
from sensorplace._base.frames import TableFile
from sensorplace._formats.columns.choices import NO_CHOICES, ColumnChoices
from sensorplace._formats.tables import read_names
from sensorplace._formats.teva.text import WordLine, is_number, read_words
from sensorplace._model.network import NodeNames
from sensorplace._model.scenarios import Scenarios


def read_nodemap(path: TableFile) -> NodeNames:
    lines = read_words(path, "index name")
    index_of: dict[str, int] = {}
    taken = set()
    for line in lines:
        line.expect(2, "index name")
        index, name = line.whole(0, f"among {len(lines):,} rows, the index", 1, len(lines)), line.words[1]
        if index in taken or name in index_of:
            raise line.fault(f"index {index} or name {name} is listed twice. Give each node one row.")
        index_of[name] = index
        taken.add(index)
    return NodeNames(tuple(sorted(index_of, key=index_of.__getitem__)))


def read_sensors(
    path: TableFile, nodes: NodeNames, *, code_page: str | None = None, choices: ColumnChoices = NO_CHOICES
) -> dict[int, tuple[str, ...]]:
    """The node names of each design, by its id. A file that is a list of names is design 1."""
    form = "design-id count index..."
    designs = {}
    lines = read_words(path, form, code_page)
    if _is_list(lines, nodes):
        log.info(f"{path} does not have TEVA-SPOT's lines of '{form}', so it is read as node names.")
        return {1: tuple(read_names(path, code_page=code_page, choices=choices))}
    for line in lines:
        if len(line.words) < 3:
            line.expect(3, form)
        design, count = line.whole(0, "the design id", -(2**31)), line.whole(1, "the count", 1)
        if count != len(line.words) - 2:
            raise line.fault(
                f"{count} sensors are announced, and {len(line.words) - 2} follow. Write '{form}'."
            )
        what = "a node index (not a name)"
        indexes = [line.whole(place, what, 1, len(nodes)) for place in range(2, 2 + count)]
        if len(set(indexes)) < count:
            raise line.fault("a node index is listed twice. Give each once.")
        if design in designs:
            raise line.fault(f"design {design} is listed twice. Give each design its own id.")
        designs[design] = nodes.at(index - 1 for index in indexes)
    return designs


def _is_list(lines: Sequence[WordLine], nodes: NodeNames) -> bool:
    """Whether it lists names. A line of numbers must be all names, or a miscounted design would pass."""
    numeric = [line.words for line in lines if len(line.words) > 1 and all(map(is_number, line.words[:2]))]
    if not numeric:
        return True
    words = numeric[0]
    is_counted = len(words) > 2 and float(words[1]) == len(words) - 2
    return len(lines) == 1 and not is_counted and all(word in nodes for word in words)


def nodemap_text(nodes: NodeNames) -> Iterator[str]:
    return (f"{index} {name}\n" for index, name in enumerate(nodes.names, 1))


def sensors_text(layouts: Sequence[Indices], nodes: NodeNames) -> Iterator[str]:
    for design, layout in enumerate(layouts, 1):
        yield f"# node names: {' '.join(nodes.at(layout))}\n"
        yield f"{design} {len(layout)} {' '.join(str(node + 1) for node in layout.tolist())}\n"


def scenariomap_text(scenarios: Scenarios, nodes: NodeNames) -> Iterator[str]:
    """A line for each source of each scenario."""
    columns = (
        scenarios.source_nodes,
        scenarios.source_type,
        scenarios.start_s,
        scenarios.stop_s,
        scenarios.strength,
    )
    for sources, kind, start_s, stop_s, strength in zip(*(each.tolist() for each in columns), strict=True):
        injection = f"{kind} {start_s} {stop_s} {strength:.15g}"
        yield "".join(f"{node + 1} {nodes.names[node]} {injection}\n" for node in sources if node >= 0)
