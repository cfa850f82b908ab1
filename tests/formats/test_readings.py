"""Tables of chlorine readings, and their time column."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorplace import InputError
from sensorplace._formats.readings import read_sensor_log
from sensorplace._formats.readings_time import read_times
from tests.properties import damaged, seeded

FORMS = ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%m-%y %H:%M", "%d.%m.%Y %H:%M"]
LOG = "time;A;B\n1;0,8;1,2\n2;0,7;\n3,5;0,6;1,1\n"
SCRAPS = [b"", b" ", b"\n", b"\xff", *b'; , . " : - # 0 1.000 1,000 1e999 nan 4/3/26 time date'.split()]


def times_of(cells, separator=","):
    return read_times(cells, ["row"] * len(cells), separator)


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
    assert found.chlorine_mg_per_l.shape == (len(found.times), len(found.sensors))
    assert (np.diff(found.times) > 0).all()
    assert not (np.abs(found.chlorine_mg_per_l) > 100).any()


def test_a_reading_keeps_its_row_and_label_when_rows_are_sorted(tmp_path):
    (tmp_path / "log.csv").write_text("time,A\n9:00,0.3\n\n8:00,0.2\n7:00,0.1\n")
    found = read_sensor_log(tmp_path / "log.csv")
    assert (found.rows.tolist(), found.labels) == ([5, 4, 2], ("7:00", "8:00", "9:00"))
    assert found.chlorine_mg_per_l.tolist() == [[0.1], [0.2], [0.3]]
