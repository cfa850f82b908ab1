"""The report, driven in a browser as a reader would."""

import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect

import sensorplace
from sensorplace._report import plumes as report_plumes
from tests.engines import CASES

CANVAS = "#map canvas.view"


@pytest.fixture(scope="module")
def net3(tmp_path_factory):
    """Its own database, since the saved results decide what a report shows."""
    db = tmp_path_factory.mktemp("report") / "net3.db"
    sensorplace.build_db(
        "Net3", db=db, settings=sensorplace.Settings(start_hours=(0, 6, 12), impacts=("pe",)), workers=1
    )
    curve = sensorplace.benefit_curve([1, 2, 3], db=db, objective="volume", solver="swap", name="curve")
    front = sensorplace.pareto_front(2, "volume,missed", db=db, solver="swap", points=4)
    best = sensorplace.optimize(4, db=db, name="best", objective="spso")
    return {
        "db": db,
        "curve": curve,
        "front": front,
        "best": best,
        "file": sensorplace.report(db.with_suffix(".html"), db=db, layouts=["best", "spso-paper"]),
    }


def picture(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.locator(CANVAS).evaluate("canvas => canvas.toDataURL()")


def place_of(page, name):
    return page.evaluate("name => report.map.placeOf(report.data.map.names.indexOf(name))", name)


def search(page, name):
    page.get_by_label("Find a node").fill(name)
    page.keyboard.press("Enter")


def cells(page, where):
    return page.locator(f"{where} tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(each => each.textContent))"
    )


def seconds(text):
    return sum(
        int(n) * {"h": 3600, "min": 60, "s": 1}[unit] for n, unit in re.findall(r"(\d+) (h|min|s)", text)
    )


def test_switch_layout_pick_a_node_and_play(visit, net3):
    page, db = visit(net3["file"]), net3["db"]
    expect(page.locator("#tiles")).to_contain_text(f"{1 - net3['best'].blindspot:.1%}")
    before = picture(page)

    page.locator("#layout").select_option(label="Published in the SPSO paper")
    paper = sensorplace.evaluate("spso-paper", db=db)
    expect(page.locator("#summary")).to_contain_text(", ".join(paper.sensors))
    expect(page.locator("#tiles")).to_contain_text(f"{1 - paper.blindspot:.1%}")
    assert {row[0]: int(row[1]) for row in cells(page, "#sensors")} == {
        each.node: each.detects for each in paper.per_sensor
    }
    pictures = {before, picture(page)}
    for colouring in ("missed", "first", "none"):
        page.locator("#colouring").select_option(colouring)
        pictures.add(picture(page))
    assert len(pictures) == 5

    page.locator(CANVAS).click(position=place_of(page, "123"))
    expect(page.locator("#node h3")).to_have_text("Junction 123")
    page.locator("#start").select_option(label="Starts at hour 6")
    truth = sensorplace.scenario("123", 6, db=db)
    reached = {name: truth.status[:, truth.nodes.index(name)] for name in paper.sensors}
    alarms_s = {name: truth.time_s[each.argmax()] - 6 * 3600 for name, each in reached.items() if each.any()}
    assert alarms_s
    assert {name: seconds(after) for name, after in cells(page, "#alarms")} == alarms_s

    expect(page.locator("#alarms .alarmed")).to_have_count(0)
    at_start = picture(page)
    page.locator("#play").click()
    expect(page.locator("#alarms .alarmed").first).to_be_visible(timeout=30_000)
    page.get_by_role("button", name="Pause").click()
    step = int(page.locator("#time").input_value())
    expect(page.locator("#clock")).to_contain_text(f"Contaminated nodes: {truth.status[step].sum()}")
    assert picture(page) != at_start

    shown = page.evaluate(
        "steps => steps.map(step => report.plumes.status(report.player.event, step).join(''))",
        list(range(len(truth.status))),
    )
    assert np.array_equal([[int(each) for each in row] for row in shown], truth.status)


def test_the_first_screen_tells_existing_from_new(visit, net3, tmp_path):
    layouts = [["15", "35", "203", "247"]]
    page = visit(
        sensorplace.report(tmp_path / "r.html", db=net3["db"], layouts=layouts, existing="35,247,10")
    )
    expect(page.locator("#proposal")).to_have_text(
        "Proposed: add 2 new sensors, at nodes 15, 203. Keep 3 existing sensors, at nodes 35, 247, 10."
    )
    together = sensorplace.evaluate("15,35,203,247,10", db=net3["db"])
    assert cells(page, "#gains")[1][-1] == f"{together.mean_detection_time_h:.1f} h"
    page.locator("#layout").select_option(index=1)
    assert {row[0]: row[1] for row in cells(page, "#sensors")} == {
        "15": "◆ New",
        "203": "◆ New",
        "35": "▼ Existing",
        "247": "▼ Existing",
    }
    markers = page.evaluate(
        """COLOURINGS.time.scene(report.data, report.layout).markers.map(each =>
             [each.label, each.shape, each.colour, each.nodes.map(node => report.data.map.names[node])])"""
    )
    assert [(label, shape, nodes) for label, shape, _, nodes in markers] == [
        ("Existing sensor, left out", "wedge", ["10"]),
        ("Existing sensor", "wedge", ["35", "247"]),
        ("New sensor", "diamond", ["15", "203"]),
    ]
    assert len({colour for _, _, colour, _ in markers}) == 3
    expect(page.locator("main > .warning:visible")).to_have_count(0)
    body, _, appendix = page.locator("main").inner_text().partition("Appendix for the engineer")
    assert not re.search("--[a-z]|sensorplace", body)
    assert "sensorplace report" in appendix

    usual = page.viewport_size
    for width, height in ((1366, 768), (390, 844)):
        page.set_viewport_size({"width": width, "height": height})
        box = page.locator("#summary").bounding_box()
        assert box["y"] + box["height"] <= height
        assert box["x"] + box["width"] <= width
    page.set_viewport_size(usual)
    page.locator("#show-missed").click()
    expect(page.locator(".map-legend")).to_contain_text("Share of events missed")
    expect(page.locator(".map-legend")).to_contain_text("New sensor")


def test_the_map_pans_zooms_and_searches(visit, net3):
    page = visit(net3["file"])
    page.locator(CANVAS).hover(position=(home := place_of(page, "123")))
    expect(page.locator(".map-tip")).to_contain_text("Junction 123")
    box, other = page.locator(CANVAS).bounding_box(), place_of(page, "River")
    page.mouse.down()
    page.mouse.move(box["x"] + home["x"] + 40, box["y"] + home["y"] + 30, steps=3)
    page.mouse.up()
    assert place_of(page, "123") == pytest.approx({"x": home["x"] + 40, "y": home["y"] + 30}, abs=1.5)
    expect(page.locator("#node h3")).to_have_text("Follow an event")  # a drag is no click

    with_wheel = page.locator(CANVAS).evaluate_handle(
        "canvas => ({done: new Promise(done => canvas.addEventListener('wheel', done))})"
    )
    page.mouse.wheel(0, -100)
    with_wheel.evaluate("async each => { await each.done }")
    assert place_of(page, "123") == pytest.approx({"x": home["x"] + 40, "y": home["y"] + 30}, abs=3)
    assert abs(place_of(page, "River")["y"] - place_of(page, "123")["y"]) > 1.3 * abs(other["y"] - home["y"])
    page.get_by_label("Show the whole network").click()
    assert place_of(page, "123") == home

    search(page, "nowhere")
    expect(page.locator(".map-search output")).to_have_text("No node has that name.")
    search(page, "river")
    expect(page.locator("#node h3")).to_have_text("Reservoir River")
    expect(page.locator("#no-plume")).to_have_text("No simulated event starts here.")


def test_charts_show_the_saved_results_and_fit_the_paper(visit, net3):
    page = visit(net3["file"])
    curve, front, swarm = page.locator("#searches .js-plotly-plot").evaluate_all(
        "all => all.map(each => each.data)"
    )
    gallons = 1 / 0.003785411784
    assert curve[0]["x"] == [1, 2, 3]
    assert curve[0]["y"] == pytest.approx([each.value * gallons for each in net3["curve"]])
    assert front[0]["y"] == pytest.approx([100 * each.values[1] for each in net3["front"].front])
    assert [tuple(each["y"]) for each in swarm[:-1]] == list(net3["best"].convergence)

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    right_edges = page.locator(f".main-svg, table, {CANVAS}").evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().right)"
    )
    paper = page.locator("main").bounding_box()
    assert max(right_edges) <= paper["x"] + paper["width"] + 1
    expect(page.locator("#chooser")).to_be_hidden()
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    expect(page.locator("#chooser")).to_be_visible()


def test_the_first_screen_speaks_of_the_users_objective_and_the_threat(visit, net3, tmp_path):
    db = shutil.copy(net3["db"], tmp_path)
    found = sensorplace.optimize(3, db=db, balance=["detection-time", "pe"], solver="swap", name="people")
    people, bare = found.reached["population-affected"], found.no_sensors["population-affected"]
    page = visit(sensorplace.report(tmp_path / "r.html", db=db, layouts=["people", "best"]))
    expect(page.locator("#tiles")).to_contain_text(f"{1 - people / bare:.0%}fewer people affected")
    expect(page.locator("#buys")).to_contain_text(f"{1 - people / bare:.0%} fewer people affected")
    assert ["People affected, average", f"{bare:,.0f}", f"{people:,.0f}"] in cells(page, "#gains")
    assert f"{bare:,.0f} people" in cells(page, "#comparison")[-1]
    expect(page.locator("#assumed p").first).to_contain_text("479 g a minute without stopping")


def test_cc_is_off_the_first_screen_and_explained_where_it_disagrees(visit, net3, tmp_path):
    layouts = ["15,35,203,219,247", "15,35,119,209,253"]
    ours, theirs = sensorplace.compare(layouts, db=net3["db"])
    assert ours.mean_volume_m3 < theirs.mean_volume_m3
    assert ours.consumed_contamination > theirs.consumed_contamination
    page = visit(sensorplace.report(tmp_path / "r.html", db=net3["db"], layouts=layouts))
    expect(page.locator("#disagreement")).to_contain_text("go by the volume")
    assert not re.search("CC|onsumed contamination|itness", page.locator("#summary").inner_text())
    page = visit(sensorplace.report(tmp_path / "r.html", db=net3["db"], layouts=[layouts[0], "15"]))
    expect(page.locator("#disagreement")).to_be_hidden()


def test_charts_mark_the_proposal_and_say_how_they_differ_from_it(visit, net3, tmp_path):
    db, out = shutil.copy(net3["db"], tmp_path), tmp_path / "r.html"
    wide = sensorplace.optimize(3, db=db, objective="volume", candidates="junctions", name="wide")
    page = visit(sensorplace.report(out, db=db, layouts=["wide"], units="si"))
    curve, front = (
        {each["name"]: each for each in traces}
        for traces in page.locator("#searches .js-plotly-plot").evaluate_all(
            "all => all.map(each => each.data)"
        )
    )
    bare_m3, mark = page.evaluate("report.data.noSensors.volume"), "The proposal, 3 sensors"
    assert curve[mark]["x"] + curve[mark]["y"] == pytest.approx([3, wide.value])
    assert curve["No sensors"]["x"] + curve["No sensors"]["y"] == pytest.approx([0, bare_m3], rel=1e-5)
    assert front[mark]["x"] + front[mark]["y"] == pytest.approx([wide.value, 100 * wide.blindspot])
    assert front["No sensors"]["text"].startswith(f"Off the scale: {bare_m3:,.0f} and 100")
    assert "Layouts of 2 sensors" in front
    warnings = page.locator("#searches .warning")
    expect(warnings).to_contain_text(["51 junctions with 3 links or more, against all 92 junctions"] * 2)
    expect(warnings.first).to_contain_text(
        f"{net3['curve'][2].value:,.0f} m³, and the proposal {wide.value:,.0f}"
    )

    visit(sensorplace.report(out, db=db, layouts=["curve-3"]))
    expect(warnings).to_have_count(0)
    late = sensorplace.Conditions(response_delay_min=60)
    visit(sensorplace.report(out, db=db, layouts=["curve-3"], conditions=late))
    expect(warnings).to_contain_text(["no delay, but the proposal's figures assume a response 1 h after"] * 2)


def test_back_shows_a_layouts_figures_under_its_own_name(visit, net3):
    page = visit(net3["file"])
    page.locator("#layout").select_option(index=1)
    page.locator("#colouring").select_option("missed")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("body[data-ready]")
    picture(page)
    assert page.locator("#layout option:checked").inner_text() == page.evaluate("report.layout.name")
    is_missed = page.locator("#colouring").input_value() == "missed"
    assert ("Share of events missed" in page.locator(".map-legend").inner_text()) == is_missed


def test_a_search_takes_the_name_or_label_and_else_offers_matches(visit, net3, tmp_path):
    page = visit(net3["file"])
    search(page, "25")
    expect(page.locator("#node h3")).to_have_text("Follow an event")
    page.locator(".map-search").get_by_role("button", name="253").click()
    expect(page.locator("#node h3")).to_contain_text("Junction 253")

    network, db = tmp_path / "long.inp", tmp_path / "long.db"
    text = re.sub(r"\bJ(\d)", r"JUNCTION-2\1", (CASES / "base.inp").read_text())
    network.write_text(re.sub(r"\bT1\b", "TANK-125", text))
    sensorplace.build_db(network, db=db, settings=sensorplace.Settings(start_hours=(0,), hours=12), workers=1)
    page = visit(sensorplace.report(tmp_path / "r.html", db=db, layouts=["JUNCTION-24"]))
    search(page, "25")
    expect(page.locator("#node h3")).to_have_text("JUNCTION-25")


def test_a_plume_that_never_leaves_its_node_says_so(visit, net3):
    page = visit(net3["file"])
    for node, stays in (("15", True), ("123", False)):
        assert (sensorplace.scenario(node, 0, db=net3["db"]).status.any(axis=0).sum() == 1) == stays
        search(page, node)
        assert ("never leaves" in page.locator("#alarms").inner_text()) == stays


def test_paper_has_whole_lists_and_the_whole_map(visit, net3, tmp_path):
    sites = [str(each) for each in range(101, 132, 2)]
    page = visit(sensorplace.report(tmp_path / "r.html", db=net3["db"], layouts=[sites]))
    search(page, "15")
    page.get_by_label("Zoom in").click()
    zoomed = place_of(page, "123")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert ", ".join(sites) in page.locator("#summary").inner_text()
    for point in net3["front"].front:
        assert ", ".join(point.sensors) in page.locator("#searches").inner_text()
    assert page.evaluate(
        """[...report.data.map.names.keys()].map(node => report.map.placeOf(node))
             .every(({x, y}) => isInView(report.map.view, x, y, 0))"""
    )
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert place_of(page, "123") == pytest.approx(zoomed)


@pytest.fixture
def phone(browser, net3):
    with browser.new_page(viewport={"width": 390, "height": 844}, is_mobile=True, has_touch=True) as page:
        page.goto(net3["file"].as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page


def test_a_phone_shows_every_column_and_no_numbers_overlap(phone):
    right_edges = phone.locator("td:visible").evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().right)"
    )
    assert max(right_edges) <= 390
    gaps = phone.locator(".xaxislayer-above").evaluate_all(
        """axes => axes.flatMap(axis => [...axis.querySelectorAll("text")].map(each => each.getBoundingClientRect())
             .flatMap((box, at, all) => at ? [box.left - all[at - 1].right] : []))"""
    )
    assert min(gaps) >= 4


def test_one_finger_scrolls_past_the_map_and_two_move_it(phone):
    touch = phone.context.new_cdp_session(phone)

    def swipe_up(*xs):
        for kind, y in (
            ("touchStart", 400),
            *(("touchMove", y) for y in range(380, 280, -20)),
            ("touchEnd", 0),
        ):
            points = [{"x": x, "y": y} for x in xs if y]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            picture(phone)

    phone.locator("#map-section").evaluate("each => each.scrollIntoView()")
    top, home = phone.evaluate("scrollY"), place_of(phone, "123")
    swipe_up(120, 220)
    assert phone.evaluate("scrollY") == top
    assert place_of(phone, "123")["y"] < home["y"] - 50
    swipe_up(170)
    assert phone.evaluate("scrollY") > top + 50


def test_a_big_network_embeds_the_worst_and_those_asked_for(visit, net3, tmp_path, monkeypatch):
    monkeypatch.setattr(report_plumes, "MOST_CHANGES", 300)
    page = visit(sensorplace.report(tmp_path / "r.html", db=net3["db"], layouts=["best"], plumes=["15@12"]))
    expect(page.locator("#bounded-note")).to_contain_text(re.compile(r"can play \d\d? of the 276 events"))
    search(page, "15")
    assert page.locator("#start option").all_inner_texts() == ["Starts at hour 12"]
    search(page, "253")
    expect(page.locator("#no-plume")).to_contain_text("not in this file")
    expect(page.locator("#appendix")).to_contain_text("--plume NODE")
    expect(page.locator("#player")).to_be_hidden()
    source, _, _, volume, _ = cells(page, "#worst")[0]
    assert float(volume.replace(",", "")) * 0.003785411784 == pytest.approx(
        net3["best"].impacts["volume"].worst, rel=1e-4
    )
    page.locator("#worst button").first.click()
    expect(page.locator(".map-legend")).to_contain_text(f"The event that starts at {source} at hour")


def test_names_stay_text(visit, tmp_path):
    names = ["</script>", "<!--<script>", "<b>x</b>", "<img/src=x>", "&lt", "%{x}$title", "__proto__"]
    network, db = tmp_path / "<i>$data.inp", tmp_path / "odd.db"
    network.write_text(
        re.sub(r"J(\d)", lambda found: names[int(found[1]) - 1], (CASES / "base.inp").read_text())
    )
    sensorplace.build_db(network, db=db, settings=sensorplace.Settings(start_hours=(0,), hours=12), workers=1)
    sensorplace.optimize(7, db=db, candidates=names, solver="swap", name="<u>all")
    page = visit(sensorplace.report(tmp_path / "r.html", db=db, layouts=["<u>all", names[:1]]))
    search(page, "</script>")
    expect(page.locator("#node h3")).to_contain_text("Junction </script>")
    assert "<i>$data" in page.title()
    assert sorted(row[0] for row in cells(page, "#sensors")) == sorted(names)
    assert sorted(page.locator("#sensor-chart .xtick").all_text_contents()) == sorted(names)
    assert page.locator("#caught-chart .ytick").all_text_contents() == ["<u>all", "Sensor at </script>"]
    assert page.locator("b, i, u, img").count() == 0


def test_the_policy_refuses_to_load_anything(visit, tab, net3):
    page, (_, shown, faults) = visit(net3["file"]), tab
    shown.with_name("beside.js").write_text("window.loaded = true")
    load = """() => new Promise(done => {
      addEventListener("securitypolicyviolation", event => done(event.effectiveDirective));
      document.body.append(element("script", {src: "beside.js", onload: () => done("loaded")}));
    })"""
    with page.expect_console_message():
        assert page.evaluate(load) == "script-src-elem"
    assert page.locator("meta[http-equiv]").get_attribute("content").startswith("default-src 'none';")
    faults.clear()  # the browser's word of its refusal


def test_the_summary_shows_without_scripts(browser, net3):
    with browser.new_page(java_script_enabled=False) as page:
        page.goto(net3["file"].as_uri())
        assert ", ".join(net3["best"].sensors) in page.locator("body").inner_text()
