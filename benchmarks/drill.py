"""How often do the suspects, the warning and the advice hold on hidden events, with the recommended sensors?

python -m benchmarks.drill [--events 100] [--seed 1] [--only Net3 L-TOWN ky4]
"""

import argparse
import logging
import sys
import tempfile
import time
from pathlib import Path

import sensorplace
from benchmarks._common import public_file, show
from sensorplace._cli.commands.drill import drill_table
from sensorplace._cli.output import progress_bar

SENSORS = {"Net3": 5, "L-TOWN": 5, "ky4": 10}


def measure(name: str, network: Path | str, db: Path, events: int, seed: int) -> None:
    sensorplace.build_db(network, db=db)
    layout = sensorplace.optimize(sensors=SENSORS[name], db=db).recommended
    started_s = time.perf_counter()
    with progress_bar() as progress:
        drill = sensorplace.drill(layout, db=db, events=events, seed=seed, progress=progress)
    title = f"{name}, {drill.nodes:,} nodes, {len(drill.sensors)} sensors, {events} events, seed {seed}"
    show(title, *drill_table(drill))
    print(
        f"Left out, with no alarm in time: {drill.left_out}. It took {time.perf_counter() - started_s:,.0f} s."
    )
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1, help="tune on another than 1")
    parser.add_argument("--only", nargs="+", choices=SENSORS, default=list(SENSORS))
    asked = parser.parse_args()
    logging.getLogger("sensorplace").setLevel(logging.ERROR)
    for name in asked.only:
        try:
            network = public_file("networks/L-TOWN.inp") if name == "L-TOWN" else name
        except FileNotFoundError as error:
            print(f"Left out: {error}")
            continue
        with tempfile.TemporaryDirectory() as folder:
            measure(name, network, Path(folder, "drill.db"), asked.events, asked.seed)


if __name__ == "__main__":
    main()
