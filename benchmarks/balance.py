"""How near the recommended layout comes to the least worst regret, seed by seed."""

import logging
import tempfile
import time
from pathlib import Path

import sensorplace
from benchmarks._common import public_file, show

SEEDS = range(10)
CASES = (("Net3", 5), ("networks/L-TOWN.inp", 8), ("ky4", 10))


def main() -> None:
    logging.disable(logging.WARNING)  # every seed would warn of the same cluster
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for network, sensors in CASES:
            db = Path(folder, f"{Path(network).stem}.db")
            sensorplace.build_db(public_file(network) if "/" in network else network, db=db)
            rows.append([Path(network).stem, str(sensors), *measured(db, sensors)])
    header = [
        "Network",
        "Sensors",
        "SPSO: missed, h, m³",
        "Recommended",
        "Best alone",
        "Worst regret",
        "CPU s",
    ]
    show(f"The default command on {len(SEEDS)} seeds", header, rows)


def measured(db: Path, sensors: int) -> list[str]:
    """Regrets are taken against the best that any seed found, so a seed that misses it gains nothing."""
    started_s = time.process_time()
    results = [sensorplace.optimize(sensors, db=db, seed=seed) for seed in SEEDS]
    cpu_s = (time.process_time() - started_s) / len(SEEDS)
    found = [each.recommended for each in results]
    bests = {name: min(each.bests[name] for each in found) for name in found[0].bests}
    regrets = [max(each.reached[name] / best - 1 for name, best in bests.items()) for each in found]
    spso = {name: results[0].impacts[name].mean for name in bests}
    shown = ["{:.1%}, {:.2f}, {:,.1f}".format(*each.values()) for each in (spso, found[0].reached, bests)]
    return [*shown, f"{min(regrets):.3f} to {max(regrets):.3f}", f"{cpu_s:.1f}"]


if __name__ == "__main__":
    main()
