"""The databases that a study builds for itself."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from sensorplace._base.errors import input_error, suggestion
from sensorplace._base.frames import Frame
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import is_file
from sensorplace._build.build import build_db
from sensorplace._formats.teva.tai import population_file
from sensorplace._model.objectives import GATHERED, POPULATION_DOSED, STORED_IMPACTS
from sensorplace._model.settings import Settings
from sensorplace._objectives.measure import Measure
from sensorplace._simulate.epanet.inp_text import load_network_file
from sensorplace._studies.transfer import DesignGoal

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

NetworkLike: TypeAlias = "str | os.PathLike[str] | WaterNetworkModel"


def settings_for(settings: Settings | None, goals: Iterable[DesignGoal]) -> Settings:
    """Add the impacts and dose levels that `goals` need. A bad goal is refused here, ahead of slow work."""
    settings = settings or Settings()
    if settings.rules is not None or settings.sources_at_once is not None:
        raise input_error("A study takes neither {rules} nor {sources_at_once}. Leave them out.")
    impacts, levels_mg = list(settings.impacts), []
    for goal in goals:
        measure = Measure.named(goal.objective)
        if measure is None or measure.entry not in STORED_IMPACTS:
            known = [each.name for each in STORED_IMPACTS]
            cause = f"A study cannot minimize '{goal.objective}'.{suggestion(str(goal.objective), known)}"
            raise input_error("{} Choose {objective} from {}.", cause, ", ".join(known))
        is_dosed = measure.entry.key == POPULATION_DOSED
        if measure.entry in GATHERED:
            impacts.append(measure.entry.name)
        if goal.dose_level_mg is not None:
            if not is_dosed:
                raise input_error(
                    "A dose level is for {objective='population-dosed'}. Choose that, or drop it."
                )
            levels_mg.append(goal.dose_level_mg)
        elif is_dosed and len(settings.dose_levels_mg) > 1:
            raise input_error(
                "{objective='population-dosed'} needs a dose level, such as {dose_level_mg=0.01}."
            )
    is_held = "population-dosed" in settings.impacts and set(levels_mg) <= set(settings.dose_levels_mg)
    wanted_mg = settings.dose_levels_mg if is_held or not levels_mg else levels_mg
    return replace(settings, impacts=impacts, dose_levels_mg=wanted_mg)


def build_in(
    folder: Path,
    label: str,
    network: NetworkLike,
    settings: Settings,
    *,
    workers: int | None = None,
    encoding: str | None = None,
    progress: Progress = no_progress,
) -> Path:
    """Build, resume or reuse `label`-DIGEST.db. Other inputs give another name, so nothing is overwritten."""
    digest = hashlib.sha256(load_network_file(network, encoding).content)
    described = repr((_one_spelling(settings), encoding))
    for name in settings._unused_later_fields:
        described = described.replace(f", {name}=None", "")  # so that kept databases keep their names
    digest.update(described.encode(errors="backslashreplace"))
    for given in (settings.sources, population_file(settings, encoding), settings.tsg, settings.tai):
        if isinstance(given, Frame):
            digest.update(given.content)
        elif isinstance(given, str | os.PathLike) and is_file(os.fspath(given)) and os.access(given, os.R_OK):
            digest.update(Path(given).read_bytes())
    db = folder / f"{label}-{digest.hexdigest()[:10]}.db"
    build_db(
        network,
        db=db,
        settings=settings,
        workers=workers,
        encoding=encoding,
        progress=lambda stage, done, total: progress(f"{stage} ({label})", done, total),
    )
    return db


def _one_spelling(settings: Settings) -> Settings:
    """The settings with their numbers as floats.

    48 and 48.0 hours are one build, whether they come from Python or the command line.
    """
    changes: dict[str, Any] = {
        each.name: float(value)
        for each in fields(settings)
        if each.type in (float, float | None) and (value := getattr(settings, each.name)) is not None
    }
    if settings.start_hours is not None:
        changes["start_hours"] = [float(hour) for hour in settings.start_hours]
    return replace(settings, **changes)
