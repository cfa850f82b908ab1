"""The `plot` argument. Without it, matplotlib is never loaded."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from sensorplace._base.text import FilePath

if TYPE_CHECKING:
    from sensorplace._draw.figures.files import Draw


def plot_path(name: FilePath | None) -> Path | None:
    """The checked path of a plot, or None. Call it before any slow work."""
    if name is None:
        return None
    from sensorplace._draw.figures.files import check_figure_path

    return check_figure_path(os.fspath(name))


def write_plot(path: Path, draw: "Draw") -> None:
    from sensorplace._draw.figures.files import save_figure

    save_figure(path, draw)
