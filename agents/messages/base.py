"""What all messages share."""

import base64
import math
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
import orjson
from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
)

from agents.arrays import Floats
from agents.clock import to_datetime
from agents.settings import Name, SiteSettings

MAX_MESSAGE_BYTES = 900_000
"""Under Kafka's default limit of 1 MB."""


def _in_utc(moment: datetime) -> datetime:
    if not 1970 < moment.year < 9000:
        raise ValueError("the year must be between 1971 and 8999")
    return moment if moment.tzinfo is UTC else moment.astimezone(UTC)


def _numbers(value: Any) -> Floats:
    try:
        return np.asarray(value, dtype=np.float64)
    except TypeError as error:
        raise ValueError("expected an array of numbers") from error


def _listed(array: Floats) -> Any:
    return array.tolist()


Time = Annotated[AwareDatetime, AfterValidator(_in_utc)]
_Array = Annotated[Floats, PlainValidator(_numbers), PlainSerializer(_listed, return_type=Any)]
_NUMBERS: dict[str, Any] = {"type": "array", "items": {"type": "number"}}
Vector = Annotated[_Array, WithJsonSchema(_NUMBERS)]
Matrix = Annotated[_Array, WithJsonSchema({"type": "array", "items": _NUMBERS})]
VectorWithGaps = Annotated[_Array, WithJsonSchema({"type": "array", "items": {"type": ["number", "null"]}})]
"""NaN in memory is null in JSON."""


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="null")

    def to_json(self, without: str = "") -> bytes:
        """What `model_dump_json` gives, but with no Python object made for each number of an array."""
        fields = {name: value for name, value in vars(self).items() if name != without}
        text = orjson.dumps(fields, _writable, orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)
        return bytes(memoryview(text))  # A copy, as orjson's own keeps kilobytes of spare room.


def _writable(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.copy(order="C") if value.ndim else value.item()
    return base64.urlsafe_b64encode(value).decode() if isinstance(value, bytes) else vars(value)


class Message(Part):
    schema_version: Literal[1] = 1
    site: Name


def message_id(site: str, kind: str, time: int) -> str:
    """The same for the same output, wherever and however often it is made.

    >>> message_id("north", "forecast", 1277942400)
    'north/forecast/20100701T0000Z'
    """
    return f"{site}/{kind}/{id_stamp(time)}"


@lru_cache(maxsize=64)
def id_stamp(time: int) -> str:
    at = to_datetime(time)
    return f"{at.year}{at.month:02}{at.day:02}T{at.hour:02}{at.minute:02}Z"


@lru_cache(maxsize=1024)
def decimals(capacity: float, digits: int = 3) -> int:
    """Decimal places that show a capacity to about so many digits.

    >>> decimals(1), decimals(8.2), decimals(250)
    (3, 3, 1)
    """
    return max(0, digits - math.floor(math.log10(capacity)))


def published_decimals(capacity: float) -> int:
    """Of power in forecasts and measurements."""
    return decimals(capacity, 4)


def in_site_unit(settings: SiteSettings, shares: Floats) -> Floats:
    rounded: Floats = (shares * settings.scale).round(published_decimals(settings.scale))
    return np.minimum(rounded, settings.scale)


def explain(error: ValidationError) -> str:
    """The first problem of a validation, in one line."""
    first = error.errors(include_url=False, include_input=False)[0]
    place = ".".join(str(part) for part in first["loc"])
    cause = first["msg"].removeprefix("Value error, ")
    more = f" (and {error.error_count() - 1} more)" if error.error_count() > 1 else ""
    return (f"{place}: {cause}" if place else cause)[:300] + more
