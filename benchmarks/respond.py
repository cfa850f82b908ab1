"""How good is a response plan beside WST's, and what does it cost in plain EPANET runs?

python -m benchmarks.respond
"""

import logging
import tempfile
import time
from pathlib import Path

import sensorplace
from benchmarks._common import public_file, show
from benchmarks._measure import command_cost
from benchmarks._plain_plans import Event, Plan, plain_run, run
from sensorplace._simulate.epanet.inp_text import wntr_folder

WST_EVENT = Event("101", 3 * 3600, 4 * 3600, 1.45e10)
WST_PLANS = {"WST, evolutionary": ("197", "191", "113"), "WST, local": ("101", "103", "109")}


def wst_example(path: Path, db: Path) -> dict[str, tuple[tuple[str, ...], float]]:
    """The hydrants of each plan, and the mass consumed under it in EPANET."""
    sensorplace.build_db(path, db=db, settings=sensorplace.Settings(sources=["101"], start_hours=[3]))
    ours = sensorplace.respond(
        db=db,
        source="101",
        start=3,
        source_duration=1,
        strength=WST_EVENT.mg_per_min,
        flow="800gpm",
        demand_cv=0,
    )
    plans = {"Nothing": (), **WST_PLANS, "sensorplace": ours.hydrants}
    return {
        name: (
            hydrants,
            run(path, 48, WST_EVENT, Plan(3 * 3600, (), hydrants, ours.flow_m3_per_s, 8 * 3600)).consumed_mg,
        )
        for name, hydrants in plans.items()
    }


def cost(path: Path, db: Path, alarm: str, flow: str) -> list[str]:
    """From one alarm, so the search for the source is included."""
    sensorplace.build_db(path, db=db, settings=sensorplace.Settings(sources=[alarm], start_hours=[7]))
    (table := db.with_suffix(".csv")).write_text(f"sensor,time\n{alarm},8:45\n")
    command_cost("respond", table, "--db", db, "--demand-cv", 0, "--hydrants", 0)
    ours = command_cost(
        "respond", table, "--db", db, "--close", 2, "--flow", flow, "--time-limit", "1h", "--json"
    )
    started_s = time.process_time()
    for _ in range(5):
        plain_run(path, 48, alarm)
    plain_s, plan = (time.process_time() - started_s) / 5, ours.json
    left = plan["mass_consumed_mg"] - plan["mass_consumed_before_mg"]
    share = left / (plan["no_action_mass_consumed_mg"] - plan["mass_consumed_before_mg"])
    figures = f"{plan['plans_tried']}", f"{1 - share:.0%}", f"{ours.wall_s:.0f}", f"{ours.cpu_s:.0f}"
    return [path.stem, *figures, f"{plain_s:.2f}", f"{ours.cpu_s / plain_s:.0f}"]


def main() -> None:
    logging.getLogger("sensorplace").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        plans = wst_example(public_file("teva-spot/quarterly/Net3.inp"), Path(name, "wst.db"))
        rows = [[plan, " ".join(hydrants), f"{mg / 1e6:,.0f}"] for plan, (hydrants, mg) in plans.items()]
        show("WST's flushing example, in EPANET", ["Plan", "Hydrants", "Consumed, kg"], rows, text_columns=2)
        rows = [
            cost(public_file("networks/L-TOWN.inp"), Path(name, "ltown.db"), "n264", "10L/s"),
            cost(
                wntr_folder() / "library/networks/Net6.inp", Path(name, "net6.db"), "JUNCTION-1000", "500gpm"
            ),
        ]
    header = [
        "Network",
        "Plans\ntried",
        "Mass\nsaved",
        "Wall s",
        "CPU s",
        "Plain 48 h\nrun, CPU s",
        "In plain\nruns",
    ]
    show("Three hydrants and two closures, from an alarm", header, rows)


if __name__ == "__main__":
    main()
