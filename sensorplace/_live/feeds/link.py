"""The state of a feed's connection, and the pauses between attempts."""

import math
import time

from sensorplace._base.errors import SensorplaceError, log
from sensorplace._live.feeds.address import Address
from sensorplace._live.messages import InputHealth

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 10.0


class Link:
    """Logs each change once, however many attempts fail alike."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._health = InputHealth(is_connected=False, detail="Connecting.")
        self._pause_s, self._made_at_s = _FIRST_PAUSE_S, math.inf

    def health(self, *remarks: str) -> InputHealth:
        health = self._health
        return InputHealth(
            is_connected=health.is_connected, detail=" ".join(filter(None, (health.detail, *remarks)))
        )

    def made(self) -> None:
        self._health, self._made_at_s = InputHealth(is_connected=True), time.monotonic()
        log.info(f"Connected to {self._address}.")

    def lost(self, error: Exception) -> float:
        """Returns the seconds to wait before the next attempt."""
        detail = str(error) if isinstance(error, SensorplaceError) else self._cause(error)
        if detail != self._health.detail:
            log.warning(f"No connection to {self._address}. {detail} Trying again.")
        if time.monotonic() - self._made_at_s > _LONGEST_PAUSE_S:  # one that fails at once is no fresh start
            self._pause_s = _FIRST_PAUSE_S
        self._health, self._made_at_s = InputHealth(is_connected=False, detail=detail), math.inf
        pause_s, self._pause_s = self._pause_s, min(2 * self._pause_s, _LONGEST_PAUSE_S)
        return pause_s

    def _cause(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return "It did not answer in time."
        text = str(getattr(error, "strerror", None) or error) or type(error).__name__
        for secret in filter(None, (self._address.password, self._address.key_password)):
            text = text.replace(secret, "***")
        return f"{text[:300].rstrip('.')}."
