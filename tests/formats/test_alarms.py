import datetime as dt
from types import SimpleNamespace

import openpyxl
import pytest

from sensorplace._base.errors import InputError
from sensorplace._formats.alarms import read_alarms
from sensorplace._formats.times import ModelClock, duration_s
from sensorplace._model.network import NodeNames
from sensorplace._model.readings import NEVER

H = 3600
NETWORK = SimpleNamespace(nodes=NodeNames(("119", "141", "193", "007")))
MARCH_4 = "2026-03-04 06:00"


def clock_from(start):
    return ModelClock.starting(start, 48 * H, 0)


def rows_of(alarms, start=None, now=None):
    """Each is node, alarm, last clean, whether a sample; then the time now."""
    found = read_alarms(alarms, NETWORK, clock_from(start), now=now)
    columns = found.alarm_s.tolist(), found.clean_s.tolist(), found.is_sample.tolist()
    return list(zip(NETWORK.nodes.at(found.nodes), *columns, strict=True)), found.now_s


@pytest.fixture
def read(tmp_path):
    def call(text, start=None, now=None):
        (path := tmp_path / "alarms.csv").write_text(text)
        return rows_of(path, start, now)

    return call


@pytest.mark.parametrize(
    ("text", "start", "hours"),
    [
        ("8:30", None, 8.5),
        ("26:15:00", None, 26.25),
        ("8", None, 8),
        ("8,5 h", None, 8.5),
        ("1 day, 2:30:00", None, 26.5),
        ("1/1/1900 2:30:00 AM", None, 26.5),
        ("14:30", "06:00", 8.5),
        ("2:30 PM", "6 am", 8.5),
        ("12:30 a.m.", "06:00", 18.5),
        ("12:30 pm", "06:00", 6.5),
        ("+26:30", "06:00", 26.5),
        ("26:30", "00:00", 26.5),
        ("14:30", MARCH_4, 8.5),
        ("2026-03-05T08:30:00", MARCH_4, 26.5),
        ("2026-03-05 08:30", "2026-03-04", 32.5),
        ("05.03.2026 08:30", MARCH_4, 26.5),
        ("Thu, 5 Mar 2026 08:30", MARCH_4, 26.5),
        ("March 5, 2026 8:30 AM", MARCH_4, 26.5),
        ("3/14/26 7:00", "13/03/2026 06:00", 25),
        ("2026-03-04T13:30Z", "2026-03-04 06:00+01:00", 8.5),
        ("2026-03-04 08:30-05:00", "2026-03-04 06:00 UTC", 7.5),
    ],
)
def test_times_as_people_write_them(text, start, hours):
    assert clock_from(start).read(text, "time", in_table=True).time_s == hours * H


@pytest.mark.parametrize("start", [None, "06:00", MARCH_4])
@pytest.mark.parametrize("time_s", [0, 9 * H + 5, 20 * H, 47 * H + 60])
def test_a_time_that_is_shown_can_be_typed_back(start, time_s):
    clock = clock_from(start)
    assert clock.read(clock.show(time_s), "time", in_table=True).time_s == time_s


@pytest.mark.parametrize("value", ["1:30", "1.5", "1,5", "90min", 1.5, dt.timedelta(minutes=90)])
def test_durations(value):
    assert duration_s(value, "max_delay") == 5400


@pytest.mark.parametrize("value", ["-1", -1, "soon", "1:75", float("nan"), ""])
def test_bad_durations(value):
    with pytest.raises(InputError, match="`max_delay`"):
        duration_s(value, "max_delay")


def test_an_empty_time_is_silence_until_now(read):
    text = "Sensor;Alarm time\n119;8:30\n007;\n141;26:00\n"
    alarms = ("119", 8.5 * H, NEVER, False), ("141", 26 * H, NEVER, False)
    assert read(text) == ([alarms[0], ("007", NEVER, 26 * H, False), alarms[1]], 26 * H)
    assert read(text, now="30") == ([alarms[0], ("007", NEVER, 30 * H, False), alarms[1]], 30 * H)


def test_a_mapping_is_read_like_a_table(read):
    mapping = {119: 8.5, "007": None, "141": dt.timedelta(hours=26), "193": float("nan")}
    assert rows_of(mapping) == read("119,8:30\n007,\n141,26:00\n193\n")


def test_samples_may_repeat_and_share_a_sensors_node(read):
    rows, _ = read("sensor,time,sample\n119,8:00\n119,9:00,Positive\n141,9:00,negative\n141,10:00,positive\n")
    assert rows == [
        ("119", 8 * H, NEVER, False),
        ("119", 9 * H, NEVER, True),
        ("141", NEVER, 9 * H, True),
        ("141", 10 * H, NEVER, True),
    ]


def test_a_log_with_date_and_status_columns(read):
    text = (
        "node,date,time,status\n119,2026-03-04,07:00,OK\n119,2026-03-05,07:00,ALARM\n119,2026-03-05,08:00,ALARM\n"
        "141,2026-03-04,09:00,ok\n193,,,out of service\n"
    )
    assert read(text, MARCH_4) == ([("119", 25 * H, H, False), ("141", NEVER, 3 * H, False)], 26 * H)


def test_a_wst_measurement_file(read):
    text = (
        "#node time value\n119 7200 1\n119\t0 0\n\n119 3600 0\n119 9000 0\n141 0 0\n141 9000 0\n193 8000 1\n"
    )
    expected = [("119", 7200, 3600, False), ("141", NEVER, 9000, False), ("193", 8000, NEVER, True)]
    assert read(text) == (expected, 9000)


@pytest.mark.parametrize(
    ("value", "number_format", "start"),
    [
        (26.5 / 24, "[h]:mm", None),
        (26.5 / 24, "h:mm", None),
        (dt.datetime(2026, 3, 5, 8, 30), "dd/mm/yyyy hh:mm", MARCH_4),
    ],
)
def test_spreadsheet_time_cells(tmp_path, value, number_format, start):
    book = openpyxl.Workbook()
    for row in (["sensor", "time"], [119, value]):
        book.active.append(row)
    book.active["B2"].number_format = number_format
    book.save(tmp_path / "alarms.xlsx")
    assert rows_of(tmp_path / "alarms.xlsx", start)[0] == [("119", 26.5 * H, NEVER, False)]


def test_an_exact_duplicate_counts_once(read, caplog):
    assert len(read("sensor,time\n119,8:00\n119,08:00\n")[0]) == 1
    assert "row 3: sensor 119 is also in row 2" in caplog.text


def test_clock_times_that_may_straddle_midnight_are_told(read, caplog):
    read("sensor,time\n119,23:50\n141,00:20\n", "00:00")
    assert "row 3 comes first" in caplog.text


@pytest.mark.parametrize(
    ("rows", "start", "now", "message"),
    [
        ("7,8:00", None, None, "Unknown node '7' in .*row 2. Did you mean 007"),
        ("119,8:00\n119,9:00", None, None, "row 3: sensor 119 is also in row 2, and the two differ"),
        ("119,8:00\n119,", None, None, "the two differ"),
        ("119,03/04/2026 08:00", MARCH_4, None, "could be on 4 March or 3 April"),
        ("119,8:00", "03/04/2026 06:00", None, "`model_start` .* could be on"),
        ("119,8:00", "dawn", None, "`model_start` 'dawn' is not a date"),
        ("119,49:00", None, None, "ends at 48:00"),
        ("119,8:00", None, "49", "`now` '49' .* ends at 48:00"),
        ("119,2026-03-04 05:00", MARCH_4, None, "1:00 before the model starts"),
        ("119,2026-03-04 08:00", None, None, "has a date. .* `model_start` '2026-03-04 00:00'"),
        ("119,2026-03-04 08:00", "06:00", None, "has a date"),
        ("119,2026-03-04 08:00Z", MARCH_4, None, "time zone"),
        ("119,2026-03-04", MARCH_4, None, "no time of day"),
        ("119,8:00 pm", None, None, "is a clock time"),
        ("119,26:00", "06:00", None, "mark it as elapsed"),
        ("119,8:00", "06:00", "9", "clock time or elapsed hours"),
        ("119,8:00", MARCH_4, "2026-03-05 09:00", "could be 2026-03-04 08:00 or 2026-03-05 08:00"),
        ("119,8.30", None, None, "hours, hours and minutes, or a part of a day"),
        ("119,8:75", None, None, "is not a time"),
        ("119,9:00", None, "8:00", "row 2: 9:00 is after `now`, 8:00"),
        ("119,\n141,", None, "8:00", "no alarm .* coverage"),
        ("119,8:00,maybe", None, None, "positive or negative"),
        ("119,8:00\n141,,negative", None, None, "the sample has no time"),
    ],
)
def test_refusals(read, rows, start, now, message):
    with pytest.raises(InputError, match=message):
        read(f"sensor,time,sample\n{rows}\n", start, now)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("119 3600 0.4\n", "Write 1 for contaminated"),
        ("119 3600 1\n141 3600\n", "line 2: found '141 3600'"),
        ("119 3600 1\n119 3600 0\n", "the two differ"),
        ("119 999999 1\n", "ends at 48:00"),
    ],
)
def test_wst_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
