"""How often does CPSITE rank the true source high, beside the default method, on events that WNTR simulated?

python -m benchmarks.locate [--events 200] [--seed 0]

The events inject as the database's scenarios do. For those that do not, see `drill`.
"""

import argparse
import logging
import tempfile
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

import sensorplace
from benchmarks._alarm_events import DEMAND_CV, MAX_DELAY_S, SENSORS, Event, detected_event
from benchmarks._common import show

METHODS = ("probability", "cpsite")
PLACES = (1, 3, 5)


def in_first_places(suspects: Sequence[sensorplace.Suspect], node: str) -> list[float]:
    """For each of PLACES. Among equal scores the true node takes each place in turn."""
    scores = {each.node: each.score for each in suspects}
    if node not in scores:
        return [0.0] * len(PLACES)
    every = np.array(list(scores.values()))
    is_equal = np.isclose(every, scores[node], rtol=1e-9, atol=0)
    ahead = np.count_nonzero((every > scores[node]) & ~is_equal)
    return [float(np.clip((places - ahead) / is_equal.sum(), 0, 1)) for places in PLACES]


def judge(event: Event, method: str, db: Path) -> list[float]:
    """`in_first_places`, and whether the true node is listed at all."""
    alarms = dict.fromkeys(SENSORS) | {name: timedelta(seconds=at_s) for name, at_s in event.alarms_s.items()}
    suspects = sensorplace.locate(
        alarms,
        db=db,
        method=method,
        now=timedelta(seconds=event.now_s),
        max_delay=timedelta(seconds=MAX_DELAY_S),
        demand_cv=DEMAND_CV,
        max_valves=0,
        samples=0,
    ).suspects
    return [*in_first_places(suspects, event.node), any(each.node == event.node for each in suspects)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="of the events")
    asked = parser.parse_args()
    logging.getLogger("sensorplace").setLevel(logging.ERROR)
    events = [detected_event(asked.seed, number) for number in range(asked.events)]
    with tempfile.TemporaryDirectory() as folder:
        sensorplace.build_db("Net3", db=(db := Path(folder, "net3.db")))
        shares = {method: np.mean([judge(each, method, db) for each in events], axis=0) for method in METHODS}
    show(
        f"{len(events)} events on Net3, seed {asked.seed}",
        ["Method", *(f"Top {places}" for places in PLACES), "Listed"],
        [[method, *(f"{share:.1%}" for share in row)] for method, row in shares.items()],
    )


if __name__ == "__main__":
    main()
