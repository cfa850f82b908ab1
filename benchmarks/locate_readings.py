"""How often do concentrations give the true source on L-TOWN, and at what cost?

python -m benchmarks.locate_readings [--events 200] [--seed 1] [--keep FOLDER]
"""

import argparse
import ctypes
import logging
import pickle
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np

import sensorplace
from benchmarks._common import public_file, show
from benchmarks._reading_events import RUN_S, STEP_S, Event, World, simulate
from sensorplace._base.units import elapsed
from sensorplace._locate.concentrations.fit import fit_sources
from sensorplace._model.readings import Concentrations, Trace
from sensorplace._model.settings import Settings
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.toolkit import NodeValue, Time, open_project
from sensorplace._store.reading import open_store

SENSORS = ["n408", "n215", "n135", "n1", "n50", "n599", "n4", "n297", "n25", "n2"]
WORLDS = [
    World("Exact demands, as published"),
    World("10% demand noise", demand_cv=0.1),
    World("Also lasting errors of demand", demand_cv=0.1, lasting_cv=0.1),
    World("Also a quality step of 1 min", demand_cv=0.1, lasting_cv=0.1, quality_step_s=60),
]
NET3_SENSORS = ["119", "141", "193", "207", "241"]
NET3_WORLDS = [*WORLDS[:2], World("20% demand noise", demand_cv=0.2)]
HEADER = [
    "Demands",
    "Events",
    "Detected",
    "First",
    "In five",
    "In 90% set",
    "It claims",
    "Its size",
    "Explained",
    "Start in range",
    "Rate off by",
]
TIMED_EVENTS = 15


def detected(
    network: Path | str, sensors: list[str], world: World, seed: int, count: int, folder: Path
) -> list[Event]:
    kept = folder / f"{Path(network).stem} {world.name} {seed} {count}.pickle"
    if not kept.exists():
        kept.write_bytes(
            pickle.dumps([simulate(network, sensors, world, seed, each) for each in range(count)])
        )
    return [event for event in pickle.loads(kept.read_bytes()) if event.mg_per_l is not None]


def measured(event: Event, nodes: np.ndarray) -> Concentrations:
    time_s = np.arange(len(event.mg_per_l)) * STEP_S
    never = np.zeros(len(time_s), bool)
    traces = (
        Trace(node=int(node), time_s=time_s, mg_per_l=levels, is_below_limit=never, is_above_range=never)
        for node, levels in zip(nodes, event.mg_per_l.T, strict=True)
    )
    return Concentrations(traces=tuple(traces), now_s=int(time_s[-1]))


def accuracy(db: Path, sensors: list[str], events: list[Event]) -> list[str]:
    with open_store(db) as store:
        study, hydraulics = store.study, store.hydraulics()
    nodes, rows = study.network.nodes.positions(sensors), []
    for event in events:
        found = fit_sources(study, hydraulics, measured(event, nodes)).posterior.ranking
        rank = next(iter(np.flatnonzero(found.nodes == event.node)), np.inf)
        # A tie for first place counts as a miss.
        is_first = rank == 0 and found.score[0] > 1.001 * found.score[1:2].sum()
        is_timed = (
            rank < np.inf and found.earliest_s[rank] - STEP_S < event.start_s < found.latest_s[rank] + STEP_S
        )
        off = abs(found.mg_per_min[0] / event.mg_per_min - 1) if len(found.nodes) else 1
        claim = found.score[: found.likely].sum()
        rows.append(
            (is_first, rank < 5, rank < found.likely, claim, found.explained, is_timed, found.likely, off)
        )
    *shares, size, off = np.array(rows).T
    means = [f"{each.mean():.1%}" for each in shares]
    return [str(len(events)), *means[:4], f"{size.mean():.1f}", *means[4:], f"{np.median(off):.1%}"]


def plain_run(network: Path, folder: Path) -> None:
    """48 h of hydraulics and quality with one source, at EPANET's default tolerance."""
    with chdir(folder), open_project(load_network_file(network), Settings()) as project:
        project.call("settimeparam", Time.DURATION, ctypes.c_long(RUN_S))
        project.call("setoption", 2, ctypes.c_double(0.01))
        project.call("setnodevalue", 300, NodeValue.SOURCE_TYPE, ctypes.c_double(1))
        project.call("setnodevalue", 300, NodeValue.SOURCE_STRENGTH, ctypes.c_double(1e5))
        project.call("solveH")
        project.call("solveQ")


def cpu_s(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def cost(network: Path, db: Path, events: list[Event], folder: Path) -> list[list[str]]:
    with open_store(db) as store:
        study, hydraulics = store.study, store.hydraulics()
    nodes, table, times_s = study.network.nodes.positions(SENSORS), folder / "readings.csv", []
    for event in [events[0], *events]:  # the first loads the kernels
        rows = [
            [elapsed(step * STEP_S), *map("{:.4f}".format, row)] for step, row in enumerate(event.mg_per_l)
        ]
        table.write_text("\n".join(",".join(row) for row in [["time", *SENSORS], *rows]))
        jobs = (
            partial(plain_run, network, folder),
            partial(fit_sources, study, hydraulics, measured(event, nodes)),
            partial(sensorplace.locate, readings=table, db=db),
        )
        times_s.append([cpu_s(job) for job in jobs])
    plain_s, *ours_s = np.array(times_s[1:]).T
    run_s = np.median(plain_s)
    return [
        [name, f"{each.mean():.2f}", f"{each.mean() / run_s:.1f}", f"{each.max() / run_s:.1f}"]
        for name, each in zip(
            ("A plain EPANET run", "The ranking", "The whole answer"), (plain_s, *ours_s), strict=True
        )
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1, help="the method's settings were chosen on seed 100")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the events and the database")
    asked = parser.parse_args()
    logging.getLogger("sensorplace").setLevel(logging.ERROR)
    try:
        network = public_file("networks/L-TOWN.inp").resolve()
    except FileNotFoundError as error:
        print(f"Left out: {error}")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = (asked.keep or Path(scratch)).resolve()
        folder.mkdir(exist_ok=True)
        if not (db := folder / "ltown.db").exists():
            sensorplace.build_db(network, db=db, settings=sensorplace.Settings(start_hours=[0]))
        counts = [asked.events // (2 if world.lasting_cv else 1) for world in WORLDS]
        events = [
            detected(network, SENSORS, world, asked.seed, count, folder)
            for world, count in zip(WORLDS, counts, strict=True)
        ]
        rows = [
            [world.name, str(count), *accuracy(db, SENSORS, each)]
            for world, count, each in zip(WORLDS, counts, events, strict=True)
        ]
        show("L-TOWN, 2 h after detection, default options", HEADER, rows)
        header = ["CPU time", "Mean, s", "Mean, in runs", "Most, in runs"]
        show(
            f"{TIMED_EVENTS} events with demand noise",
            header,
            cost(network, db, events[1][:TIMED_EVENTS], folder),
        )
        if not (db := folder / "net3.db").exists():
            sensorplace.build_db("Net3", db=db, settings=sensorplace.Settings(start_hours=[0]))
        events = [
            detected("Net3", NET3_SENSORS, world, asked.seed, asked.events, folder) for world in NET3_WORLDS
        ]
        rows = [
            [world.name, str(asked.events), *accuracy(db, NET3_SENSORS, each)]
            for world, each in zip(NET3_WORLDS, events, strict=True)
        ]
        show("Net3, likewise", HEADER, rows)


if __name__ == "__main__":
    main()
