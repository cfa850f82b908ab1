"""A briefing as a page: its summary, then each map beside its tables."""

from collections.abc import Iterable, Sequence
from typing import Any

from sensorplace._draw.briefing import Briefing
from sensorplace._draw.page import render_page
from sensorplace._draw.page_map import MAP_SCRIPTS, MAP_STYLES, map_data

VIEW_STYLES = (*MAP_STYLES, "briefing_view.css")
VIEW_SCRIPTS = (*MAP_SCRIPTS, "briefing_view.js")


def briefing_page(briefing: Briefing, *, facts: Sequence[tuple[str, str]], notices: Sequence[str]) -> str:
    return render_page(
        title=briefing.title,
        body="briefing.html",
        styles=(*VIEW_STYLES, "briefing.css"),
        scripts=(*VIEW_SCRIPTS, "briefing.js"),
        data={
            **briefing_data(briefing),
            "map": map_data(briefing.network),
            "facts": facts,
            "is_one_page": briefing.is_one_page,
            "notices": notices,
        },
        fallback=[*briefing.warnings, *briefing.summary],
    )


def briefing_data(briefing: Briefing) -> dict[str, Any]:
    """All but the network, as JSON takes it."""
    marks_xy = briefing.place_xy()[len(briefing.network.nodes) :] if briefing.link_marks else None
    return {
        "title": briefing.title,
        "warnings": briefing.warnings,
        "tiles": briefing.tiles,
        "summary": briefing.summary,
        "marks": {
            "names": [name for _, name in briefing.link_marks],
            "xy": [] if marks_xy is None else marks_xy.ravel().tolist(),
        },
        "views": [
            {
                "title": view.title,
                "tab": view.tab or view.title,
                "focus": _plain(view.focus),
                "named": _plain(view.labels),
                "layers": [
                    vars(layer) | {"places": _plain(layer.places), "links": _plain(layer.links)}
                    for layer in view.layers
                    if layer.places
                ],
                "tables": [
                    vars(table) | {"places": _plain(table.places)} for table in view.tables if table.rows
                ],
            }
            for view in briefing.views
        ],
    }


def _plain(positions: Iterable[int]) -> list[int]:
    return [int(each) for each in positions]
