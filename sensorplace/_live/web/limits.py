"""How much a client may send, and how fast."""

import asyncio
import time
from collections.abc import Callable, Hashable

from starlette.requests import ClientDisconnect, Request

from sensorplace._live.state.parsing import MOST_BYTES
from sensorplace._live.web.access import Refusal

BURST = 2_000
PER_S = 200
MOST_STREAMS = 100
BODY_WAIT_S = 20
_MOST_CLIENTS = 10_000
_MOST_DRAINED_BYTES = 50 * MOST_BYTES


class RateLimiter:
    """A token bucket for each sender, so that one that floods the service does not shut out the others."""

    def __init__(self, now_s: Callable[[], float] = time.monotonic) -> None:
        self._now_s = now_s
        self._left: dict[Hashable, tuple[float, float]] = {}  # the least recent first

    def spend(self, sender: Hashable) -> None:
        now_s = self._now_s()
        left, then_s = self._left.pop(sender, (BURST, now_s))
        left = min(BURST, left + (now_s - then_s) * PER_S)
        self._left[sender] = left - (left >= 1), now_s
        if len(self._left) > _MOST_CLIENTS:
            del self._left[next(iter(self._left))]
        if left < 1:
            raise Refusal(
                429,
                f"Too many requests: the limit is {BURST:,} at once, then {PER_S} a second. "
                "Wait a second, or send messages in lists.",
                {"Retry-After": "1"},
            )


async def read_body(request: Request) -> bytes:
    """A request's body, within the limits. It must be JSON, which another site's page cannot post unasked."""
    kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    body, size_bytes = bytearray(), 0
    try:
        async with asyncio.timeout(BODY_WAIT_S):
            async for piece in request.stream():
                size_bytes += len(piece)
                if size_bytes <= MOST_BYTES:
                    body += piece
                elif size_bytes > _MOST_DRAINED_BYTES:  # a client that is cut off never reads the answer
                    break
    except (TimeoutError, ClientDisconnect):
        if size_bytes <= MOST_BYTES:
            raise Refusal(
                408, f"The message did not arrive whole within {BODY_WAIT_S} s. Send it again."
            ) from None
    if size_bytes > MOST_BYTES:
        raise Refusal(413, f"The message is over {MOST_BYTES:,} bytes. Send it in parts.")
    if kind != "application/json" and body:
        raise Refusal(415, "The message must be JSON. Send the header Content-Type: application/json.")
    return bytes(body)
