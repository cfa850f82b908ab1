import itertools
import math
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pytest

import sensorplace
from sensorplace import InputError, Settings, benefit_curve, evaluate, optimize
from sensorplace._store.reading import Store, open_store
from tests.tiers import quick_then_slow

OBJECTIVES = ("blindspot", "consumed_contamination", "localization_efficiency")
OPTIMUM = ("181", "239", "241", "247", "255")
NET1 = Path(find_spec("wntr").origin).parent / "library" / "networks" / "Net1.inp"


@pytest.fixture
def db(net3_db, tmp_path):
    """A copy, so that each test starts with its own saved results."""
    return shutil.copy(net3_db, tmp_path / "copy.db")


@pytest.mark.slow
def test_the_default_solver_reaches_the_optimum_on_every_seed(db):
    """`make bench ONLY=layouts` runs twenty."""
    optimum = evaluate(OPTIMUM, db=db).fitness
    assert optimum == pytest.approx(0.1516, abs=2e-4)
    assert {optimize(5, db=db, seed=seed, objective="spso").value for seed in range(5)} == {optimum}


@pytest.mark.parametrize("solver", quick_then_slow(["swap", "pso"], quick=1))
@pytest.mark.parametrize(("reference", "optimum"), [("spso-paper", 0.1975), ("teva-spot-manual", 0.1873)])
def test_no_worse_than_reaches_its_optimum(db, solver, reference, optimum):
    result, other = optimize(5, db=db, solver=solver, no_worse_than=reference), evaluate(reference, db=db)
    assert result.value == pytest.approx(optimum, abs=2e-4)
    assert all(getattr(result, name) <= getattr(other, name) for name in OBJECTIVES)


@pytest.mark.parametrize("polish", [True, False])
def test_a_layout_is_no_worse_than_itself(db, polish):
    best = optimize(3, db=db, solver="swap")
    assert optimize(3, db=db, polish=polish, objective="spso", no_worse_than=best).sensors == best.sensors


def test_a_reference_joins_the_default_candidates_but_not_the_users(db):
    reference = ["15", "219", "253"]  # dead ends
    assert (
        optimize(3, db=db, solver="swap", no_worse_than=reference).fitness
        <= evaluate(reference, db=db).fitness
    )
    assert optimize(2, db=db, candidates=["181", "241"], no_worse_than=["River"]).sensors == ("181", "241")


def test_max_blindspot_holds_even_on_the_limit(db):
    assert optimize(5, db=db, solver="swap", max_blindspot=0.15).blindspot <= 0.15
    assert optimize(5, db=db, solver="swap", max_blindspot=0.25).undetected == 552


@pytest.mark.parametrize("options", quick_then_slow([{"solver": "swap"}, {"polish": False}, {}], quick=2))
def test_min_spacing_holds(db, options):
    result = optimize(5, db=db, min_spacing=6, objective="spso", **options)
    with open_store(db) as store:
        network = store.study.network
    places = network.xy[network.nodes.positions(result.sensors)]
    assert min(math.dist(*pair) for pair in itertools.combinations(places, 2)) >= 6


def test_weights_steer_the_search(db):
    result = optimize(5, db=db, solver="swap", weights=(1, 0, 0))
    assert result.value == result.blindspot < evaluate("spso-paper", db=db).blindspot


def test_candidates_come_as_a_word_a_list_or_a_file(db, tmp_path):
    (tmp_path / "sites.csv").write_text("15\n35\n35\n219\n")
    for candidates in (["15", "35", "219"], "219,35,15", tmp_path / "sites.csv", str(tmp_path / "sites.csv")):
        assert optimize(3, db=db, solver="swap", candidates=candidates).sensors == ("15", "35", "219")
    for word, count in (("all", 97), ("junctions", 92), (None, 92)):
        with pytest.raises(InputError, match=f"number of candidates, {count}"):
            optimize(100, db=db, candidates=word)


def test_a_curve_gives_what_single_runs_give(db):
    curve = benefit_curve([4, 2, 3, 3], db=db, polish=False, seed=4, name="plan")
    assert [result.name for result in curve] == ["plan-2", "plan-3", "plan-4"]
    assert curve[1] == optimize(3, db=db, polish=False, seed=4, name="plan-3")


def test_a_curve_leaves_out_counts_that_cannot_meet_the_constraints(db, caplog):
    curve = benefit_curve([1, 5], db=db, solver="swap", max_blindspot=0.15)
    assert [len(result.sensors) for result in curve] == [5]
    assert "No layout of 1 sensor was found" in caplog.text


def test_a_saved_result_says_how_it_was_found(db):
    result = optimize(4, db=db, polish=False, seed=9, max_blindspot=0.2, name="mine")
    with open_store(db) as store:
        record = store.results()["mine"]
    assert (record["seed"], record["solver"], record["version"]) == (9, "pso", sensorplace.__version__)
    assert (record["options"]["max_blindspot"], record["options"]["polish"]) == (0.2, False)
    assert record["stopping_reason"] == result.stopping_reason
    assert record["convergence"][0][-1] == pytest.approx(result.value)
    assert evaluate("mine", db=db).fitness == result.fitness


def test_only_a_given_name_replaces_a_result(db):
    first, again, other = (optimize(2, db=db, solver="swap", seed=seed).name for seed in (0, 0, 1))
    assert first == again != other
    for count in (2, 3):
        optimize(count, db=db, solver="swap", name="mine")
    assert len(evaluate("mine", db=db).sensors) == 3


def test_a_database_that_cannot_be_written_still_answers(db, monkeypatch, caplog):
    expected = optimize(2, db=db, solver="swap")

    def refuse(*arguments):
        raise InputError("It is read-only.")

    monkeypatch.setattr(Store, "save_result", refuse)
    assert optimize(2, db=db, solver="swap") == replace(expected, name=None)
    assert "not saved. It is read-only." in caplog.text


def test_clustered_sensors_are_pointed_out(db, caplog):
    optimize(5, db=db, solver="swap", no_worse_than="spso-paper")
    assert not caplog.text
    optimize(5, db=db, solver="swap")
    assert "repeat each other's alarms" in caplog.text
    assert "`max_blindspot`" in caplog.text


@pytest.mark.parametrize(
    ("sensors", "options", "message"),
    [
        (93, {}, "more than the number of candidates, 92.*`candidates='all'`"),
        (5, {"max_blindspot": 0.01}, "all 51 candidates would still leave.*`max_blindspot`"),
        (1, {"max_blindspot": 0.15}, r"blindspot 0\.\d+ \(limit 0.1500\). Loosen `max_blindspot`"),
        (5, {"min_spacing": 1000}, "map units apart.*Loosen `min_spacing`"),
        (1, {"no_worse_than": "spso-paper"}, "Loosen `no_worse_than`"),
        (1, {"candidates": ["River"]}, "No scenario reaches any candidate"),
        (1, {"candidates": "111,river"}, "in `candidates`. Did you mean River"),
        (1, {"candidates": "sites.csv"}, "no file sites.csv"),
        (1, {"candidates": []}, "names no nodes"),
        *((count, {}, "`sensors`") for count in (0, -1, 2.5, True, "5", None)),
        *((5, {"max_blindspot": share}, "`max_blindspot`") for share in (-0.1, 15, math.nan, "0.1")),
        *((5, {"min_spacing": gap}, "`min_spacing`") for gap in (-1, math.inf, math.nan)),
        *((5, {"seed": seed}, "`seed`") for seed in (-1, 1.5, None)),
        *((5, {"name": name}, "name") for name in ("", "a,b", " a", "x" * 500, "spso-paper", 3)),
        (5, {"solver": "genetic"}, "Choose from pso, swap"),
        (5, {"polish": False}, "`polish=False`"),
    ],
)
def test_bad_requests_are_refused(net3_db, sensors, options, message):
    with pytest.raises(InputError, match=message):
        optimize(sensors, db=net3_db, **{"solver": "swap"} | options)


@pytest.fixture(scope="module")
def mapless_db(tmp_path_factory):
    """Net1 without coordinates. Its network file is gone."""
    folder = tmp_path_factory.mktemp("mapless")
    text = NET1.read_text()
    (folder / "mapless.inp").write_text(text[: text.index("[COORDINATES]")] + "[END]\n")
    sensorplace.build_db(folder / "mapless.inp", db=folder / "net.db", settings=Settings(start_hours=[0, 6]))
    (folder / "mapless.inp").unlink()
    return folder / "net.db"


def test_spacing_needs_a_real_map(mapless_db):
    with pytest.raises(InputError, match="`min_spacing` needs a map"):
        optimize(2, db=mapless_db, min_spacing=1)


def test_published_layouts_belong_to_net3(mapless_db):
    with pytest.raises(InputError, match="is a layout for Net3"):
        evaluate("spso-paper", db=mapless_db)


@pytest.mark.slow
def test_placement_needs_only_the_database(mapless_db, tmp_path):
    script = """
import sys, sensorplace
result = sensorplace.optimize(2, db=sys.argv[1])
assert sensorplace.evaluate(result.name, db=sys.argv[1]).fitness == result.fitness
assert not {"wntr", "sensorplace._simulate"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, mapless_db], cwd=tmp_path, check=True)
    assert not list(tmp_path.iterdir())
