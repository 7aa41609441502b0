"""Published messages wait in Redis until they are in the record, so that no forecast waits for a disk.

spool        stream: each entry has, by table, some messages as lines of JSON in zstd
spool-bytes  the size of all entries
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
from redis.asyncio import Redis

from state.codec import damaged
from state.store import Envelope

MOST_SPOOLED_BYTES = 256_000_000

_PAGE = 64
_ADD = """
local spool, used = unpack(KEYS)
if tonumber(redis.call('GET', used) or 0) + ARGV[1] > tonumber(ARGV[2]) then return 0 end
redis.call('XADD', spool, '*', unpack(ARGV, 3))
redis.call('INCRBY', used, ARGV[1])
return 1
"""
_FORGET = """
local spool, used = unpack(KEYS)
for i = 1, #ARGV, 2 do
  if redis.call('XDEL', spool, ARGV[i]) == 1 then redis.call('DECRBY', used, ARGV[i + 1]) end
end
if redis.call('XLEN', spool) == 0 then redis.call('DEL', used) end
"""


class Spooled(NamedTuple):
    id: bytes
    packed: dict[bytes, bytes]

    @property
    def size(self) -> int:
        return sum(map(len, self.packed.values()))

    def lines(self) -> dict[str, bytes]:
        """By table. Raises Unreadable."""
        try:
            return {
                table.decode(): pa.input_stream(pa.py_buffer(packed), "zstd").read()
                for table, packed in self.packed.items()
            }
        except OSError as error:
            raise damaged(f"the spool's entry {self.id.decode()}", str(error)) from error


class Spool:
    def __init__(self, redis: Redis, prefix: str) -> None:
        self._redis: Any = redis
        self._keys = (f"{prefix}spool", f"{prefix}spool-bytes")

    async def add(self, envelopes: Sequence[Envelope]) -> bool:
        """One entry for them all. Returns whether there was room."""
        packed = await asyncio.to_thread(_packed, envelopes)
        size, fields = sum(map(len, packed.values())), [item for pair in packed.items() for item in pair]
        return bool(await self._redis.eval(_ADD, 2, *self._keys, size, MOST_SPOOLED_BYTES, *fields))

    async def oldest(self) -> list[Spooled]:
        return [Spooled(*entry) for entry in await self._redis.xrange(self._keys[0], count=_PAGE)]

    async def forget(self, entries: Iterable[Spooled]) -> None:
        sizes = [item for one in entries for item in (one.id, one.size)]
        await self._redis.eval(_FORGET, 2, *self._keys, *sizes)

    async def size(self) -> int:
        """In bytes."""
        return int(await self._redis.get(self._keys[1]) or 0)


def _packed(envelopes: Iterable[Envelope]) -> dict[str, bytes]:
    lines = defaultdict(list)
    for envelope in envelopes:
        lines[envelope.topic].append(envelope.payload + b"\n")
    return {table: pa.compress(b"".join(some), "zstd", asbytes=True) for table, some in lines.items()}
