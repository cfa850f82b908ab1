"""The --plot option. Without it, matplotlib is never loaded."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sensorplace._cli.output import tell

if TYPE_CHECKING:
    from sensorplace._draw.figures.files import Draw

Plot = Annotated[
    str | None, typer.Option("--plot", metavar="FILE", help="Also draw the result, as .png, .svg or .pdf.")
]


def plot_path(name: str | None) -> Path | None:
    """Call it before any slow work."""
    if name is None:
        return None
    from sensorplace._draw.figures.files import check_figure_path

    return check_figure_path(name)


def write_plot(path: Path, draw: "Draw") -> None:
    """Call it once the result is printed, so that a failure costs only the picture."""
    from sensorplace._draw.figures.files import save_figure

    sys.stdout.flush()
    save_figure(path, draw)
    tell(f"Wrote {path}.")
