"""The picture of a drill: how often the answers hold, how long their lists are, and what the advice saves."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sensorplace._base.errors import counted
from sensorplace._draw import palette
from sensorplace._draw.plotting import write_plot
from sensorplace._drill.results import Drill

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOURCE, _WARNING = palette.CATEGORIES[:2]


def plot_drill(path: Path, drill: Drill) -> None:
    write_plot(path, lambda figure: _draw(figure, drill))


def _draw(figure: "Figure", drill: Drill) -> None:
    figure.set_size_inches(12, 4.2)
    figure.set_layout_engine("constrained")
    events, network = counted(len(drill.events), "hidden event"), drill.network.removesuffix(".inp")
    figure.suptitle(f"A drill of {events} in {network}", fontweight="bold")
    shares, lists, masses = figure.subplots(1, 3)
    rounds = drill.rounds
    # Hollow and larger, so that it shows where the two lines coincide.
    source: dict[str, Any] = {"color": _SOURCE, "marker": "o", "markersize": 11, "fillstyle": "none"}
    warning: dict[str, Any] = {"color": _WARNING, "marker": "s"}
    shares.plot([100 * each.source_in_set for each in rounds], label="Source in the 90% set", **source)
    shares.plot([100 * each.all_warned for each in rounds], label="Every drinker warned", **warning)
    shares.set(title="How often the answer holds", ylabel="Share of events, %", ylim=(0, 105))
    lists.plot([each.nodes_in_set for each in rounds], label="Suspects in the 90% set", **source)
    lists.plot([each.nodes_warned for each in rounds], label="Nodes warned", **warning)
    lists.plot(
        [each.nodes_drinking for each in rounds], ".--", color=palette.SENSOR, label="Nodes that drink"
    )
    lists.set(title="How many nodes it names", ylabel="Mean number", ylim=(0, 1.3 * lists.get_ylim()[1]))
    for ax in (shares, lists):
        ax.set_xticks(range(len(rounds)), [str(each.samples) for each in rounds])
        ax.set_xlabel("Grab samples asked for")
    shares.legend(frameon=False, loc="best")
    lists.legend(frameon=False, loc="upper right")
    consumed = [each for each in drill.events if each.no_action_mass_consumed_mg > 0]
    masses.axhline(100, color=palette.PIPE, zorder=0)
    masses.scatter(
        [each.no_action_mass_consumed_mg / 1e6 for each in consumed],
        [100 * each.answers[-1].mass_consumed_mg / each.no_action_mass_consumed_mg for each in consumed],
        s=14,
        color=palette.CATEGORIES[2],
    )
    masses.set(
        title="Each event under the last advice",
        xscale="log" if consumed else "linear",
        xlabel="Consumed with no action, kg",
        ylabel="Consumed, % of that with no action",
        ylim=(0, max(110, masses.get_ylim()[1])),
    )
    if consumed:  # whole powers of ten, so that at least two have a label
        low_kg, high_kg = masses.get_xlim()
        masses.set_xlim(10 ** math.floor(math.log10(low_kg)), 10 ** math.ceil(math.log10(high_kg)))
    masses.xaxis.set_major_formatter("{x:g}")
    masses.xaxis.set_minor_formatter("")
