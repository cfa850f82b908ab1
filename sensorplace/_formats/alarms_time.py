"""Times as people write them, and the model time that they mean. docs/tables.md gives the rules."""

import datetime as dt
import math
import numbers
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sensorplace._base.errors import OptionError, input_error, log
from sensorplace._base.messages import Message, Option, Text
from sensorplace._base.units import S_PER_DAY, S_PER_H, elapsed
from sensorplace._formats.time_zones import local_offset_s, regions_changing, split_zone

Duration = str | float | dt.timedelta  # H:MM, or hours
When = Duration | dt.datetime | dt.time

_NUMBER = r"\d{1,9}(?:[.,]\d*)?|[.,]\d+"
_AMOUNT = re.compile(rf"({_NUMBER}) ?(days?|d|hours?|hrs?|h|minutes?|mins?|m|seconds?|secs?|s) ?")
_S_PER_UNIT = {"d": S_PER_DAY, "h": S_PER_H, "m": 60, "s": 1}
_H_MM = r"(?P<h>\d{1,6})[:h](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?"
_ELAPSED = re.compile(rf"(?P<plus>\+)?(?:(?P<days>\d{{1,4}}) days?,? )?{_H_MM}")
_CLOCK = re.compile(
    rf"(?:(?P<date>.*?[\d.]),?(?: at | |t))??{_H_MM} ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|[-+](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# A spreadsheet keeps 26:30 as a date, counted from one of these days.
_SHEET_DAY_0 = {1900: dt.date(1899, 12, 31), 1904: dt.date(1904, 1, 1)}


@dataclass(frozen=True)
class Moment:
    time_s: int  # elapsed model time
    lacks_date: bool = False  # a clock time, taken to be in the first 24 hours
    lacks_offset: bool = False  # a clock time that does not say whether it is summer time


@dataclass(frozen=True)
class _Clock:
    seconds: int  # since midnight
    date: dt.date | None
    offset_s: int | None  # from UTC


@dataclass(frozen=True)
class ModelClock:
    """Turns the user's times into elapsed model time, and back."""

    duration_s: int
    start: _Clock | None = None  # None: all times are elapsed
    zone: dt.tzinfo | None = None  # whose clocks may change during the run

    @classmethod
    def starting(
        cls, model_start: str | dt.date | dt.time | None, duration_s: int, clock_s: int
    ) -> "ModelClock":
        """`clock_s` is the network file's own start, which serves when only a date is given."""
        if model_start is None:
            return cls(duration_s)
        what = Message("{model_start} '{}'", model_start)
        written, zone = split_zone(model_start, what)
        text = _plain(written)
        start = _clock(text, what)
        if start is None and (date := _date(text, what)):
            start = _Clock(clock_s, date, None)
        if start is None or start.seconds >= S_PER_DAY:
            raise input_error(
                "{} is not a date or a time of day. Write it like '2026-03-04 06:00' or 06:00.", what
            )
        if zone and start.offset_s is None:
            if start.date is None:
                raise input_error("{} has a time zone and no date. Add the date.", what)
            start = replace(start, offset_s=local_offset_s(_wall(start.date, start.seconds), zone, what))
        return cls(duration_s, start, zone)

    def read(self, value: When, what: Text, *, in_table: bool = False) -> Moment:
        """`what` names the value in messages, as in "alarms.csv, row 3: time"."""
        what = Message("{} '{}'", what, value)
        moment = self._moment(value, what, in_table)
        if moment.time_s < 0:
            raise input_error(
                "{} is {} before the model starts. Check it, and {model_start}.",
                what,
                elapsed(-moment.time_s),
            )
        if moment.time_s > self.duration_s:
            raise input_error(
                "{} is {} into the model, which ends at {}. Check it{}, or build the database with "
                "more {hours}.",
                what,
                elapsed(moment.time_s),
                elapsed(self.duration_s),
                Message(", and {model_start}") if self.start else "",
            )
        return moment

    def place(self, value: When, what: Text) -> Moment:
        """`read`, for a time that may lie outside the run."""
        return self._moment(value, Message("{} '{}'", what, value), in_table=True)

    def show(self, time_s: int) -> str:
        """In the user's own kind of time, so that it can be typed back."""
        if self.start is None:
            return elapsed(time_s)
        shift_s, offset = self._clock_change(time_s)
        days, seconds = divmod(self.start.seconds + int(time_s) + shift_s, S_PER_DAY)
        clock = "0" * (seconds < 10 * S_PER_H) + elapsed(seconds)
        if self.start.date:
            return f"{self.start.date + dt.timedelta(days)} {clock}{offset}"
        return clock if time_s < S_PER_DAY else f"+{elapsed(time_s)}"

    def mention_clock_change(self, moments: Sequence[Moment]) -> None:
        """Without a time zone, only the date can tell that the clocks may have changed."""
        if self.zone or not self.start or not self.start.date:
            return
        start = _wall(self.start.date, self.start.seconds)
        if regions := regions_changing(start, start + dt.timedelta(seconds=max(m.time_s for m in moments))):
            effect = "read and shown" if any(each.lacks_offset for each in moments) else "shown"
            log.warning(
                Message(
                    "Clocks change for daylight saving in {} during these times, which are {} as if they "
                    "did not. If yours do, that is an hour out: name your time zone, as in {model_start} "
                    "'{:%Y-%m-%d %H:%M} {}'.",
                    regions[0],
                    effect,
                    start,
                    regions[0],
                )
            )

    def _clock_change(self, time_s: int) -> tuple[int, str]:
        """How far the clocks have moved since the start, and the offset to show in an hour that comes twice."""
        start = self.start
        if not (self.zone and start and start.date and start.offset_s is not None):
            return 0, ""
        wall = _wall(start.date, start.seconds + int(time_s))
        local = wall.replace(tzinfo=dt.timezone(dt.timedelta(seconds=start.offset_s))).astimezone(self.zone)
        is_twice = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
        return round((local.replace(tzinfo=None) - wall).total_seconds()), f"{local:%z}" * is_twice

    def _moment(self, value: When, what: Text, in_table: bool) -> Moment:
        if not isinstance(value, str | dt.datetime | dt.time):
            return Moment(_seconds(value, what))
        text = _plain(value)
        may_be_clock = self.start is not None and self.start.seconds > 0
        is_bare = re.fullmatch(_NUMBER, text.removeprefix("+"))
        if is_bare or _AMOUNT.fullmatch(text.removeprefix("+")):
            if is_bare and in_table and re.search(r"[.,]\d*[1-9]", text):
                raise input_error(
                    "{} could be hours, hours and minutes, or a part of a day. Write it like 8:30 or 8.5h.",
                    what,
                )
            if is_bare and may_be_clock and text[0] != "+":
                raise input_error(
                    "{} could be a clock time or elapsed hours. Write it like 08:00 or 8h.", what
                )
            return Moment(_seconds(text, what))
        if (span := _ELAPSED.fullmatch(text)) and (not self.start or span["plus"] or span["days"]):
            return Moment(_seconds(text, what))
        if (clock := _clock(text, what)) is None:
            cause = "has no time of day" if _date(text, what) else "is not a time"
            raise input_error(
                "{} {}. Write elapsed time like 8:30 or 26:05, or with {model_start} a time like "
                "14:30 or '2026-03-04 14:30'.",
                what,
                cause,
            )
        if clock.date and clock.date.year in _SHEET_DAY_0:
            return Moment((clock.date - _SHEET_DAY_0[clock.date.year]).days * S_PER_DAY + clock.seconds)
        return self._since_start(clock, what)

    def _since_start(self, clock: _Clock, what: Text) -> Moment:
        start = self.start
        if start is None or (clock.date and not start.date):
            example = f"'{clock.date} 00:00'" if clock.date else "00:00"
            raise input_error(
                "{} {}. Say when the model's time 0 is, as in {model_start} {}.",
                what,
                "has a date" if clock.date else "is a clock time",
                example,
            )
        time_s = clock.seconds - start.seconds
        if clock.offset_s is not None:
            if start.offset_s is None:
                raise input_error("{} has a time zone. Give {model_start} one too, as in 00:00+01:00.", what)
            time_s -= clock.offset_s - start.offset_s
        elif self.zone and start.date and start.offset_s is not None:
            date = clock.date or start.date + dt.timedelta(time_s < 0)
            if clock.date or clock.seconds < S_PER_DAY:
                time_s += (date - start.date).days * S_PER_DAY + start.offset_s
                offset_s = local_offset_s(_wall(date, clock.seconds), self.zone, what)
                return Moment(time_s - offset_s, lacks_date=clock.date is None)
        is_local = clock.offset_s is None
        if clock.date and start.date:
            return Moment(time_s + (clock.date - start.date).days * S_PER_DAY, lacks_offset=is_local)
        if clock.seconds < S_PER_DAY:
            return Moment(time_s % S_PER_DAY, lacks_date=True, lacks_offset=is_local)
        if start.seconds:
            raise input_error(
                "{} is no clock time, which {model_start} calls for. Give a date, or mark it as "
                "elapsed: +{}.",
                what,
                elapsed(clock.seconds),
            )
        return Moment(time_s)


def duration_s(value: Duration, option: str) -> int:
    """H:MM or hours, or a number with h, min or s."""
    seconds = _seconds(value, Message("{} '{}'", Option(option), value))
    if seconds < 0:
        raise OptionError(option, f"must not be negative, as {value} is.")
    return seconds


def _seconds(value: Duration, what: Text) -> int:
    if isinstance(value, dt.timedelta):
        return round(value.total_seconds())
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return round(float(value) * S_PER_H)
    if (seconds := written_seconds(str(value), S_PER_H)) is None:
        raise input_error("{} is not a length of time. Write it like 1:30, 1.5 (hours) or 90min.", what)
    return round(seconds)


def written_seconds(written: str, s_per_bare_number: float) -> float | None:
    """Of 1:30, 90min, 1.5 h, 1h 30min, 2d or a bare number. None for anything else."""
    text = _plain(written).removeprefix("+")
    if re.fullmatch(_NUMBER, text):
        return float(text.replace(",", ".")) * s_per_bare_number
    if text and not _AMOUNT.sub("", text):
        return sum(
            float(number.replace(",", ".")) * _S_PER_UNIT[unit[0]] for number, unit in _AMOUNT.findall(text)
        )
    span = _ELAPSED.fullmatch(text)
    return int(span["days"] or 0) * S_PER_DAY + _h_mm_s(span) if span else None


def _wall(date: dt.date, seconds: int) -> dt.datetime:
    return dt.datetime.combine(date, dt.time()) + dt.timedelta(seconds=seconds)


def _plain(value: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(value)).lower().split())


def _h_mm_s(found: re.Match[str]) -> int:
    return (
        int(found["h"]) * S_PER_H + int(found["m"]) * 60 + round(float((found["s"] or "0").replace(",", ".")))
    )


def _clock(text: str, what: Text) -> _Clock | None:
    text = re.sub(r"(^| )(\d\d?) ?(?=[ap]\.?m\.?$)", r"\1\2:00", text)  # 6 am
    if not (found := _CLOCK.fullmatch(text)):
        return None
    seconds, date, offset_s = _h_mm_s(found), None, None
    if found["date"] and not (date := _date(found["date"], what)):
        return None
    if found["half"]:
        if int(found["h"]) > 12:
            return None
        seconds += 12 * S_PER_H * ((found["half"] == "p") - (int(found["h"]) == 12))
    if date and seconds > S_PER_DAY:
        return None
    if zone := found["zone"]:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        offset_s = (int(digits[:2]) * S_PER_H + int(digits[2:]) * 60) * (-1 if zone[0] == "-" else 1)
    return _Clock(seconds, date, offset_s)


def _date(text: str, what: Text) -> dt.date | None:
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(st|nd|rd|th)\b", "", text)
    parts = re.split(r"[-/., ]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text).strip(". "))
    if len(parts) != 3:
        return None
    first, second, third = parts
    if re.fullmatch(r"\d{4}", first):
        orders = [(first, second, third)]
    elif re.fullmatch(r"[\d. ]+", text):  # dates with points have the day first
        orders = [(third, second, first)]
    else:
        orders = [(third, second, first), (third, first, second)]
    dates = set()
    for year, month, day in orders:
        with suppress(ValueError, OverflowError):
            number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
            dates.add(dt.date(int(year) + 2000 * (len(year) == 2), number, int(day)))
    if len(dates) > 1:
        early, late = sorted(dates)
        raise input_error(
            "{} could be on {} {:%B} or {} {:%B}. Write the date as {} or {}.",
            what,
            early.day,
            early,
            late.day,
            late,
            early,
            late,
        )
    return dates.pop() if dates else None
