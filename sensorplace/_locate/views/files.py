"""Writing the files of --plot and --report for `locate` and `coverage`.

`show_time` writes elapsed model seconds as the user gave them. `units` is "si" or "us", by default the file's.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

from sensorplace import __version__
from sensorplace._base.arrays import Doubles, Indices
from sensorplace._base.drafts import check_place, replace_file
from sensorplace._base.errors import input_error
from sensorplace._base.text import FilePath
from sensorplace._base.units import display_units, elapsed
from sensorplace._draw.map_report import MapReport
from sensorplace._draw.page_map_report import map_report_page
from sensorplace._locate.closure import Closure
from sensorplace._locate.location import GrabSample
from sensorplace._locate.response import Response
from sensorplace._locate.views.coverage import coverage_map_report
from sensorplace._locate.views.incident import Incident
from sensorplace._locate.views.words import incident_map_report
from sensorplace._model.readings import Ranking, Readings
from sensorplace._model.study import Study

ShowTime = Callable[[int], str]


def check_report_path(name: FilePath) -> Path:
    """Refuse a place that cannot take a page. Call it ahead of slow work."""
    path = Path(name)
    if path.suffix.lower() not in (".html", ".htm") or "\0" in str(path):
        raise input_error(
            "{report} needs a file name that ends in .html, not '{}'. For a picture or a PDF, use {plot}.",
            name,
        )
    check_place(path, option="report")
    return path


def write_alarm_plot(
    path: Path,
    study: Study,
    readings: Readings,
    ranking: Ranking,
    response: Response,
    closure: Closure,
    samples: Sequence[GrabSample],
    *,
    show_time: ShowTime = elapsed,
    units: str | None = None,
) -> None:
    shown = display_units(units or study.unit_system)
    write_plot(
        path,
        incident_map_report(Incident(study, readings, ranking, response, closure, samples, shown, show_time)),
    )


def write_alarm_report(
    path: Path,
    study: Study,
    readings: Readings,
    ranking: Ranking,
    response: Response,
    closure: Closure,
    samples: Sequence[GrabSample],
    *,
    facts: Sequence[tuple[str, str]],
    notices: Sequence[str],
    show_time: ShowTime = elapsed,
    units: str | None = None,
) -> None:
    """`facts` are the settings to list, as label and text. The study's own notices are added to `notices`."""
    shown = display_units(units or study.unit_system)
    map_report = incident_map_report(
        Incident(study, readings, ranking, response, closure, samples, shown, show_time)
    )
    write_page(path, study, map_report, facts, notices, show_time)


def write_coverage_plot(
    path: Path,
    study: Study,
    sensors: Indices,
    seen_ago_s: Doubles,
    now_s: int,
    *,
    show_time: ShowTime = elapsed,
) -> None:
    write_plot(path, coverage_map_report(study, sensors, seen_ago_s, now_s, show_time))


def write_coverage_report(
    path: Path,
    study: Study,
    sensors: Indices,
    seen_ago_s: Doubles,
    now_s: int,
    *,
    show_time: ShowTime = elapsed,
) -> None:
    map_report = coverage_map_report(study, sensors, seen_ago_s, now_s, show_time)
    facts = [("Network", study.network_name), ("Sensors", ", ".join(study.network.nodes.at(sensors)))]
    write_page(path, study, map_report, facts, (), show_time)


def write_plot(path: Path, map_report: MapReport) -> None:
    # A page needs no matplotlib, which is slow to load.
    from sensorplace._draw.figures.files import save_figure
    from sensorplace._draw.figures.map_report import draw_map_report

    save_figure(path, lambda figure: draw_map_report(figure, map_report))


def write_page(
    path: Path,
    study: Study,
    map_report: MapReport,
    facts: Sequence[tuple[str, str]],
    notices: Sequence[str],
    show_time: ShowTime,
) -> None:
    clock = [("Times", "Hours and minutes since the start of the model")] if show_time is elapsed else []
    notices = [*notices, *(each.text for each in study.notices if each.needs_action)]
    notes = [("Note", each.text) for each in study.notices if not each.needs_action]
    facts = [*facts, *clock, *notes, ("Written by", f"sensorplace {__version__}")]
    replace_file(path, map_report_page(map_report, facts=facts, notices=notices).encode(), option="report")
