"""Times inside the chain are whole seconds since 1970, in UTC. Nothing here reads a clock."""

import re
from datetime import UTC, datetime
from functools import lru_cache

MINUTE = 60
HOUR = 3600
DAY = 86400

_UNITS = {"s": 1, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}


def to_seconds(moment: datetime) -> int:
    return round(moment.timestamp())


@lru_cache(maxsize=1024)
def to_datetime(seconds: int) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC)


def parse_duration(text: str) -> int:
    """Seconds in a duration.

    >>> parse_duration("10min"), parse_duration("1.5h")
    (600, 5400)
    """
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*([a-z]+)\s*", text.lower())
    if not match or match[2] not in _UNITS:
        raise ValueError(f"{text!r} is not a duration such as 10min, 1h or 2d")
    return round(float(match[1]) * _UNITS[match[2]])


def format_duration(seconds: int) -> str:
    """The inverse of `parse_duration`.

    >>> format_duration(600), format_duration(86400)
    ('10min', '24h')
    """
    if seconds % HOUR == 0:
        return f"{seconds // HOUR}h"
    return f"{seconds // MINUTE}min" if seconds % MINUTE == 0 else f"{seconds}s"


def format_time(seconds: int) -> str:
    """A time for people.

    >>> format_time(1277942400)
    '2010-07-01 00:00 UTC'
    """
    return f"{to_datetime(seconds):%Y-%m-%d %H:%M} UTC"
