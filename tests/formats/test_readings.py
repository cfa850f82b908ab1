"""Tables of chlorine readings, and their time column."""

import datetime as dt
import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace import InputError
from sensorplace._formats.readings.sensor_log import read_sensor_log
from sensorplace._formats.readings.times import TimeKind, read_times
from tests.properties import damaged, seeded

FORMS = ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%m-%y %H:%M", "%d.%m.%Y %H:%M"]
LOG = "time;A;B\n1;0,8;1,2\n2;0,7;\n3,5;0,6;1,1\n"
SCRAPS = [b"", b" ", b"\n", b"\xff", *b'; , . " : - # 0 1.000 1,000 1e999 nan 4/3/26 time date'.split()]


def times_of(cells, separator=","):
    return read_times(cells, str, separator).values


@seeded(40)
@given(
    day=st.dates(dt.date(2000, 1, 1), dt.date(2060, 1, 1)),
    gaps_min=st.lists(st.integers(1, 1440), min_size=1, max_size=4),
    form=st.sampled_from(FORMS),
)
def test_dated_times_keep_their_spacing_whichever_of_day_and_month_is_first(day, gaps_min, form):
    start = dt.datetime.combine(day, dt.time(22))
    cells = [(start + dt.timedelta(minutes=int(each))).strftime(form) for each in np.cumsum([0, *gaps_min])]
    assert (np.diff(times_of(cells)) / 60).tolist() == gaps_min


@pytest.mark.parametrize(("last", "expected"), [("2.000,5", [1000, 2000.5]), ("2.5", [1, 2.5])])
def test_the_column_settles_the_decimal_mark_of_a_time(last, expected):
    assert times_of(["1.000", last], ";").tolist() == expected


@seeded(50)
@given(content=damaged(LOG, SCRAPS))
def test_a_damaged_log_gives_ordered_levels_or_is_refused_by_name(tmp_path, content):
    (tmp_path / "log.csv").write_bytes(content)
    try:
        found = read_sensor_log(tmp_path / "log.csv")
    except InputError as error:
        assert "log.csv" in str(error)
        return
    for series in found.series:
        assert series.mg_per_l.shape == series.times.shape
        assert (np.diff(series.times) > 0).all()
        assert not (np.abs(series.mg_per_l) > 100).any()


def test_a_reading_keeps_its_row_and_label_when_rows_are_sorted(tmp_path):
    (tmp_path / "log.csv").write_text("time,A\n9:00,0.3\n\n8:00,0.2\n7:00,0.1\n")
    (found,) = read_sensor_log(tmp_path / "log.csv").series
    assert (found.rows.tolist(), found.labels) == ([5, 4, 2], ("7:00", "8:00", "9:00"))
    assert found.mg_per_l.tolist() == [0.1, 0.2, 0.3]


START, QUARTER = dt.datetime(2026, 3, 4), dt.timedelta(minutes=15)
A, B = [0.8 + step / 100 for step in range(8)], [0.5 + step / 100 for step in range(8)]
BOTH, GAPPED = {"A": A, "B": B}, {"A": A, "B": [*B[:3], None, *B[4:]]}


@pytest.fixture
def read(tmp_path):
    def call(lines, **options):
        (tmp_path / "log.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_sensor_log(tmp_path / "log.csv", **options)

    return call


def levels(found):
    return {
        series.sensor: [None if np.isnan(each) else pytest.approx(each) for each in series.mg_per_l]
        for series in found.series
    }


def long(header, form, good="", bad="", lag_s=7):
    """`bad` fills {q} in B's fourth row, and `good` in the others."""
    lines = [header]
    for step in range(8):
        for number, (tag, values) in enumerate(BOTH.items()):
            time = START + step * QUARTER + dt.timedelta(seconds=lag_s * number)
            mark = bad if (tag, step) == ("B", 3) else good
            lines.append(form.format(t=time, tag=tag, v=values[step], q=mark, n=number + 1, row=len(lines)))
    return lines


def wide(header, form, good="", bad=""):
    cells = [
        {
            "t": START + n * QUARTER,
            "a": A[n],
            "b": B[n],
            "ug": round(B[n] * 1000),
            "q": bad if n == 3 else good,
        }
        for n in range(8)
    ]
    return [*header.split("\n"), *(form.format(**each) for each in cells)]


@pytest.mark.parametrize("lag_s", [0, 7])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Timestamp,TagName,Value", "{t},{tag},{v}"),
        ("VALUE,POINT_ID,EVENT TIME", "{v},{tag},{t}"),
        ("Messstelle,Zeit,Wert", "{tag},{t},{v}"),
        ("time,Description,value", "{t:%Y%m%d%H%M%S},{tag},{v}"),
        ("time,site,chlorine,turbidity", "{t:%a %b %d %H:%M:%S %Y},{tag},{v},0.{row}"),
        (
            "id,Date,Time,Site,Result,Units,Comment",
            "{row},{t:%d/%m/%Y},{t:%H:%M:%S},{tag},{v},mg/L,see {row}",
        ),
        ("time,tag,tag id,Description,value,pH", "{t},{tag},{n},Analyser {tag},{v},7.{row}"),
        (
            "ServerTimestamp,SourceTimestamp,Parameter,Station,Value",
            "2026-04-01 00:{row:02},{t},Cl2,{tag},{v}",
        ),
    ],
)
def test_a_long_table_keeps_its_tags_apart_in_any_order(read, header, form, lag_s):
    header, *lines = long(header, form, lag_s=lag_s)
    for rows in (lines, lines[::-1], lines[::2] + lines[1::2], np.random.default_rng(0).permutation(lines)):
        assert levels(read([header, *rows])) == BOTH


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        *(("Quality", "Good", bad) for bad in ("BAD", "Uncertain", "Bad_CommFailure", "Questionable")),
        *(("OPCQuality", good, bad) for good, bad in ((192, 0), (216, 64), ("0xC0", "0x18"), (448, 24))),
        *(("StatusCode", 0, bad) for bad in ("0x80000000", 2150694912, -2144272384, "0x40000000")),
        ("Status", "", "Comm Fail"),
        ("Questionable", "False", "True"),
        ("IsGood", 1, 0),
        ("Kwaliteit", "Good", "Bad"),
        ("Kwaliteit", 192, 0),
    ],
)
def test_readings_of_bad_quality_are_counted_gaps(read, heading, good, bad, caplog):
    assert levels(read(long(f"time,tag,value,{heading}", "{t},{tag},{v},{q}", good, bad))) == GAPPED
    assert "not good were skipped: 1 at B (such as row 9)" in caplog.text
    for header, form in (
        (f"time,A,B,B {heading},A.{heading}", f"{{t}},{{a}},{{b}},{{q}},{good}"),
        (f"time,A,{heading},B,{heading}", f"{{t}},{{a}},{good},{{b}},{{q}}"),
    ):
        assert levels(read(wide(header, form, good, bad))) == GAPPED


def test_zero_throughout_is_good_unless_another_sensor_has_classic_codes(read):
    assert levels(read(long("time,tag,value,Quality", "{t},{tag},{v},0"))) == BOTH
    assert levels(read(long("time,tag,value,Quality,OPCQuality", "{t},{tag},{v},0,192"))) == BOTH
    assert levels(read(wide("time,A,A_Q,B,B_Q", "{t},{a},192,{b},0"))) == {"A": A, "B": [None] * 8}


@pytest.mark.parametrize(
    ("lines", "columns", "expected"),
    [
        (long("time,tag,value,X", "{t},{tag},{v},{q}", "Run", "Hold"), {"ignore": "X"}, BOTH),
        (long("time,tag,value,X", "{t},{tag},{v},{q}", 0, 1), {"value": "value", "bad": "x"}, GAPPED),
        (long("time,tag,value,X flag", "{t},{tag},{v},{q}", 1, 0), ["good=X flag"], GAPPED),
        (long("time,tag,value,X status", "{t},{tag},{v},{q}", "OK", "Hmm"), "ignore=X status", BOTH),
        (long("time,X,Cl", "{t},{n},{v}"), {"tag": "X"}, {"1": A, "2": B}),
        (wide("time,A,B,X", "{t},{a},{b},{q}", 0, 1), {"ignore": ["X"]}, BOTH),
        (wide("time,A,B,X", "{t},{a},{b},{q}", "Run", "Calibrating"), {"ignore": "X"}, BOTH),
        (wide("time,A,B,X quality", "{t},{a},{b},{q}", "Good", "Bad"), {"ignore": "X quality"}, BOTH),
        (wide("time,A,X,B", "{t},{a},{t:%Y-%m-%d %H}:07,{b}"), {"time": "time"}, BOTH),
        (wide("time,A,B,X", "{t},{a},{b},{q}", "no", "yes"), {"ignore": "X"}, BOTH),
        (wide("time,A,X error", "{t},{a},{q}", 0, 1), {"ignore": "X error"}, {"A": A}),
        (wide("time,A,B,X pressure", "{t},{a},{b},4.5"), {"value": ["A", "B"]}, BOTH),
    ],
)
def test_an_unclear_column_is_named_and_can_be_settled(read, lines, columns, expected):
    with pytest.raises(InputError, match=r"'X.*`(columns|sensors)`"):
        read(lines)
    assert levels(read(lines, columns=columns)) == expected


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("A", "a role and a heading"),
        ("hue=A", "role 'hue'"),
        ("tag=C", "no column 'C'"),
        (["tag=A", "value=A"], "two"),
    ],
)
def test_a_bad_role_is_refused(read, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(wide("time,A,B", "{t},{a},{b}"), columns=columns)


def test_the_columns_used_and_not_used_are_named(read, caplog):
    caplog.set_level(logging.INFO, "sensorplace")
    assert levels(read(wide("time,A,B,Remarks,pH", "{t},{a},{b},{q},7.1", "", "bad weather"))) == BOTH
    assert "columns used: time (time), A (value), B (value). Not used: Remarks, pH." in caplog.text
    assert levels(read(long("time,tag,value", "{t},{tag},{v}"), sensors=["b"])) == {"B": B}
    assert "tag (tag), value (value). Not used: none." in caplog.text


def test_a_dead_sensor_is_not_the_quality_of_its_neighbour(read):
    assert levels(read(wide("time,A,B", "{t},{a},I/O Timeout"))) == {"A": A, "B": [None] * 8}


@pytest.mark.parametrize(
    "cell", ["#DIV/0!", "#N/A", "I/O Timeout", "Bad", "Err:502", "[-11059] No Good Data"]
)
def test_a_message_is_a_counted_gap(read, cell, caplog):
    lines = wide("time,A,B", "{t},{a},{b}")
    lines[4] = lines[4].replace(str(B[3]), cell)
    assert levels(read(lines)) == GAPPED
    assert f"1 at B (such as '{cell}' in row 5)" in caplog.text


def test_a_reading_below_a_limit_is_half_of_it(read):
    (found,) = read(["time;A", "1;<0,02", "2;< 0.1", "3;ND", "4;>5", "5;600 ppb"]).series
    assert found.mg_per_l.tolist() == [0.01, 0.05, 0, 5, 0.6]
    assert found.is_below_limit.tolist() == [True, True, True, False, False]


@pytest.mark.parametrize(
    "units", ["\n,mg/L,µg/L", "\nUTC,g/m3,[ppb]\n,Avg,Avg", "\n,,UG/L as Cl2", " (ug/l)", "_ppb"]
)
def test_micrograms_are_converted(read, units):
    assert list(levels(read(wide(f"time,A,B{units}", "{t},{a},{ug}"))).values()) == [A, B]


def test_units_in_a_column_and_units_that_are_not_known(read):
    lines = ["time,tag,value,unit", "1,A,0.5,ppm", "1,B,40,ug/L", "1,C,0.3,NTU"]
    assert levels(read(lines)) == {"A": [0.5], "B": [0.04]}
    with pytest.raises(InputError, match="in 'NTU'"):
        read(lines, sensors=["C"])
    with pytest.raises(InputError, match="in 'lb/gal'"):
        read(wide("time,A,B\n,mg/L,lb/gal", "{t},{a},{b}"))
    with pytest.raises(InputError, match=r"unit \(mM\)"):
        read(["time,A", ",mM", "1,0.01"])
    with pytest.raises(InputError, match="decimal mark or thousands"):
        read(["time;A (ppb)", "1;1.250"])


# The moment of the change in UTC, and the offset and name before and after it.
CHANGES = [
    (dt.datetime(2026, 11, 1, 6), (-4, "EDT"), (-5, "EST")),
    (dt.datetime(2026, 3, 8, 7), (-5, "Eastern Standard Time"), (-4, "Eastern Daylight Time")),
    (dt.datetime(2026, 10, 25, 1), (2, "CEST"), (1, "CET")),
    (dt.datetime(2026, 3, 29, 1), (0, "GMT"), (1, "BST")),
]


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("step_min", [20, 60])
@pytest.mark.parametrize(
    "form", ["{t}", "{t:%m/%d/%Y %I:%M:%S %p}", "{t}{h:+03}:00", "{t} {name}", "{t} UTC{h:+}", "{t},{name}"]
)
def test_a_change_of_the_clocks_keeps_order_and_spacing(read, change, step_min, form):
    moment, *zones = change

    def label(step, lag_s=0):
        hours, name = zones[step >= 4]
        time = moment + dt.timedelta(hours=hours, minutes=(step - 4) * step_min, seconds=lag_s)
        return form.format(t=time, h=hours, name=name)

    time = "time,tz" if "," in form else "time"
    tables = {
        f"{time},A,B": [f"{label(n)},{A[n]},{B[n]}" for n in range(8)],
        f"{time},tag,value": [
            f"{label(n, 7 * (tag == 'B'))},{tag},{BOTH[tag][n]}" for n in range(8) for tag in BOTH
        ],
    }
    for header, lines in tables.items():
        for rows in (lines, lines[::-1]):
            found = read([header, *rows])
            assert levels(found) == BOTH
            assert {*np.diff(found.series[1].times)} == {step_min * 60}


def test_a_repeated_hour_with_equal_readings_or_sorted_by_the_clock(read):
    (found,) = read(["time,A", *(f"2026-11-01 0{hour}:00,0.5" for hour in (0, 1, 1, 2))]).series
    assert (found.times - found.written_times).tolist() == [0, 0, 3600, 3600]
    clocks = ["00:00", "00:30", "01:00", "01:30", "01:00", "01:30", "02:00", "02:30"]
    lines = [f"2026-11-01 {clock},{value}" for clock, value in zip(clocks, A, strict=True)]
    assert levels(read(["time,A", *sorted(lines)])) == {"A": A}
    with pytest.raises(InputError, match="clocks went back"):
        read(["time,A", *lines[::2], *lines[1::2]])


def test_times_are_real(read):
    found = read(["time,A", "1970-01-02 01:00 CET,0.5"])
    assert (found.time_kind, found.series[0].times[0]) == (TimeKind.UTC, 86400)
    found = read(["time,A", "46023.5,0.5"])
    assert found.series[0].times[0] == dt.datetime(2026, 1, 1, 12, tzinfo=dt.UTC).timestamp()
    assert times_of(["23:00:00", "1900-01-01"]).tolist() == [82_800, 86_400]  # a spreadsheet's 24:00
    found = read(["time (min),A", "90,0.5"])
    assert (found.time_kind, found.series[0].times[0]) == (TimeKind.ELAPSED, 5400)
    assert [read(["time,A", f"{day}/04/2026 9:00,0.5"]).is_date_ambiguous for day in (3, 13)] == [True, False]


@pytest.mark.parametrize(("usual", "rare"), [("", "bad smell"), ("routine", "checked by hand")])
def test_remarks_under_any_heading_change_nothing(read, usual, rare):
    assert levels(read(long("time,tag,value,Info", "{t},{tag},{v},{q}", usual, rare))) == BOTH
    assert levels(read(wide("time,A,Info", "{t} IST,{a},{q}", usual, rare))) == {"A": A}


def test_spellings_of_a_tag_are_one_sensor_unless_they_run_side_by_side(read):
    lines = long("time,tag,value", "{t},{tag},{v}")
    assert levels(read([*lines[:-1], lines[-1].lower()])) == BOTH
    with pytest.raises(InputError, match="differ only in case"):
        read([line.replace("B", "a") for line in lines])
    with pytest.raises(InputError, match="row 2: 'tag' is empty"):
        read(long("time,tag,value", "{t},,{v}"))


def test_a_unit_in_a_title_is_mentioned(read, caplog):
    assert levels(read(["All in ppb", "time,A", "1,40"])) == {"A": [40]}
    assert "row 1 speaks of ug/L" in caplog.text


def test_a_date_in_parts_is_refused(read):
    with pytest.raises(InputError, match="separate columns"):
        read(wide("Year,Month,Day,Hour,A", "{t:%Y,%m,%d,%H},{a}"))
