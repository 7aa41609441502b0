"""Bytes from an input topic become events, or a reason why not."""

from typing import Any, Literal

from pydantic import ValidationError
from pydantic_core import from_json

from agents.errors import GustlineError
from agents.messages.base import MAX_MESSAGE_BYTES, explain
from agents.messages.inputs import Deadline, Event, Readings, Schedule, WeatherRun

# The first type of each topic is what a message without a type is taken for.
_TYPES: dict[str, dict[str, type[Event]]] = {
    "scada": {"readings": Readings, "schedule": Schedule, "deadline": Deadline},
    "weather": {"weather": WeatherRun},
}


def decode_event(payload: bytes, topic: Literal["scada", "weather"]) -> Event:
    fields = _json_object(payload)
    types = _TYPES[topic]
    kind = fields.get("type", next(iter(types)))
    if not isinstance(kind, str) or kind not in types:
        raise GustlineError(f"type: a {topic} message is one of {', '.join(types)}")
    try:
        return types[kind].model_validate(fields)
    except ValidationError as error:
        raise GustlineError(explain(error)) from error


def _json_object(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise GustlineError(f"the message has {len(payload):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")
    try:
        fields = from_json(payload.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise GustlineError(f"not JSON: {error}") from error
    if not isinstance(fields, dict):
        raise GustlineError("not a JSON object")
    return fields
