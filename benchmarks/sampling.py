"""Does importance sampling give better designs than a uniform sample? Sankary and Ostfeld's case, BWSN Network 1.

python -m benchmarks.sampling [--seeds 20] [--window 2] [--sensors 5] [--mean-only] [--plot FILE]
"""

import argparse
import logging
from pathlib import Path

import numpy as np
from scipy.stats import sem, t

from benchmarks._common import public_file, show
from sensorplace import FullDesign, SampleTrial, SamplingStudy, Settings, study_sampling
from sensorplace._draw.plotting import write_plot
from sensorplace._studies.sampling_figure import draw_sampling_study

# BWSN's injection, at each junction and hour of the first day. A miss does harm for 36.5 h on average.
SETTINGS = Settings(injection_hours=2, hours=48)


def regrets(trial: SampleTrial, full: FullDesign) -> np.ndarray:
    return np.array([design.scores[full.statistic] for design in trial.designs]) / full.value


def against_uniform(ours: np.ndarray, uniform: np.ndarray) -> str:
    """The difference of the means, with its 95% interval. Samples of one seed are taken as a pair."""
    difference = ours - uniform
    return f"{difference.mean():+.2f} ± {t.ppf(0.975, len(ours) - 1) * sem(difference):.2f}"


def report(study: SamplingStudy, designed_for: str, full: FullDesign) -> None:
    trials = [trial for trial in study.trials if trial.statistic == designed_for]
    uniform = {trial.size: regrets(trial, full) for trial in trials if trial.scheme == "uniform"}
    rows = []
    for trial in trials:
        found = regrets(trial, full)
        rows.append(
            [
                trial.scheme + {None: "", True: ", weighted", False: ", unweighted"}[trial.weighted],
                f"{trial.size}",
                f"{found.mean() * full.value:,.0f}",
                f"{found.mean():.2f} ± {found.std(ddof=1):.2f}",
                f"{found.min():.2f} to {found.max():.2f}",
                "" if trial.scheme == "uniform" else against_uniform(found, uniform[trial.size]),
                f"{trial.promised_share:.2f}" if designed_for == full.statistic else "",
            ]
        )
    show(
        f"Designed for the {designed_for}, scored on the {full.statistic}. No sensors: {full.without_sensors:,.0f} "
        f"people. Designed on all {study.scenarios:,}: {full.value:,.1f}",
        ["Scheme", "Events", "People", "Regret ± SD", "Range", "Minus uniform\n(95%)", "Promised\n/ true"],
        rows,
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--window", type=float, default=2.0, help="hours")
    parser.add_argument("--sensors", type=int, default=5)
    parser.add_argument("--mean-only", action="store_true", help="the worst case takes most of the time")
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    logging.getLogger("sensorplace").setLevel(logging.ERROR)
    study = study_sampling(
        public_file("networks/BWSN_Network_1.inp"),
        settings=SETTINGS,
        sensors=given.sensors,
        sizes=(35, 75, 400),
        window_hours=given.window,
        statistics=("mean",) if given.mean_only else ("mean", "worst"),
        candidates="junctions",
        repeats=given.seeds,
    )
    for full in study.full_designs:
        report(study, full.statistic, full)
    if not given.mean_only:
        report(study, "mean", study.full_designs[1])
    if given.plot:
        write_plot(given.plot, lambda figure: draw_sampling_study(figure, study))


if __name__ == "__main__":
    main()
