"""Alert messages on their way to webhooks. Any number of workers may share the queue.

For each subscription, under webhooks:NAME:

    due             sorted set of alert ids by the time of their next attempt
    queue:ALERT_ID  list of the alert's undelivered messages. Only the first is tried, which keeps order
    alert:ALERT_ID  hash: rank of the last message queued, attempts at the first, whether one was delivered
    counts          hash: messages waiting and given up
    given-up        list of the latest messages given up on

A worker claims an alert by moving its due time ahead, so if the worker dies, another takes over.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import quote, unquote

from pydantic import Field, ValidationError
from redis.asyncio import Redis

from agents.clock import DAY, to_seconds
from agents.errors import GustlineError
from agents.messages.base import Part, Time, explain
from agents.messages.ramps import Alert
from state.archive import is_end

KEPT_GIVEN_UP = 200
REMEMBERED_FOR = 7 * DAY
"""How long after its last delivery an alert's repeats are still recognised."""

_PUSH = """
local due, queue, alert, counts = unpack(KEYS)
local alert_id, entry, rank, wanted, now = unpack(ARGV)
local last = redis.call('HGET', alert, 'rank')
if last and tonumber(rank) <= tonumber(last) or not last and wanted == '0' then return 0 end
redis.call('HSET', alert, 'rank', rank)
redis.call('PERSIST', alert)
redis.call('RPUSH', queue, entry)
redis.call('ZADD', due, 'NX', now, alert_id)
redis.call('HINCRBY', counts, 'waiting', 1)
return 1
"""

_CLAIM = """
local due, base, now, lease_end = KEYS[1], unpack(ARGV)
local alert_id = redis.call('ZRANGEBYSCORE', due, '-inf', now, 'LIMIT', 0, 1)[1]
if not alert_id then return false end
redis.call('ZADD', due, lease_end, alert_id)
local alert = base .. 'alert:' .. alert_id
return {redis.call('LINDEX', base .. 'queue:' .. alert_id, 0),
        redis.call('HINCRBY', alert, 'attempts', 1), redis.call('HEXISTS', alert, 'told')}
"""

_SETTLE = f"""
local due, queue, alert, counts, given_up = unpack(KEYS)
local alert_id, entry, outcome, next_time, record = unpack(ARGV)
-- Another worker has settled it, after this one's claim ran out.
if redis.call('LINDEX', queue, 0) ~= entry then return end
if outcome ~= 'retry' then
  redis.call('LPOP', queue)
  redis.call('HDEL', alert, 'attempts')
  redis.call('HINCRBY', counts, 'waiting', -1)
end
if outcome == 'delivered' then
  redis.call('HSET', alert, 'told', 1)
elseif outcome == 'given up' then
  redis.call('HINCRBY', counts, 'given_up', 1)
  redis.call('LPUSH', given_up, record)
  redis.call('LTRIM', given_up, 0, {KEPT_GIVEN_UP - 1})
end
if redis.call('EXISTS', queue) == 1 then
  redis.call('ZADD', due, next_time, alert_id)
else
  redis.call('ZREM', due, alert_id)
  redis.call('EXPIRE', alert, {REMEMBERED_FOR})
end
"""


class _Entry(Part):
    format: Literal[1] = 1
    queued_at: float
    alert: Alert


class GivenUp(Part):
    """A message that a subscriber never acknowledged."""

    schema_version: Literal[1] = 1
    time: Time
    reason: str
    alert: Alert


class Backlog(Part):
    subscription: str
    waiting: int = Field(description="Messages not yet delivered")
    given_up: int = Field(description="Messages given up on, ever")


@dataclass(frozen=True)
class Delivery:
    """A claimed message."""

    subscription: str
    alert: Alert
    queued_at: float
    attempt: int
    told: bool
    """Whether the subscriber has acknowledged an earlier message of this alert."""
    entry: bytes


class WebhookQueue:
    """Times are seconds since 1970."""

    def __init__(self, redis: Redis, prefix: str) -> None:
        self._redis: Any = redis
        self._prefix = f"{prefix}webhooks:"
        self._push = redis.register_script(_PUSH)
        self._claim = redis.register_script(_CLAIM)
        self._settle = redis.register_script(_SETTLE)

    async def push(self, subscription: str, alert: Alert, *, wanted: bool, now: float) -> bool:
        """Queues a message that is wanted or that continues a queued alert, unless it is a repeat."""
        entry = _Entry(queued_at=now, alert=alert).model_dump_json()
        rank = 2 * to_seconds(alert.issue_time) + is_end(alert)
        keys = self._keys(subscription, alert)
        return bool(await self._push(keys, [alert.alert_id, entry, rank, int(wanted), now]))

    async def push_ends(self, ends: Sequence[Alert], now: float) -> None:
        """Queues each for the subscriptions that were sent its alert, whatever the configuration says now."""
        async for key in self._redis.scan_iter(f"{self._prefix}*:counts", count=1000):
            subscription = unquote(key.decode().removeprefix(self._prefix).partition(":")[0])
            for alert in ends:
                await self.push(subscription, alert, wanted=False, now=now)

    async def claim(self, subscription: str, now: float, lease: float) -> Delivery | None:
        """The message that has been due longest. Nobody else gets it for `lease` seconds."""
        base = self._base(subscription)
        claimed = await self._claim([base + "due"], [base, now, now + lease])
        if not claimed:
            return None
        stored, attempt, told = claimed
        try:
            entry = _Entry.model_validate_json(stored)
        except ValidationError as error:
            raise GustlineError(
                f"a queued message is damaged or in a newer format: {explain(error)}"
            ) from None
        return Delivery(subscription, entry.alert, entry.queued_at, attempt, bool(told), stored)

    async def delivered(self, delivery: Delivery) -> None:
        await self._finish(delivery, "delivered", delivery.queued_at)

    async def retry(self, delivery: Delivery, at: float) -> None:
        await self._finish(delivery, "retry", at)

    async def give_up(self, delivery: Delivery, record: GivenUp) -> None:
        await self._finish(delivery, "given up", delivery.queued_at, record.model_dump_json())

    async def backlog(self, subscription: str) -> Backlog:
        waiting, given_up = await self._redis.hmget(
            self._base(subscription) + "counts", "waiting", "given_up"
        )
        return Backlog(subscription=subscription, waiting=int(waiting or 0), given_up=int(given_up or 0))

    async def given_up(self, subscription: str) -> list[GivenUp]:
        """The latest, oldest first."""
        records = await self._redis.lrange(self._base(subscription) + "given-up", 0, -1)
        return [GivenUp.model_validate_json(record) for record in reversed(records)]

    async def _finish(self, delivery: Delivery, outcome: str, next_time: float, record: str = "") -> None:
        keys = self._keys(delivery.subscription, delivery.alert)
        await self._settle(keys, [delivery.alert.alert_id, delivery.entry, outcome, next_time, record])

    def _base(self, subscription: str) -> str:
        # Escaped, or one subscription's name could spell another's keys.
        return f"{self._prefix}{quote(subscription, safe='')}:"

    def _keys(self, subscription: str, alert: Alert) -> list[str]:
        names = ("due", f"queue:{alert.alert_id}", f"alert:{alert.alert_id}", "counts", "given-up")
        return [self._base(subscription) + name for name in names]
