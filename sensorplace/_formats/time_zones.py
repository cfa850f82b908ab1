"""Time zones as people and programs write them, and the hours that their clocks skip or repeat.

Regions and abbreviations come from the tz database. Windows' names and the English ones come from CLDR, through Babel.
"""

import datetime as dt
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from sensorplace._base.errors import InputError, input_error
from sensorplace._base.messages import Message, Text
from sensorplace._base.units import S_PER_H

# Names are looked up as they were used on these days, one in each hemisphere's summer.
_SEASONS = dt.datetime(2025, 1, 15), dt.datetime(2025, 7, 15)
# Abbreviations and meanings that the tz database lacks, in hours.
_MORE_ABBREVIATIONS = {"mez": 1, "mesz": 2, "cedt": 2, "sgt": 8, "bst": 6, "ast": 3}
# Of several meanings, one so common that it holds unless the user's own zone has another. CST and IST have none.
_USUAL_HOURS = {"pst": -8, "cdt": -5, "bst": 1, "ast": -4}
# One for each widespread rule of daylight saving.
_REGIONS = (
    *("Europe/Berlin", "Europe/London", "America/New_York", "Australia/Sydney", "Pacific/Auckland"),
    *("America/Santiago", "Asia/Jerusalem", "Africa/Cairo"),
)
_OFFSET = re.compile(
    r"(?P<bracket>\()?(?:(?:utc|gmt)? ?(?P<sign>[-+])(?P<h>[01]?\d|2[0-3])(?::?(?P<m>[0-5]\d)(?::00)?)?|utc|gmt|z)"
    r"(?(bracket)\))(?P<rest>[ (\[].*)?"
)


class UnclearZoneError(InputError):
    """A zone's name that is not known, or that has several meanings."""


@dataclass(frozen=True)
class Zone:
    """What a written zone may mean. With neither offsets nor a region, it is not known."""

    name: str
    offsets_s: tuple[int, ...] = ()  # from UTC, for each meaning that is the same all year
    region: dt.tzinfo | None = None  # a meaning whose clocks may change
    is_offset_written: bool = False  # it then holds, whatever the region's clocks show

    @property
    def is_known(self) -> bool:
        return bool(self.offsets_s or self.region)

    @property
    def is_plausible(self) -> bool:
        """Whether it is a zone, known or not, and no other text such as a foreign word for afternoon."""
        return self.is_known or re.fullmatch(r"[a-z]{2,4}t|[a-z]+/[\w/-]+", self.name) is not None

    def offset_s(self, wall: dt.datetime | None, what: Text, home: dt.tzinfo | None = None) -> int:
        """The offset from UTC when the clocks show `wall`, which is None for a time without a date.

        `home` is the zone of the model's start, which may settle an abbreviation.
        """
        offsets_s = set(self.offsets_s)
        if self.region and not self.is_offset_written:
            if wall and not offsets_s:
                return local_offset_s(wall, self.region, what)
            local_s = set(passes_s(wall, self.region)) if wall else _seasonal_offsets_s(self.region)
            if wall is None and len(local_s) > 1:
                raise input_error("{} has a time zone with summer time, and no date. Add the date.", what)
            # "Eastern Standard Time" is winter time, but to Windows it is New York all year.
            offsets_s = (offsets_s & local_s) or (offsets_s | local_s)
        elif len(offsets_s) > 1:
            offsets_s = self._meanings_at(home) or offsets_s
        if len(offsets_s) == 1:
            return offsets_s.pop()
        meanings = " or ".join(str(dt.timezone(dt.timedelta(seconds=each))) for each in sorted(offsets_s))
        cause = f"a time zone that could be {meanings}" if offsets_s else "an unknown time zone"
        raise UnclearZoneError(
            Message("{} has {}. Write the offset from UTC, or a region like Europe/Berlin.", what, cause)
        )

    def _meanings_at(self, home: dt.tzinfo | None) -> set[int]:
        days = [day.replace(tzinfo=home) for day in _SEASONS] if home else []
        if own_s := {_offset_s(day) for day in days if (day.tzname() or "").lower() == self.name}:
            return own_s
        if self.name not in _USUAL_HOURS:
            return set()
        return {_USUAL_HOURS[self.name] * S_PER_H} | (set(map(_offset_s, days)) & set(self.offsets_s))


@lru_cache(256)
def read_zone(written: str) -> Zone:
    """The zone of an offset, an abbreviation, a region, or a name that Windows or JavaScript gives."""
    name = " ".join(written.lower().replace("−", "-").split())
    if bracketed := re.fullmatch(r"\(([^()]*)\)|\[(.*)\]", name):
        name = bracketed[1] or bracketed[2] or ""
    if re.fullmatch("[a-z]{3,5}", name) and name not in ("utc", "gmt"):
        return Zone(name, _abbreviations().get(name, ()))
    if re.fullmatch(r"[a-z]+(/[\w+-]+)+", name):
        return Zone(name, region=_region(name))
    is_london = re.fullmatch(r"gmt \w+ time", name)  # as Windows calls it
    if (found := _OFFSET.fullmatch(name)) and not is_london:
        return _offset_zone(name, found)
    return _named_zone(name) if re.search(r"\btime\b", name) else Zone(name)


def _offset_zone(name: str, found: re.Match[str]) -> Zone:
    sign = -1 if found["sign"] == "-" else 1
    offset_s = sign * (int(found["h"] or 0) * S_PER_H + int(found["m"] or 0) * 60)
    rest = (found["rest"] or "").strip()
    # In JavaScript's "GMT+0200 (Central European Summer Time)", or in "+0200 CEST", the offset is that of the moment.
    if not rest or (not found["bracket"] and re.fullmatch(r"\(.*\)|\[.*\]|[a-z]{2,4}t|\S+/\S+", rest)):
        region = read_zone(rest).region if "/" in rest else None
        return Zone(name, (offset_s,), region, is_offset_written=True)
    # In Windows' "(UTC+01:00) Amsterdam, Berlin", it is that of winter, and only the places tell of summer time.
    for place in map(str.strip, re.split("[,:()]", rest)):
        named = _named_zone(place) if place.endswith(" time") else Zone(place, region=_region(place))
        if named.region and min(_seasonal_offsets_s(named.region)) == offset_s:
            return Zone(name, region=named.region)
    return Zone(name, (offset_s,)) if read_zone(rest).offsets_s == (offset_s,) else Zone(name)


def _named_zone(name: str) -> Zone:
    """Such as "Romance Standard Time", "Pacific Daylight Time" or "Eastern Time"."""
    name = name.replace("european time", "european standard time")
    offsets_s, windows = _english_names().get(name, ()), _windows_names()
    if name in windows:
        return Zone(name, offsets_s, ZoneInfo(windows[name]))
    key = windows.get(re.sub(r"( daylight| summer)? time\b", " standard time", name))
    if offsets_s or key is None:
        return Zone(name, offsets_s)
    if not re.search(" (daylight|summer) ", name):
        return Zone(name, region=ZoneInfo(key))
    return Zone(name, tuple(sorted(_seasonal_offsets_s(ZoneInfo(key)))[1:]))


def _region(name: str) -> ZoneInfo | None:
    """The region of a key such as europe/berlin, or of its city."""
    key = _region_keys().get(name.replace(" ", "_"))
    return ZoneInfo(key) if key else None


@cache
def _region_keys() -> dict[str, str]:
    keys = sorted(key for key in available_timezones() if "/" in key)
    return {name.lower(): key for key in keys for name in (key, key.rpartition("/")[2])}


def _days_by_region() -> list[list[dt.datetime]]:
    return [[day.replace(tzinfo=ZoneInfo(key)) for day in _SEASONS] for key in set(_region_keys().values())]


@cache
def _abbreviations() -> dict[str, tuple[int, ...]]:
    meanings = {name: {hours * S_PER_H} for name, hours in _MORE_ABBREVIATIONS.items()}
    for days in _days_by_region():
        for day in days:
            meanings.setdefault((day.tzname() or "").lower(), set()).add(_offset_s(day))
    return {name: tuple(offsets_s) for name, offsets_s in meanings.items()}


@cache
def _english_names() -> dict[str, tuple[int, ...]]:
    from babel.dates import get_timezone_name

    meanings: dict[str, set[int]] = {}
    for days in _days_by_region():
        # Ireland and Morocco put their clocks back from standard time, so Babel gives them the wrong names.
        if str(days[0].tzinfo) not in ("Europe/Dublin", "Africa/Casablanca", "Africa/El_Aaiun"):
            for day in days:
                meanings.setdefault(get_timezone_name(day, locale="en").lower(), set()).add(_offset_s(day))
    return {name: tuple(offsets_s) for name, offsets_s in meanings.items()}


@cache
def _windows_names() -> dict[str, str]:
    from babel.core import get_global

    known = set(_region_keys().values())
    return {name.lower(): key for name, key in get_global("windows_zone_mapping").items() if key in known}


def passes_s(wall: dt.datetime, region: dt.tzinfo) -> tuple[int, int]:
    """The offsets before and after a change of the clocks at `wall`. They are equal at any other time."""
    return _offset_s(wall.replace(tzinfo=region, fold=0)), _offset_s(wall.replace(tzinfo=region, fold=1))


def local_offset_s(wall: dt.datetime, region: dt.tzinfo, what: Text) -> int:
    """The offset from UTC when the region's clocks show `wall`. A skipped or repeated hour is refused."""
    first_s, second_s = passes_s(wall, region)
    if first_s < second_s:
        raise input_error(
            "{} does not exist in {}, where the clocks skip that hour. Correct it.", what, region
        )
    if first_s > second_s:
        raise input_error(
            "{} comes twice in {}, where the clocks go back. Add {:%z} for the first time, or {:%z} "
            "for the second.",
            what,
            region,
            *(wall.replace(tzinfo=region, fold=fold) for fold in (0, 1)),
        )
    return first_s


def regions_changing(start: dt.datetime, end: dt.datetime) -> list[str]:
    """Where the clocks change between two readings of them."""
    return [
        key for key in _REGIONS if len({*passes_s(start, ZoneInfo(key)), *passes_s(end, ZoneInfo(key))}) > 1
    ]


def _seasonal_offsets_s(region: dt.tzinfo) -> set[int]:
    return {_offset_s(day.replace(tzinfo=region)) for day in _SEASONS}


def _offset_s(at: dt.datetime) -> int:
    return round((at.utcoffset() or dt.timedelta()).total_seconds())
