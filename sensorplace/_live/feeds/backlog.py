"""Messages that a feed has received and the service has yet to store."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sensorplace._base.errors import InputError, SensorplaceError
from sensorplace._live.messages import InputMessage, MessageSink, in_words

MOST_HELD = 100_000
_BATCH = 200  # messages stored at once, since a commit costs more than a row
_RETRY_S = 0.5


@dataclass(frozen=True, slots=True)
class _Delivery:
    """Messages that arrived together, and are acknowledged together."""

    messages: Sequence[InputMessage]
    acknowledge: Callable[[], object] | None

    @property
    def size(self) -> int:
        return len(self.messages) or 1


class Backlog:
    """A queue that stores deliveries in order, and acknowledges each only then. For one thread."""

    def __init__(self, intake: MessageSink, origin: str) -> None:
        self._intake, self._origin = intake, origin
        self._deliveries: deque[_Delivery] = deque()
        self._retry_at_s = 0.0
        self.size = 0
        self.problem = ""  # why they are held

    @property
    def is_full(self) -> bool:
        return self.size >= MOST_HELD

    def add(self, messages: Sequence[InputMessage], acknowledge: Callable[[], object] | None = None) -> None:
        self._deliveries.append(_Delivery(messages, acknowledge))
        self.size += self._deliveries[-1].size

    def store(self) -> None:
        """Store as many as can be. After a failure, calls do nothing for a while."""
        if time.monotonic() < self._retry_at_s:
            return
        try:
            while self._deliveries:
                self._store(self._batch())
        except Exception as error:  # whatever it is, nothing may be lost
            cause = error if isinstance(error, SensorplaceError) else type(error).__name__
            self.problem = f"Holding messages that cannot be stored yet: {cause}"
            self._retry_at_s = time.monotonic() + _RETRY_S
        else:
            self.problem = ""

    def _batch(self) -> list[_Delivery]:
        batch: list[_Delivery] = []
        size = 0
        for delivery in self._deliveries:
            if batch and size + delivery.size > _BATCH:
                break
            batch.append(delivery)
            size += delivery.size
        return batch

    def _store(self, batch: Sequence[_Delivery]) -> None:
        try:
            if messages := [message for delivery in batch for message in delivery.messages]:
                self._intake.submit(messages, self._origin)
        except InputError as error:
            if len(batch) > 1:  # a bad one must not take its neighbours with it
                for delivery in batch:
                    self._store([delivery])
                return
            self._intake.set_aside(self._origin, in_words(error))
        for delivery in batch:
            self.size -= self._deliveries.popleft().size
            if delivery.acknowledge:
                delivery.acknowledge()
