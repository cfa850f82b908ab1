"""sensorplace study demand"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import sensorplace
from sensorplace._base.units import display_units
from sensorplace._cli.commands import study
from sensorplace._cli.flags import common, scoring, simulation
from sensorplace._cli.flags.declaring import USUAL, Example, Flag, takes
from sensorplace._cli.output import print_table, say
from sensorplace._studies.options import DEFAULT_SENSORS, DemandOptions

if TYPE_CHECKING:
    from sensorplace._studies.demand import DemandStudy

_MOST_SITES = 30


@takes(
    simulation.NETWORK.but(default=None, is_required=True),
    study.SENSORS.but(default=None, unset=f"as many as --layout, or {DEFAULT_SENSORS}"),
    common.LAYOUT.but(help="A layout of yours, or a published one, to score too."),
    simulation.DEMAND_CV,
    simulation.REALIZATIONS.but(
        help="Training draws, for the all-draws design.", default=DemandOptions.realizations
    ),
    Flag(
        "--fresh-draws", "N", "Other draws, on which the layouts are scored.", int, DemandOptions.fresh_draws
    ),
    scoring.IMPACT_OBJECTIVE.but(default=DemandOptions.objective),
    scoring.STATISTIC,
    scoring.DOSE_LEVEL,
    scoring.CANDIDATES,
    study.SCENARIOS,
    common.UNITS,
    *study.RUNNING,
    examples=(
        Example(
            "Does the design hold if demands vary by 30%?",
            "sensorplace study demand town.inp --sensors 2 --demand-cv 0.3",
        ),
    ),
    groups={
        USUAL: "--sensors --layout --demand-cv --objective --keep --plot --units --json",
        "Draws of the demands": "--realizations --fresh-draws --seed",
        "The design": "--statistic --dose-level --candidates",
        **study.SCENARIO_GROUP,
    },
)
def command(network: str, units: str | None = None, **arguments: Any) -> None:
    """Score layouts on demands that no design saw, and see which sites stay chosen."""
    from sensorplace._simulate.epanet.inp_text import load_network_file
    from sensorplace._simulate.epanet.read_network import read_network_file
    from sensorplace._studies.demand import plot_demand_study

    def plot(path: Path, result: "DemandStudy") -> None:
        file = load_network_file(network, arguments.get("encoding"))  # for the map, which a result lacks
        plot_demand_study(path, result, read_network_file(file, arguments["settings"]), units)

    study.run(sensorplace.study_demand, partial(_print, units=units), plot, network=network, **arguments)


def _print(result: "DemandStudy", units: str | None) -> None:
    from sensorplace._studies.demand import measure_of

    shown = partial(measure_of(result).shown, units=display_units(units or result.unit_system))
    _print_impacts(result, shown)
    _print_sites(result)


def _print_impacts(result: "DemandStudy", shown: Callable[[float], str]) -> None:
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


def _print_sites(result: "DemandStudy") -> None:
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
