"""The routes. Nothing slow runs on the event loop."""

import asyncio
import json
import pathlib
import threading
import time
from collections.abc import AsyncIterator
from functools import cache
from typing import Annotated, Any

import numpy as np
from fastapi import FastAPI, Path, Query, Request
from fastapi.exceptions import RequestValidationError
from starlette.concurrency import run_in_threadpool
from starlette.responses import HTMLResponse, JSONResponse, Response, StreamingResponse

import sensorplace
from sensorplace._base.errors import InputError
from sensorplace._draw.page import render_shell
from sensorplace._draw.page_map import map_data
from sensorplace._draw.page_map_report import VIEW_SCRIPTS, VIEW_STYLES
from sensorplace._live.messages import in_words
from sensorplace._live.state.alarms import ACKNOWLEDGE, DISMISS, message_id
from sensorplace._live.state.intake import HTTP
from sensorplace._live.state.parsing import read_json, read_messages, read_note
from sensorplace._live.state.publisher import StatePublisher
from sensorplace._live.web import schemas
from sensorplace._live.web.access import (
    MOST_STREAMS,
    Access,
    AccessMiddleware,
    RateLimiter,
    Refusal,
    read_body,
)
from sensorplace._live.web.schemas import described
from sensorplace._model.network import Network

HEARTBEAT_S = 4
_POLL_S = 0.1
_LAST_VERSION = 2**31 - 1
_ASSETS = pathlib.Path(__file__).with_name("assets")
_SCRIPTS = ("words.js", "client.js", "alarms.js", "status.js", "answer.js", "history.js", "page.js")


def make_app(
    publisher: StatePublisher, network: Network, access: Access, stopping: threading.Event
) -> FastAPI:
    """The web application.

    What waits for the database uses Starlette's threads, and the rest asyncio's, so an outage blocks no page.
    """
    app = FastAPI(title="sensorplace", version=sensorplace.__version__, docs_url=None, redoc_url=None)
    app.add_middleware(AccessMiddleware, access=access)
    app.add_exception_handler(RequestValidationError, _bad_parameter)
    _add_inputs(app, publisher)
    _add_outputs(app, publisher, network)
    _add_stream(app, publisher, stopping)
    app.openapi().setdefault("components", {})["securitySchemes"] = {
        "token": {"type": "http", "scheme": "bearer"}
    }
    return app


async def _bad_parameter(request: Request, error: Exception) -> Response:
    return JSONResponse({"detail": f"A version is a whole number from 0 to {_LAST_VERSION:,}."}, 422)


def _json(content: bytes) -> Response:
    return Response(content, media_type="application/json")


def _add_inputs(app: FastAPI, publisher: StatePublisher) -> None:
    intake, rate = publisher.intake, RateLimiter()

    def store(body: bytes) -> Response:
        content = read_json(body)
        messages = read_messages(content, intake.clock.read)
        intake.submit(messages, HTTP)
        ids = [
            message_id(each.kind, each.name, each.time_s, each.value)
            for each in map(intake.resolve, messages)
        ]
        return JSONResponse({"ids": ids} if isinstance(content, list) else {"id": ids[0]})

    async def take(request: Request, allowance: str) -> Response:
        try:
            rate.spend((request.client and request.client.host, allowance))
            return await run_in_threadpool(store, await read_body(request))
        except (InputError, Refusal) as error:
            intake.set_aside(HTTP, in_words(error))
            raise

    async def act(request: Request, alarm_id: str, action: str) -> Response:
        rate.spend((request.client and request.client.host, "actions"))
        operator, comment = read_note(read_json(await read_body(request) or b"{}"))
        return JSONResponse(await run_in_threadpool(intake.act, alarm_id, action, operator, comment))

    @app.post("/api/alarms", **described(schemas.IDS, schemas.MESSAGES))
    async def post_states(request: Request) -> Response:
        """Sensors' states. The answer comes once they are stored. Sending one again changes nothing."""
        return await take(request, "states")

    @app.post("/api/readings", **described(schemas.IDS, schemas.MESSAGES))
    async def post_readings(request: Request) -> Response:
        """Chlorine readings and SCADA values."""
        return await take(request, "readings")

    @app.post("/api/alarms/{id}/acknowledge", **described(schemas.ALARM, schemas.NOTE))
    async def acknowledge(request: Request, id: str) -> Response:
        """Take an alarm as real, with its whole run of positives. This also undoes a dismissal."""
        return await act(request, id, ACKNOWLEDGE)

    @app.post("/api/alarms/{id}/dismiss", **described(schemas.ALARM, schemas.NOTE))
    async def dismiss(request: Request, id: str) -> Response:
        """Take an alarm out of the analysis, with its whole run of positives."""
        return await act(request, id, DISMISS)


def _add_outputs(app: FastAPI, publisher: StatePublisher, network: Network) -> None:
    network_content = cache(lambda: json.dumps(_network_json(network)).encode())
    page, policy = render_shell(  # the page holds no data
        document=_ASSETS / "page.html",
        styles=(*VIEW_STYLES, _ASSETS / "page.css"),
        scripts=(*VIEW_SCRIPTS, *(_ASSETS / name for name in _SCRIPTS)),
    )
    policy += "; frame-ancestors 'none'"  # only a header can forbid framing

    @app.get("/", include_in_schema=False)
    async def shell() -> Response:
        return HTMLResponse(page, headers={"content-security-policy": policy})

    @app.get("/api/state", **described(schemas.STATE))
    async def state() -> Response:
        """The alarms, the sensors and the analysis."""
        return _json((await asyncio.to_thread(publisher.snapshot)).content)

    @app.get("/api/alarms/{id}", **described(schemas.ALARM))
    def alarm(id: str) -> Response:
        """Any alarm, also one that the state no longer lists."""
        return JSONResponse(publisher.intake.alarm(id))

    @app.get("/api/health", **described(schemas.HEALTH))
    async def health() -> Response:
        """Each input and the database. The HTTP status is 200 whenever the service runs."""
        return JSONResponse(await asyncio.to_thread(publisher.health))

    @app.get("/api/map", **described({"type": "object"}))
    async def network_map() -> Response:
        """The network, for the page."""
        return _json(await asyncio.to_thread(network_content))

    @app.get("/api/view", **described({"type": ["object", "null"]}))
    async def view() -> Response:
        """What the page draws on the network."""
        return _json(await asyncio.to_thread(publisher.view))

    @app.get("/api/history", **described(schemas.HISTORY))
    def history(before: Annotated[int, Query(ge=0, le=_LAST_VERSION)] = _LAST_VERSION) -> Response:
        """The newest stored states before a version, oldest first."""
        return JSONResponse({"versions": publisher.history(before)})

    @app.get("/api/history/{version}", **described(schemas.PAST))
    def past(version: Annotated[int, Path(ge=0, le=_LAST_VERSION)]) -> Response:
        """A stored state, and its view."""
        if (content := publisher.past(version)) is None:
            raise Refusal(404, f"Version {version} was not stored. /api/history lists those that were.")
        return _json(content)


def _add_stream(app: FastAPI, publisher: StatePublisher, stopping: threading.Event) -> None:
    listeners = 0

    async def events() -> AsyncIterator[str]:
        nonlocal listeners
        sent, sent_s = None, 0.0
        listeners += 1
        try:
            while not stopping.is_set():
                version = (publisher.recent() or await asyncio.to_thread(publisher.snapshot)).version
                if version != sent or time.monotonic() - sent_s >= HEARTBEAT_S:
                    kind = "event: heartbeat\n" if version == sent else ""
                    yield f'{kind}data: {{"version": {version}}}\n\n'
                    sent, sent_s = version, time.monotonic()
                await asyncio.sleep(_POLL_S)
        finally:
            listeners -= 1

    @app.get("/api/stream", **described({"type": "string"}, media_type="text/event-stream"))
    async def stream() -> Any:
        """Server-sent events: the state's version when it changes, and in a `heartbeat` event when it does not."""
        if listeners >= MOST_STREAMS:
            raise Refusal(
                429, f"There are {MOST_STREAMS} streams open already. Close one.", {"Retry-After": "5"}
            )
        return StreamingResponse(
            events(), media_type="text/event-stream", headers={"x-accel-buffering": "no"}
        )


def _network_json(network: Network) -> dict[str, Any]:
    """The answer of /api/map."""
    return {
        key: value.ravel().tolist() if isinstance(value, np.ndarray) else value
        for key, value in map_data(network).items()
    }
