import re

import pytest
from hypothesis import example, given

from sensorplace import InputError
from sensorplace._formats.teva.tsg import read_tsg
from tests.engines import CASES, job_of
from tests.properties import damaged, seeded

TEXT = "; two attacks\n\nJ3 MASS 100 0 3600 ; é\nNZD  J2\tflowpaced 2.5e1 7200 999999\n"
SCRAPS = [b"\xff", *map(str.encode, [*'\n\r ;"-.,e09\0٣²', "ALL ", " MASS ", "1e999", "9" * 30, "T1 ", ""])]


@pytest.fixture(scope="module")
def network():
    return job_of(CASES / "base.inp", hours=1).study.network


@pytest.fixture
def read(network, tmp_path):
    def rows(content):
        (tmp_path / "a.tsg").write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_tsg(tmp_path / "a.tsg", network, network.junctions[1:6], 86_400)
        names = [" ".join(network.nodes.at(row[row >= 0])) for row in found.source_nodes]
        return list(zip(names, found.source_type, found.strength, found.start_s, found.stop_s, strict=True))

    return rows


def test_lines_expand_in_order(read):
    pairs = ["J2", "J3 J2", "J4 J2", "J5 J2", "J6 J2"]
    assert read(TEXT) == [("J3", 1, 100, 0, 3600), *((pair, 3, 25, 7200, 86_400) for pair in pairs)]


def test_simultaneous_sources_are_a_full_cross_product(read):
    names = [row[0] for row in read('ALL nzd "T1" MASS 1 0 60')]
    assert (len(names), names[:2], names[5]) == (35, ["J1 J2 T1", "J1 J3 T1"], "J2 T1")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(read, encoding, ending):
    assert read(TEXT.replace("\n", ending).encode(encoding)) == read(TEXT)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("J2 100 0 60", "no source type"),
        ("MASS 100 0 60", "no location"),
        ("j2 MASS 100 0 60", "Did you mean J2?"),
        ("J2 MASS 100 0", "has 2 values"),
        ("J2 MASS CL2 100 0 60", "MSX"),
        ("J2 MASS 1,5 0 60", "strength '1,5'"),
        ("J2 MASS 0 0 60", "strength '0'"),
        ("J2 MASS nan 0 60", "strength 'nan'"),
        ("J2 MASS 1 -5 60", "start '-5'"),
        ("J2 MASS 1 0 108.000", "whole number of seconds"),
        ("J2 MASS 1 7200 3600", "not its length"),
        ("J2 MASS 1 86400 90000", "`hours`"),
        ("ALL " * 30 + "MASS 1 0 60", "limit"),
    ],
)
def test_a_bad_line_is_named_with_its_cause(read, line, cause):
    with pytest.raises(InputError, match=rf"a\.tsg, line 5\b.*{re.escape(cause)}"):
        read(TEXT + line)


@pytest.mark.parametrize("content", ["", "; nothing\n", b"PK\3\4\0\0\1"])
def test_a_file_without_scenarios(read, content):
    with pytest.raises(InputError, match=r"a\.tsg"):
        read(content)


@seeded(80)
@given(content=damaged(TEXT, SCRAPS))
@example(content=b"ALL T1 T1 ALL MASS 1 0 999999")
def test_a_damaged_file_gives_sound_scenarios_or_its_name(read, content):
    try:
        rows = read(content)
    except InputError as error:
        assert re.search(r"a\.tsg(, line \d| has no scenarios| is not plain text)", str(error))
        return
    assert rows
    for names, kind, strength, start_s, stop_s in rows:
        assert 0 < len(names.split()) == len(set(names.split()))
        assert (kind < 4, 0 < strength <= 1e20, 0 <= start_s < stop_s <= 86_400) == (True,) * 3
