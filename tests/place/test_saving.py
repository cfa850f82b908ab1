"""Saving is the last step of a search, and what it stores is read back as typed records."""

import json
import shutil

import pytest

import sensorplace
from sensorplace import Conditions, InputError, Limit
from sensorplace._scoring.sources import open_source
from sensorplace._store.reading import Store, open_store
from tests.releases.record import RELEASES


@pytest.fixture
def db(tmp_path):
    return shutil.copy(RELEASES / "8f833bf" / "files" / "plain.db", tmp_path)


def test_a_refused_save_loses_neither_layout(db, monkeypatch, caplog):
    saved = sensorplace.optimize(2, db=db)

    def refuse(*arguments, **named):
        raise InputError("It is read-only.")

    monkeypatch.setattr(Store, "save_result", refuse)
    monkeypatch.setattr(Store, "save_in_place_of", refuse)
    found = sensorplace.optimize(2, db=db)
    assert (found.name, found.recommended.name) == (None, None)
    assert (found.sensors, found.recommended.sensors) == (saved.sensors, saved.recommended.sensors)
    assert caplog.messages.count("The result was not saved. It is read-only.") == 1


def test_nothing_is_saved_before_the_recommended_layout_is_found(db):
    saved_while_balancing = []

    def progress(stage, done, total):
        if stage.startswith("Balance"):
            with open_store(db) as store:
                saved_while_balancing.append("new" in store.results())

    assert sensorplace.optimize(2, db=db, name="new", progress=progress).name == "new"
    assert set(saved_while_balancing) == {False}


def test_a_result_states_its_limits_and_is_stored_with_the_keys_of_the_release(db):
    with open_store(db) as store:
        released = store.results()["least-volume"]
    found = sensorplace.optimize(2, db=db, objective="vc", limits=["td:cvar<=30"], gamma=0.2, name="new")
    limit = Limit(option="limits", objective="detection-time", statistic="cvar", value=30, unit="h")
    assert (found.limits, found.gamma, found.is_constrained) == ((limit,), 0.2, True)
    with open_store(db) as store:
        stored = store.results()["new"]
    assert json.dumps(stored["conditions"]) == json.dumps(released["conditions"])
    assert (list(stored), list(stored["options"])) == (list(released), list(released["options"]))


def test_a_saved_layout_is_read_back_with_its_options_and_conditions(db):
    conditions = Conditions(response_delay_min=30, detection_probability=0.9)
    found = sensorplace.optimize(2, db=db, objective="vc", fixed=["J2"], conditions=conditions)
    with open_source(db) as source:
        saved = source.saved_layouts()[found.name]
    assert (tuple(saved.sensors), saved.objective, saved.value) == (found.sensors, "volume", found.value)
    assert (saved.options.fixed, saved.conditions) == (["J2"], conditions)
