import json
import logging
from dataclasses import asdict
from statistics import fmean

import numpy as np
import pytest
from numba import njit

import sensorplace
from benchmarks import _plain_plans as plain
from sensorplace._base.errors import log
from sensorplace._base.units import elapsed
from sensorplace._drill import drill as module
from sensorplace._drill import events
from sensorplace._incident import assess as assessing
from sensorplace._incident.hydraulics import HydraulicModel, demand_noises
from sensorplace._incident.options import SourceOptions
from sensorplace._simulate.plans.supply import FULL_DEMAND_AT_M
from sensorplace._store.reading import open_store

H, HOURS = 3600, 16
# Two mains lead to one street, so either can be shut. No water ever reaches Z.
TOWN = """[RESERVOIRS]\nR 60\nS 60
[JUNCTIONS]\nA 0 0\nB 0 0\nC 0 0\nD 0 0\nE 0 2\nF 0 3\nG 0 2\nI 0 1\nK 0 1\nY 0 0\nZ 0 0
[PIPES]
RA R A 900 200 130\nAB A B 900 200 130\nBE B E 900 200 130
SC S C 900 200 130\nCD C D 900 200 130\nDG D G 900 200 130
EF E F 900 150 130\nFG F G 900 150 130\nFI F I 700 100 130\nGK G K 700 100 130
RY R Y 100 100 130\nYZ Y Z 100 100 130 0 CLOSED
[PATTERNS]\n1 1 1.3 0.7
[OPTIONS]\nUNITS LPS
"""
SENSORS = ["B", "D", "I"]
QUICK = {"events": 4, "rounds": 1, "samples": 2, "sets": 2, "seed": 3}
WORDS = [*SENSORS, *(word for name, value in QUICK.items() for word in (f"--{name}", value))]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    file = tmp_path_factory.mktemp("drill") / "town.inp"
    file.write_text(TOWN)
    settings = sensorplace.Settings(hours=HOURS, start_hours=[0])
    sensorplace.build_db(file, db=file.with_suffix(".db"), settings=settings)
    return file.with_suffix(".db")


@pytest.fixture(scope="module")
def model(db):
    with open_store(db) as store:
        return HydraulicModel.of(store)


@pytest.fixture(scope="module")
def result(db):
    return sensorplace.drill(SENSORS, db=db, **QUICK)


def plain_run(db, hidden, plan=None):
    """In EPANET's own solvers, with the event's factor on each base demand."""
    injection, names = hidden.injection, hidden.works.study.network.nodes.names
    source = names[injection.source_nodes[0, 0]]
    event = plain.Event(
        source, int(injection.start_s[0]), int(injection.stop_s[0]), float(injection.strength[0])
    )

    def scale_demands(epanet):
        for node, factor in enumerate(hidden.noise.factors(1, 11)[0].tolist(), 1):
            epanet.setbasedemand(node, 1, factor * epanet.getbasedemand(node, 1))
        return lambda time_s: None

    file = db.with_suffix(".inp")
    return event, plain.run(file, HOURS, event, plan, full_pressure=FULL_DEMAND_AT_M, meddle=scale_demands)


def drinkers(run):
    return run.nodes((run.mg_per_l > 0.01) & run.is_drawing)


def by_hand(db, hidden, table):
    """For each round, what `locate` says to a table of the alarms and samples, beside the truth."""
    event, run = plain_run(db, hidden)
    is_above = dict(zip(run.names, (run.mg_per_l > 0.01).T, strict=True))
    alarms_s = {
        name: int(is_above[name].argmax() * 300 + delay_s)
        for name, delay_s in zip(SENSORS, hidden.delay_s, strict=True)
        if is_above[name].any()
    }
    if (first_s := min(alarms_s.values(), default=np.inf)) > (HOURS - 3) * H:
        return None
    rounds, samples = [], []
    for now_s in (first_s + H, first_s + 2 * H):
        known = {name: elapsed(time_s) for name, time_s in alarms_s.items() if time_s <= now_s}
        table.write_text(
            "\n".join(["sensor,time,sample", *(f"{s},{known.get(s, '')}," for s in SENSORS), *samples])
        )
        found = sensorplace.locate(table, db=db, now=elapsed(now_s), samples=2, sets=2, seed=3)
        advice, warned = found.advice, set(found.do_not_drink)
        followed = plain_run(db, hidden, plain.Plan(advice.start_s, advice.close))[1] if advice.close else run
        rounds.append(
            {
                "source_in_set": event.node in found.likely_suspects,
                "nodes_in_set": len(found.likely_suspects),
                "all_warned": drinkers(run) | drinkers(followed) <= warned,
                "nodes_warned": len(warned),
                "nodes_drinking": len(drinkers(run)),
                "advised": bool(advice.close),
                "worse": followed.consumed_mg > 1.0001 * run.consumed_mg,
                "mass_consumed_mg": followed.consumed_mg,
                "no_action_mass_consumed_mg": run.consumed_mg,
            }
        )
        for each in found.samples:
            is_positive = is_above[each.node][round(each.time_s / 300)]
            samples.append(f"{each.node},{elapsed(each.time_s)},{'positive' if is_positive else 'negative'}")
    return rounds


@pytest.mark.parametrize("forgets_a_node", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_scores_are_those_of_a_count_in_plain_epanet(
    db, model, result, tmp_path, monkeypatch, forgets_a_node
):
    found, warn = result, assessing.warn

    def forgetful(*arguments):
        warning = warn(*arguments)
        warning.is_warned[model.study.network.nodes.position("E")] = False
        return warning

    if forgets_a_node:  # so that there are failures to count
        monkeypatch.setattr(assessing, "warn", forgetful)
        found = sensorplace.drill(SENSORS, db=db, **QUICK)
    drawn = (events.random_event(model.works, 3, 3, number) for number in range(1, 5 + found.left_out))
    counted = [by_hand(db, each, tmp_path / "alarms.csv") for each in drawn]
    assert counted[-1] and counted.count(None) == found.left_out > 0
    for number, (scores, answers) in enumerate(
        zip(found.rounds, zip(*filter(None, counted), strict=True), strict=True)
    ):
        expected = {key: fmean(each[key] for each in answers) for key in answers[0]}
        assert asdict(scores) == pytest.approx(expected | {"samples": 2 * number}, rel=1e-3)
    if forgets_a_node:
        assert 0 < found.rounds[0].all_warned < 1
    else:
        assert any(each.mass_consumed_mg < 0.99 * each.no_action_mass_consumed_mg for each in found.rounds)


def test_a_drinker_who_is_missed_and_advice_that_harms_are_counted():
    def event(mass_mg, unwarned=(), if_followed=()):
        answer = sensorplace.DrillAnswer(
            **dict.fromkeys(("now_s", "samples", "likely_suspects", "warned", "actions"), 1),
            explained=True,
            has_source=True,
            unwarned=unwarned,
            unwarned_if_followed=if_followed,
            mass_consumed_mg=mass_mg,
        )
        return sensorplace.DrillEvent(
            event=None, drinking=1, no_action_mass_consumed_mg=100, answers=(answer,)
        )

    scores = module._summary([event(50, ("E",)), event(100.001, (), ("F",)), event(101), event(100)], 0, 3)
    assert (scores.all_warned, scores.worse) == (0.5, 0.25)


def test_a_seed_repeats_in_json_and_another_differs(db, result, cli):
    assert cli("drill", *WORDS, "--db", db, "--json").json == json.loads(json.dumps(asdict(result)))
    other = sensorplace.drill(SENSORS, db=db, **QUICK | {"seed": 4, "events": 1, "rounds": 0})
    assert other.events[0].event not in [each.event for each in result.events]


def test_hidden_demands_are_wrong_all_day_and_unlike_any_that_the_answers_assume(model):
    noises = [events.random_event(model.works, 3, 0, number).noise for number in range(1, 41)]
    hidden = np.array([each.factors(2, 200) for each in noises])
    assert (hidden[:, 0] == hidden[:, 1]).all()
    town = hidden[:, 0].mean(axis=1)
    assert town.std() == pytest.approx(0.05, abs=0.015)
    assert (hidden[:, 0] / town[:, None]).std() == pytest.approx(0.15, abs=0.01)
    assumed = [each.factors(1, 200)[0] for each in demand_noises(SourceOptions(), 48)]
    assert np.abs(np.corrcoef(hidden[:, 0], assumed)[:40, 40:]).max() < 0.4


def test_the_databases_threat_does_worse_on_short_events(db, monkeypatch):
    monkeypatch.setattr(events, "LENGTHS_S", (20 * 60,))
    unknown, database = (
        sensorplace.drill(["I", "K"], db=db, events=10, rounds=1, sets=4, max_valves=0, threat=threat)
        for threat in ("unknown", "database")
    )
    assert [each.event for each in unknown.events] == [each.event for each in database.events]
    assert database.rounds[-1].source_in_set <= unknown.rounds[-1].source_in_set - 0.25


def test_the_table_has_a_column_for_each_round_and_the_picture_is_written(
    db, result, cli, tmp_path, monkeypatch
):
    monkeypatch.setattr(sensorplace, "drill", lambda *_, **__: result)
    printed = cli("drill", *WORDS, "--db", db, "--plot", tmp_path / "drill.png")
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    first, last = result.rounds
    assert lines[0].startswith("4 hidden events in town.inp (13 nodes), with sensors at B, D, I. Left out: ")
    assert {
        "After the first alarm 1 h 2 h",
        "Grab samples asked for 0 2",
        f"Nodes in that set {first.nodes_in_set:.1f} {last.nodes_in_set:.1f}",
        f"Advised to close or flush {first.advised:.0%} {last.advised:.0%}",
    } <= set(lines)
    assert (tmp_path / "drill.png").read_bytes().startswith(b"\x89PNG") and "Wrote" in printed.err


def test_progress_and_the_picture_from_python(db, tmp_path):
    told, file = [], tmp_path / "drill.svg"
    few = QUICK | {"events": 2, "rounds": 0}
    sensorplace.drill(SENSORS, db=db, **few, plot=file, progress=lambda *at: told.append(at))
    preparing = [("Preparing the hydraulics", done, 1) for done in range(2)]
    assert told == [*preparing, *(("Events", done, 2) for done in range(3))]
    assert "A drill of 2 hidden events in town" in file.read_text()


def test_the_frame_has_a_row_for_each_round(result):
    table = result.to_frame()
    assert (table.index.name, list(table.index)) == ("samples", [0, 2])
    assert table.reset_index().to_dict("records") == [asdict(each) for each in result.rounds]


def test_only_the_notice_of_compiling_is_heard(db, monkeypatch, caplog):
    assess = module.assess

    def noisy(*arguments):
        log.warning("Of one answer.")
        njit(lambda: 1)()
        return assess(*arguments)

    monkeypatch.setattr(module, "assess", noisy)
    with caplog.at_level(logging.INFO, "sensorplace"):
        sensorplace.drill(SENSORS, db=db, **QUICK | {"events": 1, "rounds": 0})
        log.warning("Afterwards.")
    assert [each.split()[0] for each in caplog.messages] == ["Compiling", "Afterwards."]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("B --events 0", "--events must be a whole number from 1 to 10,000, not 0"),
        ("B --rounds 11", "--rounds must be a whole number from 0 to 10, not 11"),
        ("B --samples -1", "--samples must be 0 or more"),
        ("B --max-valves -1", "--max-valves must be a whole number"),
        ("B --seed -1", "--seed must be a whole number"),
        ("B --plot drill.txt", ".png"),
        ("Q", "'Q'"),
        ("Z --demand-cv 0", "None of 5 events in a row raised an alarm"),
        ("", "no recommended layout yet. Run optimize with --sensors 5"),
    ],
)
def test_refusals(db, cli, monkeypatch, words, cause):
    monkeypatch.setattr(module, "_MOST_MISSED_IN_A_ROW", 5)
    assert cause in cli("drill", *words.split(), "--db", db).refusal


@pytest.mark.parametrize("count", [2.5, True, "3"])
def test_a_count_must_be_a_whole_number(db, count):
    with pytest.raises(sensorplace.InputError, match="`events` must be a whole number"):
        sensorplace.drill(SENSORS, db=db, events=count)


def test_a_run_that_is_too_short_for_the_rounds_is_refused(db, cli, tmp_path):
    settings = sensorplace.Settings(hours=4, start_hours=[0])
    sensorplace.build_db(db.with_suffix(".inp"), db=tmp_path / "short.db", settings=settings)
    refusal = cli("drill", "B", "--db", tmp_path / "short.db").refusal
    assert "4:00 is too short for 2 rounds. Give fewer --rounds" in refusal
