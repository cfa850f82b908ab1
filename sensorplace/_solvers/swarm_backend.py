"""pyswarms, kept from touching the caller's logging, working folder and random numbers.

Importing it writes report.log and replaces the root log handlers, and it draws from numpy's global generator.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import numpy as np

from sensorplace._base.arrays import Doubles

Swarm = Any  # pyswarms.backend.Swarm, which only _load may import
_LOCK = threading.Lock()
_ALIAS = "_sensorplace_pyswarms"  # so that a caller who imports pyswarms gets all of it


@dataclass(frozen=True, kw_only=True)
class Backend:
    """The parts of pyswarms that the swarm uses."""

    operators: Any  # the module pyswarms.backend
    star: Any
    clip_position: Any
    clip_velocity: Any

    def new_swarm(self, position: Doubles, velocity: Doubles) -> Swarm:
        """A swarm that has not been scored yet. Both arrays are shaped (particles, coordinates)."""
        return self.operators.Swarm(position, velocity, pbest_cost=np.full(len(position), np.inf))


@contextmanager
def seeded_backend(seed: int) -> Iterator[Backend]:
    """The backend, with numpy's global generator seeded for it and restored afterwards."""
    with _LOCK:
        backend = _load()
        state = np.random.get_state(legacy=False)  # noqa: NPY002
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield backend
        finally:
            np.random.set_state(state)  # noqa: NPY002


@cache
def _load() -> Backend:
    """Import pyswarms. Unless $LOG_CFG names a setup, that and each constructor open report.log and reset logging."""
    before = os.environ.get("LOG_CFG")
    os.environ["LOG_CFG"] = str(Path(__file__).with_name("leave_logging_alone.yaml"))
    try:
        _register_without_init(_ALIAS, find_spec("pyswarms"))
        backend = import_module(f"{_ALIAS}.backend")
        _register_without_init(f"{_ALIAS}.backend.topology", find_spec(f"{_ALIAS}.backend.topology"))
        return Backend(
            operators=backend,
            star=import_module(f"{_ALIAS}.backend.topology.star").Star(),
            clip_position=backend.BoundaryHandler(strategy="nearest"),
            clip_velocity=backend.VelocityHandler(strategy="unmodified"),
        )
    finally:
        if before is None:
            del os.environ["LOG_CFG"]
        else:
            os.environ["LOG_CFG"] = before


def _register_without_init(name: str, found: ModuleSpec | None) -> None:
    """Offer a package's modules without running its __init__, which loads half of scipy for other topologies."""
    if found is None:
        raise ModuleNotFoundError("No module named 'pyswarms'", name="pyswarms")
    spec = ModuleSpec(name, None, is_package=True)
    spec.submodule_search_locations = found.submodule_search_locations
    sys.modules[name] = module_from_spec(spec)
