"""The batch engine: trace once, then replay blocks of scenarios on any number of threads."""

from queue import Empty, SimpleQueue

import numpy as np

from sensorplace._base.arrays import Indices, Singles
from sensorplace._model.scenarios import BLOCK_SIZE, Plumes, Scenarios
from sensorplace._simulate.job import Job
from sensorplace._simulate.tally import Curves, Tally
from sensorplace._simulate.transport import replay
from sensorplace._simulate.transport.grouping import replay_order
from sensorplace._simulate.transport.injection import Sources, outflows
from sensorplace._simulate.transport.replay import Front
from sensorplace._simulate.transport.trace import trace

_CACHE_LINE_BYTES = 64
_FRESH_COUNTERS = (1, 0, 0, 0, 0)  # slot 0 is always in use
_SAMPLES_AT_ONCE = 8192  # enough to repay a return to Python


class BatchEngine:
    def __init__(self, job: Job) -> None:
        network, self._settings = job.study.network, job.study.settings
        self._nodes, self._negligible_mg_per_l = len(network.nodes), job.negligible_mg_per_l
        self._drinkers = job.drinkers if self._settings.impacts else None
        self._graph = trace(network, job.hydraulics, self._settings.step_s, self._settings.decay_per_day)
        self.outflow = outflows(network, job.hydraulics)
        self._idle_fronts: SimpleQueue[Front] = SimpleQueue()
        self.vertices_visited = 0

    def grouping(self, scenarios: Scenarios) -> Indices:
        """The order in which these scenarios take least work."""
        return replay_order(self._graph, self.outflow.time_s, scenarios)

    def simulate(self, scenarios: Scenarios) -> tuple[Plumes, Curves]:
        """Run up to 64 scenarios. A scenario's result does not depend on the others."""
        try:
            front = self._idle_fronts.get_nowait()
        except Empty:
            front = self._new_front()
        limits = (
            np.float32(self._settings.threshold_mg_per_l),
            np.float32(self._negligible_mg_per_l),
        )
        sources = Sources.of(scenarios)
        tally = Tally(self._drinkers, self._settings, BLOCK_SIZE) if self._drinkers else None
        region = 0
        while region < len(front.touched):
            region = replay.replay(self._graph, self.outflow, sources, *limits, front, region)
            if tally:
                taken, front.counters[replay.SAMPLES] = front.counters[replay.SAMPLES], 0
                tally.add(front.sample_nodes[:taken], front.sample_steps[:taken], front.samples[:taken])
            front = self._enlarged(front, sources)
        plumes = self._collect(front)
        self._idle_fronts.put(front)
        curves = tally.curves() if tally else {}
        return plumes, {name: curve[:, : len(scenarios)] for name, curve in curves.items()}

    def _new_front(self) -> Front:
        vertices, slots = len(self._graph.vertices) - 1, 4 * self._graph.per_period
        samples = replay.REGION_VERTICES + _SAMPLES_AT_ONCE if self._drinkers else 0
        return Front(
            pending=np.zeros(vertices // 64, np.uint64),
            touched=np.zeros(-(-vertices // replay.REGION_VERTICES), np.uint8),
            slot_of=np.zeros(vertices, np.uint32),
            pool=_aligned_pool(slots),
            free_slots=np.arange(slots, dtype=np.uint32),
            nodes=np.zeros(self._nodes, replay.NODE_STATE),
            reached=np.empty(self._nodes, np.int32),
            changes=np.empty(8 * self._nodes, replay.CHANGE),
            samples=_aligned_pool(samples),
            sample_nodes=np.empty(samples, np.int32),
            sample_steps=np.empty(samples, np.int32),
            counters=np.array(_FRESH_COUNTERS, np.int64),
        )

    def _enlarged(self, front: Front, sources: Sources) -> Front:
        """With more of what it may run out of, if anything."""
        if replay.lacks_changes(front):
            return front._replace(changes=np.concatenate([front.changes, front.changes]))
        slots = len(front.pool)
        if not replay.lacks_slots(front, sources):
            return front
        pool = _aligned_pool(2 * slots)
        pool[:slots] = front.pool
        return front._replace(
            pool=pool, free_slots=np.r_[front.free_slots, np.arange(slots, 2 * slots, dtype=np.uint32)]
        )

    def _collect(self, front: Front) -> Plumes:
        replay.close_plumes(front, self._settings.steps)
        changes, reached = (
            front.counters[replay.CHANGES],
            np.sort(front.reached[: front.counters[replay.REACHED]]),
        )
        plumes = Plumes(
            nodes=reached,
            first_change=np.empty(len(reached) + 1, np.int64),
            steps=np.empty(changes, np.uint16),
            flips=np.empty(changes, np.uint64),
        )
        replay.sort_changes(front, reached, plumes.first_change, plumes.steps, plumes.flips)
        self.vertices_visited += int(front.counters[replay.VISITS])
        front.counters[:] = _FRESH_COUNTERS
        return plumes


def _aligned_pool(slots: int) -> Singles:
    """Vector loads that straddle two cache lines cost double."""
    room = np.zeros(slots * BLOCK_SIZE + _CACHE_LINE_BYTES, np.float32)
    skip = -room.ctypes.data % _CACHE_LINE_BYTES // room.itemsize
    return room[skip : skip + slots * BLOCK_SIZE].reshape(slots, BLOCK_SIZE)
