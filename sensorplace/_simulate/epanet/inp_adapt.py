"""Lines that EPANET 2.3 would refuse or cut short, put in a form that it reads as EPANET 2.2 or WNTR does.

The forms are those named in the notices below. Some that 2.2 opens stay errors, since its reading of them is unsound:
a curve in use that is out of order, a negative roughness, roughness 0 under Hazen-Williams, and `POWER 6,5`.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from sensorplace._base.errors import listing
from sensorplace._base.notices import Kind, Notice
from sensorplace._simulate.epanet.inp_text import FIELD, MAX_LINE_BYTES, NODE_SECTIONS, Line, NetworkFile

_MOST_MULTIPLIERS = 39
_EPANET_LINE_BYTES = 1023
_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_NUMBER_WITH_UNIT = re.compile(rb"(%s)[a-df-zA-DF-Z]\S*" % _NUMBER.pattern)
_STATUSES = (b"CV", b"OPEN", b"CLOSED")
_NEARLY_SMOOTH = b"1e-12"

_OLD_PUMP = "pumps in the form of EPANET 1 were given the same curve or power"
_POWER_UNIT = "the letters after a pump's power were ignored, so it is in the file's units, hp or kW"
_SMOOTH = f"a roughness of 0 was taken as {_NEARLY_SMOOTH.decode()}"
_PIPE_FIELDS = "pipes with over 8 fields were taken as open and without minor loss"
_VALVE_LOSS = "a valve's negative minor loss was taken as 0"
_MULTIPLY = "MULTIPLY in [DEMANDS] was taken as the demand multiplier"
_UNUSED_CURVE = "unused curves whose x values do not increase were left out"


@dataclass
class Adapted:
    lines: list[Line] = field(default_factory=list)
    changes: dict[str, list[str]] = field(default_factory=dict)  # for each kind, the names or line numbers
    long_pattern_lines: list[int] = field(default_factory=list)

    def notices(self) -> Iterator[Notice]:
        if self.changes:
            done = "; ".join(f"{what} ({listing(where)})" for what, where in self.changes.items())
            text = f"EPANET 2.3 would refuse this file, so it was read as EPANET 2.2 reads it: {done}."
            yield Notice(Kind.FILE_ADAPTED, f"{text} The file itself is unchanged.")
        if self.long_pattern_lines:
            yield Notice(
                Kind.UNLIKE_EPANET,
                "Long pattern lines were read whole, as WNTR reads them. EPANET's engine would not: it "
                f"stops at {_MOST_MULTIPLIERS} multipliers or 1,024 characters a line. For the same flows "
                f"there, split line {listing([str(number) for number in self.long_pattern_lines])}.",
            )


def adapt(file: NetworkFile) -> Adapted:
    """The file's data lines, in its order. A line that is added has the number of the one it came from."""
    return _Adapter(file).run()


def has_multipliers_past_epanets_limit(file: NetworkFile) -> bool:
    return any(section == b"[PATTERNS]" and _has_too_many(text) for _, section, text in file.data_lines())


def _has_too_many(pattern_line: bytes) -> bool:
    return len(FIELD.findall(pattern_line)) > 1 + _MOST_MULTIPLIERS


def _bare(word: bytes) -> bytes:
    return word.strip(b'"')


def _value(word: bytes) -> float | None:
    return float(_bare(word)) if _NUMBER.fullmatch(_bare(word)) else None


def _is(word: bytes, keyword: bytes | tuple[bytes, ...]) -> bool:
    """Whether a word is this keyword, which EPANET knows by its first letters."""
    return _bare(word).upper().startswith(keyword)


class _Adapter:
    """Rewrites the lines of one file.

    Each method for a section takes a line's number and fields, and gives its replacement or None.
    """

    def __init__(self, file: NetworkFile) -> None:
        self._file, self._lines, self._result = file, list(file.data_lines()), Adapted()

    def run(self) -> Adapted:
        methods: dict[bytes, Callable[[int, list[bytes]], list[Line] | None]] = {
            b"[PIPES]": self._pipe,
            b"[PUMPS]": self._pump,
            b"[VALVES]": self._valve,
            b"[DEMANDS]": self._demand,
            b"[CURVES]": self._curve,
            b"[PATTERNS]": self._pattern,
        }
        for line in self._lines:
            number, section, text = line
            new = None
            if section in methods and text != section:
                new = methods[section](number, FIELD.findall(text))
            if section == b"[PATTERNS]" and (len(text) > _EPANET_LINE_BYTES or _has_too_many(text)):
                self._result.long_pattern_lines.append(number)
            self._result.lines += [line] if new is None else new
        return self._result

    def _note(self, change: str, where: bytes) -> None:
        self._result.changes.setdefault(change, []).append(self._file.decode(_bare(where)))

    def _rows(self, *sections: bytes) -> Iterator[tuple[bytes, list[bytes]]]:
        for _, section, text in self._lines:
            if section in sections and text != section:
                yield section, [_bare(word) for word in FIELD.findall(text)]

    def _pipe(self, number: int, fields: list[bytes]) -> list[Line] | None:
        new = fields
        if len(new) > 8 and not (
            (loss := _value(new[6])) is not None and loss >= 0 and _is(new[7], _STATUSES)
        ):
            self._note(_PIPE_FIELDS, new[0])
            new = new[:6]
        if len(new) > 5 and _value(new[5]) == 0:
            if self._is_hazen_williams:
                raise self._file.refusal(
                    number,
                    "a roughness of 0 has no meaning under Hazen-Williams. Give the pipe's C factor, or if the "
                    "roughness is a height, add HEADLOSS D-W to [OPTIONS].",
                )
            self._note(_SMOOTH, new[0])
            new = [*new[:5], _NEARLY_SMOOTH, *new[6:]]
        return None if new is fields else [(number, b"[PIPES]", b" ".join(new))]

    @cached_property
    def _is_hazen_williams(self) -> bool:
        named = [row[1] for _, row in self._rows(b"[OPTIONS]") if len(row) > 1 and _is(row[0], b"HEADL")]
        return not named or _is(named[-1], b"H-W")

    def _pump(self, number: int, fields: list[bytes]) -> list[Line] | None:
        if len(fields) > 3 and all(_value(word) is not None for word in fields[3:]):
            return self._old_pump(number, fields[:3], [_bare(word) for word in fields[3:]])
        new = list(fields)
        for place in range(4, len(fields), 2):
            if _is(fields[place - 1], b"POWER") and (power := _NUMBER_WITH_UNIT.fullmatch(fields[place])):
                self._note(_POWER_UNIT, fields[0])
                new[place] = power[1]
        return None if new == fields else [(number, b"[PUMPS]", b" ".join(new))]

    def _old_pump(self, number: int, link: list[bytes], values: list[bytes]) -> list[Line]:
        self._note(_OLD_PUMP, link[0])
        match values:
            case [power]:
                return [(number, b"[PUMPS]", b" ".join([*link, b"POWER", power]))]
            case [head, flow]:
                points = [(flow, head)]
            case [shutoff_head, head, flow, last_head, last_flow, *_]:  # 2.2 ignores a maximum flow
                points = [(b"0", shutoff_head), (flow, head), (last_flow, last_head)]
            case _:
                raise self._file.refusal(
                    number,
                    f"a pump in the form of EPANET 1 has 1, 2, 5 or 6 numbers, not {len(values)}. "
                    "Write HEAD and a curve's name, or POWER and a value.",
                )
        names = (b"pump-of-line-%d%s" % (number, b"+" * extra) for extra in itertools.count())
        name = next(name for name in names if name not in self._curves and name not in self._used_curves)
        curve = _aside(number, b"[CURVES]", [b" ".join([name, *point]) for point in points], b"[PUMPS]")
        return [(number, b"[PUMPS]", b" ".join([*link, b"HEAD", name])), *curve]

    def _valve(self, number: int, fields: list[bytes]) -> list[Line] | None:
        if len(fields) < 7 or (_value(fields[6]) or 0) >= 0:
            return None
        self._note(_VALVE_LOSS, fields[0])
        return [(number, b"[VALVES]", b" ".join([*fields[:6], b"0", *fields[7:]]))]

    def _demand(self, number: int, fields: list[bytes]) -> list[Line] | None:
        if len(fields) < 2 or not _is(fields[0], b"MULT") or _bare(fields[0]) in self._nodes:
            return None
        self._note(_MULTIPLY, b"line %d" % number)
        return _aside(number, b"[OPTIONS]", [b"DEMAND MULTIPLIER " + fields[1]], b"[DEMANDS]")

    @cached_property
    def _nodes(self) -> set[bytes]:
        return {row[0] for _, row in self._rows(*NODE_SECTIONS)}

    def _curve(self, number: int, fields: list[bytes]) -> list[Line] | None:
        return [] if _bare(fields[0]) in self._dropped_curves else None

    @cached_property
    def _curves(self) -> dict[bytes, list[list[bytes]]]:
        curves: dict[bytes, list[list[bytes]]] = {}
        for _, (name, *point) in self._rows(b"[CURVES]"):
            curves.setdefault(name, []).append(point[:2])
        return curves

    @cached_property
    def _dropped_curves(self) -> set[bytes]:
        dropped = set()
        for name, points in self._curves.items():
            values = [value for point in points for word in point if (value := _value(word)) is not None]
            is_readable = len(values) == 2 * len(points)
            is_ordered = all(x < next_x for x, next_x in itertools.pairwise(values[::2]))
            if is_readable and not is_ordered and name not in self._used_curves:
                self._note(_UNUSED_CURVE, name)
                dropped.add(name)
        return dropped

    @cached_property
    def _used_curves(self) -> set[bytes]:
        used = set()
        for section, row in self._rows(b"[TANKS]", b"[PUMPS]", b"[VALVES]", b"[ENERGY]"):
            if section == b"[TANKS]":
                used.update(row[7:8])
            elif section == b"[PUMPS]":
                used.update(
                    name for word, name in zip(row[3::2], row[4::2], strict=False) if _is(word, b"HEAD")
                )
            elif section == b"[VALVES]" and len(row) > 5:
                used.update(row[5:6] if _is(row[4], b"GPV") else row[7:8] if _is(row[4], b"PCV") else ())
            elif section == b"[ENERGY]" and len(row) > 3 and _is(row[0], b"PUMP") and _is(row[-2], b"EFFI"):
                used.add(row[-1])
        return used

    def _pattern(self, number: int, fields: list[bytes]) -> list[Line] | None:
        name, *multipliers = fields
        if len(multipliers) <= _MOST_MULTIPLIERS and len(b" ".join(fields)) <= MAX_LINE_BYTES - 100:
            return None
        if self._file.as_epanet_reads:
            del multipliers[_MOST_MULTIPLIERS:]
        # Four of the longest fields that are allowed fit in a line.
        rows = [multipliers[first : first + 4] for first in range(0, len(multipliers), 4)] or [[]]
        return [(number, b"[PATTERNS]", b" ".join([name, *row])) for row in rows]


def _aside(number: int, section: bytes, texts: list[bytes], back_to: bytes) -> list[Line]:
    """Lines of another section, in the middle of `back_to`."""
    return [*((number, section, text) for text in (section, *texts)), (number, back_to, back_to)]
