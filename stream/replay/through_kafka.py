"""Drives the agents as the service does, through Kafka and Redis, under a prefix of its own."""

import asyncio
from bisect import bisect_right
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import groupby, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from aiokafka.errors import KafkaError
from faust.types import TP
from redis.exceptions import RedisError

from agents.errors import GustlineError
from agents.messages.base import MAX_MESSAGE_BYTES, Message
from agents.messages.inputs import Event, WeatherRun
from agents.messages.rejection import Rejection
from agents.portfolio.joining import Joining
from agents.portfolio.roster import Portfolio
from agents.settings import PortfolioSettings, SiteSettings
from agents.training import SiteModel
from state.store import Envelope
from stream.config.loading import Config
from stream.links.connections import Servers, redis_client
from stream.links.probes import check_broker, check_redis
from stream.links.topics import TOPICS, admin_client, ensure_topics
from stream.replay.in_process import Output
from stream.service.drivers.forecasts import ForecastDriver
from stream.service.drivers.portfolios import PortfolioDriver
from stream.service.drivers.ramps import RampDriver
from stream.service.plumbing.app import Agent
from stream.service.plumbing.log import read_log
from stream.service.plumbing.outputs import OUTPUT_TYPES, output_in
from stream.service.plumbing.runtime import Runtime, connected
from stream.service.plumbing.sender import Addressed
from stream.service.worker import Worker, running_agents
from stream.sources.feed import Timed

_EVENTS_AT_ONCE = 400
_SESSION_TIMEOUT_S = 6
_PATIENCE_S = 60
# Records carry the times of history, which the broker would otherwise find expired.
_TOPIC_OPTIONS = {"retention.ms": "-1"}


def checked(broker: str, redis: str) -> Servers:
    """These servers, once they have answered."""
    asyncio.run(check_broker(broker))
    asyncio.run(check_redis(redis))
    return Servers(broker, redis)


def run(
    settings: SiteSettings, models: Sequence[SiteModel], events: Iterable[Timed], *, servers: Servers
) -> Iterator[Output]:
    """Stream events through both agents. Models are oldest first, each active from its `trained_until`."""
    # The models are given, so the worker need keep no training history.
    return _unrolled(_stretches(servers, settings.model_copy(update={"retrain": "never"}), models, events))


def run_portfolio(
    portfolio: Portfolio, events: Iterable[tuple[int, Joining]], *, servers: Servers
) -> Iterator[Output]:
    async def stretches() -> AsyncGenerator[list[Output]]:
        total, left = portfolio.settings, iter(events)
        chosen = PortfolioSettings(name=total.name, sites=portfolio.members, ramps=total.ramps)
        sites = [
            total.model_copy(update={"name": name, "capacity_mw": capacity, "method": "auto"})
            for name, capacity in zip(portfolio.members, portfolio.capacities, strict=True)
        ]
        async with _private_worker(servers, [PortfolioDriver], sites=sites, portfolios=[chosen]) as worker:
            while stretch := list(islice(left, _EVENTS_AT_ONCE)):
                yield await _stream(
                    worker, [(total.name, Envelope("members", _payload(one), at)) for at, one in stretch]
                )

    return _unrolled(stretches())


def _unrolled(stretches: AsyncGenerator[list[Output]]) -> Iterator[Output]:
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
    async with _private_worker(servers, [ForecastDriver, RampDriver]) as worker:
        store = worker.runtime.sites.store
        for trained, its_events in groupby(events, lambda timed: bisect_right(starts, timed[0])):
            # One at a time, since a site keeps only its newest versions.
            for model in models[installed : trained + 1]:
                store.install(settings, model)
                store.change(settings, lambda catalogue: catalogue.activated(None))
                installed += 1
            while stretch := list(islice(its_events, _EVENTS_AT_ONCE)):
                yield await _stream(worker, [(timed[1].site, _envelope(*timed)) for timed in stretch])


async def _stream(worker: Worker, mail: list[Addressed]) -> list[Output]:
    servers, sender = worker.runtime.servers, worker.runtime.sender
    before = dict(sender.ends)
    try:
        await asyncio.wait_for(sender.send(mail), _PATIENCE_S)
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
    return Envelope("weather" if isinstance(event, WeatherRun) else "scada", _payload(event), sent_at)


def _payload(event: Message) -> bytes:
    payload = event.to_json()
    if len(payload) > MAX_MESSAGE_BYTES:
        raise GustlineError(f"a message of {len(payload):,} bytes is too long for Kafka: replay in process")
    return payload


@asynccontextmanager
async def _private_worker(
    shared: Servers, drivers: Sequence[Callable[[Runtime], Agent]], **fleet: Any
) -> AsyncIterator[Worker]:
    servers = Servers(shared.broker, shared.redis, f"{shared.prefix}-replay-{uuid4().hex[:12]}")
    with TemporaryDirectory(prefix="gustline-replay-") as folder:
        config = Config(
            data=Path(folder), partitions=1, record_days=0, session_timeout=_SESSION_TIMEOUT_S, **fleet
        )
        try:
            await ensure_topics(servers, 1, _TOPIC_OPTIONS)
            async with (
                connected(config, servers) as runtime,
                running_agents(runtime, [driver(runtime) for driver in drivers]) as worker,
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
