"""Does the service's memory stay flat over a month of messages?

python -m benchmarks.live_memory [--days 30] [--sensors 200] [--sets 3]

Each sensor reports each minute, half of them states and half chlorine, and SCADA gives a tank's level. The JSON goes
through the service's own intake and SQLite record, 20 minutes at a time. The analysis runs, and its result is stored,
every 6 hours. Every fifth day has an alarm, which is dismissed 6 hours later.
"""

import argparse
import json
import random
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks._common import public_file, show
from benchmarks._measure import command_cost
from sensorplace._incident.options import CrewOptions, SourceOptions
from sensorplace._live.options import AnalysisOptions, InputOptions
from sensorplace._live.service import Components, assembled
from sensorplace._live.state.clock import stamp
from sensorplace._store.reading import open_store

START_S = 1_772_582_400
BATCH_MIN, ANALYSIS_MIN, DAY_MIN = 20, 360, 1440
ALARM_MIN = range(700, 720)
HEADER = [
    "Day",
    "Messages",
    "Resident, MB",
    "Database, MB",
    "Alarms dismissed",
    "Intake CPU, s",
    "Analysis CPU, s",
]


def minute_of_messages(minute: int, sensors: list[str], draw: random.Random) -> list[dict]:
    when, (day, of_day), half = stamp(START_S + 60 * minute), divmod(minute, DAY_MIN), len(sensors) // 2
    positive = sensors[day % half] if day % 5 == 1 and of_day in ALARM_MIN else None
    return [
        *(
            {"sensor": s, "time": when, "state": "positive" if s == positive else "negative"}
            for s in sensors[:half]
        ),
        *({"sensor": s, "time": when, "chlorine": round(draw.gauss(0.8, 0.02), 3)} for s in sensors[half:]),
        {"tag": "level", "time": when, "value": round(draw.gauss(100, 0.05), 2)},
    ]


def analyse(components: Components) -> None:
    components.worker.analyse()
    components.publisher.keep()
    state = components.publisher.snapshot().state
    assert state["is_current"] and bool(state["location"]) == bool(state["alarms"]), state["notices"]
    assert state["hydraulics"]["uses_scada"]
    for alarm in state["alarms"]:
        components.intake.act(alarm["id"], "dismiss")


def monitor(components: Components, db: Path, sensors: list[str], days: int) -> list[list[str]]:
    draw, rows, count, analysis_s, intake_s = random.Random(0), [], 0, 0.0, 0.0
    for end in range(BATCH_MIN, days * DAY_MIN + 1, BATCH_MIN):
        batch = [
            each
            for minute in range(end - BATCH_MIN, end)
            for each in minute_of_messages(minute, sensors, draw)
        ]
        payload, began_s = json.dumps(batch).encode(), time.process_time()
        components.intake.submit(components.intake.parse(payload), "http")
        count, intake_s = count + len(batch), intake_s + time.process_time() - began_s
        if end % ANALYSIS_MIN == 0:
            began_s = time.process_time()
            analyse(components)
            analysis_s += time.process_time() - began_s
        if end % DAY_MIN == 0:
            dismissed = sum(
                not each["repeats"] for each in components.publisher.snapshot().state["dismissed"]
            )
            sizes_mb = psutil.Process().memory_info().rss / 1e6, db.stat().st_size / 1e6
            figures = end // DAY_MIN, count, *sizes_mb, dismissed, intake_s, analysis_s
            rows.append([f"{each:,.0f}" for each in figures])
            print(*rows[-1], sep="  ", file=sys.stderr)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--sensors", type=int, default=200)
    parser.add_argument("--sets", type=int, default=3)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        db, tags = folder / "city.db", folder / "tags.csv"
        command_cost("build-db", public_file("networks/ky14.inp"), "--start-hours", "0", "--db", db)
        with open_store(db) as store:
            nodes = store.study.network.nodes.names
        sensors = random.Random(0).sample(nodes, asked.sensors)
        tags.write_text("tag,what,element,unit\nlevel,level,T-1,ft\n")
        inputs = InputOptions(layout=sensors, db=db, tags=tags, clock="messages", model_start=stamp(START_S))
        analysis = AnalysisOptions(source=SourceOptions(sets=asked.sets), crews=CrewOptions(hydrants=1))
        with assembled(inputs, analysis) as components:
            rows = monitor(components, db, sensors, asked.days)
    show(f"{asked.sensors} sensors on ky14, of {len(nodes):,} nodes", HEADER, rows)


if __name__ == "__main__":
    main()
