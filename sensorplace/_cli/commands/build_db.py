"""sensorplace build-db"""

import re
import time
from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

from sensorplace._base.errors import InputError
from sensorplace._cli import options
from sensorplace._cli.commands.info import drawn_lines
from sensorplace._cli.output import print_json, progress_bar, say, tell
from sensorplace._model.settings import DEFAULT_SAMPLING_WINDOW_HOURS, Settings


def command(
    network: Annotated[str, Argument(help="An EPANET .inp file, or the name of a WNTR example.")] = "Net3",
    db: options.Db = None,
    sources: Annotated[
        str | None,
        Option(
            metavar="all|nzd|A,B|FILE",
            help="Where to inject: all junctions, those with demand, or a list. [default: all]",
        ),
    ] = None,
    start_hours: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="Elapsed hours at which injections start, such as 0,6.5,8:15,12-17. [default: 0-23]",
        ),
    ] = None,
    hours: Annotated[
        float | None, Option(help="Length of the run. [default: 48; with --tsg, the network's duration]")
    ] = None,
    step: Annotated[int, Option(metavar="SECONDS", help="Quality and report step.")] = 300,
    threshold: Annotated[float, Option(metavar="MG/L", help="A node is contaminated above this.")] = 0.01,
    source_type: Annotated[
        str | None, Option(metavar="mass|flowpaced|setpoint|concen", help="As in EPANET. [default: mass]")
    ] = None,
    strength: Annotated[
        float | None, Option(help="mg/min for a mass source, else mg/L. [default: 479166.67 mg/min]")
    ] = None,
    injection_hours: Annotated[
        float | None, Option(help="How long an injection lasts. [default: to the end]")
    ] = None,
    decay: Annotated[float, Option(metavar="PER_DAY", help="First-order decay rate.")] = 0,
    tsg: Annotated[
        str | None, Option(metavar="FILE", help="Take the injections from a TEVA-SPOT scenario file.")
    ] = None,
    sample: Annotated[
        int | None, Option(metavar="N", help="Simulate only N of the scenarios, and store their weights.")
    ] = None,
    sampling: Annotated[
        str,
        Option(
            metavar="uniform|outflow|importance",
            help="Favour none, sources that much water leaves, or those with many people soon downstream.",
        ),
    ] = Settings.sampling,
    sampling_window: Annotated[
        float | None,
        Option(
            metavar="HOURS",
            help=f"How long after the start outflow and importance look. [default: {DEFAULT_SAMPLING_WINDOW_HOURS:g}]",
        ),
    ] = None,
    demand_cv: Annotated[
        float,
        Option(metavar="CV", help="Simulate under random demands that vary by this share, such as 0.2."),
    ] = Settings.demand_cv,
    realizations: Annotated[
        int, Option(metavar="N", help="How many draws of the demands to simulate every scenario under.")
    ] = Settings.realizations,
    seed: Annotated[int, Option(help="For --sample and --demand-cv.")] = Settings.seed,
    impacts: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="Also gather mass, population-dosed, population-affected (mc, pd, pe), or all.",
        ),
    ] = None,
    dose_levels: Annotated[
        str | None, Option(metavar="MG,...", help="For population-dosed. [default: 0.0001,0.001,0.01,0.1,1]")
    ] = None,
    population: Annotated[
        str | None, Option(metavar="FILE", help="A table of node and population. [default: from demand]")
    ] = None,
    per_capita: Annotated[
        float, Option(metavar="L/DAY", help="The demand of one person.")
    ] = Settings.per_capita_l_per_day,
    ingestion: Annotated[
        str, Option(metavar="demand|fixed|random", help="When people drink.")
    ] = Settings.ingestion,
    ingestion_times: Annotated[
        str | None,
        Option(metavar="LIST", help="Clock times for --ingestion fixed. [default: 7,9:30,12,15,18]"),
    ] = None,
    ingestion_seed: Annotated[int, Option(help="For --ingestion random.")] = Settings.ingestion_seed,
    intake: Annotated[
        float, Option(metavar="L/DAY", help="What one person drinks.")
    ] = Settings.intake_l_per_day,
    probit_slope: Annotated[float, Option(help="For population-affected.")] = Settings.probit_slope,
    d50: Annotated[
        float, Option("--d50", metavar="MG/KG", help="The dose that affects half.")
    ] = Settings.d50_mg_per_kg,
    body_mass: Annotated[float, Option(metavar="KG", help="Of one person.")] = Settings.body_mass_kg,
    engine: Annotated[
        str, Option(metavar="batch|wntr", help="wntr runs EPANET once per scenario.")
    ] = "batch",
    workers: Annotated[int | None, Option(help="Cores to use. [default: all]")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Simulate on a Dask cluster, such as tcp://host:8786.")
    ] = None,
    strict: Annotated[bool, Option("--strict", help="Refuse unbalanced hydraulics.")] = False,
    encoding: Annotated[str | None, Option(help="Of the file, such as cp1252. [default: detected]")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace what the database holds.")] = False,
    as_json: options.Json = False,
) -> None:
    """Simulate an injection at every junction and hour, and store the results."""
    started_s = time.perf_counter()
    settings = Settings(
        sources=sources,
        start_hours=None if start_hours is None else parse_hours(start_hours, "--start-hours"),
        hours=hours,
        step_s=step,
        threshold_mg_per_l=threshold,
        source_type=source_type and source_type.lower(),
        strength=strength,
        injection_hours=injection_hours,
        decay_per_day=decay,
        tsg=tsg,
        sample=sample,
        sampling=sampling.lower(),
        sampling_window_hours=sampling_window,
        seed=seed,
        demand_cv=demand_cv,
        realizations=realizations,
        impacts=",".join(impacts) if impacts else (),
        dose_levels_mg=Settings.dose_levels_mg if dose_levels is None else _parse_levels(dose_levels),
        population=population,
        per_capita_l_per_day=per_capita,
        ingestion=ingestion.lower(),
        ingestion_hours=Settings.ingestion_hours
        if ingestion_times is None
        else parse_hours(ingestion_times, "--ingestion-times"),
        ingestion_seed=ingestion_seed,
        intake_l_per_day=intake,
        probit_slope=probit_slope,
        d50_mg_per_kg=d50,
        body_mass_kg=body_mass,
    )
    from sensorplace._build.build import build_db

    try:
        with progress_bar() as progress:
            built = build_db(
                network,
                db=db,
                settings=settings,
                engine=engine,
                workers=workers,
                scheduler=scheduler,
                overwrite=overwrite,
                strict=strict,
                encoding=encoding,
                progress=progress,
            )
    except KeyboardInterrupt:
        tell("Interrupted. Run the same command again to resume.")
        raise
    if as_json:
        print_json(asdict(built))
        return
    say(
        f"{built.database} holds {built.scenarios:,} scenarios of {built.network} ({built.nodes:,} nodes): "
        f"{built.size_bytes / 1e6:,.1f} MB, {built.engine} engine, {time.perf_counter() - started_s:,.1f} s."
    )
    for line in drawn_lines(built):
        say(f"{line}.")
    if check := built.cross_check:
        say(
            f"Checked against WNTR on {check.scenarios} of them: "
            f"{check.differing_cells:,} of {check.cells:,} contaminated cells differ"
            + ("." if check.impact_difference is None else f", and impacts by {check.impact_difference:.4%}.")
        )


def _parse_levels(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"Cannot read '{text}' as --dose-levels. Write mg as in 1e-4,0.01,1.") from None


def parse_hours(text: str, option: str) -> list[float]:
    hours: list[float] = []
    for item in (part.strip() for part in text.split(",")):
        if (span := re.fullmatch(r"(\d{1,6})\s*-\s*(\d{1,6})", item)) and int(span[1]) <= int(span[2]):
            hours += range(int(span[1]), int(span[2]) + 1)
        elif clock := re.fullmatch(r"(\d{1,6}):([0-5]\d)", item):
            hours.append(int(clock[1]) + int(clock[2]) / 60)
        elif re.fullmatch(r"\d+\.?\d*|\.\d+", item):
            hours.append(float(item))
        else:
            raise InputError(f"Cannot read '{item}' in {option}. Write hours as in 0,6.5,8:15,12-17.")
    return hours
