import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import sensorplace
from sensorplace import ChlorineSettings, Conditions, InputError, Options, Settings

BASE = Path(__file__).parents[1] / "data" / "inp-cases" / "base.inp"
RECORDS = {
    Settings: {"hours": 100, "step_s": 120, "start_hours": (0, 99), "threshold_mg_per_l": 0.01, "seed": 3}
    | {"sample": 5, "impacts": "pd", "dose_levels_mg": (0.1,), "ingestion": "random", "ingestion_seed": 7},
    Conditions: {"response_delay_min": 100},
    Options: {"solver": "exact", "seed": 3, "time_limit_s": 0.1},
    ChlorineSettings: {"reaction_step_s": 100, "seed": 3, "chlorine_mg_per_l": 0.7},
}


@pytest.mark.parametrize("whole", [np.int8, np.uint64, np.float64])
@pytest.mark.parametrize("record", RECORDS)
def test_a_record_holds_what_it_would_of_python_numbers(record, whole):
    def as_numpy(value):
        array = np.array(value)
        return array.astype({"i": whole, "f": np.float32}.get(array.dtype.kind, str))[()]

    found = record(**{name: as_numpy(value) for name, value in RECORDS[record].items()})
    assert found == record(**RECORDS[record])
    assert json.loads(json.dumps(asdict(found))) == json.loads(json.dumps(asdict(record(**RECORDS[record]))))


def test_a_fraction_is_still_no_whole_number():
    with pytest.raises(InputError, match="whole number"):
        Settings(step_s=np.float32(300.5))


def test_functions_take_numpy_numbers(tmp_path):
    db = tmp_path / "net.db"
    settings = Settings(hours=np.int8(6), step_s=np.int16(300), start_hours=np.arange(2))
    sensorplace.build_db(BASE, db=db, settings=settings, workers=np.int64(1))
    sensorplace.build_db(BASE, db=db, settings=Settings(hours=6.0, start_hours=[0.0, 1.0]))  # the same build

    assert sensorplace.scenario("J2", np.int8(1), db=db).start_s == 3600
    found = sensorplace.evaluate(np.array(["J2", "J3"]), db=db)
    assert found == sensorplace.evaluate(["J2", "J3"], db=db)
