"""How well do layouts tell sources apart, and how long does the search for the least ambiguity take?"""

import logging
import statistics
import tempfile
import time
from pathlib import Path

import sensorplace
from benchmarks._common import public_file, show

SENSORS = 5


def compare_layouts(db: Path) -> None:
    layouts = {
        "best fitness": sensorplace.optimize(SENSORS, db=db, objective="spso").sensors,
        "teva-spot-manual": "teva-spot-manual",
        "spso-paper": "spso-paper",
        "least ambiguity": sensorplace.optimize(SENSORS, db=db, objective="ambiguity").sensors,
    }
    results = sensorplace.compare(layouts.values(), db=db, objective="ambiguity")
    rows = [
        [
            label,
            " ".join(each.sensors),
            f"{each.value:.2f}",
            f"{each.localization_efficiency:.4f}",
            f"{each.blindspot:.1%}",
            f"{each.mean_volume_m3:,.0f}",
        ]
        for label, each in zip(layouts, results, strict=True)
    ]
    show("Net3", ["Layout", "Sensors", "Ambiguity", "LE", "Missed", "Volume, m³"], rows, text_columns=2)


def search_row(network: str, db: Path, sensors: int, solver: str, seeds: int) -> list[str]:
    values, times_s = [], []
    for seed in range(seeds):
        started_s = time.perf_counter()
        values.append(
            sensorplace.optimize(sensors, db=db, objective="ambiguity", solver=solver, seed=seed).value
        )
        times_s.append(time.perf_counter() - started_s)
    figures = f"{min(values):.2f}", f"{max(values):.2f}", f"{statistics.median(times_s):.1f}"
    return [network, solver, str(sensors), str(seeds), *figures]


def main() -> None:
    logging.getLogger("sensorplace").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        net3, town = Path(folder, "net3.db"), Path(folder, "town.db")
        sensorplace.build_db("Net3", db=net3)
        sensorplace.build_db(public_file("networks/L-TOWN.inp"), db=town)
        compare_layouts(net3)
        rows = [
            search_row("Net3", net3, SENSORS, "swap", 5),
            search_row("Net3", net3, SENSORS, "pso", 3),
            search_row("Net3", net3, 4, "exact", 1),
            search_row("L-Town", town, SENSORS, "swap", 1),
        ]
    show(
        "Searches",
        ["Network", "Solver", "Sensors", "Seeds", "Best", "Worst", "Time, s"],
        rows,
        text_columns=2,
    )


if __name__ == "__main__":
    main()
