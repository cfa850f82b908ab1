"""How quickly does the service answer while it analyses an alarm?

python -m benchmarks.live_intake [--db CITY.db]

The service is a process of its own. Each round posts a reading and fetches the state, 20 times a second at most: first
while nothing is analysed, then from an alarm until its plan is there or a minute has passed. Last comes a burst.
"""

import argparse
import itertools
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks._common import show
from benchmarks._measure import command_cost
from sensorplace._live.state.clock import stamp
from sensorplace._store.reading import open_store

START_S = 1_772_582_400
NOW_S = START_S + 20 * 3600
LONGEST_S, BURST, SENDERS = 60, 500, 20
HEADER = ["While", "Rounds", "Post, median ms", "Slowest", "State, median ms", "Slowest"]
EARLIER_S = itertools.count(1)


def post(client: httpx.Client, sensor: str, state: str, time_s: int) -> None:
    client.post(
        "/api/alarms", json={"sensor": sensor, "time": stamp(time_s), "state": state}
    ).raise_for_status()


def rounds(client: httpx.Client, sensor: str, longest_s: float) -> list[str]:
    """The messages are late ones, which are stored like any other and start no new analysis."""
    times_ms, end_s, state = [], time.perf_counter() + longest_s, {"response": None}
    while (began_s := time.perf_counter()) < end_s and not state["response"]:
        post(client, sensor, "negative", NOW_S - next(EARLIER_S))
        posted_s = time.perf_counter()
        state = client.get("/api/state").json()
        times_ms.append((1000 * (posted_s - began_s), 1000 * (time.perf_counter() - posted_s)))
        time.sleep(0.05)
    figures = [figure(each) for each in np.transpose(times_ms) for figure in (np.median, np.max)]
    return [f"{each:,.0f}" for each in (len(times_ms), *figures)]


def measure(db: Path) -> None:
    with open_store(db) as store:
        title, busiest = store.study.network_name, np.argsort(-store.detections(), kind="stable")[:5]
        sensors = store.study.network.nodes.at(busiest)
    words = ["--db", db, "--layout", ",".join(sensors), "--port", "0", "--clock", "messages"]
    command = [sys.executable, "-m", "sensorplace", "serve", *words, "--model-start", stamp(START_S)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://[\d.:]+", process.stdout.readline())[0]
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
                post(client, sensors[0], "negative", NOW_S)
                while psutil.Process(process.pid).cpu_percent(2) > 5:
                    pass
                rows = [["idle", *rounds(client, sensors[0], 5)]]
                post(client, sensors[1], "positive", NOW_S)
                rows.append(["analysing", *rounds(client, sensors[0], LONGEST_S)])
                began_s = time.perf_counter()
                with ThreadPoolExecutor(SENDERS) as pool:
                    list(pool.map(lambda n: post(client, sensors[2], "positive", NOW_S - n), range(BURST)))
                burst_s = time.perf_counter() - began_s
        finally:
            process.terminate()
    show(title, HEADER, rows)
    print(f"{BURST} alarms from {SENDERS} senders, one in each request, were stored in {burst_s:.1f} s.")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--db", type=Path, help="a copy of it is used; by default Net3 is built")
    given = parser.parse_args().db
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "live.db"
        shutil.copy(given, db) if given else command_cost("build-db", "Net3", "--db", db)
        measure(db)


if __name__ == "__main__":
    main()
