"""Moves what the agents have published from the spool to the record, and keeps the record tidy.

Every worker does this for all sites, and the record's lock lets one write at a time. An entry leaves the
spool once it is in the files. If it is written twice, the second time changes nothing.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from redis.exceptions import RedisError

from agents.clock import DAY, HOUR
from agents.errors import GustlineError
from state.codec import Unreadable
from state.spool import MOST_SPOOLED_BYTES, Spool, Spooled
from state.status import read_statuses
from stream.record.tables import TABLES
from stream.record.writer import RecordWriter, WriterBusy
from stream.service.plumbing.app import Chore
from stream.service.plumbing.runtime import Runtime

_log = logging.getLogger(__name__)

EVERY_S = 1.0
TIDY_EVERY_S = 20.0
"""While nothing waits to be written. Otherwise ten times as long, as forecasts need the processor."""
GIVES_WAY_S = 90.0
"""How long writing may wait for a backlog of input to be worked off."""
_LAST_WRITE_S = 2
_COMPLAIN_EVERY_S = 600


class Scribe:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._spool = Spool(runtime.redis, runtime.servers.key_prefix)
        self._writer = RecordWriter(runtime.config.data)
        self._complained: float | None = None

    @asynccontextmanager
    async def writing(self) -> AsyncIterator[Chore]:
        """Gives the chore. A last write follows, so that the files are whole when workers have stopped."""
        try:
            yield self._run
        finally:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LAST_WRITE_S), self._surviving():
                    while await self._spool.size():
                        with suppress(WriterBusy):
                            await self.write()
                        await asyncio.sleep(0.05)

    async def _run(self) -> None:
        tidied, is_tidy = time.monotonic() - TIDY_EVERY_S, False
        while True:
            was_busy = False
            async with self._surviving():
                await self._give_way()
                was_busy = await self.write()
            is_tidy &= not was_busy
            wait = HOUR if is_tidy else TIDY_EVERY_S * (10 if was_busy else 1)
            if time.monotonic() - tidied > wait:
                async with self._surviving():
                    tidied = time.monotonic()
                    await self.tidy()
                    is_tidy = True
            # Messages gather meanwhile, so that a step of many sites makes few files.
            await asyncio.sleep(EVERY_S)

    async def _give_way(self) -> None:
        """A fleet's forecasts go out first, while the spool has ample room for them."""
        until = time.monotonic() + GIVES_WAY_S
        while self._runtime.health.has_backlog and time.monotonic() < until:
            if await self._spool.size() > MOST_SPOOLED_BYTES / 4:
                break
            await asyncio.sleep(EVERY_S)

    async def write(self) -> bool:
        """Empty the spool, but for what comes meanwhile. Returns whether it held anything."""
        left = held = await self._spool.size()
        self._runtime.metrics.record_backlog.set(held)
        while entries := await self._spool.oldest():
            await asyncio.to_thread(self._write, entries)
            await self._spool.forget(entries)
            if self._complained is not None:
                self._complained = None
                _log.info("the record is being written again")
            if (left := left - sum(entry.size for entry in entries)) <= 0:
                break
        return held > 0

    async def tidy(self) -> None:
        """A site's rows age by its own clock, so that published history is not dropped as it comes."""
        runtime, now = self._runtime, int(time.time())

        def kept_from(clock: int) -> int:
            return (min(clock, now) // DAY - runtime.config.record_days) * DAY

        statuses = await read_statuses(runtime.redis, runtime.servers.key_prefix)
        # A site that starts afresh has no clock to go by, and keeps all that it has.
        clocks = dict.fromkeys(await runtime.compute(runtime.sites.names), 0)
        clocks |= {one.name: one.clock or 0 for one in statuses}
        if runtime.config.record_days:
            limits = {site: kept_from(clock) for site, clock in clocks.items()}
            await asyncio.to_thread(self._writer.expire, limits, kept_from(now))
        await asyncio.to_thread(self._writer.merge)

    def _write(self, entries: Sequence[Spooled]) -> None:
        lines = defaultdict(list)
        for entry in entries:
            try:
                for table, its_lines in entry.lines().items():
                    lines[table].append(its_lines)
            except Unreadable as error:
                self._runtime.metrics.losses.labels("record").inc()
                _log.error("some messages will be missing from the record: %s", error)
        for table, parts in lines.items():
            self._writer.add(TABLES[table], b"".join(parts))

    @asynccontextmanager
    async def _surviving(self) -> AsyncIterator[None]:
        """Whatever is wrong with the record, forecasts go on."""
        try:
            yield
        except (WriterBusy, RedisError):
            pass
        except Exception as error:
            if self._complained is None or time.monotonic() - self._complained > _COMPLAIN_EVERY_S:
                self._complained = time.monotonic()
                is_bug = not isinstance(error, OSError | GustlineError)
                _log.error(
                    "the record cannot be written, so messages wait in Redis: %s", error, exc_info=is_bug
                )
