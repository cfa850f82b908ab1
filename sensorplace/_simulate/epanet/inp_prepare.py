"""From a network file's lines to the bytes that EPANET's parser is given."""

import re
from functools import lru_cache

from sensorplace._model.settings import Settings
from sensorplace._simulate.epanet.inp_adapt import adapt
from sensorplace._simulate.epanet.inp_text import (
    FIELD,
    LINK_SECTIONS,
    MAX_LINE_BYTES,
    NODE_SECTIONS,
    OVERRIDDEN_SECTIONS,
    REFERRING_SECTIONS,
    UNUSED_SECTIONS,
    Line,
    NetworkFile,
)

# EPANET knows a keyword by its first letters. The last three name files.
_OVERRIDDEN_OPTIONS = (b"QUAL", b"TOLER", b"HYDR", b"MAP", b"VERI")
_NUMBER_FIELDS = {
    b"[JUNCTIONS]": slice(1, 3),
    b"[RESERVOIRS]": slice(1, 2),
    b"[TANKS]": slice(1, 7),
    b"[PIPES]": slice(3, 7),
    b"[VALVES]": slice(3, 4),
    b"[DEMANDS]": slice(1, 2),
    b"[EMITTERS]": slice(1, 2),
    b"[LEAKAGE]": slice(1, 3),
    b"[PATTERNS]": slice(1, None),
    b"[CURVES]": slice(1, 3),
}
# EPANET drops a shorter link without a word.
_FEWEST_FIELDS = {b"[PIPES]": 3, b"[PUMPS]": 3, b"[VALVES]": 5}
_VERTEX = re.compile(rb'(?:"[^"\0]{1,31}"|[^\s"\0][^\s\0]{0,30})(?:\s+[-+.\deE]{1,60}){2}(?!\S)')
# EPANET crashes on a rule's priority without a number, and on a general purpose valve without a curve.
_LACKS_VALUE = {
    b"[RULES]": re.compile(rb'(?i)"?PRIO\S*'),
    b"[VALVES]": re.compile(rb'(?i)(?:(?:"[^"]*"|\S+)\s+){4}"?GPV\S*'),
}
# EPANET takes nan for a number, and stops reading one at a non-ASCII byte: a typeset -5 becomes 0.
_FALSE_NUMBER = re.compile(rb"(?i)[\x80-\xff]|^[-+]?(?:nan|inf(?:inity)?)$")
_MAX_NAME_BYTES = 31
_MAX_FIELD_BYTES = 200


def prepared_lines(file: NetworkFile) -> list[Line]:
    """The number, section and text of the lines that EPANET is given, in the order it is given them.

    EPANET must meet a node or link before anything that names it, so nodes go first, then links.
    """
    early: list[Line] = []
    links: list[Line] = []
    late: list[Line] = []
    for number, section, text in adapt(file).lines:
        if section in OVERRIDDEN_SECTIONS + UNUSED_SECTIONS or (
            section == b"[OPTIONS]" and text.lstrip(b'" ').upper().startswith(_OVERRIDDEN_OPTIONS)
        ):
            continue
        if section == b"[VERTICES]" and text != section:
            # Bends only shape the map, so a line that is no bend must not stop a build.
            if not (vertex := _VERTEX.match(text)):
                continue
            text = vertex[0]
        if section in LINK_SECTIONS:
            group = links
        elif section in NODE_SECTIONS or not (links or section in REFERRING_SECTIONS):
            group = early
        else:
            group = late
        line = text if len(text) < _MAX_FIELD_BYTES and b'"' not in text else safe_line(file, number, text)
        if not text.startswith(b"[") and (cause := _overlooked_fault(file, section, text)):
            raise file.refusal(number, cause)
        group.append((number, section, line))
    return early + links + late


def _overlooked_fault(file: NetworkFile, section: bytes, text: bytes) -> str | None:
    """What is wrong with a line that EPANET would misread or crash on instead of refusing it."""
    if b"\0" in text:
        return "there is a zero byte in it, so the file is damaged. Type the line again."
    if section in _FEWEST_FIELDS and len(FIELD.findall(text)) < _FEWEST_FIELDS[section]:
        return f"too few fields for {section.decode()}. Complete the line or remove it."
    if section in _LACKS_VALUE and _LACKS_VALUE[section].fullmatch(text):
        return "the value at its end is missing. Complete the line or remove it."
    if section in (b"[TIMES]", b"[CONTROLS]", b"[RULES]") and re.search(rb"\s(?:[\d.]+:+){3}[^\s:]", text):
        return "a time has more than three parts. Write hours:minutes:seconds."
    if section in (b"[PATTERNS]", b"[CURVES]") and len(text.split()[0].strip(b'"')) > _MAX_NAME_BYTES:
        return f"the name is longer than EPANET's {_MAX_NAME_BYTES} bytes. Shorten it."
    lower = text.lower()
    if section in _NUMBER_FIELDS and (not text.isascii() or b"nan" in lower or b"inf" in lower):
        fields = FIELD.findall(text)
        # A tank with three fields is a reservoir, and its last field a pattern.
        is_reservoir = section == b"[TANKS]" and len(fields) <= 3
        for field in fields[_NUMBER_FIELDS[b"[RESERVOIRS]" if is_reservoir else section]]:
            if _FALSE_NUMBER.search(field):
                return f"{file.decode(field)!r} is not a number. Write it with plain digits, '-' and '.'."
    return None


def prepared_input(file: NetworkFile, settings: Settings) -> bytes:
    """The file as EPANET is to read it: its own water quality and file names removed, ours added."""
    tolerance = min(1e-9, settings._negligible_mg_per_l / 100)
    ours = f"[OPTIONS]\nQUALITY CHEMICAL mg/L\nTOLERANCE {tolerance!r}\n"
    ours += f"[REACTIONS]\nGLOBAL BULK {-float(settings.decay_per_day)!r}\n[REPORT]\nSUMMARY NO\n[END]\n"
    return _prepared_text(file) + ours.encode()


@lru_cache(maxsize=1)  # a build opens its file for the hydraulics, for each draw and for WNTR
def _prepared_text(file: NetworkFile) -> bytes:
    return b"".join(line + b"\n" for _, _, line in prepared_lines(file))


def safe_line(file: NetworkFile, number: int, text: bytes) -> bytes:
    """Keep a long or quoted line from overrunning the buffers of EPANET's tokenizer."""
    # EPANET counts patterns, curves and rules without regard to quotes, so needless ones are dropped.
    fields = [re.sub(rb'^"([^\s"]+)"$', rb"\1", field) for field in FIELD.findall(text)]
    line = b" ".join(fields)
    if quoted := [field for field in fields if field.startswith(b'"')]:
        # The tokenizer miscounts quoted names, and stops short of the end or reads beyond it.
        line += b" " * len(quoted) + b" ;" + b" " * sum(map(len, quoted))
    if len(line) > MAX_LINE_BYTES or max(map(len, fields)) > _MAX_FIELD_BYTES:
        raise file.refusal(number, "too long for EPANET. Split or shorten it.")
    return line
