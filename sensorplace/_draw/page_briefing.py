"""A briefing as a page: its summary, then each map beside its tables."""

from collections.abc import Sequence

import numpy as np

from sensorplace._draw.briefing import Briefing
from sensorplace._draw.page import render_page
from sensorplace._draw.page_map import MAP_SCRIPTS, MAP_STYLES, map_data

_LINK_MARK = 3  # a kind of place beyond those of NodeKind


def briefing_page(briefing: Briefing, *, facts: Sequence[tuple[str, str]], notices: Sequence[str]) -> str:
    # To the map, a link's mark is one more node, so it is named, found and picked like any other.
    network, marks = map_data(briefing.network), [name for _, name in briefing.link_marks]
    network |= {
        "names": [*network["names"], *marks],
        "kinds": np.r_[network["kinds"], [_LINK_MARK] * len(marks)].astype(np.uint8),
        "xy": briefing.place_xy().astype(np.float32),
    }
    views = [
        {
            "title": view.title,
            "focus": view.focus,
            "named": [int(place) for place in view.labels],
            "layers": [vars(layer) for layer in view.layers if layer.places],
            "tables": [vars(table) for table in view.tables if table.rows],
        }
        for view in briefing.views
    ]
    return render_page(
        title=briefing.title,
        body="briefing.html",
        styles=(*MAP_STYLES, "briefing.css"),
        scripts=(*MAP_SCRIPTS, "briefing.js"),
        data={
            "map": network,
            "warnings": briefing.warnings,
            "tiles": briefing.tiles,
            "summary": briefing.summary,
            "views": views,
            "facts": facts,
            "is_one_page": briefing.is_one_page,
            "notices": notices,
        },
        fallback=[*briefing.warnings, *briefing.summary],
    )
