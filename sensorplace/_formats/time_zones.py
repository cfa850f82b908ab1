"""Named time zones, and the hours that their clocks skip or repeat."""

import datetime as dt
import re
from contextlib import suppress
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sensorplace._base.errors import input_error
from sensorplace._base.messages import Text

# One for each widespread rule of daylight saving.
_REGIONS = (
    *("Europe/Berlin", "Europe/London", "America/New_York", "Australia/Sydney", "Pacific/Auckland"),
    *("America/Santiago", "Asia/Jerusalem", "Africa/Cairo"),
)


def split_zone(time: object, what: Text) -> tuple[object, dt.tzinfo | None]:
    """Of '2026-03-29 00:00 Europe/Berlin', or of a datetime whose zone is more than an offset."""
    if isinstance(time, dt.datetime) and time.tzinfo and not isinstance(time.tzinfo, dt.timezone):
        return time, time.tzinfo
    if not (found := re.fullmatch(r"(.*?)[ \[]+([A-Za-z]+(?:/[A-Za-z][\w+-]*)+)\]? *", str(time))):
        return time, None
    for name in (found[2], found[2].title()):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return found[1], ZoneInfo(name)
    raise input_error("{} has an unknown time zone. Write it like Europe/Berlin or America/New_York.", what)


def local_offset_s(wall: dt.datetime, zone: dt.tzinfo, what: Text) -> int:
    before, after = (wall.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    first_s, second_s = _offset_s(before), _offset_s(after)
    if first_s < second_s:
        raise input_error("{} does not exist in {}, where the clocks skip that hour. Correct it.", what, zone)
    if first_s > second_s:
        raise input_error(
            "{} comes twice in {}, where the clocks go back. Add {:%z} for the first time, or {:%z} "
            "for the second.",
            what,
            zone,
            before,
            after,
        )
    return first_s


def regions_changing(start: dt.datetime, end: dt.datetime) -> list[str]:
    """Where the clocks change between two readings of them."""
    regions = []
    for name in _REGIONS:
        with suppress(ZoneInfoNotFoundError):
            zone = ZoneInfo(name)
            if (
                len({_offset_s(at.replace(tzinfo=zone, fold=fold)) for at in (start, end) for fold in (0, 1)})
                > 1
            ):
                regions.append(name)
    return regions


def _offset_s(at: dt.datetime) -> int:
    return round((at.utcoffset() or dt.timedelta()).total_seconds())
