"""Which sources must a closure allow for, if it is to hold the true plume?

python -m benchmarks.containment [--events 100]
"""

import argparse
import logging
import tempfile
from itertools import count, islice
from pathlib import Path

import numpy as np
import wntr

import sensorplace
from benchmarks._alarm_events import HOURS, MAX_DELAY_S, SENSORS, _noisy_net3
from benchmarks._common import show
from sensorplace._base.arrays import Flags
from sensorplace._locate.candidates import Sources
from sensorplace._locate.isolation import isolate
from sensorplace._locate.posterior import source_posterior
from sensorplace._locate.response import plan_response
from sensorplace._locate.spread import find_spread
from sensorplace._locate.tracking import Tracking
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.readings import NEVER, Readings
from sensorplace._model.study import Study
from sensorplace._store.reading import open_store

LOOK_AHEAD_S = 7200
PLANS = ("The worst-case source", "That and the 90% set", "All candidates and the 90% set, as in locate")


def first_alarm(study: Study, number: int, folder: Path) -> tuple[Readings, Flags] | None:
    """An event with noisy demands, as its first report comes in, and the nodes it reaches by the look-ahead."""
    random, nodes = np.random.default_rng(number), study.network.nodes
    model = _noisy_net3(random)
    on = np.arange(12 * HOURS + 1) >= random.integers(12 * 24)
    model.add_pattern("on", on.astype(float))
    model.add_source("event", str(random.choice(model.junction_name_list)), "MASS", 479_166.67e-6 / 60, "on")
    status = wntr.sim.EpanetSimulator(model).run_sim(str(folder / "event")).node["quality"] > 1e-5
    seen = status[list(SENSORS)]
    report_s = np.where(seen.any(), seen.idxmax() + random.integers(MAX_DELAY_S, size=len(SENSORS)), 10**9)
    if (now_s := int(report_s.min())) + LOOK_AHEAD_S > 3600 * HOURS:
        return None
    readings = Readings(
        nodes=nodes.positions(SENSORS),
        alarm_s=np.where(report_s == now_s, now_s, NEVER),
        clean_s=np.where(report_s == now_s, NEVER, now_s),
        is_sample=np.zeros(len(SENSORS), bool),
        now_s=now_s,
    )
    return readings, status.loc[: now_s + LOOK_AHEAD_S, list(nodes.names)].any().to_numpy()


def zones(study: Study, hydraulics: Hydraulics, readings: Readings) -> list[Flags]:
    ranking = source_posterior(study, [hydraulics], readings, max_delay_s=MAX_DELAY_S).ranking
    plan = plan_response(
        study, hydraulics, readings, ranking, max_delay_s=MAX_DELAY_S, look_ahead_s=LOOK_AHEAD_S, valves=None
    )
    tracking, found = Tracking(study, hydraulics, plan.ahead_s), []
    for likely in (0, ranking.likely):
        sources = Sources(
            np.r_[plan.worst_source, ranking.nodes[:likely]],
            np.r_[plan.worst_start_s, ranking.earliest_s[:likely]],
        )
        spread = find_spread(tracking, sources, readings.now_s, plan.ahead_s)
        in_use = np.ones_like(plan.isolated)
        found.append(isolate(study.network, spread.nodes_ahead, spread.links_ahead, None, in_use).isolated)
    return [*found, plan.isolated]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--events", type=int, default=100)
    wanted = parser.parse_args().events
    logging.getLogger("sensorplace").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sensorplace.build_db("Net3", db=folder / "net3.db")
        with open_store(folder / "net3.db") as store:
            study, hydraulics = store.study, store.hydraulics()
        events = list(islice(filter(None, (first_alarm(study, n, folder) for n in count())), wanted))
    plumes = np.array([plume for _, plume in events])
    by_plan = np.array([zones(study, hydraulics, readings) for readings, _ in events]).swapaxes(0, 1)
    rows = [
        [plan, f"{(~(plumes & ~zone).any(axis=1)).sum()}", f"{zone.sum(axis=1).mean():.0f}"]
        for plan, zone in zip(PLANS, by_plan, strict=True)
    ]
    title = f"{wanted} events on Net3, whose plumes reach {plumes.sum(axis=1).mean():.0f} nodes on average"
    show(title, ["Zone drawn around", "Plumes inside", "Mean nodes in zone"], rows)


if __name__ == "__main__":
    main()
