"""sensorplace study skeleton"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sensorplace._cli.commands import study
from sensorplace._cli.commands.study import shown_ratio
from sensorplace._cli.options import Json
from sensorplace._cli.output import print_json, print_table, progress_bar, say
from sensorplace._cli.plot import Plot, plot_path, write_plot
from sensorplace._model.settings import LOWEST_THRESHOLD_MG_PER_L, Settings

if TYPE_CHECKING:
    from sensorplace._studies.skeleton.results import SkeletonDesign, SkeletonModel, SkeletonStudy


def command(
    network: study.Network,
    sensors: Annotated[str, Option(metavar="N,...", help="One number of sensors, or several.")] = "5",
    trims_mm: Annotated[
        str, Option(metavar="MM,...", help="A skeleton for each: pipes up to it are trimmed or merged.")
    ] = "205,305,407",
    dose_levels: Annotated[
        str, Option(metavar="MG,...", help="An impact is the number of people dosed above a level.")
    ] = "0.0001,0.001,0.01,0.1,1",
    shares: Annotated[bool, Option("--shares", help="Print a row for every sensor of every design.")] = False,
    candidates: Annotated[
        str, Option(metavar="junctions|branching", help="All junctions, or those with 3 links or more.")
    ] = "junctions",
    sources: study.Sources = "all",
    start_hours: study.StartHours = "0",
    hours: study.Hours = 168,
    step: study.Step = Settings.step_s,
    threshold: study.Threshold = LOWEST_THRESHOLD_MG_PER_L,
    strength: Annotated[
        float | None, Option(metavar="MG/MIN", help="Of each injection. [default: 0.5 kg an hour]")
    ] = None,
    injection_hours: Annotated[float, Option(help="How long an injection lasts.")] = 1,
    ingestion: Annotated[
        str, Option(metavar="demand|fixed|random", help="When people drink.")
    ] = Settings.ingestion,
    population: Annotated[
        str | None, Option(metavar="FILE", help="A table of node and population. [default: from demand]")
    ] = None,
    seed: study.Seed = 0,
    keep: study.Keep = None,
    workers: study.Workers = None,
    encoding: study.Encoding = None,
    json: Json = False,
    plot: Plot = None,
) -> None:
    """Design on skeletons of a network, and score the designs on the full model."""
    from sensorplace._studies.skeleton.study import PAPER_SETTINGS, study_skeleton

    picture = plot_path(plot)
    mg_per_min = float(PAPER_SETTINGS.strength or 0) if strength is None else strength
    settings = replace(
        study.scenario_settings(sources, start_hours, hours, step, threshold, mg_per_min, injection_hours),
        impacts="population-dosed",
        dose_levels_mg=study.parse_numbers(dose_levels, "--dose-levels", "1e-4,0.01,1"),
        ingestion=ingestion.lower(),
        population=population,
    )
    with progress_bar() as progress:
        found = study_skeleton(
            network,
            sensors=study.parse_whole_numbers(sensors, "--sensors", "5,10,25"),
            trims_mm=study.parse_numbers(trims_mm, "--trims-mm", "205,305,407"),
            settings=settings,
            candidates=candidates,
            seed=seed,
            keep=keep,
            workers=workers,
            encoding=encoding,
            progress=progress,
        )
    if json:
        print_json(asdict(found))
    else:
        _print(found, shares=shares)
    if picture:
        from sensorplace._studies.skeleton.figure import draw_skeleton_study

        write_plot(picture, lambda figure: draw_skeleton_study(figure, found))


def _print(found: "SkeletonStudy", *, shares: bool) -> None:
    models = (found.full, *found.trims)
    say(f"Designs for {found.network}, made on each model and scored on the full one.\n")
    print_table(
        ["Model", "Nodes", "With\ndemand", "Pipes", "Scenarios", "Median\nregret"],
        [
            [
                m.label,
                *(f"{n:,}" for n in (m.nodes, m.demand_nodes, m.pipes, m.scenarios)),
                shown_ratio(m.regret),
            ]
            for m in models
        ],
    )
    for statistic in ("mean", "worst"):
        designs = [
            (model, model.designs[place])
            for place, design in enumerate(found.full.designs)
            if design.statistic == statistic
            for model in models
        ]
        say(f"\n{statistic.capitalize()}-case designs, and the {statistic} number of people dosed")
        _print_designs(designs, statistic)
        if shares:
            say(f"\nWhat each sensor of the {statistic}-case designs sees first")
            _print_shares(designs)
    say(
        "\nRegret is the impact over that of the full model's design. Underestimate is the impact over what the"
    )
    say("design's own model predicts. Reduction is against no sensors. A dash is a ratio to 0.")
    if not shares:
        say("The busiest sensor sees that share of the events first; --shares lists every sensor.")


def _case(model: "SkeletonModel", design: "SkeletonDesign") -> list[str]:
    return [str(len(design.sensors)), f"{design.dose_level_mg:g}", model.label]


def _print_designs(designs: Sequence[tuple["SkeletonModel", "SkeletonDesign"]], statistic: str) -> None:
    header = [
        "Sensors",
        "Dose,\nmg",
        "Model",
        "Predicted",
        "Impact",
        "Regret",
        "Under-\nestimate",
        "Reduction",
    ]
    is_mean = statistic == "mean"
    print_table(
        [*header, "Busiest\nsensor", *["Worst-case\nregret"] * is_mean],
        [
            [
                *_case(model, each),
                *(f"{people:,.1f}" for people in (each.predicted_impact, each.impact)),
                *map(shown_ratio, (each.regret, each.underestimate)),
                f"{each.reduction:.1%}",
                f"{max(share.scenario_share for share in each.shares):.1%}",
                *[shown_ratio(each.worst_case_regret)] * is_mean,
            ]
            for model, each in designs
        ],
        text_columns=3,
    )


def _print_shares(designs: Sequence[tuple["SkeletonModel", "SkeletonDesign"]]) -> None:
    print_table(
        [
            "Sensors",
            "Dose,\nmg",
            "Model",
            "Node",
            "Share of\nevents",
            "Share of\nmean impact",
            "Worst\nimpact",
        ],
        [
            [
                *_case(model, design),
                share.node,
                f"{share.scenario_share:.1%}",
                f"{share.impact_share:.1%}",
                f"{share.worst_impact:,.1f}",
            ]
            for model, design in designs
            for share in design.shares
        ],
        text_columns=4,
    )
