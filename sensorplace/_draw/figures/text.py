"""Titles, legends and numbers."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from sensorplace._draw.figures.fonts import literal

Entry = tuple[Artist, str]  # of a legend
SMALL_PT = 9
MUTED = "#50565e"


def shortened(name: str, most: int = 40) -> str:
    """Text cut from the middle, since paths and numbered names differ at their ends."""
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"


def set_heading(ax: Axes, title: str, *details: str) -> None:
    """A bold title, above a quieter line for each of `details`."""
    lines = [literal(line) for line in details if line]
    ax.set_title(literal(title), loc="left", fontsize=12, fontweight="bold", pad=8 + 13 * len(lines))
    if lines:
        ax.annotate(
            "\n".join(lines),
            (0, 1),
            xytext=(0, 5),
            xycoords="axes fraction",
            textcoords="offset points",
            va="bottom",
            fontsize=SMALL_PT,
            color=MUTED,
            linespacing=1.35,
        )


def add_legend(ax: Axes, entries: Sequence[Entry], *, columns: int = 3, below_pt: float = 0) -> None:
    """Put a legend under the axis, where it hides nothing."""
    drop = ScaledTranslation(0, -below_pt / 72, ax.figure.dpi_scale_trans)
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["entry"] * len(entries),  # before 3.10, matplotlib drops a label that starts with an underscore
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + drop,
        ncols=columns,
        frameon=False,
        fontsize=SMALL_PT,
        handletextpad=0.4,
        columnspacing=1.4,
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(literal(label))
