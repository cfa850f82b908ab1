"""How long does the whole `locate` command take?

python -m benchmarks.locate_speed [--db BWSN2.db]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks._common import public_file, show
from benchmarks._measure import command_cost
from sensorplace._base.units import elapsed
from sensorplace._store.reading import open_store

NET3_ALARMS = "sensor,time\n193,5:45\n119,7:00\n207,7:15\n241,9:30\n141,14:45\n"  # made up
CITY_SENSORS = 20
CITY_NOW_S = 36 * 3600
HEADER = ["Options", "First suspect", "Wall, s", "CPU, s", "Peak, MB"]


def timed(alarms: Path, db: Path, *options: str) -> list[str]:
    """The median of three runs, which leaves out one that has to compile."""
    costs = [command_cost("locate", alarms, *options, "--db", db, "--json") for _ in range(3)]
    cost = sorted(costs, key=lambda each: each.wall_s)[1]
    first = cost.json["suspects"][0]["node"] if cost.json["suspects"] else "none"
    return [
        " ".join(options),
        first,
        f"{cost.wall_s:.1f}",
        f"{cost.cpu_s:.1f}",
        f"{cost.peak_bytes / 1e6:,.0f}",
    ]


def net3(folder: Path) -> None:
    db, alarms = folder / "net3.db", folder / "net3.csv"
    command_cost("build-db", "Net3", "--db", db)
    alarms.write_text(NET3_ALARMS)
    rows = [
        timed(alarms, db, "--method", method, "--sets", "100", "--now", "24:00")
        for method in ("probability", "cpsite")
    ]
    show("Net3, 5 alarms", HEADER, rows, text_columns=2)


def write_city_alarms(db: Path, alarms: Path) -> tuple[str, int]:
    """Sensors at the nodes that most scenarios reach, in as many parts of the city, and a stored scenario
    that several of them see. Its alarms come an hour late. Returns its source, and the number of alarms."""
    with open_store(db) as store:
        study, summaries = store.study, store.summaries()
        names, step_s = study.network.nodes.names, study.settings.step_s
        blocks_seen = np.zeros((len(summaries), len(names)), bool)
        for block, summary in enumerate(summaries):
            blocks_seen[block, summary.nodes] = True
        sensors, unseen = [], np.ones(len(summaries), bool)
        for _ in range(CITY_SENSORS):
            sensors.append(int(blocks_seen[unseen].sum(axis=0).argmax()))
            unseen &= ~blocks_seen[:, sensors[-1]]
        block = int(np.abs(blocks_seen[:, sensors].sum(axis=1) - CITY_SENSORS // 2).argmin())
        (plumes,) = store.map_blocks(lambda each: each.plumes, [block])
    status = plumes.status(0, steps=study.settings.steps, nodes=len(names))[: (CITY_NOW_S - 3600) // step_s]
    times = [elapsed(seen.argmax() * step_s + 3600) if seen.any() else "" for seen in status[:, sensors].T]
    rows = [f"{names[sensor]},{time}\n" for sensor, time in zip(sensors, times, strict=True)]
    alarms.write_text("sensor,time\n" + "".join(rows))
    return names[study.scenarios.source_nodes[study.order[64 * block], 0]], sum(map(bool, times))


def city(db: Path, folder: Path) -> None:
    source, count = write_city_alarms(db, folder / "city.csv")
    row = timed(folder / "city.csv", db, "--demand-cv", "0", "--now", elapsed(CITY_NOW_S))
    show(f"BWSN 2, {count} alarms of {CITY_SENSORS} sensors, from {source}", HEADER, [row], text_columns=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--db", type=Path, help="where to keep BWSN 2's database; it is built if need be")
    kept = parser.parse_args().db
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        net3(folder)
        db = kept or folder / "city.db"
        try:
            if not db.exists():
                command_cost("build-db", public_file("networks/BWSN_Network_2.inp"), "--db", db)
        except FileNotFoundError as error:
            print(f"Leaving out the rest: {error}")
        else:
            city(db, folder)


if __name__ == "__main__":
    main()
