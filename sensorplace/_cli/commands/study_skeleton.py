"""sensorplace study skeleton"""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import sensorplace
from sensorplace._cli.commands import study
from sensorplace._cli.commands.study import shown_ratio
from sensorplace._cli.flags import parsing, simulation
from sensorplace._cli.flags.declaring import USUAL, Example, Flag, Record, switch, takes
from sensorplace._cli.output import print_table, say
from sensorplace._model.settings import Settings
from sensorplace._studies.options import SKELETON_SETTINGS, SkeletonOptions

if TYPE_CHECKING:
    from sensorplace._studies.skeleton import SkeletonDesign, SkeletonModel, SkeletonStudy

_CASE_HEADER = ["Sensors", "Dose,\nmg", "Model"]
_SETTINGS = (
    simulation.DOSE_LEVELS,
    simulation.SOURCES,
    simulation.START_HOURS.but(default=study.with_commas(SKELETON_SETTINGS.start_hours or ()), unset=""),
    simulation.HOURS.but(default=SKELETON_SETTINGS.hours, unset=""),
    simulation.STEP,
    simulation.THRESHOLD.but(default=SKELETON_SETTINGS.threshold_mg_per_l, unset=""),
    simulation.STRENGTH.but(default=SKELETON_SETTINGS.strength, unset="0.5 kg an hour"),
    simulation.INJECTION_HOURS.but(default=SKELETON_SETTINGS.injection_hours, unset=""),
    simulation.INGESTION,
    simulation.POPULATION,
)


@takes(
    simulation.NETWORK.but(default=None, is_required=True),
    Flag(
        "--sensors",
        "N,...",
        "One number of sensors, or several.",
        default=str(SkeletonOptions.sensors),
        parse=parsing.numbers("5,10,25", int),
        joins=True,
    ),
    Flag(
        "--trims-mm",
        "MM,...",
        "A skeleton for each: pipes up to that diameter are trimmed or merged.",
        default=study.with_commas(SkeletonOptions.trims_mm),
        parse=parsing.numbers("205,305,407"),
        joins=True,
    ),
    switch("--shares", "Print a row for every sensor of every design."),
    Flag(
        "--candidates",
        "junctions|branching",
        "Where sensors may go: all junctions, or those with 3 links or more.",
        default=SkeletonOptions.candidates,
    ),
    Record("settings", partial(Settings, impacts="population-dosed"), _SETTINGS),
    *study.RUNNING,
    examples=(
        Example(
            "What is lost by designing without the pipes up to 150 mm?",
            "sensorplace study skeleton town.inp --sensors 2 --trims-mm 150",
        ),
    ),
    groups={
        USUAL: "--sensors --trims-mm --candidates --shares --keep --plot --json",
        **study.SCENARIO_GROUP,
        "People and doses": "--dose-levels --population --ingestion",
    },
)
def command(shares: bool = False, **arguments: Any) -> None:
    """Design on skeletons of a network, and score the designs on the full model."""
    from sensorplace._studies.skeleton import plot_skeleton_study

    study.run(sensorplace.study_skeleton, partial(_print, shares=shares), plot_skeleton_study, **arguments)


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
    header = [*_CASE_HEADER, "Predicted", "Impact", "Regret", "Under-\nestimate", "Reduction"]
    is_mean = statistic == "mean"
    print_table(
        [*header, "Busiest\nsensor", *(["Worst-case\nregret"] if is_mean else [])],
        [
            [
                *_case(model, each),
                *(f"{people:,.1f}" for people in (each.predicted_impact, each.impact)),
                *map(shown_ratio, (each.regret, each.underestimate)),
                f"{each.reduction:.1%}",
                f"{max(share.scenario_share for share in each.shares):.1%}",
                *([shown_ratio(each.worst_case_regret)] if is_mean else []),
            ]
            for model, each in designs
        ],
        text_columns=3,
    )


def _print_shares(designs: Sequence[tuple["SkeletonModel", "SkeletonDesign"]]) -> None:
    print_table(
        [*_CASE_HEADER, "Node", "Share of\nevents", "Share of\nmean impact", "Worst\nimpact"],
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
