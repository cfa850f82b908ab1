from types import SimpleNamespace

import numpy as np

from sensorplace._model.network import LinkKind
from sensorplace._model.scenarios import Plumes
from sensorplace._objectives.extent import Extent


def test_a_worked_case():
    # Nodes 0 and 1 are contaminated from step 1. Water enters the 100 m pipe, which has a check valve, at once,
    # and the 20 m pipe at step 2, when its flow turns. A pump is no pipe.
    network = SimpleNamespace(
        nodes=range(3),
        link_kind=np.array([LinkKind.CHECK_VALVE_PIPE, LinkKind.PIPE, LinkKind.PUMP], np.uint8),
        link_nodes=np.array([[0, 1], [1, 2], [0, 2]], np.int32),
        length_m=np.array([100.0, 20, 3]),
    )
    flows = np.array([[1, -1, 1]] * 2 + [[1, 1, 1]] * 3, np.float32)
    hydraulics = SimpleNamespace(time_s=300 * np.arange(5), link_flow_cfs=flows)
    settings = SimpleNamespace(steps=4, step_s=300)
    study = SimpleNamespace(network=network, settings=settings, block_rows=lambda number: [0])
    plumes = Plumes.from_status_bits(np.array([[0, 0, 0]] + [[1, 1, 0]] * 4, np.uint64))
    block = SimpleNamespace(
        number=0, plumes=plumes, summary=SimpleNamespace(reached_by=np.ones(2, np.uint64))
    )

    assert Extent(study, hydraulics)(study, block, np.array([4]))[:, 0].tolist() == [0, 0, 100, 120, 120]
