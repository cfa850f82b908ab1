"""Designing on skeletons of a network, and scoring on the full model (Davis and Janke's method)."""

import csv
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path

import numpy as np

from sensorplace._base.announcing import announce
from sensorplace._base.arguments import public
from sensorplace._base.errors import InputError, OptionError, input_error, log, require_choice
from sensorplace._base.full_disk import explaining_full_disk
from sensorplace._base.messages import Message, Text
from sensorplace._base.notices import notices_once
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import FilePath
from sensorplace._build.plan import resolve_sources
from sensorplace._draw.plotting import plot_path, write_plot
from sensorplace._formats.population import read_population
from sensorplace._model.network import LinkKind, Network
from sensorplace._model.settings import LOWEST_THRESHOLD_MG_PER_L, Settings
from sensorplace._objectives.statistics import ratio
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._studies.databases import NetworkLike, build_in, settings_for
from sensorplace._studies.skeleton.designs import Case, Designs, design_all, improved
from sensorplace._studies.skeleton.results import (
    SkeletonDesign,
    SkeletonModel,
    SkeletonStudy,
    median_ratio,
)
from sensorplace._studies.skeleton.trimming import Skeleton, skeletonize
from sensorplace._studies.transfer import Ensemble, Goal, load_ensemble, study_folder

PAPER_SETTINGS = Settings(
    start_hours=[0],
    hours=168,
    injection_hours=1,
    strength=0.5e6 / 60,
    threshold_mg_per_l=LOWEST_THRESHOLD_MG_PER_L,
)
_CANDIDATES = {"junctions": "junctions", "branching": None}


@public
@explaining_full_disk()
def study_skeleton(
    network: NetworkLike,
    *,
    sensors: int | Sequence[int] = 5,
    trims_mm: Sequence[float] = (205, 305, 407),
    settings: Settings | None = None,
    candidates: str = "junctions",
    seed: int = 0,
    keep: FilePath | None = None,
    workers: int | None = None,
    encoding: str | None = None,
    plot: FilePath | None = None,
    progress: Progress = no_progress,
) -> SkeletonStudy:
    """Make mean-case and worst-case designs on skeletons of a network, and score them on the full model.

    Args:
        network: An EPANET .inp file, the name of a WNTR example, or a WNTR model.
        sensors: One number of sensors, or several.
        trims_mm: A skeleton is made for each, in which pipes up to that diameter are trimmed or merged.
        settings: The scenarios, people and dose levels. The default is 0.5 kg over the first hour at every
            junction, followed for 168 h, with sensors that notice any trace.
        candidates: Each model's "junctions", or only the "branching" ones, with three links or more.
        seed: Of the searches.
        keep: A folder in which the skeletons' files and all databases are kept, and reused.
        workers: Cores to use. The default is all.
        encoding: Of the file, if it is not Unicode and the guess is wrong.
        progress: Called with a stage's name, its work done and its total.
        plot: A .png, .svg or .pdf file to draw the result in.

    Raises:
        InputError: The network or an option cannot be used, or WNTR would change more than it should.
    """
    picture = plot_path(plot)
    counts, trims_mm = _checked(sensors, trims_mm, seed)
    require_choice("candidates", candidates, _CANDIDATES)
    settings = settings or PAPER_SETTINGS
    if settings.tsg is not None:
        raise InputError("A skeleton lacks nodes that a .tsg file names. Give sources in place of tsg.")
    if settings.tai is not None:
        raise InputError(
            "A skeleton study reads no .tai file. Give dose_levels_mg and the people in place of tai."
        )
    goals = [
        Goal("population-dosed", statistic, level_mg)
        for level_mg in settings.dose_levels_mg
        for statistic in ("mean", "worst")
    ]
    settings, file = settings_for(settings, goals), load_network_file(network, encoding)
    cases = [Case(count, goal) for count in counts for goal in goals]

    with notices_once(), study_folder(keep) as folder:
        whole, skeletons = skeletonize(file, [trim_mm / 1000 for trim_mm in trims_mm], settings, progress)
        _require_room(whole, file.name, "", counts[-1], candidates)
        for trim_mm, skeleton in zip(trims_mm, skeletons, strict=True):
            _require_room(
                skeleton.network,
                f"The {trim_mm:g} mm skeleton",
                Message("{trims_mm} or "),
                counts[-1],
                candidates,
            )
            if len(skeleton.network.link_names) == len(whole.link_names):
                log.info(f"At {trim_mm:g} mm no pipe is trimmed or merged.")

        def built(label: str, model: NetworkLike, own: Settings, code_page: str | None) -> Path:
            return build_in(folder, label, model, own, workers=workers, encoding=code_page, progress=progress)

        def designed(label: str, db: Path) -> tuple[Ensemble, Designs]:
            ensemble = load_ensemble(db, goals, candidates=_CANDIDATES[candidates])
            return ensemble, design_all(ensemble, cases, seed, f"Designs ({label})", progress)

        full_db, dbs = built("full", network, settings, encoding), {}
        for trim_mm, skeleton in zip(trims_mm, skeletons, strict=True):
            path = folder / f"{Path(file.name).stem}-trim-{trim_mm:.15g}mm.inp"
            path.write_bytes(skeleton.file.content)
            label = f"trim-{trim_mm:.15g}mm"
            dbs[label] = built(label, path, _inherited(settings, whole, skeleton, path), file.encoding)

        made = []
        for label, db in dbs.items():
            ensemble, designs = designed(label, db)
            made.append((len(ensemble.rows), designs, _scores(ensemble, designs)))
            del ensemble  # one table in memory at a time
        full, own = designed("full", full_db)
        own = improved(full, own, [designs for _, designs, _ in made], seed, progress)
        result = SkeletonStudy(
            network=file.name,
            seed=seed,
            full=_model(None, whole, len(full.rows), own, _scores(full, own), full, own),
            trims=tuple(
                _model(trim_mm, skeleton.network, *each, full, own)
                for trim_mm, skeleton, each in zip(trims_mm, skeletons, made, strict=True)
            ),
        )
    announce(result)
    if picture:
        from sensorplace._studies.skeleton.figure import draw_skeleton_study

        write_plot(picture, lambda figure: draw_skeleton_study(figure, result))
    return result


def _checked(
    sensors: int | Sequence[int], trims_mm: Sequence[float], seed: int
) -> tuple[list[int], list[float]]:
    counts, trims = np.atleast_1d(sensors).tolist(), np.atleast_1d(trims_mm).tolist()
    if not counts or not all(isinstance(count, int) and count >= 1 for count in counts):
        raise OptionError("sensors", f"takes whole numbers from 1 up, as in 5,10,25, not {sensors}.")
    if not trims or not all(isinstance(trim, int | float) and 0 <= trim < math.inf for trim in trims):
        raise OptionError("trims_mm", f"takes pipe diameters from 0 up, as in 205,305,407, not {trims_mm}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise OptionError("seed", f"must be a whole number from 0 up, not {seed}.")
    return sorted(set(counts)), sorted(set(map(float, trims)))


def _require_room(network: Network, name: str, other_option: Text, count: int, candidates: str) -> None:
    sites = len(network.junctions if candidates == "junctions" else network.default_candidates)
    if sites < count:
        raise input_error(
            "{} has too few candidate sites for {:,} sensors: {:,}. Reduce {}{sensors}.",
            name,
            count,
            sites,
            other_option,
        )


def _inherited(settings: Settings, whole: Network, skeleton: Skeleton, path: Path) -> Settings:
    """Listed sources and people move, as demand does, from a node that is gone to its heir."""
    encoding = skeleton.file.encoding
    assert settings.sources is not None
    if isinstance(sources := resolve_sources(settings.sources, whole, encoding), tuple):
        settings = replace(settings, sources=sorted({skeleton.heirs[name] for name in sources}))
    if settings.population is None:
        return settings
    nodes, table = skeleton.network.nodes, path.with_suffix(".population.csv")
    heirs = nodes.positions(skeleton.heirs[name] for name in whole.nodes.names)
    people = np.bincount(heirs, read_population(settings.population, whole, code_page=encoding), len(nodes))
    with table.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("node", "population"), *zip(nodes.names, people.tolist(), strict=True)])
    return replace(settings, population=os.fspath(table))


def _scores(ensemble: Ensemble, designs: Designs) -> dict[Case, float]:
    return {case: ensemble.score(layout, case.goal) for case, layout in designs.items()}


def _model(
    trim_mm: float | None,
    network: Network,
    scenarios: int,
    designs: Designs,
    predicted: dict[Case, float],
    full: Ensemble,
    own: Designs,
) -> SkeletonModel:
    scored = []
    for case, layout in designs.items():
        goal, worst = case.goal, replace(case.goal, statistic="worst")
        impact, worst_impact, unguarded = (
            full.score(layout, goal),
            full.score(layout, worst),
            full.score((), goal),
        )
        assert goal.dose_level_mg is not None
        scored.append(
            SkeletonDesign(
                sensors=layout,
                statistic=goal.statistic,
                dose_level_mg=goal.dose_level_mg,
                impact=impact,
                predicted_impact=predicted[case],
                worst_impact=worst_impact,
                regret=ratio(impact, full.score(own[case], goal)),
                worst_case_regret=ratio(worst_impact, full.score(own[Case(case.sensors, worst)], worst)),
                underestimate=ratio(impact, predicted[case]),
                reduction=1 - impact / unguarded if unguarded else 0.0,
                shares=full.first_shares(layout, goal),
            )
        )
    return SkeletonModel(
        trim_mm=trim_mm,
        nodes=len(network.nodes),
        demand_nodes=int(np.count_nonzero(network.base_demand_m3_per_s)),
        pipes=int(np.count_nonzero(network.link_kind <= LinkKind.PIPE)),
        scenarios=scenarios,
        regret=median_ratio(design.regret for design in scored),
        designs=tuple(scored),
    )
