"""The names of time zones at the end of a timestamp."""

import re
from collections.abc import Sequence

# Where a name has several meanings, it has the one whose summer time is listed too.
_NAMES = {
    "-10:00": "hst",
    "-09:00": "akst hdt",
    "-08:00": "pst akdt",
    "-07:00": "mst pdt",
    "-06:00": "cst mdt",
    "-05:00": "est cdt",
    "-04:00": "ast edt",
    "-03:30": "nst",
    "-03:00": "adt",
    "-02:30": "ndt",
    "+00:00": "utc gmt wet",
    "+01:00": "cet mez bst west",
    "+02:00": "cest cedt mesz eet sast",
    "+03:00": "eest msk",
    "+08:00": "awst sgt hkt",
    "+09:00": "jst kst",
    "+09:30": "acst",
    "+10:00": "aest",
    "+10:30": "acdt",
    "+11:00": "aedt",
    "+12:00": "nzst",
    "+13:00": "nzdt",
}
_OFFSETS = {name: offset for offset, names in _NAMES.items() for name in names.split()}
_ENDING = re.compile(r"(.*?\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\b\.?)?) ?(.*)")
_OFFSET = re.compile(r"\(?(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?(?!\d).*")
_REGION = re.compile(r"\[?[a-z]+(?:/[a-z_-]+)+\]?")


def _offset(zone: str) -> str | None:
    """Empty for a region such as Europe/Berlin, which does not say whether it is summer."""
    if found := _OFFSET.fullmatch(zone):
        return f"{found[1]}{found[2]:0>2}:{found[3] or '00'}"
    if _REGION.fullmatch(zone):
        return ""
    name = zone.strip("()[]")
    if name.endswith(" time"):
        name = "".join(word[0] for word in name.replace("european standard", "european").split())
    return _OFFSETS.get(name)


def is_zone(cell: str) -> bool:
    return re.search("[a-z:]", text := cell.lower()) is not None and bool(_offset(text))


def with_offset(time: str) -> str:
    """'01:30 EDT' as '01:30-04:00'. What is not understood stays as it is."""
    text = time.lower().replace("−", "-")
    found = _ENDING.fullmatch(text)
    offset = _offset(found[2]) if found else None
    return found[1] + offset if found and offset is not None else time


def without_sole_zone(times: Sequence[str]) -> Sequence[str]:
    """A zone that is not known here does not matter if every time is in it."""
    name = re.search(r"(?i):\d\d(?: ?[ap]m)?( [a-z]{2,4}t)$", times[0])
    if name and not is_zone(name[1].strip()) and all(time.endswith(name[1]) for time in times):
        return [time.removesuffix(name[1]) for time in times]
    return times
