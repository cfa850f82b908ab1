import numpy as np
import pytest

import sensorplace
from sensorplace._incident.hydraulics import HydraulicModel
from sensorplace._store.reading import open_store
from tests.report.conftest import browser, tab, visit  # noqa: F401

# R feeds A through the pump PU, which a control and a rule keep on. From A run a loop B-C-D, a check valve to
# the dead end E, and the way to the tank T, beyond which F draws.
TOWN = """[RESERVOIRS]\nR 20
[TANKS]\nT 45 2 0 6 8 0
[JUNCTIONS]\nA 0 0\nB 0 2 day\nC 0 3\nD 0 4 day\nE 0 1\nF 20 2
[PIPES]
AB A B 400 150 130\nBC B C 500 150 130\nCD C D 600 100 130\nAD A D 900 150 130
AE A E 200 100 130 0 CV\nAT A T 800 150 130\nTF T F 300 100 130
[PUMPS]\nPU R A HEAD lift
[CURVES]\nlift 15 32
[PATTERNS]\nday 1 1.4 0.6
[CONTROLS]\nLINK PU OPEN AT TIME 5\nLINK BC OPEN IF NODE C BELOW 500
[RULES]\nRULE on\nIF SYSTEM TIME >= 6\nTHEN PUMP PU STATUS IS OPEN\nAND PIPE AT STATUS IS OPEN
[COORDINATES]\nR 0 0\nA 1 0\nB 2 1\nC 3 0\nD 2 -1\nE 1 -1\nT 1 2\nF 2 2
[TIMES]\nDURATION 12\nPATTERN TIMESTEP 2
[OPTIONS]\nUNITS LPS\nDEMAND MULTIPLIER 1.25
"""


def built(folder, text):
    (folder / "town.inp").write_text(text, encoding="utf-8")
    settings = sensorplace.Settings(hours=12, start_hours=[0], strength=1000.0)
    sensorplace.build_db(folder / "town.inp", db=folder / "town.db", settings=settings)
    return folder / "town.db"


@pytest.fixture(scope="session")
def build_town():
    return lambda folder, change=str: built(folder, change(TOWN))


@pytest.fixture(scope="session")
def town_db(tmp_path_factory):
    return built(tmp_path_factory.mktemp("town"), TOWN)


@pytest.fixture(scope="session")
def town(town_db):
    with open_store(town_db) as store:
        return HydraulicModel.of(store)


@pytest.fixture(scope="session")
def net3_model(net3_db):
    with open_store(net3_db) as store:
        return HydraulicModel.of(store)


@pytest.fixture(scope="session")
def letters(town):
    return lambda flags: "".join(sorted(town.study.network.nodes.at(np.flatnonzero(flags))))
