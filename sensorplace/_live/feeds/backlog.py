"""Messages that a feed has received and the service has yet to store."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sensorplace._base.errors import InputError, SensorplaceError
from sensorplace._live.messages import InputMessage, Intake

MOST_HELD = 100_000
_BATCH = 200  # messages stored at once, since a commit costs more than a row
_RETRY_S = 0.5


@dataclass(frozen=True, slots=True)
class _Parcel:
    messages: Sequence[InputMessage]
    acknowledge: Callable[[], object] | None

    @property
    def size(self) -> int:
        return len(self.messages) or 1


class Backlog:
    """Stores parcels of messages in order, and acknowledges each only then. For one thread."""

    def __init__(self, intake: Intake, origin: str) -> None:
        self._intake, self._origin = intake, origin
        self._parcels: deque[_Parcel] = deque()
        self._retry_at_s = 0.0
        self.size = 0
        self.trouble = ""  # why they are held

    @property
    def is_full(self) -> bool:
        return self.size >= MOST_HELD

    def add(self, messages: Sequence[InputMessage], acknowledge: Callable[[], object] | None = None) -> None:
        self._parcels.append(_Parcel(messages, acknowledge))
        self.size += self._parcels[-1].size

    def store(self) -> None:
        """As many as can be. After a failure, calls do nothing for a while."""
        if time.monotonic() < self._retry_at_s:
            return
        try:
            while self._parcels:
                self._store(self._batch())
        except Exception as error:  # whatever it is, nothing may be lost
            cause = error if isinstance(error, SensorplaceError) else type(error).__name__
            self.trouble = f"Holding messages that cannot be stored yet: {cause}"
            self._retry_at_s = time.monotonic() + _RETRY_S
        else:
            self.trouble = ""

    def _batch(self) -> list[_Parcel]:
        batch: list[_Parcel] = []
        size = 0
        for parcel in self._parcels:
            if batch and size + parcel.size > _BATCH:
                break
            batch.append(parcel)
            size += parcel.size
        return batch

    def _store(self, batch: Sequence[_Parcel]) -> None:
        try:
            if messages := [message for parcel in batch for message in parcel.messages]:
                self._intake.submit(messages, self._origin)
        except InputError as error:
            if len(batch) > 1:  # a bad one must not take its neighbours with it
                for parcel in batch:
                    self._store([parcel])
                return
            self._intake.set_aside(self._origin, str(error))
        for parcel in batch:
            self.size -= self._parcels.popleft().size
            if parcel.acknowledge:
                parcel.acknowledge()
