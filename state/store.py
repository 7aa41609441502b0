"""Each agent's state of each site in Redis, with the outbox that is committed along with it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from redis.asyncio import Redis

from agents.errors import GustlineError
from agents.stored import stored
from state.codec import FORMAT_VERSION, Unreadable, damaged, decode, encode, newer
from state.difference import assemble, difference
from state.journal import journal_key
from state.status import status_key, stopped_key

State = TypeVar("State")

MOST_HELD_BYTES = 16_000_000
"""What may be put aside for one agent of a site while it is stopped."""

_EMPTIED, _STALE = -1, 0
_COMMIT = """
local format, state, held, journal, statuses, stopped, held_bytes = unpack(KEYS)
local site, stop_field, version, held_taken, entry, status, deferred, written = unpack(ARGV, 1, 8)
if redis.call('EXISTS', format) == 0 then return -1 end
if (redis.call('HGET', state, 'version') or '0') ~= version then return 0 end

-- Lua unpacks only so many values at once.
local function on_state(command, first, last)
  for i = first, last, 1000 do redis.call(command, state, unpack(ARGV, i, math.min(i + 999, last))) end
end

local new_version = redis.call('HINCRBY', state, 'version', 1)
local first_written = 9 + deferred
local first_deleted = first_written + 2 * written
for i = 9, first_written - 1 do redis.call('RPUSH', held, ARGV[i]) end
on_state('HSET', first_written, first_deleted - 1)
on_state('HDEL', first_deleted, #ARGV)
if held_taken ~= '0' then redis.call('LTRIM', held, held_taken, -1) end
if entry ~= '' then redis.call('XADD', journal, '*', 'entry', entry) end
if status ~= '' then redis.call('HSET', statuses, site, status) end
redis.call('HDEL', stopped, stop_field)
redis.call('HDEL', held_bytes, stop_field)
return new_version
"""
_HOLD = """
local held, stopped, held_bytes = unpack(KEYS)
local stop_field, problem, most_bytes = unpack(ARGV, 1, 3)
redis.call('HSET', stopped, stop_field, problem)
for i = 4, #ARGV do
  if redis.call('HINCRBY', held_bytes, stop_field, #ARGV[i]) > tonumber(most_bytes) then return i - 4 end
  redis.call('RPUSH', held, ARGV[i])
end
return #ARGV - 3
"""
_CLEAR_OUTBOX = """
if redis.call('HGET', KEYS[1], 'version') == ARGV[1] then redis.call('HDEL', KEYS[1], 'outbox') end
"""


class Emptied(GustlineError):
    def __init__(self) -> None:
        super().__init__("Redis has lost the sites' state: stop all workers and run `gustline rebuild`")


@stored("letter")
@dataclass(frozen=True)
class Envelope:
    """A message as it travels. `topic` has no prefix, and `sent_at` is None until it has been sent."""

    topic: str
    payload: bytes
    sent_at: int | None = None


@dataclass(frozen=True)
class Snapshot(Generic[State]):
    """Version 0 has no state yet. `held` counts the input that was put aside, and comes before any other."""

    version: int
    state: State | None
    outbox: tuple[Envelope, ...] = ()
    held: int = 0


@dataclass(frozen=True)
class Change(Generic[State]):
    """All that one commit does to a site. It fails unless `base` is still what Redis has.

    `held_taken` of the held input are done, and the `deferred` input goes behind the rest.
    """

    site: str
    base: Snapshot[State]
    state: State
    outbox: tuple[Envelope, ...] = ()
    held_taken: int = 0
    journal: bytes = b""
    status: str = ""
    deferred: tuple[Envelope, ...] = ()


def format_key(prefix: str) -> str:
    return f"{prefix}format"


def rebuilding_key(prefix: str) -> str:
    return f"{prefix}rebuilding"


def held_bytes_key(prefix: str) -> str:
    return f"{prefix}held-bytes"


async def is_initialised(redis: Redis, prefix: str) -> bool:
    """False for a Redis that is new, was emptied, or is only partly rebuilt."""
    found, rebuilding = await redis.mget(format_key(prefix), rebuilding_key(prefix))
    if found is not None and int(found) > FORMAT_VERSION:
        raise newer("the state in Redis", f"format {int(found)}")
    return found is not None and rebuilding is None


async def initialise(redis: Redis, prefix: str) -> None:
    await redis.set(format_key(prefix), FORMAT_VERSION, nx=True)


class StateStore(Generic[State]):
    """A method makes one round trip, however many sites it is given."""

    def __init__(self, redis: Redis, prefix: str, agent: str, kind: type[State]) -> None:
        self._redis: Any = redis
        self._prefix, self._agent, self._kind = prefix, agent, kind

    async def load(self, sites: Sequence[str]) -> dict[str, Snapshot[State] | Unreadable]:
        pipeline = self._redis.pipeline()
        for site in sites:
            pipeline.hgetall(self._key("state", site)).llen(self._key("held", site))
        replies = await pipeline.execute()
        loaded: dict[str, Snapshot[State] | Unreadable] = {}
        for site, fields, held in zip(sites, replies[::2], replies[1::2], strict=True):
            try:
                loaded[site] = self._snapshot(site, fields, held)
            except Unreadable as error:
                loaded[site] = error
        return loaded

    async def commit(self, changes: Sequence[Change[State]]) -> dict[str, Snapshot[State]]:
        """Each change is atomic. Returns the sites whose change was made; the others were stale."""
        pipeline = self._redis.pipeline(transaction=False)
        for change in changes:
            written, deleted = difference(change.base.state, change.state)
            if change.outbox:
                written["outbox"] = encode(change.outbox)
            site, prefix = change.site, self._prefix
            keys = [format_key(prefix), self._key("state", site), self._key("held", site)]
            keys += [
                journal_key(prefix, site),
                status_key(prefix),
                stopped_key(prefix),
                held_bytes_key(prefix),
            ]
            arguments = [site, f"{self._agent}:{site}", change.base.version, change.held_taken]
            arguments += [change.journal, change.status, len(change.deferred), len(written)]
            arguments += map(encode, change.deferred)
            pairs = [item for pair in written.items() for item in pair]
            pipeline.eval(_COMMIT, len(keys), *keys, *arguments, *pairs, *deleted)
        versions = await pipeline.execute()
        if _EMPTIED in versions:
            raise Emptied
        return {
            change.site: Snapshot(
                version, change.state, held=change.base.held + len(change.deferred) - change.held_taken
            )
            for change, version in zip(changes, versions, strict=True)
            if version != _STALE
        }

    async def clear_outboxes(self, versions: Mapping[str, int]) -> None:
        """An outbox of a later version stays."""
        pipeline = self._redis.pipeline(transaction=False)
        for site, version in versions.items():
            pipeline.eval(_CLEAR_OUTBOX, 1, self._key("state", site), version)
        await pipeline.execute()

    async def hold(self, inputs: Mapping[str, Sequence[Envelope]], problems: Mapping[str, str]) -> list[int]:
        """Note why sites are stopped, and put their input aside. Returns how much of each found room."""
        pipeline, prefix = self._redis.pipeline(transaction=False), self._prefix
        for site, envelopes in inputs.items():
            keys = [self._key("held", site), stopped_key(prefix), held_bytes_key(prefix)]
            arguments = [f"{self._agent}:{site}", problems[site], MOST_HELD_BYTES, *map(encode, envelopes)]
            pipeline.eval(_HOLD, len(keys), *keys, *arguments)
        return list(await pipeline.execute())

    async def first_held(self, site: str, count: int) -> list[Envelope]:
        """Raises Unreadable."""
        key = self._key("held", site)
        blobs = await self._redis.lrange(key, 0, count - 1)
        return [decode(blob, Envelope, f"the Redis key {key!r}") for blob in blobs]

    async def listed(self) -> set[str]:
        return {name.decode() for name in await self._redis.hkeys(status_key(self._prefix))}

    async def unlist(self, sites: Iterable[str]) -> None:
        """Take sites off the list. Their state stays, in case they come back."""
        pipeline = self._redis.pipeline()
        for site in sites:
            pipeline.hdel(status_key(self._prefix), site)
            pipeline.hdel(stopped_key(self._prefix), f"{self._agent}:{site}")
        await pipeline.execute()

    def _key(self, kind: str, site: str) -> str:
        return f"{self._prefix}{kind}:{self._agent}:{site}"

    def _snapshot(self, site: str, fields: dict[bytes, bytes], held: int) -> Snapshot[State]:
        if not fields:
            return Snapshot(0, None, held=held)
        source = f"the Redis key {self._key('state', site)!r}"
        parts = {path.decode(errors="replace"): blob for path, blob in fields.items()}
        state = assemble(parts, source)
        if not isinstance(state, self._kind) or not parts.get("version", b"").isdigit():
            raise damaged(source, f"it is not a versioned {self._kind.__name__}")
        outbox = decode(parts["outbox"], tuple, source) if "outbox" in parts else ()
        return Snapshot(int(parts["version"]), state, outbox, held)
