"""Reading millions of rows of plain numbers, a block at a time."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.compiled import kernel

_BLOCK_BYTES = 1 << 20
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all that a float64 holds exactly
_TAB, _NEWLINE, _RETURN, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _UPPER_E, _LOWER_E = b"\t\n\r +-.09Ee"


def lines_left(file: BinaryIO) -> int:
    """An upper bound on the rows from here on. The file's place is kept."""
    place, count = file.tell(), sum(block.count(b"\n") for block in _blocks(file))
    file.seek(place)
    return count


def number_rows(file: BinaryIO, width: int) -> Iterator[Doubles]:
    """Blocks shaped (rows, width). Raises ValueError at a line that is neither blank nor `width` numbers."""
    for block in _blocks(file):
        numbers = np.empty(len(block) // 2)
        count = _parse(np.frombuffer(block, np.uint8), width, _POWERS_OF_TEN, numbers)
        if count >= 0:
            yield numbers[:count].reshape(-1, width)
        elif (text := block.decode("ascii")).strip():
            rows = np.loadtxt(text.split("\n"), comments=None, ndmin=2)
            if rows.shape[1] != width:
                raise ValueError(f"Rows of {rows.shape[1]} numbers, not {width}")
            yield rows


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Whole lines, each with its end."""
    while block := file.read(_BLOCK_BYTES) + file.readline():
        yield block if block.endswith(b"\n") else block + b"\n"


@kernel
def _parse(text: np.ndarray, width: int, powers_of_ten: Doubles, numbers: Doubles) -> int:
    """Fill `numbers` and count them, or return -1 at anything unusual. `text` must end a line.

    Up to 15 digits and a power of ten are exact as floats, so their product or quotient is rounded correctly.
    """
    at = count = in_line = 0
    while at < len(text):
        letter = text[at]
        if letter == _NEWLINE:
            if in_line != 0 and in_line != width:
                return -1
            at, in_line = at + 1, 0
            continue
        if letter in (_SPACE, _TAB) or (letter == _RETURN and text[at + 1] == _NEWLINE):
            at += 1
            continue
        sign = -1.0 if letter == _MINUS else 1.0
        at += letter == _MINUS
        whole, digits, point = 0, 0, -1
        while _ZERO <= text[at] <= _NINE or (text[at] == _POINT and point < 0):
            if text[at] == _POINT:
                point = digits
            else:
                whole, digits = 10 * whole + (text[at] - _ZERO), digits + 1
            at += 1
        power = 0 if point < 0 else point - digits
        if text[at] == _LOWER_E or text[at] == _UPPER_E:
            direction, exponent = -1 if text[at + 1] == _MINUS else 1, 0
            at = first = at + 1 + (text[at + 1] == _MINUS or text[at + 1] == _PLUS)
            while _ZERO <= text[at] <= _NINE:
                exponent, at = 10 * exponent + (text[at] - _ZERO), at + 1
            if not 0 < at - first <= 3:
                return -1
            power += direction * exponent
        if not 0 < digits <= 15 or abs(power) >= len(powers_of_ten) or text[at] > _SPACE:
            return -1
        numbers[count] = sign * (
            whole * powers_of_ten[power] if power >= 0 else whole / powers_of_ten[-power]
        )
        count, in_line = count + 1, in_line + 1
    return count
