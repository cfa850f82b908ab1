"""Does the do-not-drink list hold everyone who drinks the contaminant, when demands differ from the model's?

python -m benchmarks.do_not_drink [--events 200] [--seed 1] [--only Net3]
"""

import argparse
import logging
import tempfile
from itertools import count, islice
from pathlib import Path

import numpy as np

import sensorplace
from benchmarks._common import public_file, show
from benchmarks._plain_plans import STEP_S, Event, Plan, Run, run
from sensorplace._simulate.epanet.inp_text import wntr_folder

HOURS, DEMAND_CV, THRESHOLD_MG_PER_L, MAX_DELAY_S, SETS = 24, 0.2, 0.01, 7200, 10
SENSORS = {
    "Net3": ["15", "35", "203", "219", "247"],
    "L-TOWN": ["n233", "n264", "n14", "n48", "n54", "n139", "n189", "n415"],
}


def drinkers(result: Run) -> set[str]:
    return result.nodes((result.mg_per_l > THRESHOLD_MG_PER_L) & result.is_drawing)


def trial(path: Path, db: Path, sensors: list[str], nodes: list[str], seed: int) -> list[float] | None:
    """Plans are made at the first report, which is up to 2 h late. None if there is none in time."""
    random = np.random.default_rng(seed)
    event = Event(str(random.choice(nodes)), int(random.integers(12 * 12)) * STEP_S)
    left_alone = run(path, HOURS, event, demand_cv=DEMAND_CV, seed=seed)
    seen = (
        left_alone.mg_per_l[:, [left_alone.names.tolist().index(name) for name in sensors]]
        > THRESHOLD_MG_PER_L
    )
    delay_s = random.integers(MAX_DELAY_S // 60, size=len(sensors)) * 60
    report_s = np.where(seen.any(axis=0), seen.argmax(axis=0) * STEP_S + delay_s, 10**9)
    if (now_s := int(report_s.min())) > (HOURS - 6) * 3600:
        return None
    alarms = {
        name: now_s / 3600 if at_s == now_s else None for name, at_s in zip(sensors, report_s, strict=True)
    }
    found = sensorplace.locate(alarms, db=db, sets=SETS, samples=0)
    closed = run(
        path, HOURS, event, Plan(found.closing_s, found.closed_links), demand_cv=DEMAND_CV, seed=seed
    )
    idle = sensorplace.respond(alarms, db=db, sets=SETS, hydrants=0)
    figures = []
    for listed, result in ((found.do_not_drink, closed), (idle.do_not_drink, left_alone)):
        figures += [drinkers(result) <= set(listed), len(listed), len(drinkers(result))]
    return [*figures, drinkers(closed) <= set(found.isolated)]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=SENSORS)
    given, rows = parser.parse_args(), []
    logging.getLogger("sensorplace").setLevel(logging.ERROR)
    for name in [given.only] if given.only else SENSORS:
        path = (
            wntr_folder() / "library/networks/Net3.inp"
            if name == "Net3"
            else public_file("networks/L-TOWN.inp")
        )
        with tempfile.TemporaryDirectory() as folder:
            sensorplace.build_db(
                path,
                db=(db := Path(folder, "a.db")),
                settings=sensorplace.Settings(hours=HOURS, start_hours=[0]),
            )
            nodes = run(path, 1, Event(SENSORS[name][0], 0)).names.tolist()
            trials = (
                trial(path, db, SENSORS[name], nodes, given.seed * 10**6 + number) for number in count()
            )
            means = np.mean(list(islice(filter(None, trials), given.events)), axis=0)
        for plan, (held, listed, drinking), inside in (
            ("locate's closure", means[:3], f"{means[6]:.1%}"),
            ("None", means[3:6], ""),
        ):
            rows.append([name, plan, f"{held:.1%}", f"{listed:.0f}", f"{drinking:.0f}", inside])
    header = [
        "Network",
        "Plan",
        "List holds\nall who drink",
        "Mean nodes\nlisted",
        "Mean nodes\nthat drink",
        "Zone holds\nthem",
    ]
    show(f"{given.events} events on each network, demand CV {DEMAND_CV}", header, rows, text_columns=2)


if __name__ == "__main__":
    main()
