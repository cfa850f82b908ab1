"""From the values that a SCADA server gives for one tag to messages with times that can be believed."""

from sensorplace._live.messages import InputMessage, MessageKind

ANALOG_GAP_S = 10  # a level or a flow may change many times a second, and each message is stored
_MOST_AHEAD_S = 5


class Timestamper:
    """Gives times to one tag's values.

    A source's clock may drift, or run on local time. So its time for a change is believed only if it lies between
    the tag's last message and now; otherwise the change is of now. A replay's times are all believed.
    """

    def __init__(self, tag: str, *, is_discrete: bool, is_replay: bool = False) -> None:
        self.tag, self._is_discrete, self._is_replay = tag, is_discrete, is_replay
        self._last: InputMessage | None = None
        self._waiting: float | None = None  # a change that came too soon after the last

    def change(self, value: float | None, source_s: int | None, now_s: int | None) -> list[InputMessage]:
        if self._is_replay and source_s is not None:
            return self._send(value, source_s)
        if now_s is None:
            return []
        if (last := self._last) is None:
            return self._send(value, now_s)
        time_s = source_s if source_s is not None and last.time_s < source_s <= now_s else now_s
        is_soon = not self._is_discrete and last.value is not None and now_s < last.time_s + ANALOG_GAP_S
        if value is not None and is_soon and not self._is_replay:
            self._waiting = value
            return []
        if value == last.value and time_s <= last.time_s:
            return []
        # Changes within one second keep their order.
        sent = self._send(value, max(time_s, min(last.time_s + 1, now_s + _MOST_AHEAD_S)))
        return sent + self.confirm(value, now_s) if now_s - time_s > ANALOG_GAP_S else sent

    def confirm(self, value: float | None, now_s: int | None) -> list[InputMessage]:
        """Report that the value holds now, however long ago it last changed."""
        if now_s is None or (self._last and now_s <= self._last.time_s):
            return []
        return self._send(value, now_s)

    def due(self, now_s: int | None) -> list[InputMessage]:
        """The change that was kept waiting, once its turn has come."""
        if self._waiting is not None and self._last and now_s and now_s >= self._last.time_s + ANALOG_GAP_S:
            return self._send(self._waiting, now_s)
        return []

    def _send(self, value: float | None, time_s: int) -> list[InputMessage]:
        self._last, self._waiting = InputMessage(MessageKind.TAG, self.tag, time_s, value), None
        return [self._last]
