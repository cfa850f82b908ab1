"""The JSON of the routes, for OpenAPI."""

from typing import Any

from sensorplace._live.state.parsing import MOST_COMMENT, MOST_MESSAGES, MOST_NAME

Schema = dict[str, Any]


def _of(kind: str, description: str = "", *, or_null: bool = False, **traits: Any) -> Schema:
    return {"type": [kind, "null"] if or_null else kind, **traits} | (
        {"description": description} if description else {}
    )


def _object(required: Schema, optional: Schema | None = None) -> Schema:
    return _of("object", properties=required | (optional or {}), required=list(required))


def _list(item: Schema, **traits: Any) -> Schema:
    return _of("array", items=item, **traits)


_TEXT, _TRUTH, _COUNT = _of("string"), _of("boolean"), _of("integer")
_TIME, _MAYBE_TIME = (_of("string", format="date-time", or_null=each) for each in (False, True))
_STATE = _of("string", enum=["positive", "negative", "unknown"])
_COMMENT = _of("string", maxLength=MOST_COMMENT)
_OPTIONAL = {
    "quality": {"type": ["string", "integer"], "description": "A word such as good or bad, or an OPC code."},
    "comment": _COMMENT,
}
_MESSAGES = [
    _object({"sensor": _TEXT, "time": _TIME, "state": _STATE}, _OPTIONAL),
    _object({"sensor": _TEXT, "time": _TIME, "chlorine": _of("number", "mg/L", or_null=True)}, _OPTIONAL),
    _object(
        {"tag": _TEXT, "time": _TIME, "value": _of("number", "In the tag's unit.", or_null=True)}, _OPTIONAL
    ),
]
MESSAGES = {"oneOf": [*_MESSAGES, _list({"oneOf": _MESSAGES}, maxItems=MOST_MESSAGES)]}
NOTE = _object({}, {"operator": _of("string", maxLength=MOST_NAME), "comment": _COMMENT})
IDS = {"oneOf": [_object({"id": _TEXT}), _object({"ids": _list(_TEXT)})]}
ALARM = _object(
    {
        "id": _TEXT,
        "sensor": _TEXT,
        "time": _TIME,
        "kind": _of("string", enum=["state", "chlorine"]),
        "status": _of("string", enum=["pending", "acknowledged", "dismissed"]),
        "acknowledged": _TRUTH,
        "repeats": _of("string", "The first alarm of its run of positives.", or_null=True),
        "count": _of("integer", "Positives in the run."),
        "last_time": _TIME,
        "in_window": _of("boolean", "False if it is too old for the analysis."),
        "comment": _TEXT,
        "actions": _list(_object({"action": _TEXT, "time": _TIME, "operator": _TEXT, "comment": _TEXT})),
    }
)
_SENSOR = _object(
    {
        "sensor": _TEXT,
        "state": _STATE,
        "in_service": _TRUTH,
        "reason": _of("string", "Why it is out of service."),
        "time": _MAYBE_TIME,
        "chlorine": _of("number", "mg/L", or_null=True),
    }
)
_INPUT = _object(
    {
        "name": _TEXT,
        "is_connected": _TRUTH,
        "is_stale": _TRUTH,
        "detail": _TEXT,
        "last_heard": _MAYBE_TIME,
        "set_aside": _of("integer", "Bad messages since the service started."),
        "last_cause": _TEXT,
    }
)
STATE = _object(
    {
        "version": _COUNT,
        "now": _MAYBE_TIME,
        "model_start": _MAYBE_TIME,
        "utc_offset_s": _COUNT,
        "clock": _of("string", enum=["wall", "messages"]),
        "network": _TEXT,
        "is_drill": _of("boolean", "True in the demo."),
        "alarms": _list(ALARM),
        "dismissed": _list(ALARM),
        "sensors": _list(_SENSOR),
        "coverage": _of("object", "The JSON of the command coverage.", or_null=True),
        "location": _of(
            "object",
            "The JSON of the command locate. Its advice is null at first.",
            or_null=True,
        ),
        "response": _of(
            "object",
            "That advice as the JSON of the command respond, if hydrants are allowed.",
            or_null=True,
        ),
        "hydraulics": _object({"uses_scada": _TRUTH, "text": _TEXT}),
        "analysed_at": _MAYBE_TIME,
        "is_current": _of("boolean", "False while the analysis lags the inputs."),
        "is_final": _of(
            "boolean", "False while more of the answer, such as the advice, is being worked out."
        ),
        "notices": _list(_TEXT),
        "inputs": _list(_INPUT),
    }
)
HEALTH = _object(
    {
        "status": _of("string", enum=["ok", "degraded"]),
        "problems": _list(_TEXT),
        "now": _MAYBE_TIME,
        "is_current": _TRUTH,
        "sensors": _COUNT,
        "sensors_in_service": _COUNT,
        "inputs": _list(_INPUT),
    }
)
HISTORY = _object({"versions": _list(_object({"version": _COUNT, "time": _TIME, "alarms": _COUNT}))})
PAST = _object({"state": STATE, "view": _of("object", or_null=True)})


def described(
    answer: Schema, body: Schema | None = None, media_type: str = "application/json"
) -> dict[str, Any]:
    """The arguments that tell FastAPI of a route that reads and writes its own JSON."""

    def content(schema: Schema, media_type: str = "application/json") -> Schema:
        return {"content": {media_type: {"schema": schema}}}

    refusal = content(_object({"detail": _TEXT}))
    return {
        "response_model": None,
        "responses": {
            200: content(answer, media_type),
            "4XX": {"description": "Refused, with the cause. Nothing was stored.", **refusal},
            503: {"description": "The database is away. Send the same again.", **refusal},
        },
        "openapi_extra": {"security": [{"token": []}]}
        | ({"requestBody": {"required": body is not NOTE, **content(body)}} if body else {}),
    }
