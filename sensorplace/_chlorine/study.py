"""Placing chlorine sensors, which see a contaminant only as a dip in a noisy signal."""

import math
from collections.abc import Sequence
from itertools import product
from numbers import Real

import numpy as np

from sensorplace._base.announcing import announce
from sensorplace._base.arguments import public
from sensorplace._base.arrays import Indices
from sensorplace._base.errors import OptionError, input_error, log
from sensorplace._base.messages import Message
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import FilePath
from sensorplace._base.units import S_PER_H
from sensorplace._chlorine.alarms import watch_runs
from sensorplace._chlorine.front import least_affected, search_front, undominated
from sensorplace._chlorine.results import ChlorineLayout, ChlorineStudy, DetectorTrial
from sensorplace._chlorine.runs import gather_runs
from sensorplace._chlorine.scores import Scorer
from sensorplace._chlorine.settings import GROUPS, ChlorineSettings, Detector
from sensorplace._draw.plotting import plot_path, write_plot
from sensorplace._place.options import is_whole
from sensorplace._scoring.layouts import BareNetwork, NodeList, find_candidates
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._simulate.epanet.read_network import read_network
from sensorplace._simulate.epanet.toolkit import open_project
from sensorplace._store.address import DbName
from sensorplace._studies.databases import NetworkLike

_PAPER_WINDOWS = (50, 100, 200)
_EVENTS_PER_CLEAN_RUN = 5


@public
def study_chlorine(
    network: NetworkLike = "Net3",
    *,
    db: DbName = None,
    settings: ChlorineSettings | None = None,
    sensors: int = 5,
    events: int = 100,
    test_events: int | None = None,
    clean_runs: int | None = None,
    windows: Sequence[int] | None = None,
    thresholds: Sequence[float] = (1.5, 2.5, 4.0, 8.0),
    gamma: float = 1.0,
    max_population: float | None = None,
    noise_mg_per_l: float = 0.0,
    credit_hours: float = 6.0,
    candidates: NodeList | None = None,
    points: int = 12,
    workers: int | None = None,
    overwrite: bool = False,
    encoding: str | None = None,
    plot: FilePath | None = None,
    progress: Progress = no_progress,
) -> ChlorineStudy:
    """Trade the population affected against false alarms, and score the layouts on independent events.

    Only the runs that the database lacks are simulated. They depend on the network and `settings` alone.

    Args:
        network: An EPANET .inp file, the name of a WNTR example, or a WNTR model.
        db: Where the signals are kept, as for `build_db`.
        settings: The chemistry, the source water, the injections and the seed.
        sensors: In each layout.
        events: To design on.
        test_events: To score on. The default is `events`.
        clean_runs: To count false alarms in; as many again are for the test. The default is a fifth of
            `events`, and at least 2.
        windows: The detector's, in readings. The default is those of 50, 100 and 200 that fit the warm-up.
        thresholds: The detector's, in standard deviations. Each is tried with each window.
        gamma: Standard deviations added to the mean population affected.
        max_population: The most that this sum is allowed to be.
        noise_mg_per_l: The standard deviation of a reading's error.
        credit_hours: How long after the contaminant reaches a sensor its alarm counts as a detection.
        candidates: Where sensors may go, as for `optimize`.
        points: The search of a detector's front stops once it has this many layouts.
        workers: Cores that simulate. The default is all.
        overwrite: Replace signals that were made from another network or other settings.
        encoding: Of the file, if it is not Unicode and the guess is wrong.
        progress: Called with a stage's name, its work done and its total.
        plot: A .png, .svg or .pdf file to draw the result in.

    Raises:
        InputError: The network, the chemistry or an argument cannot be used.
    """
    picture = plot_path(plot)
    settings = settings or ChlorineSettings()
    counts = _run_counts(events, test_events, clean_runs)
    detectors = _detectors(windows, thresholds, settings)
    _require_whole("sensors", sensors, 1)
    _require_whole("points", points, 2)
    _require_amount("gamma", gamma)
    _require_amount("noise_mg_per_l", noise_mg_per_l)
    _require_amount("credit_hours", credit_hours)
    if max_population is not None:
        _require_amount("max_population", max_population)
    sites = _sites(network, settings, candidates, sensors, encoding)
    runs = gather_runs(
        network,
        db=db,
        settings=settings,
        counts=counts,
        workers=workers,
        overwrite=overwrite,
        encoding=encoding,
        progress=progress,
    )
    design, test = (
        watch_runs(
            runs.runs,
            group,
            settings,
            sites,
            detectors,
            noise_mg_per_l=noise_mg_per_l,
            credit_hours=credit_hours,
        )
        for group in ("design", "test")
    )
    if not any((design[each].alarm_step >= 0).any() for each in detectors):
        log.warning(
            Message(
                "No detector sees any design event. Try a lower {thresholds} or a higher "
                "{injection_mg_per_min}."
            )
        )
    scorer = Scorer(
        names=runs.network.nodes.at(sites),
        design=design,
        test=test,
        gamma=gamma,
        max_population=max_population,
    )
    perfect = least_affected(design[None].table(), sensors, gamma, settings.seed)
    trials = []
    for done, detector in enumerate(detectors, start=1):
        trials.append(_trial(scorer, detector, perfect, points, settings.seed))
        progress("Tracing each detector's front", done, len(detectors))
    front = undominated((point for trial in trials for point in trial.front), _values)
    allowed = [each for each in front if each.design.excess is not None and each.design.excess <= 0]
    result = ChlorineStudy(
        network=runs.network_name,
        runs=counts,
        simulated=runs.simulated,
        gamma=float(gamma),
        max_population=max_population,
        noise_mg_per_l=float(noise_mg_per_l),
        credit_hours=float(credit_hours),
        seed=int(settings.seed),
        front=tuple(front),
        chosen=allowed[-1] if allowed else None,
        detectors=tuple(trials),
        perfect_sensors=scorer.layout(perfect, None),
        no_sensors=scorer.layout(perfect[:0], None),
    )
    announce(result)
    if picture:
        from sensorplace._chlorine.figure import draw_chlorine

        write_plot(picture, lambda figure: draw_chlorine(figure, result))
    return result


def _values(point: ChlorineLayout) -> tuple[float, float]:
    return point.population_affected, point.false_alarms


def _trial(scorer: Scorer, detector: Detector, perfect: Indices, points: int, seed: int) -> DetectorTrial:
    table = scorer.design[detector].table()
    layouts = search_front(table, len(perfect), scorer.gamma, points=points, seed=seed, to_beat=perfect)
    transplanted = scorer.layout(perfect, detector)
    front = undominated([transplanted, *(scorer.layout(layout, detector) for layout in layouts)], _values)
    rival = next(each for each in front if each.false_alarms <= transplanted.false_alarms * (1 + 1e-8))
    return DetectorTrial(
        window=int(detector.window_steps),
        threshold=float(detector.threshold),
        front=tuple(front),
        perfect_layout=transplanted,
        rival=rival,
        gain=transplanted.test.population_affected - rival.test.population_affected,
        gain_standard_error=scorer.gain_standard_error(transplanted, rival, detector),
    )


def _require_whole(option: str, value: int, least: int) -> None:
    if not is_whole(value) or value < least:
        raise OptionError(option, f"must be a whole number from {least} up, not {value!r}.")


def _require_amount(option: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 <= value < math.inf:
        raise OptionError(option, f"must be a finite number from 0 up, not {value!r}.")


def _run_counts(events: int, test_events: int | None, clean_runs: int | None) -> dict[str, int]:
    _require_whole("events", events, 1)
    test_events = events if test_events is None else test_events
    clean_runs = max(2, events // _EVENTS_PER_CLEAN_RUN) if clean_runs is None else clean_runs
    _require_whole("test_events", test_events, 1)
    _require_whole("clean_runs", clean_runs, 1)
    return dict(zip(GROUPS, map(int, (events, clean_runs, test_events, clean_runs)), strict=True))


def _detectors(
    windows: Sequence[int] | None, thresholds: Sequence[float], settings: ChlorineSettings
) -> list[Detector]:
    history = settings.warm_up_steps
    if windows is None:
        windows = [steps for steps in _PAPER_WINDOWS if steps <= history] or _PAPER_WINDOWS[:1]
    detectors = list(dict.fromkeys(Detector(*pair) for pair in product(windows, thresholds)))
    if not detectors:
        raise input_error("Give at least one each of {windows} and {thresholds}.")
    if (longest := max(windows)) > history:
        raise input_error(
            "A window of {:,} readings spans {:g} h, so it would not be full when the warm-up of "
            "{:g} h ends. Shorten {windows} or raise {warm_up_hours}.",
            longest,
            longest * settings.step_s / S_PER_H,
            settings.warm_up_hours,
        )
    return detectors


def _sites(
    given: NetworkLike,
    settings: ChlorineSettings,
    candidates: NodeList | None,
    sensors: int,
    encoding: str | None,
) -> Indices:
    """Found ahead of the runs, which are slow."""
    file = load_network_file(given, encoding)
    with open_project(file, settings._as_build()) as project:
        network = read_network(project)
    if candidates is None:
        sites = network.candidates_for(sensors)
    else:
        sites = find_candidates(BareNetwork(network=network, code_page=file.encoding), candidates)
    if sensors > len(sites):
        raise input_error(
            "{sensors} {:,} is more than the number of candidates, {:,}. Ask for fewer, or widen "
            "{candidates}.",
            sensors,
            len(sites),
        )
    return np.asarray(sites, dtype=np.int32)
