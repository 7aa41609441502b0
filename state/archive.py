"""The latest outputs of every site, kept in Redis so that any worker can answer for any site.

    archive:KIND:SITE    sorted set of packed messages by issue time, within a budget of bytes
    archive:ledger:SITE  hash: the bytes used by each kind, and the latest issue time dropped
    archive:headlines    hash by site: a few figures of its newest forecast
    archive:open         hash by alert id: its latest message, until it ends
    archive:trails       hash by alert id: the probability and size of each message, until it ends
    archive:seen         hash by alert id: its acknowledgement, until it ends or grows more severe
    archive:log          stream of the latest alert messages of all sites, numbered without gaps

The record has all that is older.
"""

import asyncio
import hashlib
import json
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from redis.asyncio import Redis

from agents.clock import to_seconds
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, RampOutlook
from state.packing import Kind, Output, pack, unpack

DEFAULT_KB = 64
LOG_ENTRIES_PER_SITE = 16
SHORTEST_LOG = 32

_SHARES = {Forecast: 0.65, RampOutlook: 0.15, Alert: 0.2}
_NAMES: dict[type, str] = {Forecast: "forecasts", RampOutlook: "ramps", Alert: "alerts"}
_DIGEST_BYTES = 8

_ADD = f"""
local shelf, ledger, headlines, open, trails, log, seen = unpack(KEYS)
local kind, time, entry, budget = ARGV[1], tonumber(ARGV[2]), ARGV[3], tonumber(ARGV[4])

if time <= tonumber(redis.call('HGET', ledger, kind .. ':dropped') or -1) then return end
for _, other in ipairs(redis.call('ZRANGEBYSCORE', shelf, time, time)) do
  if other:sub(1, {_DIGEST_BYTES}) == entry:sub(1, {_DIGEST_BYTES}) then return end
end
redis.call('ZADD', shelf, time, entry)

local newest = tonumber(redis.call('ZRANGE', shelf, -1, -1, 'WITHSCORES')[2])
local used = redis.call('HINCRBY', ledger, kind, #entry)
while used > budget do
  local oldest = redis.call('ZRANGE', shelf, 0, 0, 'WITHSCORES')
  if tonumber(oldest[2]) == newest then break end
  redis.call('ZPOPMIN', shelf)
  redis.call('HSET', ledger, kind .. ':dropped', oldest[2])
  used = redis.call('HINCRBY', ledger, kind, -#oldest[1])
end

if kind == 'forecasts' and time == newest then
  redis.call('HSET', headlines, ARGV[5], ARGV[6])
elseif kind == 'alerts' then
  local alert_id, strength, open_message = ARGV[5], ARGV[6], ARGV[7]
  local earlier = redis.call('HGET', trails, alert_id)
  local trail = earlier and earlier .. ',' .. strength or strength
  if redis.call('HEXISTS', seen, alert_id) == 1 then
    local rank = {{minor = 1, major = 2, severe = 3}}
    local acknowledged = cjson.decode(redis.call('HGET', seen, alert_id))[1]
    if open_message == '' or rank[cjson.decode(open_message).severity] > rank[acknowledged] then
      redis.call('HDEL', seen, alert_id)
    end
  end
  if open_message == '' then
    redis.call('HDEL', open, alert_id)
    redis.call('HDEL', trails, alert_id)
  else
    redis.call('HSET', open, alert_id, open_message)
    redis.call('HSET', trails, alert_id, trail)
  end
  local last = redis.call('XREVRANGE', log, '+', '-', 'COUNT', 1)[1]
  local era, number = (last and last[1] or redis.call('TIME')[1] .. '-0'):match('(%d+)-(%d+)')
  local length = math.max({SHORTEST_LOG}, {LOG_ENTRIES_PER_SITE} * redis.call('HLEN', headlines))
  redis.call('XADD', log, 'MAXLEN', length, era .. '-' .. (number + 1),
             'message', entry:sub({_DIGEST_BYTES} + 1), 'trail', trail)
end
"""
_ACKNOWLEDGE = """
local open, seen = unpack(KEYS)
local message = redis.call('HGET', open, ARGV[1])
if not message then return end
redis.call('HSETNX', seen, ARGV[1], '["' .. cjson.decode(message).severity .. '",' .. ARGV[2] .. ']')
return {message, redis.call('HGET', seen, ARGV[1])}
"""


class Acknowledgement(NamedTuple):
    """It is stored behind the severity that the alert had then."""

    time: int
    by: str | None

    @classmethod
    def parse(cls, stored: bytes) -> Self:
        return cls(*json.loads(stored)[1])


class Strength(NamedTuple):
    """What subscribers filter on. Size is a share of capacity. What has been measured is certain."""

    probability: float
    size: float

    @classmethod
    def of(cls, alert: Alert) -> Self:
        size = max(abs(alert.ramp.magnitude.q50), alert.measured.magnitude if alert.measured else 0)
        return cls(1.0 if alert.measured else alert.ramp.probability, round(size / alert.capacity, 9))


class Headline(NamedTuple):
    """Of a site's newest forecast. `written_at` is by the wall clock."""

    issue_time: int
    measured: float | None
    written_at: float


class Position(NamedTuple):
    """A place in the alert log. The era is the time the log began, so it changes if Redis is emptied."""

    era: int
    number: int

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(*map(int, text.split("-")))

    def __str__(self) -> str:
        return f"{self.era}-{self.number}"

    def follows(self, other: "Position") -> bool:
        """Whether nothing was logged between the two."""
        return self.number == other.number + 1 and other.era in (self.era, LOG_START.era)


LOG_START = Position(0, 0)


@dataclass(frozen=True)
class LoggedAlert:
    position: Position
    alert: Alert
    trail: list[Strength]
    """Of every message of the alert so far, this one included."""


def is_end(alert: Alert) -> bool:
    return alert.status in ("cancelled", "closed")


class Archive:
    """`kilobytes` bounds each site's packed messages. Those of the newest issue time are always kept."""

    def __init__(self, redis: Redis, prefix: str, kilobytes: int = DEFAULT_KB) -> None:
        self._redis: Any = redis
        self._prefix = f"{prefix}archive:"
        self._budget = kilobytes * 1000
        self._add = redis.register_script(_ADD)

    async def add(self, messages: Iterable[Output]) -> None:
        """Keeps the messages, each site's in their order. One that was added before changes nothing."""
        pipeline = self._redis.pipeline(transaction=False)
        for message in messages:
            kind, site = _NAMES[type(message)], message.site
            keys = (f"{kind}:{site}", f"ledger:{site}", "headlines", "open", "trails", "log", "seen")
            entry = hashlib.sha256(message.id.encode()).digest()[:_DIGEST_BYTES] + pack(message)
            budget = int(self._budget * _SHARES[type(message)])
            await self._add(
                [self._prefix + key for key in keys],
                [kind, to_seconds(message.issue_time), entry, budget, *_index_arguments(message)],
                client=pipeline,
            )
        await pipeline.execute()

    async def read(
        self, kind: type[Kind], site: str, *, limit: int, since: int | None = None, until: int | None = None
    ) -> list[Kind]:
        """The newest `limit` messages issued from `since` and before `until`, oldest first."""
        entries = await self._redis.zrevrangebyscore(
            f"{self._prefix}{_NAMES[kind]}:{site}",
            "+inf" if until is None else f"({until}",
            "-inf" if since is None else since,
            start=0,
            num=limit,
        )
        return await asyncio.to_thread(lambda: [unpack(kind, one[_DIGEST_BYTES:]) for one in entries[::-1]])

    async def headlines(self) -> dict[str, Headline]:
        """By site."""
        found = await self._redis.hgetall(self._prefix + "headlines")
        return {site.decode(): Headline(*json.loads(headline)) for site, headline in found.items()}

    async def open_alerts(self) -> list[Alert]:
        """The latest message of each alert that has not ended."""
        alerts = map(Alert.model_validate_json, await self._redis.hvals(self._prefix + "open"))
        return sorted(alerts, key=lambda alert: (alert.issue_time, alert.id))

    async def acknowledge(self, alert_id: str, seen: Acknowledgement) -> tuple[Alert, Acknowledgement] | None:
        """The alert and its first acknowledgement, or None if it is not open."""
        keys = self._prefix + "open", self._prefix + "seen"
        found = await self._redis.eval(_ACKNOWLEDGE, 2, *keys, alert_id, json.dumps(seen))
        return (Alert.model_validate_json(found[0]), Acknowledgement.parse(found[1])) if found else None

    async def acknowledgements(self) -> dict[str, Acknowledgement]:
        """By alert id."""
        found = await self._redis.hgetall(self._prefix + "seen")
        return {alert_id.decode(): Acknowledgement.parse(one) for alert_id, one in found.items()}

    async def log_end(self) -> Position:
        last = await self._redis.xrevrange(self._prefix + "log", count=1)
        return Position.parse(last[0][0].decode()) if last else LOG_START

    async def log_after(self, position: Position, limit: int = 200) -> list[LoggedAlert]:
        entries = await self._redis.xrange(self._prefix + "log", f"({position}", count=limit)
        return [
            LoggedAlert(
                Position.parse(place.decode()),
                unpack(Alert, fields[b"message"]),
                [Strength(*pair) for pair in json.loads(b"[%s]" % fields[b"trail"])],
            )
            for place, fields in entries
        ]


def _index_arguments(message: Output) -> list[str]:
    """What the script needs to keep the keys that span all sites."""
    if isinstance(message, Alert):
        open_message = "" if is_end(message) else message.to_json().decode()
        return [message.alert_id, json.dumps(Strength.of(message)), open_message]
    if isinstance(message, Forecast):
        measured = message.recent[-1] if len(message.recent) else math.nan
        headline = Headline(
            to_seconds(message.issue_time), None if math.isnan(measured) else measured, time.time()
        )
        return [message.site, json.dumps(headline)]
    return []
