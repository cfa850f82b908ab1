"""Names are drawn as they are spelt, and labels keep apart."""

import warnings
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import font_manager, get_data_path, rc_context, rcParams
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from sensorplace._base.units import Quantity
from sensorplace._draw.figures import fonts as figure_fonts
from sensorplace._draw.figures.files import render_figure
from sensorplace._draw.figures.fonts import choose_fonts, literal
from sensorplace._draw.figures.labels import MOST_LABELS, label_points
from sensorplace._draw.figures.text import set_heading


@pytest.fixture
def only_matplotlibs_fonts(monkeypatch):
    fonts = [font for font in font_manager.fontManager.ttflist if font.fname.startswith(get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", fonts)
    figure_fonts._warn_of_missing_letters.cache_clear()


@pytest.mark.parametrize("name", ["$x$", r"$\nosuch$", r"a\$b$", "_a", "浄水場", "</text>&", "50%"])
def test_a_name_is_text_in_svg(name):
    svg = render_figure(lambda figure: set_heading(figure.add_subplot(xticks=[], yticks=[]), name), "svg")
    assert name in [text.text for text in ElementTree.fromstring(svg).findall(".//{*}text")]


def test_a_letter_without_a_font_becomes_its_code(only_matplotlibs_fonts, caplog):
    assert literal("é水道\x1b") == r"é\u6c34\u9053\x1b"
    assert caplog.text.count(".svg") == 1


@pytest.mark.parametrize("kind", ["png", "pdf"])
def test_another_font_supplies_a_letter(only_matplotlibs_fonts, kind):
    assert literal("の") == "の"  # which STIX has, and DejaVu lacks
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        render_figure(lambda figure: set_heading(figure.add_subplot(), "の"), kind)


def test_a_users_settings_neither_change_nor_reach_names():
    with rc_context({"text.usetex": True, "lines.linewidth": 7}):
        before = dict(rcParams)
        render_figure(lambda figure: set_heading(figure.add_subplot(), "a_b%"), "png")
        assert dict(rcParams) == before
        set_heading(ax := Figure().add_subplot(), "a_b%")
        choose_fonts(ax)
        ax.figure.draw_without_rendering()
    assert not any(text.get_usetex() for text in ax.findobj(Text))


@pytest.mark.parametrize("seed", range(3))
def test_labels_cover_neither_each_other_nor_a_point(seed):
    ax, xy = Figure().add_subplot(), np.random.default_rng(seed).normal(0.5, 0.08, (20, 2))
    label_points(ax, xy, [f"JUNCTION-{number}" for number in range(20)])
    ax.figure.draw_without_rendering()
    boxes = [label.get_bbox_patch().get_window_extent() for label in ax.texts if label.get_visible()]
    assert len(boxes) >= 15
    assert not any(Bbox.overlaps(*pair) for pair in combinations(boxes, 2))
    assert not any(box.count_contains(ax.transData.transform(xy)) for box in boxes)


def test_a_crowd_is_labelled_only_once_zoomed_in():
    ax, count = Figure().add_subplot(), MOST_LABELS + 1
    label_points(ax, np.c_[np.arange(count), np.full(count, 0.5)], [str(number) for number in range(count)])
    for right, expected in ((count, []), (2.5, ["0", "1", "2"])):
        ax.set_xlim(-1, right)
        ax.figure.draw_without_rendering()
        assert [label.get_text() for label in ax.texts if label.get_visible()] == expected


@pytest.mark.parametrize(("value", "text"), [(8.3, "8.30 h"), (99.97, "100 h"), (12345.6, "12,346 h")])
def test_numbers_have_three_digits_or_more(value, text):
    assert Quantity("Time", "h").shown(value) == text
