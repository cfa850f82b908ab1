"""A large impact file is read in blocks. It must read, and be refused, as it is line by line."""

import io

import numpy as np
import pytest
from hypothesis import given

from sensorplace import InputError
from sensorplace._formats.teva import impact, number_rows
from tests.properties import damaged, seeded

IMPACT = "3\n2 0 5\n4 2 0 0 1\n4 1 5 1.5e1 2\n4 -1 60 40 3\n2 -1 60 7 4\n3 1 10 .1 5\n3 -1 60 9 6\n"
SCRAPS = [b"", b" ", b"\n", b"\r", b"\f", b"9" * 30, *b"-1 0 2 nan 1e999 \xff \0 # . e - +".split()]


def outcome(path, *, in_blocks):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(impact, "_LARGE_BYTES", 0 if in_blocks else 10**9)
        patch.setattr(number_rows, "_BLOCK_BYTES", 20)
        try:
            return [np.asarray(value).tolist() for value in vars(impact.read_impact(path)).values()]
        except InputError as error:
            return str(error)


@pytest.mark.parametrize(
    "text",
    [
        IMPACT,
        IMPACT.rstrip(),
        IMPACT.replace("\n", "\t\r\n"),
        IMPACT.replace("60 7", "+60 7.00000000000000000"),
    ],
)
def test_a_sound_file_is_never_split_into_lines(tmp_path, monkeypatch, text):
    monkeypatch.delattr(impact, "read_lines")
    (path := tmp_path / "given").write_bytes(text.encode())
    misses, detections = [[60] * 3, [7, 9, 40]], [[0, 0, 1], [1, 2, 2], [10, 5, 0], [0.1, 15, 0]]
    assert outcome(path, in_blocks=True) == [3, 0, [2, 3, 4], *misses, *detections]


@seeded(100)
@given(text=damaged(IMPACT, SCRAPS))
def test_a_mangled_file_fares_the_same(tmp_path, text):
    (path := tmp_path / "given").write_bytes(text)
    assert outcome(path, in_blocks=True) == outcome(path, in_blocks=False)


@pytest.mark.parametrize("form", ["%g", "%.15g", "%.17g", "%.3f", "%.14E"])
@pytest.mark.parametrize("decades", [3, 30])
def test_numbers_are_rounded_as_python_rounds_them(form, decades, monkeypatch):
    monkeypatch.setattr(number_rows, "_BLOCK_BYTES", 1)
    rng = np.random.default_rng(decades)
    words = [form % value for value in rng.normal(size=200) * 10.0 ** rng.integers(-decades, decades, 200)]
    blocks = number_rows.number_rows(io.BytesIO("\n".join(words).encode()), 1)
    assert np.concatenate(list(blocks)).ravel().tolist() == list(map(float, words))


@pytest.mark.parametrize(
    "line", ["1", "1 2 3", "1-2", "1.2.3", "1 .", "1 -", "1 2e", "1 2e+", "1\r2", "1 2x"]
)
def test_a_line_that_is_not_two_numbers_is_refused(line):
    with pytest.raises(ValueError, match=r"."):
        list(number_rows.number_rows(io.BytesIO(f"1 2\n{line}\n".encode()), 2))
