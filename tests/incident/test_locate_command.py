import base64
import json
import re
import zlib
from dataclasses import asdict

import pytest

import sensorplace
from sensorplace._base.shipped import shipped
from sensorplace._base.units import elapsed
from sensorplace._incident import hydraulics

EXAMPLE = shipped("data") / "alarms" / "net3.csv"
SENSORS = ("119", "141", "193", "207", "239")
SOURCE, START_H, LATE_S, NOW_S = "101", 4, 1800, 9 * 3600


@pytest.fixture(scope="module")
def plume(net3_db):
    return sensorplace.scenario(SOURCE, START_H, db=net3_db)


@pytest.fixture(scope="module")
def alarms(plume):
    seen = {sensor: plume.time_s[plume.status[:, plume.nodes.index(sensor)]] + LATE_S for sensor in SENSORS}
    return {sensor: elapsed(t[0]) if len(t) and t[0] <= NOW_S else None for sensor, t in seen.items()}


@pytest.fixture
def locate(cli, net3_db):
    return lambda file, *options: cli(
        "locate", file, "--db", net3_db, "--sets", 2, "--max-valves", 0, *options
    )


def test_the_example_is_a_stored_event_reported_late(alarms, locate, net3_db):
    found = sensorplace.locate(alarms, db=net3_db, now=9, sets=2, max_valves=0)
    assert locate(EXAMPLE, "--now", "9:00", "--json").json == json.loads(json.dumps(asdict(found)))


@pytest.mark.parametrize("method", ["probability", "cpsite"])
def test_the_source_is_a_suspect_and_its_plume_is_shut_in(alarms, plume, net3_db, method):
    found = sensorplace.locate(alarms, db=net3_db, method=method, now="9:00", sets=5, max_valves=0)
    scores = [suspect.score for suspect in found.suspects]
    assert found.explained and scores == sorted(scores, reverse=True)
    assert SOURCE in (found.likely_suspects or [suspect.node for suspect in found.suspects])
    reached = plume.status[plume.time_s <= found.ahead_s].any(axis=0)
    assert {node for node, hit in zip(plume.nodes, reached, strict=True) if hit} <= set(found.isolated)


def test_suggested_samples_can_be_fed_back(locate, plume, tmp_path):
    before = locate(EXAMPLE, "--now", "9:00", "--json").json
    rows = []
    for sample in before["samples"]:
        is_positive = plume.status[plume.time_s == sample["time_s"], plume.nodes.index(sample["node"])][0]
        rows.append(
            f"{sample['node']},{elapsed(sample['time_s'])},{'positive' if is_positive else 'negative'}\n"
        )
    (file := tmp_path / "more.csv").write_text(EXAMPLE.read_text() + "".join(rows))
    after = locate(file, "--json").json
    was, now = ({s["node"]: s["score"] for s in each["suspects"]}[SOURCE] for each in (before, after))
    assert rows and now > was


def test_timestamps_give_the_same_answer_and_are_printed_back(alarms, locate, tmp_path):
    rows = [f"{sensor},{f'2026-03-04 {time}' if time else ''}\n" for sensor, time in alarms.items()]
    (file := tmp_path / "dated.csv").write_text("".join(rows))
    dated = ("--model-start", "2026-03-04", "--now", "2026-03-04 09:00")
    assert locate(file, *dated, "--json").json == locate(EXAMPLE, "--now", "9", "--json").json
    assert "by 2026-03-04 11:00" in locate(file, *dated).out


def test_the_printout_and_the_report(locate, tmp_path):
    done = locate(EXAMPLE, "--now", "47:00", "--demand-cv", 0, "--report", tmp_path / "alarm.html")
    assert done.code == 0 and len(done.out.splitlines()) < 70
    assert "stored run ends at 48:00" in done.err
    packed = re.search(r'id="page-data"[^>]*>([^<]*)', (tmp_path / "alarm.html").read_text("utf-8"))[1]
    assert b"stored run ends at 48:00" in zlib.decompress(base64.b64decode(packed))


def test_it_says_when_nothing_explains_the_alarms(locate, tmp_path):
    (file := tmp_path / "apart.csv").write_text("sensor,time\n15,0:30\n219,0:30\n101,0:30\n")
    assert "WARNING: No single source explains" in locate(file).out
    assert locate(file, "--json").json["explained"] is False


def test_a_big_network_gets_fewer_sets_and_says_so(cli, net3_db, monkeypatch):
    monkeypatch.setitem(hydraulics._BUDGETS, "database", (100, 1))
    monkeypatch.setitem(hydraulics._BUDGETS, "unknown", (48, 1))
    done = cli("locate", EXAMPLE, "--db", net3_db, "--method", "cpsite", "--max-valves", 0, "--json")
    assert (done.json["sets"], done.json["demand_sets"]) == (100, 5)
    assert "only 5 sets of random demands are used" in done.err


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--method", "guess", "Choose from probability, cpsite"),
        ("--sets", "0", "--sets must be"),
        ("--demand-cv", "20", "write 0.2"),
        ("--demand-cv", "nan", "--demand-cv must be"),
        ("--seed", "-1", "--seed must be"),
        ("--samples", "-1", "--samples must be"),
        ("--max-delay", "120", "90min"),
        ("--max-valves", "-1", "--max-valves must be a whole number from 0"),
        ("--threat", "mild", "Choose from unknown, database"),
        ("--threat-duration", "0", "--threat-duration takes one value above 0"),
        ("--threat-duration", "4h,1h", "the least and the most"),
        ("--threat-duration", "1h,2h,3h", "the least and the most"),
        ("--threat-duration", "long", "not a length of time"),
        ("--threat-strength", "0", "--threat-strength is in mg/min"),
        ("--threat-strength", "nan", "--threat-strength is in mg/min"),
        ("--threat-strength", "5e5,1000", "the least and the most"),
        ("--threat-strength", "1,000", "--threat-strength"),
        ("--threat-strength", "2,500", "could mean"),
        ("--look-ahead", "soon", "not a length of time"),
        ("--plot", "map.doc", ".png"),
        ("--report", "map.png", ".html"),
        ("--valves", "absent.csv", "no file absent.csv"),
    ],
)
def test_bad_options(cli, net3_db, option, value, message):
    assert message in cli("locate", EXAMPLE, "--db", net3_db, option, value).refusal


def test_a_doubtful_column_is_settled_on_the_command_line(locate, tmp_path):
    (plain := tmp_path / "plain.csv").write_text("sensor,time,status\n193,5:30,alarm\n141,8:30,ok\n")
    (odd := tmp_path / "odd.csv").write_text("sensor,time,Clean,Value\n193,5:30,no,0.8\n141,8:30,yes,0.1\n")
    chosen = locate(odd, "--column", "clean=Clean", "--column", "ignore=Value", "--json")
    assert chosen.json == locate(plain, "--json").json
