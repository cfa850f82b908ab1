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
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import sensorplace
from benchmarks._common import public_file, show
from benchmarks._reading_events import RUN_S, STEP_S, Conditions, Event, Release, simulate
from sensorplace._base.units import elapsed
from sensorplace._incident.concentrations.fit import fit_sources
from sensorplace._incident.transport import Transport
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.readings import Concentrations
from sensorplace._model.settings import Settings
from sensorplace._model.study import Study
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.toolkit import NodeValue, Time, open_project
from sensorplace._store.reading import open_store

SENSORS = ["n408", "n215", "n135", "n1", "n50", "n599", "n4", "n297", "n25", "n2"]
EXACT = Conditions("Exact demands, as published")
NOISY = Conditions("10% demand noise", demand_cv=0.1)
ALL_DAY = Conditions("All-day errors of 5% and 15%", lasting_cv=0.15, town_cv=0.05)
LASTING = Conditions("10% noise and lasting errors", demand_cv=0.1, lasting_cv=0.1, town_cv=0.05)
SHORT_STEP = replace(LASTING, name="Also a quality step of 1 min", quality_step_s=60)
NET3_SENSORS = ["119", "141", "193", "207", "241"]
NET3_CONDITIONS = [EXACT, NOISY, Conditions("20% demand noise", demand_cv=0.2), ALL_DAY]
NET3_LAYOUTS = [["119", "141", "193", "207", "239"], ["15", "35", "203", "219", "247"]]
CLOCK_ERROR_S, TWO_SOURCES_UNTIL_S = 180, 30 * 3600
# By how much each of so many clocks is fast, and whether the readings have noise.
CLOCKS = {
    "Clocks 3 min off, all alike": (lambda random, count: random.choice([-1, 1]), True),
    "The same, without noise": (lambda random, count: random.choice([-1, 1]), False),
    "Clocks 3 min off, either way": (lambda random, count: random.choice([-1, 1], count), True),
    "Up to 3 min, without noise": (lambda random, count: random.uniform(-1, 1, count), False),
}
HEADER = [
    "Conditions",
    "Detected",
    "First",
    "In five",
    "In 90% set",
    "It claims",
    "Its size",
    "Explained",
    "Start in range",
    "Rate off by",
    "As two",
    "Surest wrong",
]
TIMED_EVENTS = 15


def detected(
    network: Path | str, sensors: list[str], conditions: Conditions, seed: int, count: int, folder: Path
) -> list[Event]:
    kept = folder / f"{Path(network).stem} {conditions.name} {seed} {count}.pickle"
    if not kept.exists():
        events = [simulate(network, sensors, conditions, seed, each) for each in range(count)]
        kept.write_bytes(pickle.dumps(events))
    return [event for event in pickle.loads(kept.read_bytes()) if event.is_detected]


def model(network: Path | str, db: Path) -> tuple[Study, Hydraulics]:
    if not db.exists():
        sensorplace.build_db(network, db=db, settings=sensorplace.Settings(start_hours=[0]))
    with open_store(db) as store:
        return store.study, store.hydraulics()


def accuracy(study: Study, hydraulics: Hydraulics, events: list[Event], clocks: str = "") -> list[str]:
    """A row under HEADER, but for its name. `clocks` is a key of CLOCKS, or empty if they are exact."""
    draw, is_noisy = CLOCKS[clocks] if clocks else (lambda random, count: 0, True)
    random, rows, transport = np.random.default_rng(0), [], Transport(study, hydraulics)
    for each in events:
        fast_s = np.rint(CLOCK_ERROR_S * draw(random, len(each.sensors))).astype(int)
        fit = fit_sources(transport, each.measured(fast_s, is_noisy=is_noisy))
        found, (event,) = fit.ranking, each.releases
        rank = next(iter(np.flatnonzero(found.nodes == event.node)), np.inf)
        # A tie for first place counts as a miss.
        is_first = rank == 0 and found.score[0] > 1.001 * found.score[1:2].sum()
        is_timed = (
            rank < np.inf and found.earliest_s[rank] - STEP_S < event.start_s < found.latest_s[rank] + STEP_S
        )
        off = abs(found.mg_per_min[0] / event.mg_per_min - 1) if len(found.nodes) else 1
        claim = found.score[: found.likely].sum()
        wrong = found.score[found.nodes != event.node].max(initial=0)
        shares = is_first, rank < 5, rank < found.likely, claim, found.explained, is_timed
        rows.append((*shares, found.likely, off, fit.second is not None, wrong))
    *shares, size, off, is_two, wrong = np.array(rows).T
    means = [f"{each.mean():.1%}" for each in shares]
    last = f"{np.median(off):.1%}", f"{is_two.sum():.0f}", f"{wrong.max():.3f}"
    return [str(len(events)), *means[:4], f"{size.mean():.1f}", *means[4:], *last]


def two_sources(study: Study, hydraulics: Hydraulics, seed: int, count: int) -> list[list[str]]:
    """On Net3, how often one source and two equal ones are taken for two. A sensor would see each of the two alone."""
    transport = Transport(study, hydraulics)
    named = study.network.nodes.positions(["101", "123"]).tolist()

    def one(number: int) -> list[Release]:
        return []  # `simulate` draws it

    def pair(number: int, *, is_named: bool = False) -> list[Release]:
        random = np.random.default_rng([seed, number, 2])
        nodes = named if is_named else random.choice(study.network.junctions, 2, replace=False).tolist()
        starts_s = (
            (4 * 3600, 20 * 3600) if is_named else (np.sort(random.integers(0, 288, 2)) * STEP_S).tolist()
        )
        length_s, mg_per_min = 3600 * (1, 2, 4, 48)[number // 2 % 4], random.uniform(2e4, 2e5)
        return [Release(node, s, s + length_s, mg_per_min) for node, s in zip(nodes, starts_s, strict=True)]

    def row(name: str, conditions: Conditions, draw: Callable[[int], list[Release]], count: int) -> list[str]:
        found = []
        for number in range(count):
            layout, releases = NET3_LAYOUTS[number % 2], draw(number)
            run = partial(simulate, "Net3", layout, conditions, seed, number, until_s=TWO_SOURCES_UNTIL_S)
            event = run(releases=releases)
            if event.is_detected and all(run(releases=[each]).is_detected for each in releases):
                fit = fit_sources(transport, event.measured())
                sets = [each.nodes[: each.likely] for each in (fit.ranking, fit.second) if each]
                is_held = all(each.node in np.concatenate(sets) for each in event.releases)
                found.append((True, fit.second is not None, fit.ranking.explained, is_held))
        return [name, conditions.name, *map(str, np.reshape(found, (-1, 4)).sum(axis=0, dtype=int))]

    kinds = {
        "101 at 4:00, 123 at 20:00": (partial(pair, is_named=True), count // 10),
        "Any two": (pair, count // 4),
    }
    rows = [row(name, each, *kind) for name, kind in kinds.items() for each in (EXACT, ALL_DAY)]
    return [*rows, row("One", ALL_DAY, one, count // 2)]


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
    (study, hydraulics), table, times_s = model(network, db), folder / "readings.csv", []

    def rank(measured: Concentrations) -> None:
        fit_sources(Transport(study, hydraulics), measured)

    for event in [events[0], *events]:  # the first loads the kernels
        rows = [
            [elapsed(step * STEP_S), *map("{:.4f}".format, row)] for step, row in enumerate(event.mg_per_l)
        ]
        table.write_text("\n".join(",".join(row) for row in [["time", *SENSORS], *rows]))
        jobs = (
            partial(plain_run, network, folder),
            partial(rank, event.measured()),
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
    parser.add_argument(
        "--seed", type=int, default=1, help="the method's settings were chosen on seeds 100 to 103"
    )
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
        count, db = asked.events, folder / "ltown.db"
        town, events = model(network, db), partial(detected, network, SENSORS, seed=asked.seed, folder=folder)
        counts = {
            EXACT: count,
            NOISY: count,
            LASTING: count // 2,
            SHORT_STEP: count // 2,
            ALL_DAY: count // 2,
        }
        rows = [[each.name, *accuracy(*town, events(each, count=counts[each]))] for each in counts]
        rows += [[name, *accuracy(*town, events(EXACT, count=count)[: count // 4], name)] for name in CLOCKS]
        show("L-TOWN, 2 h after detection, default options", HEADER, rows)
        timed = events(NOISY, count=count)[: min(TIMED_EVENTS, count // 4)]
        header = ["CPU time", "Mean, s", "Mean, in runs", "Most, in runs"]
        show(f"{len(timed)} events with demand noise", header, cost(network, db, timed, folder))

        net3 = model("Net3", folder / "net3.db")
        events = partial(detected, "Net3", NET3_SENSORS, seed=asked.seed, count=count, folder=folder)
        rows = [[each.name, *accuracy(*net3, events(each))] for each in NET3_CONDITIONS]
        rows += [[name, *accuracy(*net3, events(EXACT), name)] for name in CLOCKS]
        show("Net3, likewise", HEADER, rows)
        header = ["Sources", "Demands", "Detected", "As two", "Explained by one", "All in the 90% sets"]
        show("Net3, at 30:00", header, two_sources(*net3, asked.seed, count), text_columns=2)


if __name__ == "__main__":
    main()
