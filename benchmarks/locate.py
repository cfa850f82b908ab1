"""How often does each method of `locate` find the source of an event that WNTR simulated?

python -m benchmarks.locate [--events 200] [--seed 0] [--strength 1] [--quality-step 300] [--no-cpsite] [--tune]
"""

import argparse
import multiprocessing
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import sensorplace
from benchmarks._alarm_events import DEMAND_CV, HOURS, MAX_DELAY_S, SENSORS, Event, detected_event
from benchmarks._common import show
from sensorplace._base.threads import core_count
from sensorplace._locate import posterior
from sensorplace._locate.adjoint import Adjoint, injection_kinds
from sensorplace._locate.cpsite.ranking import rank_by_cpsite
from sensorplace._locate.draws import demand_draws
from sensorplace._locate.posterior_likelihood import TimingError
from sensorplace._model.readings import NEVER, Ranking, Readings
from sensorplace._store.reading import open_store

SETS = 100
TIMINGS = [
    TimingError(steps=steps, share_of_travel=share)
    for steps in (0.25, 1.0)
    for share in (0.0, 0.005, 0.01, 0.02, 0.04)
]


@dataclass(frozen=True)
class Verdict:
    """One ranking against the truth."""

    in_first: list[float]  # 1, 3 and 5 places; among equal scores the true node takes each place in turn
    first_error_s: float  # of the start time, by the first suspect
    true_error_s: float  # and by the true node, if it is listed
    in_range: bool
    score: float
    likely: int | None
    in_likely: bool
    likely_share: float
    explained: bool


def judge(ranking: Ranking, node: int, start_s: int) -> Verdict:
    error_s = np.abs(ranking.start_s - start_s)
    rows, in_first, score = np.flatnonzero(ranking.nodes == node), [0.0] * 3, 0.0
    if len(rows):
        score = ranking.score[rows[0]]
        is_equal = np.isclose(ranking.score, score, rtol=1e-9, atol=0)
        ahead = np.count_nonzero((ranking.score > score) & ~is_equal)
        in_first = [float(np.clip((places - ahead) / is_equal.sum(), 0, 1)) for places in (1, 3, 5)]
    return Verdict(
        in_first=in_first,
        first_error_s=error_s[0] if len(error_s) else np.nan,
        true_error_s=error_s[rows[0]] if len(rows) else np.nan,
        in_range=bool(((ranking.earliest_s <= start_s) & (start_s <= ranking.latest_s))[rows].any()),
        score=score,
        likely=ranking.likely,
        in_likely=node in ranking.nodes[: ranking.likely or 0],
        likely_share=ranking.score[: ranking.likely or 0].sum(),
        explained=ranking.explained,
    )


class Locator:
    """The steps of `source_posterior`, with each set of demands solved and traced once for all events."""

    def __init__(self, db: Path) -> None:
        with open_store(db) as store:
            self.study, stored = store.study, store.hydraulics()
            self.draws = list(demand_draws(store, cv=DEMAND_CV, sets=SETS, seed=0, until_s=HOURS * 3600))
        self.injection = injection_kinds(self.study)[0]
        self.adjoints = [Adjoint(self.study, each, self.injection) for each in (stored, *self.draws)]

    def readings(self, event: Event) -> Readings:
        alarm_s = np.array([event.alarms_s.get(sensor, NEVER) for sensor in SENSORS])
        return Readings(
            nodes=self.study.network.nodes.positions(SENSORS),
            alarm_s=alarm_s,
            clean_s=np.where(alarm_s == NEVER, event.now_s, NEVER),
            is_sample=np.zeros(len(SENSORS), bool),
            now_s=event.now_s,
        )

    def probabilities(self, readings: Readings, timings: dict[str, TimingError]) -> dict[str, Ranking]:
        step_s, nodes, rankings = self.study.settings.step_s, len(self.study.network.nodes), {}
        likelihoods = partial(
            posterior.reading_likelihoods, readings, step_s, HOURS * 3600, MAX_DELAY_S, 0.01
        )
        spans = likelihoods()
        stored, *drawn = [posterior.find_origins(adjoint, spans) for adjoint in self.adjoints]
        for suffix, origins in (("", drawn), (", --demand-cv 0", [stored])):
            for name, timing in timings.items():
                evidence = posterior.weigh(origins, likelihoods(timing), nodes)
                rankings[name + suffix] = posterior.summarize(evidence, step_s, self.injection).ranking
        return rankings


locator: Locator  # the forked workers inherit it


def run_event(options: argparse.Namespace, number: int) -> tuple[int, dict[str, Verdict]]:
    event = detected_event(options.seed, number, options.strength, options.quality_step)
    study, readings = locator.study, locator.readings(event)
    if options.tune:
        timings = {f"{each.steps} step + {each.share_of_travel:.1%}": each for each in TIMINGS}
        rankings = locator.probabilities(readings, timings)
    else:
        rankings = locator.probabilities(readings, {"probability": posterior.TIMING})
        if number == 0:  # sharing the traces must change nothing
            whole = posterior.source_posterior(study, locator.draws, readings, max_delay_s=MAX_DELAY_S)
            np.testing.assert_allclose(rankings["probability"].score, whole.ranking.score, rtol=1e-3)
        if not options.no_cpsite:
            rankings["cpsite"] = rank_by_cpsite(
                study, locator.draws, readings, sets=SETS, max_delay_s=MAX_DELAY_S, seed=number
            )
    node = study.network.nodes.position(event.node)
    return len(event.alarms_s), {name: judge(each, node, event.start_s) for name, each in rankings.items()}


def show_verdicts(title: str, events: list[dict[str, Verdict]]) -> None:
    ranks, sets = [], []
    for name in events[0] if events else ():
        column = {
            field: np.array([getattr(each[name], field) for each in events])
            for field in Verdict.__annotations__
        }
        ranks.append(
            [
                name,
                *(f"{share:.1%}" for share in column["in_first"].mean(axis=0)),
                *(f"{np.nanmedian(column[field]) / 60:.0f}" for field in ("first_error_s", "true_error_s")),
                f"{column['in_range'].mean():.1%}",
                f"{np.isnan(column['first_error_s']).mean():.1%}",
            ]
        )
        if events[0][name].likely is not None:
            shares = (f"{column[field].mean():.1%}" for field in ("in_likely", "likely_share", "explained"))
            surprise = -np.log2(np.maximum(column["score"], 1e-6)).mean()
            sets.append([name, f"{column['likely'].mean():.1f}", *shares, f"{surprise:.3f}"])
    errors = ["Start error, first, min", "True node, min", "Start in range", "No suspect"]
    show(f"{len(events)} {title}", ["Method", "Top 1", "Top 3", "Top 5", *errors], ranks)
    show(
        "Their 90% sets",
        ["Method", "Size", "Holds the source", "Claims", "Explained", "Log loss, bits"],
        sets,
    )


def main() -> None:
    global locator
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="of the events; tune on another than 0")
    parser.add_argument("--strength", type=float, default=1.0, help="true strength over the database's")
    parser.add_argument("--quality-step", type=int, default=300, help="of the events, in seconds")
    parser.add_argument("--no-cpsite", action="store_true")
    parser.add_argument("--tune", action="store_true", help="compare scales of the timing error")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sensorplace.build_db("Net3", db=Path(folder) / "net3.db")
        locator = Locator(Path(folder) / "net3.db")
    results = [run_event(options, 0)]  # loads the kernels before the fork
    with multiprocessing.get_context("fork").Pool(core_count()) as pool:
        results += pool.map(partial(run_event, options), range(1, options.events), chunksize=4)
    show_verdicts(f"events on Net3, seed {options.seed}", [verdicts for _, verdicts in results])
    if not options.tune:
        show_verdicts("of them with 3 or more alarms", [each for alarms, each in results if alarms >= 3])


if __name__ == "__main__":
    main()
