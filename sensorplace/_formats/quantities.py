"""Flows and pressures, written with their units."""

import re
import unicodedata
from collections.abc import Mapping

from sensorplace._base.errors import OptionError
from sensorplace._base.units import M3_PER_US_GALLON, M_PER_FT, M_PER_PSI, S_PER_DAY, S_PER_H
from sensorplace._formats.numbers import readings

_M3_PER_VOLUME = {"l": 1e-3, "m3": 1.0, "gal": M3_PER_US_GALLON, "ft3": M_PER_FT**3}
_S_PER_TIME = {"s": 1, "sec": 1, "min": 60, "h": S_PER_H, "hr": S_PER_H, "d": S_PER_DAY, "day": S_PER_DAY}
M3_PER_S_BY_UNIT = {
    f"{volume}/{time}": m3 / s for volume, m3 in _M3_PER_VOLUME.items() for time, s in _S_PER_TIME.items()
}
# EPANET's names.
_SHORT = {
    "gpm": "gal/min",
    "cfs": "ft3/s",
    "lps": "l/s",
    "lpm": "l/min",
    "cmh": "m3/h",
    "cmd": "m3/d",
    "cms": "m3/s",
}
M3_PER_S_BY_UNIT |= {short: M3_PER_S_BY_UNIT[unit] for short, unit in _SHORT.items()}
M3_PER_S_BY_UNIT |= {"mgd": 1e6 * M3_PER_S_BY_UNIT["gal/d"], "mld": 1e6 * M3_PER_S_BY_UNIT["l/d"]}
M_BY_UNIT = {"m": 1.0, "ft": M_PER_FT, "psi": M_PER_PSI, "kpa": 1 / 9.80665, "bar": 100 / 9.80665}


def plain_unit(unit: str) -> str:
    return re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", unit).lower())


def flow_m3_per_s(written: object, option: str) -> float:
    return _amount(written, option, M3_PER_S_BY_UNIT, "a flow", "800gpm, 50L/s or 180m3/h")


def pressure_m(written: object, option: str) -> float:
    return _amount(written, option, M_BY_UNIT, "a pressure", "20psi, 14m, 1.4bar or 140kPa")


def _amount(written: object, option: str, sizes: Mapping[str, float], what: str, examples: str) -> float:
    """A number with one of the units of `sizes`, in SI. Only 0 needs no unit."""
    found = re.fullmatch(r"([-+\d.,' ]*\d\.?(?:[eE][-+]?\d+)?)(.*)", str(written).strip(), re.DOTALL)
    values, unit = (set(readings(found[1]).values()), plain_unit(found[2])) if found else (set(), "")
    if values == {0} and not unit:
        return 0.0
    if not values or unit not in sizes:
        cause = "has no unit" if values and not unit else f"is not {what}"
        raise OptionError(option, f"'{written}' {cause}. Write it like {examples}.")
    if len(values) > 1 and "," in str(written):
        small, large = sorted(values, key=abs)
        raise OptionError(option, f"'{written}' could mean {small:g} or {large:g}. Write one of these.")
    if (value := min(values)) < 0:
        raise OptionError(option, f"must not be negative, as '{written}' is.")
    return value * sizes[unit]
