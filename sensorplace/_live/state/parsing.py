"""JSON from outside, as messages and operators' notes."""

import difflib
import json
import re
from collections.abc import Callable
from typing import Any

from sensorplace._base.errors import InputError, input_error
from sensorplace._formats.readings.quality import verdict
from sensorplace._live.messages import InputMessage, MessageKind

MOST_BYTES = 1_000_000
MOST_MESSAGES = 5_000
MOST_COMMENT = 1_000
MOST_NAME = 200
LARGEST_VALUE = 1e15
_STATES = {"positive": 1.0, "negative": 0.0, "unknown": None}
_KEYS = frozenset(("sensor", "tag", "time", "state", "chlorine", "value", "quality", "comment"))
_EXAMPLE = '{"sensor": "119", "time": "2026-03-04T05:35:00Z", "state": "positive"}'
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class TooLarge(InputError):
    """A message or a list that is over the limit."""


def shown(value: Any) -> str:
    """A value as a message quotes it: short, and safe in a log or a terminal."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = repr(value) if isinstance(value, str) else json.dumps(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def read_json(payload: bytes) -> Any:
    if len(payload) > MOST_BYTES:
        raise TooLarge(f"The message is over {MOST_BYTES:,} bytes. Send it in parts.")
    try:
        return json.loads(payload, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)[:100]
        raise InputError(f"The message is not JSON ({cause}). Write it like {_EXAMPLE}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError("The message has the same key twice. Give each once.")
    return found


def read_messages(content: Any, read_time: Callable[[str], int]) -> list[InputMessage]:
    """The messages in one JSON object, or a list of them."""
    if not isinstance(content, list):
        return [_message(content, read_time)]
    if len(content) > MOST_MESSAGES:
        raise TooLarge(f"The list has {len(content):,} messages. Send at most {MOST_MESSAGES:,} at a time.")
    messages: list[InputMessage] = []
    try:
        for item in content:
            messages.append(_message(item, read_time))
    except InputError as error:
        raise input_error("Message {:,} of the list: {}", len(messages) + 1, error) from None
    return messages


def read_note(content: Any) -> tuple[str, str]:
    """The operator and the comment of an action."""
    if not isinstance(content, dict):
        raise InputError(
            'Send nothing, or an object like {"operator": "day shift", "comment": "Probe fouled"}.'
        )
    return _text(content, "operator", MOST_NAME), _text(content, "comment", MOST_COMMENT)


def _message(item: Any, read_time: Callable[[str], int]) -> InputMessage:
    if not isinstance(item, dict):
        raise InputError(f"A message must be an object, not {shown(item)}. Write it like {_EXAMPLE}.")
    if ("state" in item) + ("chlorine" in item) + ("value" in item) != 1:
        raise InputError(
            "A message needs exactly one of 'state' and 'chlorine' with a 'sensor', or 'value' with a 'tag'."
        )
    if not _KEYS.issuperset(item):
        _check_other_keys(item)
    if "state" in item:
        kind, key, value = MessageKind.STATE, "sensor", _state(item["state"])
    elif "chlorine" in item:
        kind, key, value = MessageKind.CHLORINE, "sensor", _number(item, "chlorine")
    else:
        kind, key, value = MessageKind.TAG, "tag", _number(item, "value")
    name, time = item.get(key), item.get("time")
    if type(name) not in (str, int):
        raise InputError(f"The message needs a '{key}', as text{_instead(item, key)}.")
    if not isinstance(time, str) or len(time) > MOST_NAME:
        raise InputError(f"The message needs a 'time' like 2026-03-04T05:35:00Z{_instead(item, 'time')}.")
    if item.get("quality") not in (None, "") and not _is_good(item["quality"]):
        value = None
    comment = _text(item, "comment", MOST_COMMENT)
    return InputMessage(kind, str(name), read_time(time), value, comment)


def _instead(item: dict[str, Any], key: str) -> str:
    return f", not {shown(item[key])}" if key in item else ""


def _check_other_keys(item: dict[str, Any]) -> None:
    """Refuse an unknown key that would change the meaning. Gateways add harmless ones of their own."""
    for key in item.keys() - _KEYS:
        if key[:1] in "qQ" and difflib.get_close_matches(key[:20].lower(), ["quality"], cutoff=0.7):
            raise InputError(f"The key {shown(key)} is not known. Write 'quality'.")
        is_unit = key.lower() in ("unit", "units")
        if is_unit and "chlorine" in item and item[key] not in ("mg/L", "mg/l", "ppm"):
            raise InputError(f"'chlorine' must be in mg/L, not in {shown(item[key])}.")


def _state(word: Any) -> float | None:
    if not isinstance(word, str) or (plain := word.strip().lower()) not in _STATES:
        raise InputError(f"'state' must be positive, negative or unknown, not {shown(word)}.")
    return _STATES[plain]


def _number(item: dict[str, Any], key: str) -> float | None:
    if (value := item[key]) is None:
        return None
    if type(value) in (int, float, bool if key == "value" else int) and abs(value) < LARGEST_VALUE:
        return float(value)
    raise InputError(f"'{key}' must be a finite number, or null if there is none, not {shown(value)}.")


def _text(item: dict[str, Any], key: str, most: int) -> str:
    if (text := item.get(key)) is None:
        return ""
    if not isinstance(text, str) or _UNSTORABLE.search(text):
        raise InputError(f"'{key}' must be plain text, not {shown(text)}.")
    if len(text) > most:
        raise InputError(f"'{key}' has {len(text):,} characters. Shorten it to {most:,}.")
    return text


def _is_good(quality: Any) -> bool:
    text = str(quality).strip().lower() if type(quality) in (str, int) else ""
    if re.fullmatch(r"0x[\da-f]{1,8}|-?\d{1,10}", text):
        code = int(text, 16 if "x" in text else 10) % 2**32
        if code >> 16 or len(text) == len("0x00000000"):  # OPC UA
            return code >> 30 == 0
        if code > 1:  # OPC DA
            return code & 0xC0 == 0xC0
        raise InputError(
            f"A 'quality' of {code} is good in some systems and bad in others. Write good or bad."
        )
    if (is_good := verdict(text[:MOST_NAME])) is None:
        raise InputError(f"Is a 'quality' of {shown(quality)} good or bad? Write good, bad or an OPC code.")
    return is_good
