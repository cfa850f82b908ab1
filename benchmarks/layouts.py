"""How do our layouts compare with TEVA-SPOT's and the SPSO paper's, and how much does the seed matter?"""

import logging
import statistics
import tempfile
import time
from pathlib import Path

import sensorplace
from benchmarks._common import public_file, show

SENSORS, SEEDS = 5, range(20)
PUBLISHED = ("teva-spot-manual", "teva-spot-as-in-spso-paper", "spso-paper")
# Fitness, BS, CC and LE in Table 3 of Marlim and Kang (2021), whose Net3 has one junction fewer.
TABLE_3 = {
    "teva-spot-as-in-spso-paper": (0.2851, 0.1868, 0.1984, 0.4701),
    "spso-paper": (0.2192, 0.1648, 0.1280, 0.3647),
}
SEARCHES = {
    "pso --no-polish": {"polish": False},
    "pso": {},
    "swap": {"solver": "swap"},
}


def layout_row(label: str, result: sensorplace.Evaluation) -> list[str]:
    scores = result.fitness, result.blindspot, result.consumed_contamination, result.localization_efficiency
    plain = f"{result.mean_detection_time_h:.2f}", f"{result.mean_volume_m3:,.0f}"
    return [label, " ".join(result.sensors), *(f"{score:.4f}" for score in scores), *plain]


def compare_layouts(title: str, db: Path) -> None:
    rows = []
    for name, result in zip(PUBLISHED, sensorplace.compare(PUBLISHED, db=db), strict=True):
        rows.append(layout_row(name, result))
        if name in TABLE_3:
            rows.append(
                ["  in the paper's Table 3", "", *(f"{score:.4f}" for score in TABLE_3[name]), "", ""]
            )
    rows.append(layout_row("ours", sensorplace.optimize(SENSORS, objective="spso", db=db)))
    for name in ("teva-spot-manual", "spso-paper"):
        rows.append(
            layout_row(
                f"ours, no worse than {name}",
                sensorplace.optimize(SENSORS, objective="spso", db=db, no_worse_than=name),
            )
        )
    header = ["Layout", "Sensors", "Fitness", "BS", "CC", "LE", "Time, h", "Volume, m³"]
    show(f"{title}: layouts", header, rows, text_columns=2)


def compare_seeds(title: str, db: Path) -> None:
    rows = []
    for reference in (None, "spso-paper"):
        values: dict[str, list[float]] = {search: [] for search in SEARCHES}
        times_s: dict[str, list[float]] = {search: [] for search in SEARCHES}
        for search, options in SEARCHES.items():
            for seed in SEEDS:
                start_s = time.perf_counter()
                result = sensorplace.optimize(
                    SENSORS, objective="spso", db=db, seed=seed, no_worse_than=reference, **options
                )
                times_s[search].append(time.perf_counter() - start_s)
                values[search].append(result.value)
        best = min(map(min, values.values()))
        for search, found in values.items():
            rows.append(
                [
                    search,
                    reference or "",
                    *(f"{summary(found):.4f}" for summary in (min, statistics.median, max)),
                    f"{sum(value <= best + 1e-9 for value in found)} of {len(found)}",
                    *(f"{summary(times_s[search]):.2f}" for summary in (statistics.median, max)),
                ]
            )
    header = ["Search", "No worse than", "Best", "Median", "Worst", "At the best", "Median, s", "Slowest, s"]
    show(
        f"{title}: fitness over {len(SEEDS)} seeds, and the whole optimize call", header, rows, text_columns=2
    )


def main() -> None:
    logging.getLogger("sensorplace").setLevel(logging.ERROR)
    networks: dict[str, str | Path] = {"WNTR's Net3": "Net3"}
    try:
        networks["Classic Net3"] = public_file("networks/Net3_classic.inp")
    except FileNotFoundError as error:
        print(f"Leaving out the classic Net3: {error}")
    for title, network in networks.items():
        with tempfile.TemporaryDirectory() as folder:
            db = Path(folder) / "net3.db"
            sensorplace.build_db(network, db=db)
            compare_layouts(title, db)  # this also loads the kernels, before anything is timed
            compare_seeds(title, db)


if __name__ == "__main__":
    main()
