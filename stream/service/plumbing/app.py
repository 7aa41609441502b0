"""The Faust app. It hands each agent its records in batches, and notes the offsets of finished ones."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import faust
from faust.app.base import BootStrategy
from faust.types import TP
from redis.exceptions import RedisError

from stream.links.connections import Topic
from stream.service.plumbing.consumer import FAUST_LOG, Consumer
from stream.service.plumbing.lease import Lease, LeaseEnded
from stream.service.plumbing.log import Record
from stream.service.plumbing.runtime import Runtime

_log = logging.getLogger(__name__)

Chore = Callable[[], Coroutine[Any, Any, None]]
"""Runs for as long as the worker does."""

_BATCH = 256
_TEND_EVERY_S = 0.5
_DRAIN_S = 3


class Agent(Protocol):
    """Its methods are never run at the same time. After a RedisError it begins again, on the same records."""

    name: str
    topics: tuple[Topic, ...]

    def begin(self, lease: Lease) -> None:
        """Forget whatever is cached."""

    async def handle(self, records: Sequence[Record]) -> None:
        """Return once all that follows from the records is durable."""

    async def tend(self) -> bool:
        """Do some of what is due, with or without records. Returns whether more is."""


class _WithoutProducer(BootStrategy):
    enable_kafka_producer = False


class App(faust.App):
    """A Faust agent that raises loses its message, so here it only queues it; `feeders` do the work."""

    BootStrategy = _WithoutProducer
    logger = FAUST_LOG
    consumer: Consumer

    def __init__(self, runtime: Runtime, agents: Sequence[Agent], folder: str) -> None:
        super().__init__(
            "gustline",
            # The consumer takes the address and credentials from the runtime.
            broker="kafka://",
            datadir=folder,
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            stream_buffer_maxsize=_BATCH,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            loop=asyncio.get_running_loop(),
        )
        self.runtime = runtime
        self._lease: Lease | None = None
        self._inboxes: list[asyncio.Queue[Any]] = []
        self._working: list[asyncio.Lock] = []
        self.feeders = [self._add(agent) for agent in agents]
        self.on_partitions_revoked.connect(self._on_revoked)

    @property
    def lease(self) -> Lease | None:
        """None while the group rebalances."""
        term, offsets = self.consumer.assigned
        if offsets is None:
            return None
        if self._lease is None or self._lease.term != term:
            self._lease = Lease(term, dict(offsets), self.consumer.commit_offsets)
            _log.info("took partitions", extra={"partitions": sorted(self._lease.partitions)})
        return None if self._lease.ending else self._lease

    @property
    def busy(self) -> bool:
        return any(inbox.qsize() for inbox in self._inboxes)

    async def end_lease(self) -> None:
        """Let the work in hand finish if it is quick, and commit what is done."""
        if lease := self.lease:
            lease.ending = True
            with suppress(TimeoutError):
                async with asyncio.timeout(_DRAIN_S):
                    for working in self._working:
                        async with working:
                            pass
            await lease.commit()

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        await self.end_lease()

    def _on_reset(self, tp: TP, offset: int) -> None:
        self.runtime.metrics.losses.labels("offset").inc()
        if self._lease and tp in self._lease.offsets:
            self._lease.offsets[tp] = offset

    def _new_consumer(self) -> Consumer:
        return Consumer(
            self.runtime.servers,
            self.runtime.config.session_timeout,
            self._on_reset,
            self.transport,
            callback=self.topics.on_message,
            on_partitions_revoked=self._on_partitions_revoked,
            on_partitions_assigned=self._on_partitions_assigned,
            beacon=self.beacon,
        )

    def _add(self, agent: Agent) -> Chore:
        inbox: asyncio.Queue[Any] = asyncio.Queue(_BATCH)
        working = asyncio.Lock()
        self._inboxes.append(inbox)
        self._working.append(working)
        names = [self.runtime.servers.topic(topic) for topic in agent.topics]
        # Faust's JSON codec drops what it cannot decode.
        topic = self.topic(*names, key_serializer="raw", value_serializer="raw", acks=False)

        @self.agent(topic, name=agent.name)
        async def queue_messages(stream: faust.StreamT[Any]) -> None:
            async for event in stream.events():
                await inbox.put(event.message)

        return lambda: self._feed(agent, inbox, working)

    async def _feed(self, agent: Agent, inbox: asyncio.Queue[Any], working: asyncio.Lock) -> None:
        begun: Lease | None = None
        messages: list[Any] = []
        tended, more_is_due = 0.0, False
        self.runtime.health.watch(f"the {agent.name} agent")
        while True:
            messages = messages or await _next_batch(inbox, _TEND_EVERY_S if begun and not more_is_due else 0)
            lease = self.lease
            if lease is None:
                await asyncio.sleep(0.05)
                continue
            messages = [message for message in messages if message.generation_id == lease.term]
            try:
                async with working:
                    if begun is not lease:
                        agent.begin(lease)
                        begun, more_is_due = lease, True
                    if messages:
                        await agent.handle([Record.of(message, message.timestamp) for message in messages])
                        lease.offsets.update({TP(*message.tp): message.offset + 1 for message in messages})
                        messages = []
                    if more_is_due or time.monotonic() - tended > _TEND_EVERY_S:
                        more_is_due = await agent.tend()
                        tended = time.monotonic()
                self.runtime.health.progressed(f"the {agent.name} agent")
            except LeaseEnded:
                continue
            except RedisError as error:
                _log.warning("the %s agent waits for Redis: %s", agent.name, error)
                begun = None
                await asyncio.sleep(1)


async def _next_batch(inbox: asyncio.Queue[Any], patience_s: float) -> list[Any]:
    """Whatever has queued up: one message when idle, many under load, none if it is time to tend."""
    try:
        async with asyncio.timeout(patience_s):
            first = await inbox.get()
    except TimeoutError:
        return []
    return [first, *(inbox.get_nowait() for _ in range(inbox.qsize()))]


@asynccontextmanager
async def faust_app(runtime: Runtime, agents: Sequence[Agent]) -> AsyncIterator[App]:
    """The app is not started yet. Faust wants a folder, though it keeps nothing there."""
    with TemporaryDirectory(prefix="gustline-faust-") as folder:
        yield App(runtime, agents, folder)
