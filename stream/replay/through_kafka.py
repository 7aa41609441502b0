"""Drives the agents as the service does, through Kafka and Redis, under a prefix of its own."""

import asyncio
from bisect import bisect_right
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from itertools import groupby, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

from aiokafka.errors import KafkaError
from faust.types import TP
from redis.exceptions import RedisError

from agents.errors import GustlineError
from agents.messages.base import MAX_MESSAGE_BYTES
from agents.messages.inputs import Event, WeatherRun
from agents.messages.rejection import Rejection
from agents.settings import SiteSettings
from agents.training import SiteModel
from state.store import Envelope
from stream.config.loading import Config
from stream.links.connections import Servers, redis_client
from stream.links.probes import check_broker, check_redis
from stream.links.topics import TOPICS, admin_client, ensure_topics
from stream.replay.in_process import Output
from stream.service.drivers.forecasts import ForecastDriver
from stream.service.drivers.ramps import RampDriver
from stream.service.plumbing.log import read_log
from stream.service.plumbing.outputs import OUTPUT_TYPES, output_in
from stream.service.plumbing.runtime import connected
from stream.service.worker import Worker, running_agents
from stream.sources.feed import Timed

_EVENTS_AT_ONCE = 400
_SESSION_TIMEOUT_S = 6
_PATIENCE_S = 60
# Records carry the times of history, which the broker would otherwise find expired.
_TOPIC_OPTIONS = {"retention.ms": "-1"}


def driver(
    broker: str, redis: str
) -> Callable[[SiteSettings, Sequence[SiteModel], Iterable[Timed]], Iterator[Output]]:
    """`run` on these servers, once they have answered."""
    asyncio.run(check_broker(broker))
    asyncio.run(check_redis(redis))
    return partial(run, servers=Servers(broker, redis))


def run(
    settings: SiteSettings, models: Sequence[SiteModel], events: Iterable[Timed], *, servers: Servers
) -> Iterator[Output]:
    """Stream events through both agents. Models are oldest first, each active from its `trained_until`."""
    own = Servers(servers.broker, servers.redis, f"{servers.prefix}-replay-{uuid4().hex[:12]}")
    # The models are given, so the worker need keep no training history.
    stretches = _stretches(own, settings.model_copy(update={"retrain": "never"}), models, events)

    async def next_stretch() -> list[Output] | None:
        return await anext(stretches, None)

    async def close() -> None:
        await stretches.aclose()

    with asyncio.Runner() as runner:
        try:
            while (outputs := runner.run(next_stretch())) is not None:
                yield from outputs
        finally:
            runner.run(close())


async def _stretches(
    servers: Servers, settings: SiteSettings, models: Sequence[SiteModel], events: Iterable[Timed]
) -> AsyncGenerator[list[Output]]:
    starts, installed = [model.trained_until for model in models], 0
    async with _private_worker(servers) as worker:
        store = worker.runtime.sites.store
        for trained, its_events in groupby(events, lambda timed: bisect_right(starts, timed[0])):
            # One at a time, since a site keeps only its newest versions.
            for model in models[installed : trained + 1]:
                store.install(settings, model)
                store.change(settings, lambda catalogue: catalogue.activated(None))
                installed += 1
            while stretch := list(islice(its_events, _EVENTS_AT_ONCE)):
                yield await _stream(worker, stretch)


async def _stream(worker: Worker, events: list[Timed]) -> list[Output]:
    servers, sender = worker.runtime.servers, worker.runtime.sender
    before = dict(sender.ends)
    try:
        await asyncio.wait_for(
            sender.send([(timed[1].site, _envelope(*timed)) for timed in events]), _PATIENCE_S
        )
    except TimeoutError:
        raise GustlineError(f"the broker has not taken the events in {_PATIENCE_S} s") from None
    await worker.wait_until(
        lambda: (
            (lease := worker.app.lease)
            and all(offset >= sender.ends.get(tp, 0) for tp, offset in lease.offsets.items())
        )
    )
    outputs: dict[str, Output] = {}
    for topic in OUTPUT_TYPES:
        tp = TP(servers.topic(topic), 0)
        async for records in read_log(servers, topic, 0, before.get(tp, 0), sender.ends.get(tp, 0)):
            found = (output_in(record.envelope) for record in records)
            outputs.update({one.id: one for one in found if isinstance(one, Output)})
    return sorted(
        outputs.values(), key=lambda one: 0 if isinstance(one, Rejection) else one.issue_time.timestamp()
    )


def _envelope(sent_at: int, event: Event) -> Envelope:
    payload = event.model_dump_json().encode()
    if len(payload) > MAX_MESSAGE_BYTES:
        raise GustlineError(f"a message of {len(payload):,} bytes is too long for Kafka: replay in process")
    return Envelope("weather" if isinstance(event, WeatherRun) else "scada", payload, sent_at)


@asynccontextmanager
async def _private_worker(servers: Servers) -> AsyncIterator[Worker]:
    with TemporaryDirectory(prefix="gustline-replay-") as folder:
        config = Config(data=Path(folder), partitions=1, record_days=0, session_timeout=_SESSION_TIMEOUT_S)
        try:
            await ensure_topics(servers, 1, _TOPIC_OPTIONS)
            async with (
                connected(config, servers) as runtime,
                running_agents(runtime, [ForecastDriver(runtime), RampDriver(runtime)]) as worker,
            ):
                yield worker
        finally:
            await _clean_up(servers)


async def _clean_up(servers: Servers) -> None:
    """The group's offsets go with the topics."""
    with suppress(RedisError):
        async with redis_client(servers.redis) as redis:
            if keys := [key async for key in redis.scan_iter(f"{servers.key_prefix}*", count=1000)]:
                await redis.unlink(*keys)
    with suppress(KafkaError):
        async with admin_client(servers) as admin:
            await admin.delete_topics([servers.topic(topic) for topic in TOPICS])
