import csv
import io
import os
import subprocess
import sys

import numpy as np
import pytest

import sensorplace
from sensorplace._store.reading import open_store
from tests.store.made_up import FACTS, NAMES, STEPS, made_up


@pytest.fixture(scope="module")
def expected():
    return made_up()


@pytest.fixture
def db(tmp_path, expected):
    expected.write(tmp_path / "made-up.db")
    return tmp_path / "made-up.db"


def slow_status(expected, node, hour):
    scenarios = expected.study.scenarios
    for place, row in enumerate(expected.study.order):
        if (NAMES[scenarios.source_nodes[row, 0]], scenarios.start_s[row]) == (node, hour * 3600):
            plumes, status = expected.blocks[place // 64].plumes, np.zeros((STEPS + 1, len(NAMES)), int)
            for index, reached in enumerate(plumes.nodes):
                for change in range(*plumes.first_change[index : index + 2]):
                    status[plumes.steps[change] :, reached] ^= int(plumes.flips[change]) >> place % 64 & 1
            return status.tolist()


def test_info_describes_the_database(db, cli):
    with open_store(db) as store:
        store.save_result({"sensors": ["a", "007"]}, "plan")

    record = cli("info", "--db", db, "--json").json
    assert (record["scenarios"], record["nodes"], record["complete"]) == (150, 50, True)
    assert record["cross_check"] == FACTS["cross_check"] | {"impact_difference": None}
    assert record["settings"]["start_hours"] == [0, 0.5, 2]
    text = cli("info", "--db", db).out
    for part in ("made-up.inp", "479,166.67 mg/min", "99.950% agree", "negative at 2 nodes", "plan: a 007"):
        assert part in text


def test_only_info_accepts_an_unfinished_database(tmp_path, expected, cli):
    db = tmp_path / "half.db"
    expected.write(db, stop_after=2)

    found = sensorplace.info(db=db)
    assert (found.complete, found.share_done, found.cross_check) == (False, 2 / 3, None)
    assert "Unfinished: 66%" in cli("info", "--db", db).out
    assert "unfinished" in cli("scenario", "a", 0, "--db", db).refusal


def test_info_mentions_an_unfinished_overwrite(db):
    made_up(1).write(db, overwrite=True, stop_after=1)
    found = sensorplace.info(db=db)
    assert found.complete
    assert "A rebuild is unfinished" in found.notices[-1]


@pytest.mark.parametrize(("node", "hour"), [("a", 0), ("A", 0), ("007", 0.5), ("浄水場", 2), ("J-40", 2)])
def test_scenario_prints_its_matrix(db, expected, cli, node, hour):
    status, times_s = slow_status(expected, node, hour), list(range(0, 4 * 3600 + 1, 300))

    header, *rows = csv.reader(io.StringIO(cli("scenario", node, hour, "--db", db).out))
    assert header == ["time_s", *NAMES]
    assert [list(map(int, row)) for row in rows] == [
        [t, *row] for t, row in zip(times_s, status, strict=True)
    ]
    assert cli("scenario", node, hour, "--db", db, "--json").json == {
        "source": node,
        "start_s": hour * 3600,
        "nodes": list(NAMES),
        "time_s": times_s,
        "status": status,
    }


@pytest.mark.parametrize(
    ("node", "hour", "message"),
    [("j-7", 0, "Did you mean J-7?"), ("a", 1, "are 0, 0.5, 2."), ("a", "nan", "are 0, 0.5, 2.")],
)
def test_scenario_says_what_there_is(db, cli, node, hour, message):
    assert message in cli("scenario", node, hour, "--db", db).refusal


def test_a_node_that_was_no_source(tmp_path, cli):
    few = made_up()
    few.study.scenarios.source_nodes[:] %= 2
    few.write(tmp_path / "few.db")
    assert "The sources are a, A." in cli("scenario", "007", 0, "--db", tmp_path / "few.db").refusal
    assert "25 scenarios" in cli("scenario", "a", 0, "--db", tmp_path / "few.db").refusal


@pytest.mark.slow
def test_scenario_is_quiet_on_a_closed_pipe(db):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "sensorplace", "scenario", "a", "0", "--db", db]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
