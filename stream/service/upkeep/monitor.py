"""Commits offsets, measures lag, and fails the worker when a part of it stops making progress."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from aiokafka.errors import KafkaError
from faust.types import TP
from redis.exceptions import RedisError

from agents.errors import GustlineError
from state.store import Emptied, is_initialised
from stream.links.topics import count_workers
from stream.service.plumbing.app import App, Chore
from stream.service.plumbing.runtime import Runtime

_log = logging.getLogger(__name__)

_EVERY_S = 1
_PATIENCE_S = 10
_UNHEALTHY_FOR_S = 3


class Monitor:
    def __init__(self, runtime: Runtime, app: App) -> None:
        self._runtime, self._app = runtime, app
        self._positions: dict[TP, int] = {}
        self.chores: list[Chore] = [
            partial(self._watch, "Redis", self._redis_answers),
            partial(self._watch, "the consumer group", self._is_a_member),
            partial(self._watch, "fetching", self._fetches),
            self._judge,
        ]

    async def _judge(self) -> None:
        health = self._runtime.health
        while True:
            await asyncio.sleep(_EVERY_S / 4)
            health.unready = None if self._app.lease else "waiting for partitions"
            if health.live():
                # Probes get to see the failure, and a worker that was only frozen gets to recover.
                await asyncio.sleep(_UNHEALTHY_FOR_S)
                if problem := health.live():
                    raise GustlineError(f"the worker has stalled: {problem}")

    async def _watch(self, part: str, is_well: Callable[[], Awaitable[bool]]) -> None:
        self._runtime.health.watch(part)
        while True:
            try:
                async with asyncio.timeout(_PATIENCE_S):
                    if await is_well():
                        self._runtime.health.progressed(part)
            except (KafkaError, RedisError, OSError, AssertionError) as error:
                # aiokafka asserts that a partition is assigned, which a rebalance can make untrue.
                _log.debug("%s did not answer: %r", part, error)
            await asyncio.sleep(_EVERY_S)

    async def _redis_answers(self) -> bool:
        if not await is_initialised(self._runtime.redis, self._runtime.servers.key_prefix):
            raise Emptied
        return True

    async def _is_a_member(self) -> bool:
        """Having no partitions is well only if there are more workers than partitions."""
        lease = self._app.lease
        if lease is None:
            return False
        if lease.offsets:
            return await lease.commit()
        return await count_workers(self._runtime.servers) > self._runtime.partitions

    async def _fetches(self) -> bool:
        """Every partition is read to its end or has moved, unless the agents have their hands full."""
        lease = self._app.lease
        if lease is None:
            return False
        backlog = await self._app.consumer.backlog()
        self._runtime.health.lag = {
            tp: max(0, one.written - one.position) + max(0, one.fetched - lease.offsets.get(tp, 0))
            for tp, one in backlog.items()
        }
        stuck = any(one.readable > one.position == self._positions.get(tp) for tp, one in backlog.items())
        self._positions = {tp: one.position for tp, one in backlog.items()}
        return self._app.busy or not stuck
