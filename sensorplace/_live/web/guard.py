"""What every request passes through, so that no route can be left open by mistake."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sensorplace._base.errors import InputError, SensorplaceError, log
from sensorplace._live.hub.hub import NoSuchAlarm
from sensorplace._live.hub.parsing import TooLarge
from sensorplace._live.web.access import Access, Refusal

_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": "default-src 'none'; frame-ancestors 'none'",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",  # with none at all, a browser sends the page's own Origin as null
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
}


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_begun = False

        async def send_guarded(message: Message) -> None:
            nonlocal has_begun
            if message["type"] == "http.response.start":
                has_begun, headers = True, MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        try:
            self._access.check(scope["method"], scope["path"], Headers(scope=scope))
            await self._app(scope, receive, send_guarded)
        except Exception as error:
            refusal = _refusal(error)
            if not has_begun:
                answer = JSONResponse({"detail": str(refusal)}, refusal.status, refusal.headers)
                await answer(scope, receive, send_guarded)


def _refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, InputError):
        status = 404 if isinstance(error, NoSuchAlarm) else 413 if isinstance(error, TooLarge) else 422
        return Refusal(status, str(error))
    if isinstance(error, SensorplaceError):
        return Refusal(503, str(error), {"Retry-After": "2"})
    log.warning(f"A request failed: {error!r}. The service goes on.")
    return Refusal(500, "The service failed at this request. Its log says why.")
