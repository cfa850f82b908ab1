"""The page, which holds no data, and the data that it fetches."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sensorplace._draw.map_report import MapReport
from sensorplace._draw.page import render_shell
from sensorplace._draw.page_map import map_data
from sensorplace._draw.page_map_report import VIEW_SCRIPTS, VIEW_STYLES, map_report_data
from sensorplace._model.network import Network

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("words.js", "link.js", "alarms.js", "status.js", "answer.js", "history.js", "room.js")


def page_html() -> str:
    return _shell()[0]


def page_policy() -> str:
    """For the Content-Security-Policy header, since only a header can forbid framing."""
    return f"{_shell()[1]}; frame-ancestors 'none'"


def network_json(network: Network) -> dict[str, Any]:
    """The answer of /api/map."""
    return {
        key: value.ravel().tolist() if isinstance(value, np.ndarray) else value
        for key, value in map_data(network).items()
    }


def view_json(map_report: MapReport) -> dict[str, Any]:
    """The answer of /api/view."""
    return map_report_data(map_report)


@cache
def _shell() -> tuple[str, str]:
    return render_shell(
        document=_ASSETS / "room.html",
        styles=(*VIEW_STYLES, _ASSETS / "room.css"),
        scripts=(*VIEW_SCRIPTS, *(_ASSETS / name for name in _SCRIPTS)),
    )
