"""The control room's page, which holds no data, and the network's map for it."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sensorplace._draw.page import render_shell
from sensorplace._draw.page_map import map_data
from sensorplace._draw.page_map_report import VIEW_SCRIPTS, VIEW_STYLES
from sensorplace._model.network import Network

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("words.js", "client.js", "alarms.js", "status.js", "answer.js", "history.js", "page.js")


def page_html() -> str:
    return _shell()[0]


def page_policy() -> str:
    """The Content-Security-Policy header. Only a header can forbid framing."""
    return f"{_shell()[1]}; frame-ancestors 'none'"


def network_json(network: Network) -> dict[str, Any]:
    """The answer of /api/map."""
    return {
        key: value.ravel().tolist() if isinstance(value, np.ndarray) else value
        for key, value in map_data(network).items()
    }


@cache
def _shell() -> tuple[str, str]:
    return render_shell(
        document=_ASSETS / "page.html",
        styles=(*VIEW_STYLES, _ASSETS / "page.css"),
        scripts=(*VIEW_SCRIPTS, *(_ASSETS / name for name in _SCRIPTS)),
    )
