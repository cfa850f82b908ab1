"""Units, in a heading's brackets or in a row under the header."""

import re

from sensorplace._formats.columns.headings import key, keys, words

_CURRENCY = (
    r"(?:us|[acr]|au|nz)?[$€£¥₹₩]|eur|euros?|usd|dollars?|gbp|pounds?|chf|[acn][auz]d|jpy|cny|rmb|inr|krw|"
    r"[sdn][eko]k|kr|pln|zł|czk|brl|mxn|zar"
)
_THOUSANDS = r"k|t|tsd|thousands?|x? ?1[ ,.']?000s?|'?000s?"
_MILLIONS = r"m|mn|mio|mln|millions?"
_PLAIN = keys(
    "- – — id ids name text string label unit units none n/a number no count fraction share ratio 0-1 0/1 y/n "
    "yes/no flag bool people persons person inhabitants residents capita"
)
_TIME_UNITS = {
    **dict.fromkeys(keys("s sec secs second seconds sekunden secondes segundos"), "s"),
    **dict.fromkeys(keys("min mins minute minutes minuten minutos minuti"), "min"),
    **dict.fromkeys(keys("h hr hrs hour hours std stunden heures horas"), "h"),
    **dict.fromkeys(keys("d day days tage jours días"), "d"),
}
TIME_UNIT_WORDS = tuple(sorted(_TIME_UNITS))
_MEASURES = r"%|percent|[mµμunk]?g(?:/m?l)?|pp[mb]|ntu|cfu.*|ft|mm|in|m[3³]|gal|l|utc.*|gmt.*|local(?: time)?"


def is_plain(unit: str) -> bool:
    return not unit or key(unit) in _PLAIN


def time_unit(text: str) -> str | None:
    """s, min, h or d, from a unit or a heading such as 'Elapsed minutes'."""
    return next((_TIME_UNITS[word] for word in words(text) if word in _TIME_UNITS), None)


def is_time_pattern(unit: str) -> bool:
    """Whether the unit is a format, such as h:mm or dd/mm/yyyy hh:mm."""
    return re.fullmatch(r"[ydjhms]+(?:[-/.: t]+[ydjhms]+)+(?: am/pm)?", unit.casefold()) is not None


def multiple(unit: str) -> float | None:
    """1000 for k$ or 'thousands', 1 for EUR or 'people'. None for any other kind of unit."""
    rest = re.sub(rf"{_CURRENCY}|people|persons|inhabitants|\bin\b|\bof\b", "", unit.casefold()).strip(" .")
    if is_plain(rest):
        return 1.0
    return 1e3 if re.fullmatch(_THOUSANDS, rest) else 1e6 if re.fullmatch(_MILLIONS, rest) else None


def share(unit: str) -> float | None:
    return 0.01 if key(unit) in ("%", "percent", "pct") else 1.0 if is_plain(unit) else None


def bare_unit(cell: str) -> str:
    return cell[1:-1].strip() if re.fullmatch(r"\(.*\)|\[.*\]", cell) else cell


def is_unit(cell: str) -> bool:
    unit = bare_unit(cell)
    if unit != cell or is_time_pattern(unit) or re.fullmatch(_MEASURES, unit.casefold()):
        return True
    return not unit.isdigit() and (
        key(unit) in _TIME_UNITS or multiple(re.split("/| per ", unit)[0]) is not None
    )
