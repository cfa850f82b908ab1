"""sensorplace study demand"""

from dataclasses import asdict
from statistics import fmean
from typing import Annotated

from typer import Option

from sensorplace._base.units import DisplayUnits, display_units
from sensorplace._cli import options
from sensorplace._cli.commands import study
from sensorplace._cli.output import print_json, print_table, progress_bar, say
from sensorplace._cli.plot import Plot, plot_path, write_plot
from sensorplace._model.settings import DEFAULT_HOURS, DEFAULT_MASS_MG_PER_MIN, Settings
from sensorplace._studies.demand.results import DemandStudy

_MOST_SITES = 30


def command(
    network: study.Network,
    sensors: Annotated[
        int | None, Option(help="How many each design has. [default: as many as --layout, or 5]")
    ] = None,
    layout: Annotated[
        str | None,
        Option(metavar="A,B|FILE|NAME", help="A layout of yours, or a published one, to score too."),
    ] = None,
    demand_cv: Annotated[
        float, Option(help="The spread of each junction's demand in each pattern period: 0.2 is 20%.")
    ] = 0.2,
    realizations: Annotated[int, Option(help="Training draws, for the all-draws design.")] = 10,
    fresh_draws: Annotated[int, Option(help="Other draws, on which the layouts are scored.")] = 10,
    objective: study.Objective = "volume",
    statistic: study.Statistic = "mean",
    dose_level: study.DoseLevel = None,
    candidates: study.Candidates = None,
    sources: study.Sources = "all",
    start_hours: study.StartHours = None,
    hours: study.Hours = DEFAULT_HOURS,
    step: study.Step = Settings.step_s,
    threshold: study.Threshold = Settings.threshold_mg_per_l,
    strength: study.Strength = DEFAULT_MASS_MG_PER_MIN,
    injection_hours: study.InjectionHours = None,
    seed: study.Seed = 0,
    keep: study.Keep = None,
    workers: study.Workers = None,
    encoding: study.Encoding = None,
    units: options.Units = None,
    plot: Plot = None,
    as_json: options.Json = False,
) -> None:
    """Score layouts on demands that no design saw, and see which sites stay chosen."""
    settings = study.scenario_settings(
        sources, start_hours, hours, step, threshold, strength, injection_hours
    )
    asked_units, path = None if units is None else display_units(units), plot_path(plot)
    from sensorplace._studies.demand.study import Draws, run_demand_study
    from sensorplace._studies.transfer import Goal

    with progress_bar() as progress:
        result, nominal = run_demand_study(
            network,
            Goal(objective, statistic.lower(), dose_level),
            sensors=sensors,
            layout=layout,
            draws=Draws(demand_cv, realizations, fresh_draws, seed),
            candidates=candidates,
            settings=settings,
            keep=keep,
            workers=workers,
            encoding=encoding,
            progress=progress,
        )
    shown_units = asked_units or display_units(nominal.unit_system)
    if as_json:
        print_json(asdict(result))
    else:
        _print_impacts(result, shown_units)
        _print_sites(result)
    if path:
        from sensorplace._report.panels import quantity_of
        from sensorplace._studies.demand.figure import demand_figure

        quantity = quantity_of(result.objective, result.unit, shown_units, result.statistic)
        write_plot(path, lambda figure: demand_figure(figure, result, nominal.network, quantity))


def _print_impacts(result: DemandStudy, units: DisplayUnits) -> None:
    from sensorplace._objectives.measure import Measure

    def shown(value: float) -> str:
        return Measure.of_result(result.objective, result.unit).shown(value, units)

    def spread(values: list[float]) -> list[str]:
        return [shown(fmean(values)), shown(min(values)), shown(max(values))]

    level = "" if result.dose_level_mg is None else f" above {result.dose_level_mg:g} mg"
    say(
        f"{result.network}: {result.statistic} {result.objective.replace('-', ' ')}{level} "
        f"over {result.scenarios:,} scenarios, as demand varies by {100 * result.demand_cv:g}%.\n"
        f"Draws: {result.realizations:,} to train the all-draws design, and {len(result.draws):,} fresh.\n"
    )
    rows = [
        [
            each.name,
            shown(each.nominal),
            *spread(list(each.fresh)),
            *(study.shown_ratio(ratio, 3) for ratio in (each.mean_regret, each.worst_regret)),
        ]
        for each in result.layouts
    ]
    rows.append(["each draw's own", "", *spread([draw.impact for draw in result.draws]), "", ""])
    rows.append(["no sensors", "", *spread([draw.no_sensors for draw in result.draws]), "", ""])
    header = ["Layout", "Nominal\ndemands", "Fresh\nmean", "Fresh\nlowest", "Fresh\nhighest"]
    print_table([*header, "Mean\nregret", "Worst\nregret"], rows)
    say("Regret is a layout's impact over that of the design made for the draw itself.\n")
    for each in result.layouts:
        say(f"{each.name}: {','.join(each.sensors)}")
    nominal, robust = result.layouts[-2:]
    if nominal.sensors == robust.sensors:
        say("Designing for all training draws gives the nominal design again.\n")
        return
    if nominal.fresh == robust.fresh:
        say("The two designs score alike in every fresh draw.\n")
        return
    wins = sum(after < before for before, after in zip(nominal.fresh, robust.fresh, strict=True))
    say(
        f"The all-draws design beats the nominal one in {wins:,} of {len(result.draws):,} fresh draws.\nIts mean is "
        f"{shown(abs(result.gain))} {'lower' if result.gain >= 0 else 'higher'}, "
        f"with a standard error of {shown(result.gain_standard_error)}.\n"
    )


def _print_sites(result: DemandStudy) -> None:
    listed = [site for place, site in enumerate(result.sites) if place < _MOST_SITES or site.layouts]
    print_table(
        ["Site", "In layouts", "Chosen in\nfresh draws"],
        [
            [site.node, ", ".join(site.layouts), f"{site.chosen:,} of {len(result.draws):,}"]
            for site in listed
        ],
        text_columns=2,
    )
    if others := len(result.sites) - len(listed):
        say(f"Sites left out: {others:,}. --json lists them all.")
