"""The tables that `impacts` returns."""

import pickle

import pandas as pd
import pytest

import sensorplace
from sensorplace import InputError
from sensorplace._base import limits


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # in Chama
def test_chama_finds_the_same_optimum_on_net3(tmp_path):
    from chama.optimize import ImpactFormulation

    db = tmp_path / "net3.db"
    sensorplace.build_db("Net3", db=db, settings=sensorplace.Settings(start_hours=[0, 12]))
    table = sensorplace.impacts("volume", db=db)
    theirs = ImpactFormulation().solve(
        impact=table,
        scenario=table.scenario,
        sensor=table.sensor,
        sensor_budget=5,
        mip_solver_name="appsi_highs",
    )
    ours = sensorplace.optimize(5, db=db, objective="volume", solver="exact")
    assert ours.proven_optimal
    assert (set(theirs["Sensors"]), theirs["Objective"]) == (set(ours.sensors), pytest.approx(ours.value))


def test_arrival_times_are_those_of_the_scenarios(net1_db):
    table = sensorplace.impacts("detection-time", db=net1_db, candidates="all")
    assert len(table.scenario) == 18
    for number, source, start_h in table.scenario[["Scenario", "Source", "Start h"]].to_numpy():
        status = sensorplace.scenario(source, start_h, db=net1_db).to_frame()
        wanted = status.loc[:, status.any()].idxmax() / 3600 - start_h
        found = table[table.Scenario == number].set_index("Sensor").Impact
        assert found.to_dict() == pytest.approx(wanted.to_dict())


def test_chunks_are_whole_sensors_and_a_table_too_large_is_refused(net1_db, monkeypatch):
    whole = sensorplace.impacts("volume", db=net1_db, candidates="all")
    chunks = list(sensorplace.impacts("volume", db=net1_db, candidates="all", chunk_rows=30))
    assert len(chunks) > 2 and pd.concat(chunks, ignore_index=True).equals(pd.DataFrame(whole))
    assert [name for each in chunks for name in each.sensor.Sensor] == list(whole.sensor.Sensor)
    assert pickle.loads(pickle.dumps(whole)).scenario.equals(chunks[-1].scenario)
    monkeypatch.setattr(limits, "available_memory_bytes", lambda: 1000)
    with pytest.raises(InputError, match="chunk_rows"):
        sensorplace.impacts("volume", db=net1_db)
