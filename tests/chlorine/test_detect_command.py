import datetime as dt

import openpyxl
import pytest

from sensorplace import InputError
from sensorplace._chlorine.detect import detect

START, STEP = dt.datetime(2026, 3, 4, 20), dt.timedelta(minutes=30)
TIMES = [START + step * STEP for step in range(20)]


def levels(step):
    return 0.8, 0.25 if step in (12, 13) else 1.125


def rows(label=lambda step: f"{TIMES[step]}"):
    return [f"{label(step)},{levels(step)[0]},{levels(step)[1]}" for step in range(20)]


@pytest.fixture
def run(tmp_path):
    def call(lines, header="time,A,007", **options):
        (tmp_path / "log.csv").write_text("\n".join([header, *lines]))
        return detect(tmp_path / "log.csv", **{"window": 8, **options})

    return call


@pytest.mark.parametrize(
    "label",
    [
        lambda step: f"{TIMES[step]:%Y-%m-%dT%H:%M}",
        lambda step: f"{TIMES[step]:%d/%m/%Y %H:%M}",
        lambda step: f"{TIMES[step]:%m/%d/%y %I:%M %p}",
        lambda step: f"{TIMES[step]:%d.%m.%Y %H:%M}".removesuffix(" 00:00"),
        lambda step: f"{TIMES[step] - (step > 9) * 2 * STEP}{'+01:00' if step > 9 else '+02:00'}",
        lambda step: f"{20 + step // 2}:{step % 2 * 30:02}",
        lambda step: f"{step / 2}",
        lambda step: f"{step * 30} min",
    ],
)
def test_every_form_of_time_gives_the_dip(run, label, caplog):
    found = run(rows(label))
    (alarm,) = found.alarms
    assert (alarm.sensor, alarm.time, alarm.until, alarm.row) == ("007", label(12), label(13), 14)
    assert (alarm.reading_mg_per_l, alarm.baseline_mg_per_l, alarm.deviation) == (0.25, 1.125, 87.5)
    assert found.judged == {"A": 12, "007": 12}
    assert not caplog.text


def test_a_workbook_and_a_european_export(run, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Chlorine log"])
    book.active.append(["Date", "Time", "A", "007"])
    for step, time in enumerate(TIMES):
        book.active.append([time.date(), time.time(), *levels(step)])
    book.save(tmp_path / "log.xlsx")
    european = [";mg/L;mg/L", *(row.replace(",", ";").replace(".", ",") for row in rows())]
    for found in (detect(tmp_path / "log.xlsx", window=8), run(european, "Timestamp;A;007")):
        (alarm,) = found.alarms
        assert (alarm.time, alarm.row, alarm.baseline_mg_per_l) == ("2026-03-05 02:00:00", 15, 1.125)


def test_disorder_repeats_and_blanks_are_handled_and_mentioned(run, caplog):
    lines = rows()
    lines[3], lines[11] = f"{TIMES[3]},,NaN", f"{TIMES[11]},0.8"
    found = run([*lines[:6:-1], lines[0], *lines[:6]])
    assert [(alarm.time, alarm.baseline_mg_per_l) for alarm in found.alarms] == [(f"{TIMES[12]}", 1.125)]
    assert found.judged == {"A": 10, "007": 9}
    for words in ("repeat another", "uneven at 1 of 18", "1 at A, 1 at 007"):
        assert words in caplog.text


def test_the_window_fills_again_after_a_long_gap(run, caplog):
    assert len(run(rows(lambda step: step + 7 * (step > 9))).alarms) == 1
    found = run(rows(lambda step: step + 8 * (step > 9)))
    assert (found.alarms, found.judged["007"]) == ((), 4)
    assert "007 from 9 to 18" in caplog.text


def test_other_columns_are_left_out_or_chosen(run, caplog):
    assert list(run([f"{row},ok" for row in rows()], "time,A,007,Remark").judged) == ["A", "007"]
    assert "Remark" in caplog.text
    assert list(run([f"{row},450" for row in rows()], "time,A,007,EC", sensors="007").judged) == ["007"]
    with pytest.raises(InputError, match="Did you mean 007"):
        run(rows(), sensors=["7"])


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("2026-03-06 00:00,0.8,-999", "row 22: 007 reads '-999'"),
        ("2026-03-06 00:00,0.8O,1", "A reads '0.8O', which is not a number"),
        ("2026-03-06 00:00,0,8,1,1", "more cells"),
        ("2026-03-04 20:00,0.7,1", "also in row 2"),
        ("2026-03-06 00:00Z,0.8,1", "time zone"),
        ("8:30,0.8,1", "has no date"),
        ("Mean,0.8,1", "'Mean' is not a time"),
        (",0.8,1", "time is missing"),
    ],
)
def test_a_bad_row_is_named(run, last, cause):
    with pytest.raises(InputError, match=cause):
        run([*rows(), last])


@pytest.mark.parametrize(
    ("lines", "header", "cause"),
    [
        (rows(lambda step: step), "when,A,B", "Head the times 'time'"),
        (rows(), "time,A,A", "2 columns are headed 'A'"),
        ([], "time,A", "no readings"),
        (["1,ok"], "time,A", "no column of readings"),
        (rows()[:8], "time,A,B", "smaller `window`"),
        (rows(lambda step: f"{TIMES[step]:%H:%M}"), "time,A,B", "row 10: .* another day"),
    ],
)
def test_a_bad_table_is_refused(run, lines, header, cause):
    with pytest.raises(InputError, match=cause):
        run(lines, header)


def test_the_command_on_the_example(cli, pytestconfig):
    example = pytestconfig.rootpath / "data/readings/chlorine.csv"
    (alarm,) = cli("detect", example, "--json").json["alarms"]
    assert (alarm["sensor"], alarm["time"]) == ("School", "2026-03-05 14:00")
    assert "2026-03-05 14:00" in cli("detect", example).out
    assert "No alarms in 284 readings" in cli("detect", example, "--window", 50, "--threshold", 40).out
    assert "--threshold" in cli("detect", example, "--threshold", -1).refusal


@pytest.mark.parametrize("case", ["clean", "timestep", "long", "bad_quality", "error_cells"])
def test_field_cases(pytestconfig, case):
    (alarm,) = detect(pytestconfig.rootpath / f"tests/data/field-cases/readings_{case}.csv").alarms
    assert (alarm.sensor, alarm.time[:16]) == ("School", "2026-03-05 07:15")


def test_the_command_takes_roles_and_names_the_columns(cli, pytestconfig):
    table = pytestconfig.rootpath / "tests/data/field-cases/readings_bad_quality.csv"
    found = cli("detect", table, "--column", "ignore=Quality", "--column", "tag=TagName", "--json")
    assert found.json["alarms"][0]["sensor"] == "Works"
    assert "Not used: Quality" in found.err
