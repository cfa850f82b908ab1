"""Turning a figure into a file, with no display and no lasting change to matplotlib's settings."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from sensorplace._base.drafts import check_place, replace_file
from sensorplace._base.errors import OptionError, SensorplaceError
from sensorplace._draw.figures.fonts import choose_fonts

Draw = Callable[[Figure], object]

# By format. Without a date, the same command writes the same bytes.
FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",  # names stay text, which can be searched and edited
    "svg.hashsalt": "sensorplace",
    "pdf.fonttype": 42,
    "agg.path.chunksize": 20_000,  # all pipes are one path, which may be too long to draw at once
    "savefig.dpi": 150,
    "savefig.bbox": "tight",
    "savefig.pad_inches": 0.15,
}


def render_figure(draw: Draw, kind: str) -> bytes:
    """Let `draw` size and fill a new figure. `kind` is one of `FORMATS`."""
    content = io.BytesIO()
    with style.context(["default", _SETTINGS | {"savefig.format": kind}]), warnings.catch_warnings():
        if kind == "svg":  # its viewer brings the fonts
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure(layout="constrained")
        draw(figure)
        choose_fonts(figure)
        figure.savefig(content, format=kind, metadata=FORMATS[kind])
    return content.getvalue()


def check_figure_path(name: str) -> Path:
    """Refuse a place that cannot take a figure. Call it ahead of slow work."""
    path = Path(name)
    if "\0" in name or _format(path) not in FORMATS:
        raise OptionError("plot", f"needs a file name that ends in .png, .svg or .pdf, not '{name}'.")
    check_place(path, option="plot")
    return path


def save_figure(path: Path, draw: Draw) -> None:
    """Draw a figure into a file. A file at `path` is replaced only by a complete one."""
    try:
        content = render_figure(draw, _format(path))
    except (SensorplaceError, MemoryError):
        raise
    except Exception as error:
        raise SensorplaceError(
            f"Could not draw {path} ({type(error).__name__}: {error}). The printed result stands."
        ) from error
    replace_file(path, content, option="plot")


def _format(path: Path) -> str:
    return path.suffix[1:].lower()
