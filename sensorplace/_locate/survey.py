"""How recently each node's water was seen by a sensor."""

import datetime as dt
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sensorplace._base.announcing import announce
from sensorplace._base.arguments import TypedNodes, public
from sensorplace._base.arrays import Doubles, Indices
from sensorplace._base.compiled import log_if_compiling
from sensorplace._base.drafts import check_place, replace_file
from sensorplace._base.errors import OptionError, input_error, log
from sensorplace._base.messages import Message, Option
from sensorplace._base.notebook import Tabular, frame
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import FilePath, is_file
from sensorplace._base.units import S_PER_DAY, S_PER_H, elapsed
from sensorplace._draw.plotting import plot_path
from sensorplace._formats.csv_text import csv_line, rounded
from sensorplace._formats.times import ModelClock, When
from sensorplace._locate.coverage import last_seen_ago_s
from sensorplace._locate.response import mean_demand_m3_per_s
from sensorplace._locate.views import files as alarm_maps
from sensorplace._model.study import Study
from sensorplace._scoring.layouts import LayoutLike, find_layout
from sensorplace._scoring.sources import Source, open_source_and_store
from sensorplace._store.reading import Store

if TYPE_CHECKING:
    from pandas import DataFrame

BANDS_H = (1, 2, 6, 12, 24)


@dataclass(frozen=True, kw_only=True)
class CoverageBand:
    """The nodes whose water was seen within a time, and their share of the mean demand."""

    within_s: int
    nodes: int
    demand_share: float


@dataclass(frozen=True, kw_only=True)
class Coverage(Tabular):
    """What silent sensors vouch for at one moment.

    Attributes:
        sensors: The layout.
        now_s: The moment, in elapsed model time.
        bands: Cumulative. The last reaches back to time 0.
        seen_ago_s: By node, how long ago the latest water left it that a sensor has seen since.
            None if no sensor has seen any.
    """

    sensors: tuple[str, ...]
    now_s: int
    bands: tuple[CoverageBand, ...]
    seen_ago_s: Mapping[str, int | None]

    def to_frame(self) -> "DataFrame":
        """`seen_ago_s` for each node, and NaN where no sensor has seen its water."""
        rows = ({"node": node, "seen_ago_s": ago_s} for node, ago_s in self.seen_ago_s.items())
        return frame(rows, index="node").astype(float)


@public
def coverage(
    layout: LayoutLike,
    *,
    db: str | os.PathLike[str] | None = None,
    now: When | None = None,
    model_start: str | dt.date | dt.time | None = None,
    csv: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    progress: Progress = no_progress,
) -> Coverage:
    """Find how recently each node's water was seen by a sensor.

    Args:
        layout: In any form that `evaluate` takes.
        db: A SQLite path or a SQLAlchemy URL. By default $SENSORPLACE_DB, or else sensorplace.db.
        now: Elapsed "H:MM" or hours; with `model_start`, a clock time or timestamp. By default the run's end.
        model_start: The clock time or timestamp of model time 0.
        csv: Write a row for each node to this .csv file.
        plot: Draw a map as .png, .svg or .pdf.
        report: Write an offline .html page.
        progress: Called with a stage's name, the work done and its total.

    Raises:
        InputError: The database, the layout, a time or a file name cannot be used.
    """
    files = CoverageFiles.checked(csv, plot, report, layout)
    with open_source_and_store(db, takes_columns=False) as (source, store), log_if_compiling():
        progress("Following the water", 0, 1)
        survey = survey_coverage(source, store, layout, now, model_start)
    result = survey.result()
    announce(result, survey.clock.show(survey.now_s))
    files.write(survey)
    return result


@dataclass(frozen=True, eq=False)
class Survey:
    study: Study
    sensors: Indices
    seen_ago_s: Doubles
    now_s: int
    clock: ModelClock

    def result(self) -> Coverage:
        names, demand = self.study.network.nodes, mean_demand_m3_per_s(self.study)
        bands = []
        for limit_s in [*(S_PER_H * hours for hours in BANDS_H if S_PER_H * hours < self.now_s), self.now_s]:
            is_seen = self.seen_ago_s <= limit_s
            share = float(demand[is_seen].sum() / (demand.sum() or 1.0))
            bands.append(CoverageBand(within_s=limit_s, nodes=int(is_seen.sum()), demand_share=share))
        ago_s = [None if math.isnan(each) else int(each) for each in self.seen_ago_s.tolist()]
        return Coverage(
            sensors=names.at(self.sensors),
            now_s=self.now_s,
            bands=tuple(bands),
            seen_ago_s=dict(zip(names.names, ago_s, strict=True)),
        )


def survey_coverage(
    source: Source,
    store: Store | None,
    layout: LayoutLike,
    now: When | None,
    model_start: str | dt.date | dt.time | None,
) -> Survey:
    assert store is not None
    study, sensors = store.study, find_layout(source, layout).nodes
    clock = ModelClock.starting(model_start, study.settings.duration_s, study.start_clock_s)
    now_s = clock.duration_s
    if now is not None:
        moment = clock.read(now, Option("now"))
        clock.mention_clock_change([moment])
        now_s = moment.time_s
        if moment.lacks_date and now_s + S_PER_DAY <= clock.duration_s:
            log.info(Message("{now} has no date, and was taken to be {} into the model.", elapsed(now_s)))
    return Survey(study, sensors, last_seen_ago_s(study, store.hydraulics(), sensors, now_s), now_s, clock)


@dataclass(frozen=True)
class CoverageFiles:
    csv: Path | None
    plot: Path | None
    report: Path | None

    @classmethod
    def checked(
        cls, csv: FilePath | None, plot: FilePath | None, report: FilePath | None, layout: LayoutLike
    ) -> "CoverageFiles":
        """Call it ahead of slow work."""
        return cls(
            None if csv is None else _check_csv_path(Path(csv), layout),
            plot_path(plot),
            None if report is None else alarm_maps.check_report_path(report),
        )

    def write(self, survey: Survey) -> None:
        if self.csv:
            replace_file(self.csv, _csv_text(survey).encode(), option="csv")
        shown = survey.study, survey.sensors, survey.seen_ago_s, survey.now_s
        show_time = survey.clock.show if survey.clock.start else elapsed
        if self.plot:
            alarm_maps.write_coverage_plot(self.plot, *shown, show_time=show_time)
        if self.report:
            alarm_maps.write_coverage_report(self.report, *shown, show_time=show_time)


def _check_csv_path(path: Path, layout: LayoutLike) -> Path:
    if path.suffix.lower() != ".csv" or "\0" in str(path):
        raise OptionError("csv", f"needs a file name that ends in .csv, not '{path}'.")
    layout = layout[0] if isinstance(layout, TypedNodes) else layout
    if isinstance(layout, str | os.PathLike) and is_file(layout) and is_file(path) and path.samefile(layout):
        raise input_error("{} is the layout. Give {csv} another name.", path)
    check_place(path, option="csv")
    return path


def _csv_text(survey: Survey) -> str:
    names = survey.study.network.nodes.names
    columns = {
        "node": names,
        "has_sensor": np.isin(np.arange(len(names)), survey.sensors).tolist(),
        "seen_ago_h": rounded(survey.seen_ago_s / S_PER_H),
        "mean_demand_m3_per_s": rounded(mean_demand_m3_per_s(survey.study)),
    }
    mark = "" if all(name.isascii() for name in names) else "\ufeff"  # without it, Excel misreads UTF-8
    return mark + "".join(csv_line(row) + "\n" for row in [columns, *zip(*columns.values(), strict=True)])
