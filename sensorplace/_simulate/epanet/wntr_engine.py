"""The WNTR engine: one EPANET quality run per scenario, on the saved hydraulics."""

import ctypes
import importlib
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.errors import SensorplaceError
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.scenarios import Plumes, Scenarios
from sensorplace._simulate.epanet.inp_prepare import prepared_input
from sensorplace._simulate.epanet.inp_text import wntr_folder
from sensorplace._simulate.epanet.toolkit import NodeValue, library_path, native_path, parsing, time_overrides
from sensorplace._simulate.job import Job
from sensorplace._simulate.tally import Curves, ImpactAccumulator

_LAYERED_MIXING = (2, 3)  # FIFO and LIFO
_OFF = 1e-200  # at a strength of exactly 0, EPANET leaves a reservoir contaminated for ever
_CHUNK_CELLS = 65_536  # concentrations read before NumPy looks at them; they stay in the cache
_PRIVATE_PACKAGE = "sensorplace._wntr_epanet"
_import_lock = threading.Lock()


def _toolkit() -> Any:
    """WNTR's toolkit module, bound to EPANET 2.3.

    It is loaded under a private name. That skips the seconds that all of WNTR takes to import,
    and leaves a caller's own WNTR on the EPANET it came with.
    """
    with _import_lock:
        if _PRIVATE_PACKAGE not in sys.modules:
            package = sys.modules[_PRIVATE_PACKAGE] = ModuleType(_PRIVATE_PACKAGE)
            package.__path__ = [str(wntr_folder() / "epanet")]
            # All that the toolkit takes from this module, which would import pandas.
            util: Any = ModuleType(f"{_PRIVATE_PACKAGE}.util")
            util.SizeLimits, sys.modules[util.__name__] = Enum("SizeLimits", {"EN_MAX_ID": 31}), util
        toolkit: Any = importlib.import_module(f"{_PRIVATE_PACKAGE}.toolkit")
        toolkit.files, toolkit.libepanet = lambda package: Path(), str(library_path())
        return toolkit


class WntrEngine:
    def __init__(self, job: Job, scratch: str | None = None) -> None:
        """Temporary files go in a new folder inside `scratch`."""
        self._job, self._scratch = job, scratch

    def simulate(self, scenarios: Scenarios) -> tuple[Plumes, Curves]:
        """Run up to 64 scenarios."""
        job, settings, nodes = self._job, self._job.study.settings, len(self._job.study.network.nodes)
        bits = np.zeros((settings.steps + 1, nodes), np.uint64)
        chunk = np.empty((min(max(_CHUNK_CELLS // nodes, 1), settings.steps), nodes))
        curves = {name: np.empty((len(bits), len(scenarios)), np.float32) for name in settings._curve_names}
        with self.saved_files() as folder:
            for lane in range(len(scenarios)):
                tally = ImpactAccumulator(job.drinkers, settings, lanes=1) if curves else None
                with self.opened(folder) as epanet:
                    for first, mg_per_l in self._run(epanet, scenarios, lane, chunk):
                        status = (mg_per_l > settings.threshold_mg_per_l).astype(np.uint64)
                        bits[first : first + len(status)] |= status << np.uint64(lane)
                        if tally:
                            _add_samples(tally, first, mg_per_l, job.negligible_mg_per_l)
                for name, curve in (tally.curves() if tally else {}).items():
                    curves[name][:, lane] = curve[:, 0]
        return Plumes.from_status_bits(bits), curves

    def mg_per_l(self, scenario: Scenarios) -> Doubles:
        """The concentrations of one scenario, shaped (report times, nodes)."""
        study = self._job.study
        found = np.zeros((study.settings.steps + 1, len(study.network.nodes)))
        with self.saved_files() as folder, self.opened(folder) as epanet:
            for first, rows in self._run(epanet, scenario, 0, np.empty_like(found[:64])):
                found[first : first + len(rows)] = rows
        return found

    @contextmanager
    def saved_files(self) -> Iterator[Path]:
        try:
            with tempfile.TemporaryDirectory(prefix="sensorplace-", dir=self._scratch) as name:
                (Path(name) / "network.inp").write_bytes(
                    prepared_input(self._job.file, self._job.study.settings)
                )
                _write_hydraulics(Path(name) / "saved.hyd", self._job)
                yield Path(name)
        except OSError as error:
            raise SensorplaceError(
                f"Cannot write temporary files in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, or set TMPDIR."
            ) from None

    @contextmanager
    def opened(self, folder: Path) -> Iterator[Any]:
        """A project ready for its first quality step. Each scenario gets its own, so none inherits a source."""

        def path(name: str) -> str:
            return native_path(folder / name).decode("latin-1")  # WNTR encodes it so

        epanet = _toolkit().ENepanet(version=2.2)
        with parsing():
            epanet.ENopen(path("network.inp"), path("run.rpt"), "")
        try:
            for parameter, value_s in time_overrides(self._job.study.settings, rule_step_s=1):
                epanet.ENsettimeparam(parameter, value_s)
            epanet.ENusehydfile(path("saved.hyd"))
            epanet.ENopenQ()
            epanet.ENinitQ(0)
            yield epanet
        finally:
            epanet.ENcloseQ()
            epanet.ENclose()

    def _run(
        self, epanet: Any, scenarios: Scenarios, lane: int, chunk: Doubles
    ) -> Iterator[tuple[int, Doubles]]:
        """Yield runs of report steps after the start: the first step, and rows of `chunk` with the concentrations."""
        hydraulics, step_s = self._job.hydraulics, self._job.study.settings.step_s
        sources = [int(node) + 1 for node in scenarios.source_nodes[lane] if node >= 0]
        for node in sources:
            epanet.ENsetnodevalue(node, NodeValue.SOURCE_TYPE, int(scenarios.source_type[lane]))
        # Switched period by period: a pattern could only start or stop on the file's pattern step.
        on_s = np.diff(np.clip(hydraulics.time_s, scenarios.start_s[lane], scenarios.stop_s[lane]))
        strengths = np.maximum(scenarios.strength[lane] * on_s / np.diff(hydraulics.time_s), _OFF)
        strengths[np.cumsum(on_s) == 0] = 0
        rows = [ctypes.c_void_p(chunk.ctypes.data + row * chunk.strides[0]) for row in range(len(chunk))]
        read, quality = epanet.ENlib.EN_getnodevalues, int(NodeValue.QUALITY)
        present, filled, last_s = 0.0, 0, int(hydraulics.time_s[-1])
        spilling = _LayeredTanks(epanet, hydraulics)
        for period, (strength, end_s) in enumerate(
            zip(strengths.tolist(), hydraulics.time_s[1:].tolist(), strict=True)
        ):
            epanet.ENrunQ()
            if strength != present:
                present = strength
                for node in sources:
                    epanet.ENsetnodevalue(node, NodeValue.SOURCE_STRENGTH, strength)
            spilling.update(period)
            epanet.ENnextQ()
            if present and end_s % step_s == 0:
                read(epanet._project, quality, rows[filled])
                filled += 1
                if filled == len(rows) or end_s == last_s:
                    yield end_s // step_s + 1 - filled, chunk[:filled]
                    filled = 0


def _add_samples(
    tally: ImpactAccumulator, first_step: int, mg_per_l: Doubles, negligible_mg_per_l: float
) -> None:
    cells = np.flatnonzero(mg_per_l > negligible_mg_per_l)
    rows, nodes = np.divmod(cells.astype(np.int32), np.int32(mg_per_l.shape[1]))
    tally.add(nodes, rows + np.int32(first_step), mg_per_l.ravel()[cells].astype(np.float32).reshape(-1, 1))


class _LayeredTanks:
    """Follows the levels of FIFO and LIFO tanks.

    FIFO and LIFO tanks spill when full, but on saved hydraulics EPANET does not follow their level.
    """

    def __init__(self, epanet: Any, hydraulics: Hydraulics) -> None:
        self._epanet, self._is_full = epanet, hydraulics.tank_is_full
        self._levels: dict[int, tuple[int, float, float]] = {}
        for tank in np.flatnonzero(
            np.isin(hydraulics.tank_mixing, _LAYERED_MIXING) & self._is_full.any(axis=0)
        ):
            node = int(hydraulics.tank_nodes[tank]) + 1
            low, high = (
                epanet.ENgetnodevalue(node, code) for code in (NodeValue.MIN_LEVEL, NodeValue.MAX_LEVEL)
            )
            if high > low:
                # Setting the top anew gives a level that means full to the last bit.
                half, full = (low + high) / 2, high - 1e-6 * (high - low)
                epanet.ENsetnodevalue(node, NodeValue.TANK_LEVEL, half)
                epanet.ENsetnodevalue(node, NodeValue.MAX_LEVEL, full)
                self._levels[int(tank)] = node, half, full

    def update(self, period: int) -> None:
        for tank, (node, half, full) in self._levels.items():
            self._epanet.ENsetnodevalue(
                node, NodeValue.TANK_LEVEL, full if self._is_full[period, tank] else half
            )


def _write_hydraulics(path: Path, job: Job) -> None:
    """EPANET's hydraulics file. Quality needs no heads or settings, and a closed link already has no flow."""
    network, hydraulics = job.study.network, job.hydraulics
    nodes, links, is_open = len(network.nodes), len(network.link_names), 3
    pumps, valves = (network.link_kind == 2).sum(), (network.link_kind > 2).sum()
    header = [
        516114521,
        201,
        nodes,
        links,
        nodes - len(network.junctions),
        pumps,
        valves,
        hydraulics.time_s[-1],
    ]
    heads = np.zeros(nodes, np.float32)
    statuses_and_settings = np.repeat(np.array([is_open, 0], np.float32), links)
    with path.open("wb") as file:
        file.write(np.array(header, np.int32).data)
        for period, step_s in enumerate(np.diff(hydraulics.time_s, append=hydraulics.time_s[-1])):
            file.write(np.int32(hydraulics.time_s[period]).tobytes())
            for values in (hydraulics.node_demand_cfs[period], heads, hydraulics.link_flow_cfs[period]):
                file.write(values.data)
            file.write(statuses_and_settings.data)
            file.write(np.int32(step_s).tobytes())
        file.write(b"\x1a")
