"""Times written by the standard library, read back by ours."""

import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace import InputError
from sensorplace._formats.times import ModelClock, duration_s
from tests.properties import seeded

RUN_S = 40 * 86_400
STARTS = st.datetimes(dt.datetime(2000, 1, 1), dt.datetime(2060, 1, 1)).map(
    lambda at: at.replace(microsecond=0)
)
ELAPSED_S = st.integers(0, RUN_S)
ZONES = st.integers(-48, 56).map(lambda quarters: dt.timezone(dt.timedelta(minutes=15 * quarters)))
FORMS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y%m%dT%H:%M:%S",
    "%Y/%m/%d %I:%M:%S %p",
    "%d.%m.%y %H:%M:%S",
    "%a, %d %b %Y %H:%M:%S",
    "%B %d, %Y at %I:%M:%S%p",
    "%d-%b-%y %H:%M:%S",
]
PIECES = [
    *"0189:.,-+/ htz²٣",
    "12",
    "24",
    "2026-03-04 ",
    "9" * 12,
    "pm",
    "days ",
    "min",
    "mar ",
    "1900-01-01 ",
]


@seeded(60)
@given(start=STARTS, time_s=ELAPSED_S, form=st.sampled_from(FORMS))
def test_a_date_and_time_gives_the_seconds_since_the_start(start, time_s, form):
    text = (start + dt.timedelta(seconds=time_s)).strftime(form)
    assert ModelClock.starting(start, RUN_S, 0).read(text, "time", in_table=True).time_s == time_s


@seeded(40)
@given(start=STARTS, time_s=ELAPSED_S, ours=ZONES, theirs=ZONES)
def test_time_zones_cancel_out(start, time_s, ours, theirs):
    start = start.replace(tzinfo=ours)
    text = (start + dt.timedelta(seconds=time_s)).astimezone(theirs).isoformat()
    assert ModelClock.starting(start, RUN_S, 0).read(text, "time").time_s == time_s


@seeded(40)
@given(start=STARTS, time_s=st.integers(0, 86_400) | ELAPSED_S)
def test_a_time_that_is_shown_can_be_typed_back(start, time_s):
    for given_start in (None, start.time(), start):
        clock = ModelClock.starting(given_start, RUN_S, 0)
        assert clock.read(clock.show(time_s), "time", in_table=True).time_s == time_s


@seeded(30)
@given(time_s=ELAPSED_S)
def test_a_length_of_time_reads_alike_in_every_unit(time_s):
    span = dt.timedelta(seconds=time_s)
    forms = span, str(span), time_s / 3600, f"{time_s / 3600:.5f}", f"{time_s / 60:.3f} min", f"{time_s}s"
    assert {duration_s(form, "delay") for form in forms} == {time_s}


@seeded(80)
@given(text=st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
def test_any_text_is_a_time_within_the_run_or_is_refused_by_name(text):
    for start in (None, "06:00", "2026-03-04 06:00Z"):
        try:
            assert 0 <= ModelClock.starting(start, RUN_S, 0).read(text, "row 3").time_s <= RUN_S
        except InputError as error:
            assert str(error).startswith(f"row 3 '{text}'")


def test_a_start_with_only_a_date_takes_the_network_files_time_of_day():
    clock = ModelClock.starting("2026-03-04", RUN_S, 6 * 3600)
    assert clock.read("2026-03-04 08:30", "time").time_s == 9000


@pytest.mark.parametrize("cell", ["1900-01-01T02:30:00", "1904-01-02T02:30:00"])
def test_a_spreadsheet_keeps_26_hours_30_as_a_date_of_either_calendar(cell):
    assert ModelClock(RUN_S).read(cell, "time").time_s == 95_400
