"""pyswarms, kept from touching the caller's logging, working folder and random numbers."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sensorplace._base.arrays import Doubles

Swarm = Any  # pyswarms.backend.Swarm, which only _load may import
_LOCK = threading.Lock()


@dataclass(frozen=True, kw_only=True)
class Backend:
    operators: Any  # the module pyswarms.backend
    star: Any
    clip_position: Any
    clip_velocity: Any

    def new_swarm(self, position: Doubles, velocity: Doubles) -> Swarm:
        """Both are shaped (particles, coordinates). No place has been scored yet."""
        return self.operators.Swarm(position, velocity, pbest_cost=np.full(len(position), np.inf))


@contextmanager
def seeded_backend(seed: int) -> Iterator[Backend]:
    """pyswarms draws from numpy's global generator, so borrow that and hand it back as it was."""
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
    """Unless $LOG_CFG names a setup, the import and each constructor open report.log and reset logging."""
    before = os.environ.get("LOG_CFG")
    os.environ["LOG_CFG"] = str(Path(__file__).with_name("leave_logging_alone.yaml"))
    try:
        from pyswarms import backend
        from pyswarms.backend.topology import Star

        return Backend(
            operators=backend,
            star=Star(),
            clip_position=backend.BoundaryHandler(strategy="nearest"),
            clip_velocity=backend.VelocityHandler(strategy="unmodified"),
        )
    finally:
        if before is None:
            del os.environ["LOG_CFG"]
        else:
            os.environ["LOG_CFG"] = before
