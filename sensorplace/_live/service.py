"""A running service: its threads, its feeds and its port."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from sensorplace._live.assembly import assembled
from sensorplace._live.hub.hub import Hub
from sensorplace._live.options import Options
from sensorplace._live.web.access import Access
from sensorplace._live.web.routes import make_app
from sensorplace._live.web.server import listen, serving, url_of

_FAREWELL_S = 10
_SWITCH_S = 0.0005


@dataclass(frozen=True)
class Service:
    url: str
    hub: Hub
    access: Access
    stopping: threading.Event


@contextmanager
def running(options: Options) -> Iterator[Service]:
    """It takes messages from the start of the block, while the first analysis may still be under way."""
    access = Access(options.host, options.allow_host)
    with ExitStack() as stack:
        listener = stack.enter_context(listen(options.host, options.port))
        parts = stack.enter_context(assembled(options))
        stack.enter_context(_tuned_interpreter())
        app = make_app(parts.desk, parts.network, access, parts.stopping)
        for name, job in (
            ("analysis", parts.worker.run),
            ("results", lambda: parts.desk.run(parts.stopping)),
        ):
            thread = threading.Thread(target=job, name=name, daemon=True)
            thread.start()
            stack.callback(thread.join, _FAREWELL_S)
        stack.callback(parts.stopping.set)
        for feed in parts.feeds:
            feed.start(parts.hub)
            stack.callback(feed.stop)
        stack.enter_context(serving(app, listener, parts.stopping))
        yield Service(url_of(listener), parts.hub, access, parts.stopping)


@contextmanager
def _tuned_interpreter() -> Iterator[None]:
    """A request waits for the analysis to let go of the interpreter dozens of times, by default 5 ms each.

    And a short command puts off collecting garbage, which a service cannot.
    """
    switch_s, thresholds = sys.getswitchinterval(), gc.get_threshold()
    sys.setswitchinterval(_SWITCH_S)
    gc.set_threshold(10_000, 10, 10)
    try:
        yield
    finally:
        sys.setswitchinterval(switch_s)
        gc.set_threshold(*thresholds)
