"""From a user's network file to the bytes that EPANET's parser is given."""

import codecs
import importlib.util
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sensorplace._base.errors import InputError, suggestion
from sensorplace._base.limits import MAX_NODES
from sensorplace._base.text import decodes, guess_code_page, is_binary, read_bytes, unicode_encoding
from sensorplace._model.settings import Settings

NODE_SECTIONS = (b"[JUNCTIONS]", b"[RESERVOIRS]", b"[TANKS]")
_OVERRIDDEN_SECTIONS = (b"[QUALITY]", b"[SOURCES]", b"[REACTIONS]")
# Nothing here bears on the result, and [REPORT] can name a file to write.
_UNUSED_SECTIONS = (b"[TITLE]", b"[REPORT]", b"[LABELS]", b"[BACKDROP]", b"[TAGS]")
# EPANET knows a keyword by its first letters. The last three name files.
_OVERRIDDEN_OPTIONS = (b"QUAL", b"TOLER", b"HYDR", b"MAP", b"VERI")
_LINK_SECTIONS = (b"[PIPES]", b"[PUMPS]", b"[VALVES]")
_REFERRING_SECTIONS = (
    *(b"[DEMANDS]", b"[EMITTERS]", b"[LEAKAGE]", b"[STATUS]", b"[CONTROLS]", b"[RULES]"),
    *(b"[ENERGY]", b"[MIXING]", b"[COORDINATES]", b"[VERTICES]"),
)
_OTHER_SECTIONS = (b"[PATTERNS]", b"[CURVES]", b"[ROUGHNESS]", b"[TIMES]", b"[OPTIONS]", b"[END]")
# EPANET 2.0 knows a section by its first four letters.
_SECTION_BY_START = {
    section[1:5]: section
    for group in (
        *(NODE_SECTIONS, _LINK_SECTIONS, _REFERRING_SECTIONS),
        *(_OVERRIDDEN_SECTIONS, _UNUSED_SECTIONS, _OTHER_SECTIONS),
    )
    for section in group
}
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
FIELD = re.compile(rb'"[^"]*"?|\S+')
_VERTEX = re.compile(rb'(?:"[^"\0]{1,31}"|[^\s"\0][^\s\0]{0,30})(?:\s+[-+.\deE]{1,60}){2}(?!\S)')
# EPANET crashes on a rule's priority without a number, and on a general purpose valve without a curve.
_LACKS_VALUE = {
    b"[RULES]": re.compile(rb'(?i)"?PRIO\S*'),
    b"[VALVES]": re.compile(rb'(?i)(?:(?:"[^"]*"|\S+)\s+){4}"?GPV\S*'),
}
# EPANET takes nan for a number, and stops reading one at a non-ASCII byte: a typeset -5 becomes 0.
_FALSE_NUMBER = re.compile(rb"(?i)[\x80-\xff]|^[-+]?(?:nan|inf(?:inity)?)$")
_ODD_SPACES = "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000"
_MAX_FIELDS = 40
_MAX_NAME_BYTES = 31
_MAX_FIELD_BYTES = 200
_MAX_LINE_BYTES = 1000


@dataclass(frozen=True, kw_only=True)
class NetworkFile:
    """A network file with plain line ends, in an encoding that EPANET can parse."""

    name: str
    content: bytes
    encoding: str
    encoding_is_guess: bool = False

    def decode(self, text: bytes) -> str:
        return text.decode(self.encoding, "replace")

    def data_lines(self) -> Iterator[tuple[int, bytes, bytes]]:
        """The number, section and text of each line that holds data or opens a section, without its comment.

        A line that opens a known section is given in the spelling of EPANET 2.3.
        """
        section = b""
        for number, line in enumerate(self.content.split(b"\n"), start=1):
            text = line.partition(b";")[0].strip()
            if not text.isascii():
                text = self._with_plain_spaces(text.removeprefix(codecs.BOM_UTF8), section)
            if text.startswith((b"[", b'"[')):
                name, _, rest = text.lstrip(b'"')[1:].partition(b"]")
                known = _known_section(name.strip().upper())
                if not known and rest.strip() and section in (b"", b"[TITLE]"):
                    continue  # a title such as "[Draft] North zone"
                text = known or text.lstrip(b'"')
                section = known or b"[" + name.upper() + b"]"
            if section == b"[END]":
                return
            if text and section:
                yield number, section, text

    def _with_plain_spaces(self, line: bytes, section: bytes) -> bytes:
        """Non-breaking and wide spaces separate fields, except where they can be part of a name."""
        text = line.decode(self.encoding, "surrogateescape")
        if not any(space in text for space in _ODD_SPACES):
            return line
        odd = f"[{_ODD_SPACES}]+"
        text = re.sub(f"(?:^|[ \t]){odd}|{odd}(?:[ \t]|$)", " ", text).strip(" \t")
        has_names = section not in (b"[OPTIONS]", b"[TIMES]") or re.match(r"(?i)PATTERN[ \t]", text)
        if not has_names or not re.search("[ \t]", text):
            text = re.sub(odd, " ", text)
        return text.encode(self.encoding, "surrogateescape")

    def refusal(self, number: int, cause: str) -> InputError:
        text = " ".join(self.decode(self.content.split(b"\n")[number - 1]).split())
        shown = re.sub(r"[\x00-\x1f]", "?", text[:80]) + "..." * (len(text) > 80)
        return InputError(f"{self.name}, line {number}: {cause}\n  {shown}")


def _known_section(name: bytes) -> bytes | None:
    section = _SECTION_BY_START.get((name + b"]")[:4])
    # An exporter's [PIPE_MATERIALS] is no abbreviation, and must not be read as pipes.
    return section if section and section[1:].startswith(name) else None


def load_network_file(network: Any, encoding: str | None = None) -> NetworkFile:
    """Take a path, the name of a WNTR example, or a `wntr.network.WaterNetworkModel`."""
    if not isinstance(network, str | os.PathLike):
        return _from_wntr_model(network)
    path = Path(network)
    if re.fullmatch(r"\w+", str(network)) and not path.is_file():
        examples = {file.stem: file for file in (wntr_folder() / "library" / "networks").glob("*.inp")}
        by_lower_name = {name.lower(): file for name, file in examples.items()}
        path = by_lower_name.get(str(network).lower(), path)
        if not path.exists():
            raise InputError(
                f"There is no file {network}, and WNTR's examples are {', '.join(sorted(examples))}."
                + suggestion(str(network), examples)
            )
    return _from_bytes(path.name, read_bytes(path), encoding)


def wntr_folder() -> Path:
    """Found without importing WNTR, which takes seconds."""
    spec = importlib.util.find_spec("wntr")
    if spec is None or spec.origin is None:
        raise InputError("WNTR is not installed. Install sensorplace with its dependencies.")
    return Path(spec.origin).parent


def _from_wntr_model(model: Any) -> NetworkFile:
    import wntr

    if not isinstance(model, wntr.network.WaterNetworkModel):
        raise InputError(f"The network must be a path or a WaterNetworkModel, not {type(model).__name__}.")
    with tempfile.TemporaryDirectory(prefix="sensorplace-") as folder:
        path = Path(folder) / "model.inp"
        wntr.network.write_inpfile(model, str(path), units=model.options.hydraulic.inpfile_units)
        content = path.read_bytes()
    # The header is dated, and would make the same model look new each time.
    content = content[content.index(b"[") :]
    # WNTR gives (0, 0) to every node without coordinates.
    head, mark, tail = content.partition(b"[COORDINATES]")
    rows, bracket, rest = tail.partition(b"[")
    without_origin, at_origin = re.subn(rb"(?m)^\S+ +0\.0+ +0\.0+\s*$", b"", rows)
    if at_origin > 1:
        content = head + mark + without_origin + bracket + rest
    return _from_bytes(Path(model.name or "WNTR model").name, content, None)


def _from_bytes(name: str, data: bytes, encoding: str | None) -> NetworkFile:
    if b"<EPANET2>" in data[:64]:
        raise InputError(
            f"{name} is a binary EPANET project. Open it in EPANET and use File > Export > Network to get an .inp."
        )
    if encoding and not decodes(data, encoding):
        raise InputError(f"{name} is not valid {encoding}. Change --encoding or leave it out.")
    known = unicode_encoding(data)
    if encoding and known in (None, "utf-8"):
        known = encoding
    encoding = known or guess_code_page(data)
    text = data.decode(encoding)
    if not text.strip():
        raise InputError(f"{name} is empty. Give an EPANET .inp file with a network in it.")
    if "[".encode(encoding) != b"[":
        # Legacy bytes stay as they are: in UTF-8 a name could outgrow EPANET's 31 bytes.
        data, encoding = text.encode(), "utf-8"
    content = re.sub(rb"\r*\n|\r", b"\n", data.removeprefix(b"\xef\xbb\xbf").rstrip(b"\x1a\0"))
    file = NetworkFile(name=name, content=content, encoding=encoding, encoding_is_guess=known is None)
    _check_is_network(file)
    if known is None and _is_utf8_where_it_matters(file):
        return replace(file, encoding="utf-8")
    return file


def _is_utf8_where_it_matters(file: NetworkFile) -> bool:
    """A title or comment pasted in from another code page must not garble the names."""
    ignored = (*_UNUSED_SECTIONS, b"[VERTICES]")
    used = b"\n".join(text for _, section, text in file.data_lines() if section not in ignored)
    return not used.isascii() and decodes(used, "utf-8")


def _check_is_network(file: NetworkFile) -> None:
    nodes = sum(section in NODE_SECTIONS and text[:1] != b"[" for _, section, text in file.data_lines())
    if nodes == 0 and is_binary(file.decode(file.content[:100_000])):
        raise InputError(f"{file.name} is a binary file, not an EPANET network. Give an .inp text file.")
    if nodes == 0:
        raise InputError(
            f"{file.name} is not an EPANET network: it lists no junctions, reservoirs or tanks. "
            "Give an .inp file with a [JUNCTIONS] section."
        )
    if nodes > MAX_NODES:
        raise InputError(
            f"{file.name} has {nodes:,} nodes, more than the limit of {MAX_NODES:,}. Skeletonize or split it."
        )


def prepared_lines(file: NetworkFile) -> list[tuple[int, bytes, bytes]]:
    """The number, section and text of the lines that EPANET is given, in the order it is given them.

    EPANET must meet a node or link before anything that names it, so nodes go first, then links.
    """
    early: list[tuple[int, bytes, bytes]] = []
    links: list[tuple[int, bytes, bytes]] = []
    late: list[tuple[int, bytes, bytes]] = []
    for number, section, text in file.data_lines():
        if section in _OVERRIDDEN_SECTIONS + _UNUSED_SECTIONS or (
            section == b"[OPTIONS]" and text.lstrip(b'" ').upper().startswith(_OVERRIDDEN_OPTIONS)
        ):
            continue
        if section == b"[VERTICES]" and text != section:
            # Bends only shape the map, so a line that is no bend must not stop a build.
            if not (vertex := _VERTEX.match(text)):
                continue
            text = vertex[0]
        if section in _LINK_SECTIONS:
            group = links
        elif section in NODE_SECTIONS or not (links or section in _REFERRING_SECTIONS):
            group = early
        else:
            group = late
        line = text if len(text) < _MAX_FIELD_BYTES and b'"' not in text else _safe(file, number, text)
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
    lines = [line for _, _, line in prepared_lines(file)]
    tolerance = min(1e-9, settings._negligible_mg_per_l / 100)
    ours = f"[OPTIONS]\nQUALITY CHEMICAL mg/L\nTOLERANCE {tolerance!r}\n"
    ours += f"[REACTIONS]\nGLOBAL BULK {-float(settings.decay_per_day)!r}\n[REPORT]\nSUMMARY NO\n[END]\n"
    return b"\n".join([*lines, ours.encode()])


def _safe(file: NetworkFile, number: int, text: bytes) -> bytes:
    """Keep a long or quoted line from overrunning the buffers of EPANET's tokenizer."""
    # EPANET counts patterns, curves and rules without regard to quotes, so needless ones are dropped.
    fields = [re.sub(rb'^"([^\s"]+)"$', rb"\1", field) for field in FIELD.findall(text)]
    line = b" ".join(fields)
    if quoted := [field for field in fields if field.startswith(b'"')]:
        # The tokenizer miscounts quoted names, and stops short of the end or reads beyond it.
        line += b" " * len(quoted) + b" ;" + b" " * sum(map(len, quoted))
    if len(line) > _MAX_LINE_BYTES or max(map(len, fields)) > _MAX_FIELD_BYTES:
        raise file.refusal(number, "too long for EPANET. Split or shorten it.")
    return line


def lines_cut_short(file: NetworkFile) -> list[int]:
    """Pattern lines with more fields than EPANET reads. It drops the rest without a word."""
    return [
        number
        for number, section, text in file.data_lines()
        if section == b"[PATTERNS]" and len(text.split()) > _MAX_FIELDS
    ]


def pipes_without_sizes(file: NetworkFile) -> list[int]:
    """Lines that lack a length, diameter or roughness, for which EPANET 2.3 makes one up."""
    return [
        number
        for number, section, text in file.data_lines()
        if section == b"[PIPES]" and text[:1] != b"[" and len(text.split()) < 6
    ]
