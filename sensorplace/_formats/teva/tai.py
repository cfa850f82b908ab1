"""TEVA-SPOT's health-impact files: `KEY value ; comment`, on who drinks how much and what a dose does."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sensorplace._base.defaults import is_given
from sensorplace._base.errors import InputError, OptionError, input_error, log, suggestion
from sensorplace._base.messages import Message, Option
from sensorplace._base.text import FilePath, is_file
from sensorplace._base.units import S_PER_DAY
from sensorplace._formats.teva.text import WordLine, read_quoted_words
from sensorplace._model.exposure import AFFECTED, DOSED, LOWEST_LEVEL_MG, ExposureSettings
from sensorplace._model.settings import Settings

_CURVES = {"probit": ("DR:BETA", "DR:LD50"), "old": ("DR:A", "DR:M", "DR:N", "DR:TAU")}
_USED = (
    *("DR:TYPE", *_CURVES["probit"], *_CURVES["old"], "NORMALIZE", "BODYMASS", "DOSETYPE"),
    *("INGESTIONTYPE", "INGESTIONRATE", "POPULATION", "DOSE_THRESHOLDS"),
)
# They concern deaths or other outputs. TEVA-SPOT reads THRESHOLD and never applies it.
_WITHOUT_EFFECT = (
    *("LATENCYTIME", "FATALITYTIME", "FATALITYRATE", "DOSE_BINDATA", "THRESHOLD"),
    *("SPECIES_NAME", "TSONAME", "TAONAME", "SAPNAME", "SAPVARS"),
)
_Lines = dict[str, WordLine]


@dataclass(frozen=True)
class _Setting:
    """A value for a field of `Settings`, and the line that gives it."""

    line: WordLine
    field: str
    value: Any


def with_tai(settings: Settings, m3_per_s_per_flow_unit: float, code_page: str | None = None) -> Settings:
    """Fill in what the file of `settings.tai` says, and keep only its name. The flow unit is the network's.

    The file gives every impact that it describes, unless `settings.impacts` already counts people.
    """
    assert settings.tai is not None
    path, lines = settings.tai, _read(settings.tai, code_page)
    impacts = [*settings.impacts]
    if not settings._counts_people:
        if any(key.startswith("DR:") for key in lines):
            impacts.append(AFFECTED)
        if "DOSE_THRESHOLDS" in lines:
            impacts.append(DOSED)
        if len(impacts) == len(settings.impacts):
            raise input_error(
                "{} has neither DR:TYPE nor DOSE_THRESHOLDS. Add one, or give {impacts} {}.", path, DOSED
            )
    said = [*_drinking(lines), *_people(lines, path, m3_per_s_per_flow_unit)]
    said += _dose_response(lines, path, settings) if AFFECTED in impacts else []
    said += _levels(lines) if DOSED in impacts else []
    for each in said:
        _require_agreement(each, settings)
        try:
            ExposureSettings(tai=path, **{each.field: each.value})
        except InputError as error:
            raise _under_keyword(error, each.line) from None
    values = {each.field: each.value for each in said}
    if values.get("sigmoid"):
        for name in ("probit_slope", "d50_mg_per_kg"):
            if is_given(getattr(settings, name)):
                raise OptionError(name, f"is for a probit, and {path} has DR:TYPE old. Leave it out.")
        values["body_mass_kg"] = Settings.body_mass_kg  # it is part of TAU now
    if not 20 <= (litres := values.get("per_capita_l_per_day", 20)) <= 2000:
        log.warning(
            f"{lines['POPULATION'].where}: in this network's flow units, a person uses {litres:,.4g} L/day. "
            "Check that the file was written for them."
        )
    # Without the file's name first, so that an option which has no effect is refused.
    filled = replace(settings, tai=None, impacts=impacts, **values)
    return replace(filled, tai=Path(path).name)


def population_file(settings: Settings, code_page: str | None = None) -> FilePath | None:
    """The population file that was given, or else the one that the .tai file names."""
    if settings.population is not None or settings.tai is None:
        return settings.population
    said = _people(_read(settings.tai, code_page), settings.tai, 1.0)
    return next(each.value for each in said if each.field == "population") if said else None


def _read(path: FilePath, code_page: str | None) -> _Lines:
    lines: _Lines = {}
    for line in read_quoted_words(path, code_page):
        written = line.words[0]
        key = line.words[0] = written.upper()
        if key == "USAGERATE":
            raise line.fault("USAGERATE is no longer a keyword. Write POPULATION DEMAND in its place.")
        if key not in (known := (*_USED, *_WITHOUT_EFFECT)):
            hint = suggestion(key, known) or " Write 'KEY value', or put ; before a comment."
            raise line.fault(f"unknown keyword '{written[:40]}'.{hint}")
        if key in _USED and key in lines and lines[key].words != line.words:
            raise line.fault(f"{key} is given twice, with other values. Keep one of its lines.")
        lines[key] = line
    if not lines:
        raise InputError(f"{path} has no settings. Write lines such as: DR:TYPE probit")
    return lines


def _number(line: WordLine) -> float:
    line.expect(2, f"{line.words[0]} number")
    return line.number(1, line.words[0])


def _positive(line: WordLine) -> float:
    if (value := _number(line)) <= 0:
        raise line.fault(f"{line.words[0]} must be above 0, not {value:g}.")
    return value


def _choice(line: WordLine, *choices: str) -> str:
    if (value := " ".join(line.words[1:]).lower()) not in choices:
        raise line.fault(
            f"{line.words[0]} '{' '.join(line.words[1:])[:40]}' is not supported. Write {' or '.join(choices)}."
        )
    return value


def _drinking(lines: _Lines) -> list[_Setting]:
    said = []
    if line := lines.get("DOSETYPE"):
        _choice(line, "total")
    if line := lines.get("INGESTIONRATE"):
        said.append(_Setting(line, "intake_l_per_day", _positive(line)))
    if line := lines.get("INGESTIONTYPE"):
        is_fixed = _choice(line, "demand", "fixed5 mean") != "demand"
        said.append(_Setting(line, "ingestion", "fixed" if is_fixed else "demand"))
        if is_fixed:
            said.append(_Setting(line, "ingestion_hours", Settings.ingestion_hours))
    return said


def _people(lines: _Lines, path: FilePath, m3_per_s_per_flow_unit: float) -> list[_Setting]:
    if not (line := lines.get("POPULATION")):
        return []
    if len(line.words) != 3 or line.words[1].lower() not in ("demand", "file"):
        raise line.fault(
            f"'{' '.join(line.words)[:60]}' is not supported. Write POPULATION DEMAND and one person's flow, "
            'or POPULATION FILE and a name, in "quotes" if it has spaces.'
        )
    if line.words[1].lower() == "demand":
        litres_per_day = line.number(2, "POPULATION DEMAND") * m3_per_s_per_flow_unit * 1000 * S_PER_DAY
        return [_Setting(line, "population", None), _Setting(line, "per_capita_l_per_day", litres_per_day)]
    name = line.words[2].strip('"').replace("\\", "/")
    for table in (Path(name), Path(path).parent / name):  # in TEVA-SPOT's order
        if is_file(str(table)):
            return [_Setting(line, "population", table)]
    raise line.fault(
        f"the POPULATION file '{name}' is neither in this folder nor beside the .tai file. Put it there."
    )


def _dose_response(lines: _Lines, path: FilePath, settings: Settings) -> list[_Setting]:
    kinds = [kind for kind, keys in _CURVES.items() if any(key in lines for key in keys)]
    if "DR:TYPE" in lines:
        kinds = [_choice(lines["DR:TYPE"], *_CURVES)]
    if len(kinds) != 1:
        raise InputError(
            f"{path} does not say which dose response to use. Add DR:TYPE probit or DR:TYPE old."
        )
    if missing := [key for key in _CURVES[kinds[0]] if key not in lines]:
        raise InputError(f"{path} lacks {' and '.join(missing)}, which DR:TYPE {kinds[0]} needs. Add that.")
    kg, said = settings.body_mass_kg, []
    is_per_kg = "NORMALIZE" not in lines or _choice(lines["NORMALIZE"], "yes", "no") == "yes"
    if not is_per_kg:
        kg = Settings.body_mass_kg  # it cancels out
        said.append(_Setting(lines["NORMALIZE"], "body_mass_kg", kg))
    elif line := lines.get("BODYMASS"):
        said.append(_Setting(line, "body_mass_kg", kg := _positive(line)))
    if kinds[0] == "probit":
        slope, median = lines["DR:BETA"], lines["DR:LD50"]
        return [
            *said,
            _Setting(lines.get("DR:TYPE", slope), "sigmoid", None),
            _Setting(slope, "probit_slope", _positive(slope)),
            _Setting(median, "d50_mg_per_kg", _positive(median) / (1 if is_per_kg else kg)),
        ]
    shape = [_number(lines[key]) for key in ("DR:A", "DR:M", "DR:N")]
    curve = (*shape, _positive(lines["DR:TAU"]) * (kg if is_per_kg else 1))
    return [*said, _Setting(replace(lines.get("DR:TYPE", lines["DR:A"]), where=str(path)), "sigmoid", curve)]


def _levels(lines: _Lines) -> list[_Setting]:
    """The dose thresholds, which are in mg whatever NORMALIZE says."""
    if not (line := lines.get("DOSE_THRESHOLDS")):
        return []
    levels_mg = [line.number(place, "DOSE_THRESHOLDS") for place in range(1, len(line.words))]
    if 0 in levels_mg:
        log.warning(f"{line.where}: DOSE_THRESHOLDS 0 is taken as {LOWEST_LEVEL_MG:g} mg, the lowest level.")
    return [_Setting(line, "dose_levels_mg", tuple(sorted({each or LOWEST_LEVEL_MG for each in levels_mg})))]


def _under_keyword(error: InputError, line: WordLine) -> InputError:
    """The fault of one option, under the name that the file gives it."""
    return line.fault(Message("{}", error).render(lambda option: line.words[0]))


def _require_agreement(said: _Setting, settings: Settings) -> None:
    given = getattr(settings, said.field)
    if not is_given(given):
        return
    if isinstance(said.value, Path):
        agrees = Path(given).resolve() == said.value.resolve()
    else:
        agrees = math.isclose(given, said.value) if isinstance(said.value, float) else given == said.value
    if not agrees:
        fault = f"contradicts '{' '.join(said.line.words)[:60]}'. Leave it out, or change the file."
        raise said.line.fault(Message("{} {}", Option(said.field), fault))
