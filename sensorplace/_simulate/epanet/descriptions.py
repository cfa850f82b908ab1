"""What a network file says of its nodes and links in words: the comment on each one's line, and its tag."""

import re
from typing import NamedTuple

from sensorplace._simulate.epanet.inp_text import FIELD, LINK_SECTIONS, NODE_SECTIONS, NetworkFile

_MOST_LETTERS = 80
_BLANKS = re.compile(r"[\s\x00-\x1f]+")  # fixed-width exports pad with NUL


class Descriptions(NamedTuple):
    """By name. Those with no comment and no tag are left out."""

    of_nodes: dict[str, str]
    of_links: dict[str, str]


def read_descriptions(file: NetworkFile) -> Descriptions:
    found, lines = Descriptions({}, {}), file.content.split(b"\n")
    for number, section, text in file.data_lines():
        if text == section or section not in (*NODE_SECTIONS, *LINK_SECTIONS, b"[TAGS]"):
            continue
        fields = [field.strip(b'"') for field in FIELD.findall(text)]
        if section != b"[TAGS]":
            is_node, name, words = section in NODE_SECTIONS, fields[0], lines[number - 1].partition(b";")[2]
        elif len(fields) > 2:
            is_node, name, words = fields[0].upper() == b"NODE", fields[1], b" ".join(fields[2:])
        else:
            continue
        if said := _BLANKS.sub(" ", file.decode(words)).strip("; "):
            said = said if len(said) <= _MOST_LETTERS else f"{said[: _MOST_LETTERS - 3]}..."
            known, key = found.of_nodes if is_node else found.of_links, file.decode(name)
            known[key] = said if known.get(key, said) == said else f"{known[key]}, {said}"
    return found
