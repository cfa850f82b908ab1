"""From a user's .msx file, or WNTR's nicotine model, to the text that MSX is given.

The reaction step replaces TIMESTEP. ROS2 replaces RK5, which gives up once a strong injection makes the equations
stiff. The contaminant's sources and initial values are left out, as is the chlorine of the source water, which each
run draws. The nicotine model also reacts in tanks, and has tolerances of 0.001, which are cheaper than WNTR's.
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sensorplace._base.errors import InputError, SensorplaceError, input_error, listing, suggestion
from sensorplace._base.messages import Message, Option, Text
from sensorplace._base.text import guess_code_page, is_binary, read_bytes, unicode_encoding
from sensorplace._chlorine.settings import ChlorineSettings
from sensorplace._model.network import Network, NodeKind
from sensorplace._simulate.epanet.inp_text import wntr_folder

# MSX knows a section by its first letters, and skips one that it does not know without a word.
_SECTIONS = (
    *("TITLE", "SPECIE", "COEFF", "TERM", "PIPE", "TANK", "SOURCE"),
    *("QUALITY", "PARAM", "PATTERN", "OPTION", "REPORT", "DIFFU", "END"),
)
_EXPRESSION_FROM = {"TERM": 1, "PIPE": 2, "TANK": 2}
_FEWEST_FIELDS = {
    **{"SPECIE": 3, "COEFF": 3, "TERM": 2, "PIPE": 3, "TANK": 3, "SOURCE": 4},
    **{"QUALITY": 3, "PARAM": 4, "PATTERN": 2, "OPTION": 2, "DIFFU": 2},
}
_MAX_FIELDS, _MAX_LINE = 40, 1000  # MSX drops the rest
_MG_PER_UNIT = {"MG": 1.0, "UG": 1e-3, "G": 1e3}
_TOLERANCE = 1e-3  # of the nicotine model: mg/L, and relative


@dataclass(frozen=True, kw_only=True)
class Species:
    name: str
    index: int  # from 1
    mg_per_unit: float


@dataclass(frozen=True, kw_only=True)
class Chemistry:
    name: str
    lines: tuple[str, ...]  # as the user wrote them
    text: str  # for MSX, with the same line numbers
    chlorine: Species
    contaminant: Species
    variables: frozenset[str]  # the names in its expressions, in capitals
    needs_heads: bool
    notices: tuple[str, ...]

    def refusal(self, complaints: list[tuple[int, str]]) -> InputError:
        shown = [
            f"line {number}: {text}: {_shown(self.lines[number - 1])}"
            if 0 < number <= len(self.lines)
            else text
            for number, text in complaints[:5]
        ]
        return InputError(
            "\n  ".join([f"EPANET-MSX cannot use {self.name}. Correct it and try again.", *shown])
        )


@dataclass
class _MsxLine:
    file: str
    number: int
    text: str
    section: str
    fields: list[str]

    def starts(self, *words: str) -> bool:
        return self.fields[0].upper().startswith(words)

    def refusal(self, cause: Text) -> InputError:
        return input_error("{}, line {}: {}\n  {}", self.file, self.number, cause, _shown(self.text))


def read_chemistry(settings: ChlorineSettings, network: Network, code_page: str) -> Chemistry:
    """Read the reaction model. `code_page` is that of the network file, whose node names the .msx may use."""
    if settings.msx is None:
        name, source = "WNTR's nicotine model", _nicotine()
    else:
        name, source = Path(settings.msx).name, _decoded(Path(settings.msx), code_page)
    written = tuple(re.split(r"\r*\n|\r", source))
    lines = list(_data_lines(name, written))
    chlorine = _species(name, lines, settings.chlorine_species, "chlorine_species")
    contaminant = _species(name, lines, settings.contaminant_species, "contaminant_species")
    parameters = {line.fields[1] for line in lines if line.section == "COEFF" and line.starts("PARAM")}
    links = {link: place for place, link in enumerate(network.link_names)}
    given, notices, has_start = [""] * len(written), [], False
    for number, text in enumerate(written):
        if section := _heading(text):
            given[number] = f"[{section}]"
    for line in lines:
        if line.section == "PARAM" and line.fields[2] not in parameters:
            raise line.refusal(f"'{line.fields[2]}' is not a PARAMETER. Declare it in [COEFFICIENTS].")
        if notice := _overridden(line, chlorine, contaminant, network):
            notices.append(f"{name}, line {line.number} is left out: {notice}")
            continue
        has_start |= line.section == "QUALITY" and line.fields[-2] == chlorine.name
        given[line.number - 1] = _for_msx(line, network, links)
    given += ["[OPTIONS]", f"TIMESTEP {settings.reaction_step_s}", "COMPILER NONE"]
    if not has_start:
        given += [
            "[QUALITY]",
            f"GLOBAL {chlorine.name} {float(settings.chlorine_mg_per_l / chlorine.mg_per_unit)}",
        ]
    expressions = " ".join(" ".join(line.fields) for line in lines if line.section in _EXPRESSION_FROM)
    variables = frozenset(re.findall(r"\w+", expressions.upper()))
    return Chemistry(
        name=name,
        lines=written,
        text="\n".join(given) + "\n",
        chlorine=chlorine,
        contaminant=contaminant,
        variables=variables,
        needs_heads=bool(variables & {"US", "FF"}) or any(line.section == "DIFFU" for line in lines),
        notices=tuple(notices),
    )


def _nicotine() -> str:
    """WNTR's nicotine model as text.

    WNTR keeps it as JSON, which its own writer would take seconds to import and convert.
    """
    path = wntr_folder() / "library" / "msx" / "nicotine.json"
    if not path.is_file():
        raise SensorplaceError(
            Message("WNTR's nicotine model is missing: there is no {}. Reinstall wntr, or give {msx}.", path)
        )
    model = json.loads(path.read_bytes())
    system = model["reaction_system"]
    terms = {term["name"]: f"({term['expression']})" for term in system["terms"]}
    # MSX evaluates an expression faster with its terms written out.
    rates = [
        f"RATE {each['species_name']} "
        + re.sub(r"\w+", lambda word: terms.get(word[0], word[0]), each["expression"])
        for each in system["pipe_reactions"]
    ]
    lines = ["[OPTIONS]", f"RATE_UNITS {model['options']['rate_units']}", "SOLVER ROS2"]
    lines += [f"ATOL {_TOLERANCE}", f"RTOL {_TOLERANCE}"]
    lines += ["[SPECIES]", *(f"BULK {each['name']} {each['units']}" for each in system["species"])]
    lines += ["[COEFFICIENTS]", *(f"CONSTANT {each['name']} {each['value']}" for each in system["constants"])]
    return "\n".join([*lines, "[PIPES]", *rates, "[TANKS]", *rates])


def _decoded(path: Path, code_page: str) -> str:
    data = read_bytes(path)
    is_legacy = not code_page.startswith("utf")
    text = data.decode(
        unicode_encoding(data) or (code_page if is_legacy else guess_code_page(data)), "replace"
    )
    if is_binary(text):
        raise InputError(f"{path.name} is a binary file. Give an EPANET-MSX .msx text file.")
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def _shown(line: str) -> str:
    return " ".join(line.split())[:100]


def _heading(line: str) -> str | None:
    """The known section that a line opens."""
    match = re.match(r"\s*\[\s*(\w+)", line.upper())
    return next((known for known in _SECTIONS if match and match[1].startswith(known)), None)


def _data_lines(name: str, written: tuple[str, ...]) -> Iterator[_MsxLine]:
    if not any(_heading(text) == "SPECIE" for text in written):
        raise InputError(f"{name} is not an EPANET-MSX file: it has no [SPECIES] section. Give an .msx file.")
    section = "TITLE"
    for number, text in enumerate(written, start=1):
        data = text.partition(";")[0].replace("\u2212", "-")
        line = _MsxLine(name, number, text, section, re.findall(r'"[^"]*"|\S+', data))
        if known := _heading(text):
            section = known
        elif re.fullmatch(r"\s*\[[^\]]*\]?\s*", data):
            raise line.refusal("MSX has no such section. Correct its name, or remove it.")
        elif line.fields and section in _FEWEST_FIELDS:
            if len(line.fields) < _FEWEST_FIELDS[section] + (
                section == "QUALITY" and not line.starts("GLOBAL")
            ):
                raise line.refusal("too few fields. Complete the line or remove it.")
            yield line


def _species(name: str, lines: list[_MsxLine], wanted: str, option: str) -> Species:
    declared = [line for line in lines if line.section == "SPECIE"]
    names = [line.fields[1] for line in declared]
    found = wanted if wanted in names else next((n for n in names if n.upper() == wanted.upper()), None)
    if found is None:
        raise input_error(
            "{} has no species '{}'. Set {} to one of: {}.", name, wanted, Option(option), listing(names, 12)
        )
    line = declared[names.index(found)]
    if line.starts("WALL"):
        raise line.refusal(
            Message("{} must be a BULK species, which the water carries. Name another.", Option(option))
        )
    if (unit := line.fields[2].upper().removesuffix("/L")) not in _MG_PER_UNIT:
        raise line.refusal(
            Message("{} must be measured in MG, UG or G. Convert the model to one of them.", Option(option))
        )
    return Species(name=found, index=names.index(found) + 1, mg_per_unit=_MG_PER_UNIT[unit])


def _overridden(line: _MsxLine, chlorine: Species, contaminant: Species, network: Network) -> str | None:
    """Why a source or an initial value gives way to the study's own."""
    if line.section not in ("SOURCE", "QUALITY"):
        return None
    place, species = line.fields[1].strip('"'), line.fields[1 if line.starts("GLOBAL") else 2]
    if species == contaminant.name:
        is_zero = re.fullmatch(r"[0.]+", line.fields[-1])
        return None if is_zero else "the study injects the contaminant itself."
    is_at_node = species == chlorine.name and not line.starts("GLOBAL", "LINK") and place in network.nodes
    is_at_reservoir = is_at_node and network.node_kind[network.nodes.position(place)] == NodeKind.RESERVOIR
    if is_at_reservoir or (is_at_node and line.starts("CONC")):
        return "the study sets the chlorine of the water that enters."
    return None


def _for_msx(line: _MsxLine, network: Network, links: dict[str, int]) -> str:
    """The text for MSX: with nodes and links by number, and nothing that it would misread."""
    fields = list(line.fields)
    if line.section in ("SOURCE", "QUALITY", "PARAM") and not line.starts("GLOBAL"):
        place, is_link = fields[1].strip('"'), line.starts("LINK", "PIPE")
        known = network.link_names if is_link else network.nodes.names
        if place not in (links if is_link else network.nodes):
            hint = suggestion(place, known) or " Use an ID from the network file."
            raise line.refusal(f"the network has no {'link' if is_link else 'node'} '{place}'.{hint}")
        fields[1] = str((links[place] if is_link else network.nodes.position(place)) + 1)
    if line.section == "SPECIE" and not fields[2].isascii():
        fields[2] = "UNITS"  # only a label
    if line.section == "OPTION" and line.starts("SOLVER") and fields[1].upper() == "RK5":
        fields[1] = "ROS2"  # RK5 gives up on a strong injection, and MSX misses that in most pipes
    if line.section in _EXPRESSION_FROM:
        first = _EXPRESSION_FROM[line.section]
        if re.search(r"[\w.] [\w.]", " ".join(fields[first:])):
            raise line.refusal("two names or numbers lack an operator between them. Add one.")
        if len(fields) > _MAX_FIELDS:
            fields[first:] = ["".join(fields[first:])]
    elif any(_is_infinite(field) for field in fields[2:]):
        raise line.refusal("a value is not a finite number. Correct it.")
    text = " ".join(fields)
    if not text.isascii():
        odd = next(character for character in text if not character.isascii())
        raise line.refusal(f"MSX cannot read '{odd}'. Write names and numbers in plain ASCII.")
    if len(fields) > _MAX_FIELDS or len(text) > _MAX_LINE:
        raise line.refusal("too long for MSX. Split it.")
    return text


def _is_infinite(field: str) -> bool:
    try:
        return not math.isfinite(float(field))
    except ValueError:
        return False
