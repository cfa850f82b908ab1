"""What do whole networks cost to build, beside EPANET's quality loop, and then to search?

python -m benchmarks.city [Net3 ky4 Net6 BWSN2]
"""

import argparse
import tempfile
from pathlib import Path

import sensorplace
from benchmarks._common import public_file, show
from benchmarks._measure import Cost, command_cost, compile_kernels, contents_digest, epanet_loop_s

# How many times less CPU than EPANET's loop a build should take: at least, and the aim.
TARGETS = {"Net3": (), "ky4": (200, 1_000), "Net6": (200, 1_000), "BWSN2": (2_500, 10_000)}
SEARCHED, SCALED = ("Net6", "BWSN2"), ("Net6",)
SENSORS, LEAST_SPEED_UP, SAMPLING_S = 20, 1.7, 20
COSTS = ["CPU, s", "Wall, s", "Peak, MB"]


def cost_cells(cost: Cost) -> list[str]:
    return [f"{cost.cpu_s:,.1f}", f"{cost.wall_s:,.1f}", f"{cost.peak_bytes / 1e6:,.0f}"]


def verdict(value: float, target: float) -> str:
    return f"{target:,}: " + ("met" if value >= target else f"{1 - value / target:.0%} short")


def build(network: str | Path, db: Path, workers: int) -> Cost:
    return command_cost("build-db", network, "--db", db, "--workers", workers, "--json")


def show_build(name: str, network: str | Path, built: Cost) -> None:
    loop_s, error_s = epanet_loop_s(network, samples=2_000, budget_s=SAMPLING_S)
    held, ratio = built.json, loop_s / built.cpu_s
    row = [*cost_cells(built), f"{held['size_bytes'] / 1e6:,.1f}", f"{loop_s:,.1f} ± {error_s:,.1f}"]
    row += [f"{ratio:,.1f} ± {error_s / built.cpu_s:,.1f}"]
    row += [verdict(ratio, target) for target in TARGETS[name]] or ["", ""]
    header = [*COSTS, "Stored, MB", "EPANET loop, CPU s", "Ratio", "At least", "Aim"]
    title = f"{name}, {held['nodes']:,} nodes, {held['scenarios']:,} scenarios: build-db --workers 2"
    show(title, header, [row], text_columns=0)


def show_scaling(name: str, network: str | Path, db: Path, two: Cost) -> None:
    alone = db.with_name("one-worker.db")
    one = build(network, alone, workers=1)
    speed_up = one.wall_s / two.wall_s
    same = "equal" if contents_digest(alone) == contents_digest(db) else "DIFFERENT"
    rows = [
        ["1", *cost_cells(one), "", "", ""],
        ["2", *cost_cells(two), f"{speed_up:.2f}", verdict(speed_up, LEAST_SPEED_UP), same],
    ]
    show(f"{name}: one worker and two", ["Workers", *COSTS, "Speed-up", "At least", "Contents"], rows)


def show_use(name: str, db: Path, built: Cost) -> None:
    search = "optimize", "--sensors", SENSORS, "--objective", "spso", "--db", db, "--json"
    default = command_cost(*search)
    sensors = default.json["sensors"]
    scored = {
        f"optimize --sensors {SENSORS}": default,
        f"optimize --sensors {SENSORS} --solver swap": command_cost(*search, "--solver", "swap"),
        "evaluate, the first layout": command_cost("evaluate", *sensors, "--db", db, "--json"),
    }
    costs = scored | {"scenario": command_cost("scenario", sensors[0], 0, "--db", db)}
    rows = [
        [
            label,
            *cost_cells(cost),
            f"{cost.wall_s / built.wall_s:.2f}",
            f"{cost.json['fitness']:.5f}" if label in scored else "",
        ]
        for label, cost in costs.items()
    ]
    title = f"{name}, {sensorplace.info(db=db).candidates:,} candidates: using the database"
    show(title, ["Command", *COSTS, "Wall / build's", "Fitness"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", default=list(TARGETS), help=f"any of {', '.join(TARGETS)}")
    parser.add_argument("--everything", action="store_true", help="compare workers and search on each")
    chosen = parser.parse_args()
    if unknown := set(chosen.networks) - set(TARGETS):
        parser.error(f"{min(unknown)} is not one of {', '.join(TARGETS)}")
    with tempfile.TemporaryDirectory() as folder:
        compile_kernels(Path(folder))
    for name in chosen.networks:
        try:
            network = public_file("networks/BWSN_Network_2.inp") if name == "BWSN2" else name
        except FileNotFoundError as error:
            print(f"Leaving out {name}: {error}")
            continue
        with tempfile.TemporaryDirectory() as folder:
            db = Path(folder) / "city.db"
            built = build(network, db, workers=2)
            show_build(name, network, built)
            if chosen.everything or name in SCALED:
                show_scaling(name, network, db, built)
            if chosen.everything or name in SEARCHED:
                show_use(name, db, built)


if __name__ == "__main__":
    main()
