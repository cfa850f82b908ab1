"""The pictures and pages of `locate` and `coverage`, from records with known content."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from playwright.sync_api import expect

import sensorplace
from sensorplace import InputError
from sensorplace._base.units import display_units, elapsed
from sensorplace._draw import palette
from sensorplace._draw.figures.map_report import draw_map_report
from sensorplace._draw.map_report import percent
from sensorplace._locate.candidates import Sources
from sensorplace._locate.closure import Closure
from sensorplace._locate.effects import Effects
from sensorplace._locate.location import Facility, GrabSample
from sensorplace._locate.response import Response
from sensorplace._locate.views import files as alarm_maps
from sensorplace._locate.views.coverage import coverage_map_report
from sensorplace._locate.views.incident import Incident
from sensorplace._locate.views.words import incident_map_report
from sensorplace._model.network import NodeNames
from sensorplace._model.readings import NEVER, Ranking, Readings
from sensorplace._scoring.sources import open_source
from sensorplace._simulate.plans.actions import Actions

HOSTILE = "</script><b>$x$"
H = 3600


@pytest.fixture(scope="module")
def study(net3_db):
    with open_source(net3_db) as source:
        study = source.study
    names = tuple(HOSTILE if name == "101" else name for name in study.network.nodes.names)
    return replace(study, network=replace(study.network, nodes=NodeNames(names)))


@pytest.fixture
def records(study):
    at, links = study.network.nodes.positions, study.network.link_names

    def flags(*names):
        return np.isin(np.arange(len(study.network.nodes)), at(names))

    suspects = at([HOSTILE, "10", "103", *study.network.nodes.names[40:52]])
    return {
        "study": study,
        "readings": Readings(
            nodes=at(["247", "111", "109"]),
            alarm_s=np.array([NEVER, 6 * H, NEVER]),
            clean_s=np.array([7 * H, NEVER, 5 * H]),
            is_sample=np.array([False, False, True]),
            now_s=7 * H,
        ),
        "ranking": Ranking(
            nodes=suspects,
            score=np.array([0.62, 0.3, 0.056, *[0.002] * 12]),
            start_s=np.full(15, 4 * H),
            earliest_s=np.full(15, 3 * H),
            latest_s=np.full(15, 5 * H),
            likely=2,
            doubted=(0,),
        ),
        "response": Response(
            candidates=suspects,
            possible=Sources(suspects, np.full(15, 3 * H)),
            worst_source=int(suspects[1]),
            worst_start_s=3 * H,
            spread_now=flags(HOSTILE, "103"),
            spread_ahead=flags(HOSTILE, "103", "105"),
            ahead_s=8 * H,
            closed_links=np.array([links.index("101"), links.index("109")]),
            valves=("V7", "109"),
            isolated=flags(HOSTILE, "103", "105"),
        ),
        "closure": Closure(
            effects=Effects(
                actions=Actions(start_s=7 * H),
                drawing=flags("105", "109"),
                unsupplied=flags(HOSTILE, "103", "107"),
                runs_dry=flags("105"),
                runs_dry_s=9 * H,
                low_pressure=flags("109"),
                lost_demand_m3_per_s=0.05,
                reached_s=np.where(flags(HOSTILE, "103", "111"), 5 * H, NEVER),
                do_not_drink=flags(HOSTILE, "103", "111"),
                mass_mg=2e6,
                no_action_mass_mg=3e6,
                mass_before_mg=1e6,
                flushed_mg=0.0,
                link_moves_water=np.ones(len(links), bool),
            ),
            is_simulated=True,
            still_supplied=flags("105"),
            escapes=flags(),
            facilities=[(int(at(["Lake"])[0]), Facility(name="Lake", kind="reservoir", advice="Shut it."))],
        ),
        "samples": [
            GrabSample(node=int(at(["105"])[0]), time_s=8 * H, chance_positive=0.4, information_bits=0.9)
        ],
    }


def map_report_of(records):
    return incident_map_report(Incident(**records, units=display_units("si"), time=elapsed))


def marks(ax, map_report):
    """By legend entry: the names of what is drawn in its colour and shape."""
    names = [*map_report.network.nodes.names, *(name for _, name in map_report.link_marks)]
    name_at = dict(zip(map(tuple, map_report.place_xy()), names, strict=True))

    def look(line):
        return line.get_marker(), to_hex(line.get_markerfacecolor()), to_hex(line.get_markeredgecolor())

    drawn = {look(line): line.get_xydata() for line in ax.lines[1:]}
    legend = ax.get_legend()
    return {
        text.get_text(): {name_at[tuple(point)] for point in drawn[look(key)]}
        for key, text in zip(legend.legend_handles, legend.get_texts(), strict=True)
        if look(key) in drawn
    }


def test_each_mark_is_where_the_records_put_it(records):
    map_report, figure = map_report_of(records), Figure()
    draw_map_report(figure, map_report)
    source, spread, after = (marks(ax, map_report) for ax in figure.axes)
    assert source["Probability 50% or more"] == source["Likeliest source"] == {HOSTILE}
    assert (source["Probability 20% to 50%"], source["Probability 5% to 10%"]) == ({"10"}, {"103"})
    assert (source["Sensor in alarm"], source["Silent sensor"]) == ({"111"}, {"247"})
    assert source["Probably wrong"] == {"247"}
    assert (source["Clean sample"], source["Sample here next"]) == ({"109"}, {"105"})
    assert spread["May be reached by now (7:00)"] == {HOSTILE, "103"}
    assert spread["May be reached by 8:00"] == {"105"}
    assert (after["Loses supply"], after["Runs dry later"]) == ({HOSTILE, "103", "107"}, {"105"})
    assert (after["Do not drink"], after["In the zone, still supplied"]) == ({HOSTILE, "103", "111"}, {"105"})
    assert (after["Low pressure"], after["Reservoir, tank or pump in the zone"]) == ({"109"}, {"Lake"})
    assert (spread["Valve to close"], spread["Worst-case source"]) == ({"V7", "Pipe 109"}, {"10"})
    network = map_report.network
    ends = network.plane_xy()[network.link_nodes[records["response"].closed_links]]
    assert map_report.place_xy()[-2:] == pytest.approx(ends.mean(axis=1))


@pytest.mark.parametrize("suspects", [0, 15])
def test_no_source_is_called_likely_when_nothing_explains_the_alarms(records, suspects, tmp_path):
    arrays = {
        name: each[:suspects]
        for name, each in vars(records["ranking"]).items()
        if isinstance(each, np.ndarray)
    }
    records["ranking"] = Ranking(**arrays, likely=min(2, suspects), explained=False, doubted=(1,))
    alarm_maps.write_alarm_plot(tmp_path / "a.svg", **records)
    alarm_maps.write_alarm_report(tmp_path / "a.html", **records, facts=[], notices=[])
    for text in ((tmp_path / "a.svg").read_text(), (tmp_path / "a.html").read_text()):
        assert "No single source explains" in text and re.search("not rely on|Not to be relied on", text)
        assert "ikeliest" not in text and "90%" not in text and "robably wrong" not in text
    assert ("reported at 111 to be wrong" in text) == bool(suspects)


@pytest.mark.parametrize(
    ("scores", "likely", "words"),
    [
        ((0.9, 0.9), None, "Scores put the suspects in order"),
        ((0.46, 0.45), 2, f"one of 2 nodes: {HOSTILE}, 10."),
    ],
)
def test_a_close_race_has_no_winner(records, scores, likely, words):
    records["ranking"] = replace(records["ranking"], score=np.r_[scores, [0.005] * 13], likely=likely)
    map_report = map_report_of(records)
    assert map_report.summary[1].startswith("No one node stands out") and words in map_report.summary[1]
    assert not any(layer.places for layer in map_report.views[0].layers if layer.shape == "star")


def test_only_other_days_carry_a_date(records):
    def stamp(time_s):
        return f"2026-03-0{4 + (time_s >= 4 * H)} {(20 + time_s // H) % 24:02d}:00"

    map_report = incident_map_report(Incident(**records, units=display_units("us"), time=stamp))
    assert map_report.title.endswith("as of 2026-03-05 03:00")
    assert "from about 00:00 (2026-03-04 23:00 to 01:00)" in map_report.summary[1]
    assert map_report.tiles[-2][0] == "793 gpm"


def test_percentages_never_round_to_certainty():
    shares = [0, 1e-6, 0.0004, 0.056, 0.0996, 0.62, 0.999, 1]
    assert list(map(percent, shares)) == ["0%", "<0.01%", "0.04%", "5.6%", "10%", "62%", ">99%", "100%"]


def test_coverage_sorts_nodes_by_age(study, tmp_path):
    names, sensors = study.network.nodes.names, np.array([0])
    ago_s = np.r_[0, 1.5 * H, 3 * H, np.full(len(names) - 3, np.nan)]
    map_report, figure = coverage_map_report(study, sensors, ago_s, 9 * H, elapsed), Figure()
    draw_map_report(figure, map_report)
    drawn = marks(figure.axes[0], map_report)
    assert [drawn[each] for each in ("Sensor", "1 to 2 h ago", "2 to 4 h ago")] == [
        {each} for each in names[:3]
    ]
    assert drawn["Never seen"] == set(names[3:])
    seen, never = map_report.views[0].tables
    assert seen.rows == [[names[2], "3:00", "6:00"], [names[1], "1:30", "7:30"], [names[0], "0:00", "9:00"]]
    assert never.rows == [[name] for name in names[3:]]
    alarm_maps.write_coverage_report(tmp_path / "c.html", study, sensors, ago_s * np.nan, 0)
    assert "water from 0 of 97 nodes" in (tmp_path / "c.html").read_text()


@pytest.mark.parametrize(
    ("name", "advice"), [("a.pdf", "`report` needs"), ("no/--out.html", "give `report`")]
)
def test_a_bad_report_path_names_its_option(tmp_path, name, advice):
    with pytest.raises(InputError, match=advice):
        alarm_maps.check_report_path(tmp_path / name)
    assert alarm_maps.check_report_path(tmp_path / "a.html") and not list(tmp_path.iterdir())


def test_the_page_as_an_operator_uses_it(visit, records, tmp_path):
    file = tmp_path / "alarm.html"
    alarm_maps.write_alarm_report(
        file, **records, facts=[("Method", HOSTILE)], notices=["Tank 1 is dry."], units="si"
    )
    assert file.stat().st_size < 100_000
    page = visit(file)
    expect(page.locator("#summary")).to_contain_text(
        f"source is node {HOSTILE}, with probability 62%, from about 4:00"
    )
    expect(page.locator("#summary")).to_contain_text(
        "V7, Pipe 109. 3 nodes will have no water; 1 node will run dry, the first at 9:00"
    )
    expect(page.locator("#background")).to_contain_text(HOSTILE)
    expect(page.locator("#notices")).to_have_text("Tank 1 is dry.")
    assert page.locator("b").count() == 0

    suspects = page.locator(".listing").first
    expect(suspects.locator("tbody tr")).to_have_count(10)
    suspects.get_by_role("button", name="Show all").click()
    expect(suspects.locator("tbody tr")).to_have_count(15)

    def colour_at(view, name):
        return page.evaluate(
            """([view, name]) => {
              const {x, y} = maps[view].placeOf(maps[view].network.names.indexOf(name));
              const canvas = document.querySelectorAll("canvas.view")[view];
              const density = canvas.width / maps[view].view.width;
              const copy = new OffscreenCanvas(1, 1).getContext("2d");
              copy.drawImage(canvas, -Math.floor(x * density), -Math.floor(y * density));
              return [...copy.getImageData(0, 0, 1, 1).data].slice(0, 3).map(each => each / 255);
            }""",
            [view, name],
        )

    page.get_by_role("button", name="V7").click()
    place = page.evaluate("maps[1].placeOf(maps[1].picked)")
    page.locator("canvas.view").nth(1).hover(position=place)
    expect(page.locator(".map-tip").nth(1)).to_have_text(f"V7 On: Pipe 101 Between: 10 and {HOSTILE}")
    for event in ("beforeprint", "afterprint"):
        page.evaluate("name => dispatchEvent(new Event(name))", event)
        assert to_hex(colour_at(0, HOSTILE)) == palette.SEQUENTIAL[-1]
        assert to_hex(colour_at(1, "V7")) == palette.CATEGORIES[0]
        assert page.locator("#print").is_visible() == (event == "afterprint")


def test_the_crews_order_fits_one_page(visit, net3_db, tmp_path):
    event = {"source": "101", "start": 3, "hydrant_candidates": ["101", "103"], "close_candidates": ["201"]}
    sensorplace.respond(**event, close=1, db=net3_db, report=tmp_path / "order.html")
    page = visit(tmp_path / "order.html")
    expect(page.locator("#summary")).to_contain_text(
        "Flush from 3:00 to 11:00 at 500 gpm each: nodes 101, 103."
    )
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 1
