"""Writing files for other tools."""

import os
from collections.abc import Iterable
from pathlib import Path

from sensorplace._base.arguments import public
from sensorplace._base.drafts import drafting
from sensorplace._base.errors import InputError, OptionError, input_error, require_choice
from sensorplace._base.frames import Frame
from sensorplace._base.messages import Option
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import is_file
from sensorplace._export.formats import FORMAT_OF_ENDING, FORMATS
from sensorplace._export.job import ExportJob
from sensorplace._model.conditions import Conditions
from sensorplace._model.results import Evaluation
from sensorplace._scoring.layouts import LayoutLike, NodeList, find_candidates, find_layouts
from sensorplace._scoring.sources import open_source_and_store

# Options that a message does not name simply.
_UNNAMED = {
    "layouts": "layouts",
    "sampling_weights": Option("sampling_weights", False),
    "detection_probability": "detection probabilities",
}


@public
def export(
    format: str | None,
    out: str | os.PathLike[str],
    *,
    db: str | os.PathLike[str] | None = None,
    layouts: Iterable[LayoutLike] = (),
    objective: str | None = None,
    dose_level_mg: float | None = None,
    candidates: NodeList | None = None,
    crs: str | None = None,
    conditions: Conditions | None = None,
    progress: Progress = no_progress,
) -> tuple[Path, ...]:
    """Write a file for another tool, and those that go beside it. Returns their paths, `out` first.

    Args:
        format: For one layout, "csv" (its sensors), "node-csv", "scenario-csv", "xlsx" (all three, with
            the scores and what they assume), "geojson", "gpkg" (it needs the `gis` extra) or "inp".
            For TEVA-SPOT and WST, "impact", "nodemap", "scenariomap" or "sensors". Or "chama".
            None takes it from the ending of `out`.
        out: The file to write. It is replaced only once the new one is complete.
        db: A SQLite path or a SQLAlchemy URL. By default $SENSORPLACE_DB, or else sensorplace.db.
        layouts: In any form that `evaluate` takes. Only "sensors" takes more than one.
        objective: The impact to write. By default, the one in a name such as Net3_vc.impact.
            For "csv", "xlsx", "geojson" and "gpkg", what each sensor's loss measures.
        dose_level_mg: The level for population-dosed, if the database holds several.
        candidates: The nodes whose detections are written. By default all.
        crs: For "geojson" and "gpkg": the system that the network's coordinates are in, as "EPSG:n", or "local".
        conditions: Impact files, scenario weights or a response delay.
        progress: Called with a stage's name, the work done and its total.

    Raises:
        InputError: The database, a file or an option cannot be used. Nothing is written.
    """
    format = FORMAT_OF_ENDING.get(Path(out).suffix.lower()) if format is None else format
    if format is None:
        raise input_error(
            "The ending of '{}' does not say what to write. Give {format}: {}.", out, ", ".join(FORMATS)
        )
    require_choice("format", format, FORMATS)
    if isinstance(layouts, str | os.PathLike | Frame | Evaluation):
        raise InputError("export takes a list of layouts. Put a single one in a list.")
    if not (path := Path(out)).name or "\0" in str(path):
        raise OptionError("out", f"needs the path of a file, not '{out}'.")
    with open_source_and_store(db, conditions) as (source, store):
        given, layouts = source.conditions, list(layouts)
        options = {
            "layouts": layouts or None,
            "objective": objective,
            "dose_level_mg": dose_level_mg,
            "candidates": candidates,
            "crs": crs,
            "scenario_weights": given.scenario_weights,
            "sampling_weights": None if given.sampling_weights else True,
            "response_delay_min": given.response_delay_min,
            "detection_probability": given.detection_probability or given.imperfect_sc,
        }
        for option, value in options.items():
            if value is not None and option not in FORMATS[format].takes:
                raise input_error(
                    "{} has no use for {}. Export without.",
                    Option("format", format),
                    _UNNAMED.get(option) or Option(option),
                )
        job = ExportJob(
            format=format,
            source=source,
            store=store,
            out=path,
            layouts=find_layouts(source, layouts),
            nodes=find_candidates(source, "all" if candidates is None else candidates),
            objective=objective,
            dose_level_mg=dose_level_mg,
            crs=crs,
            progress=progress,
        )
        named = (*given.impact_files, given.nodemap, given.scenario_weights, candidates, *layouts)
        inputs = [each for each in named if isinstance(each, str | os.PathLike) and is_file(each)]
        with drafting(path, inputs) as drafts:
            FORMATS[format].write(job, drafts)
    return (path, *(other for other in drafts.written if other != path))
