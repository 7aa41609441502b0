"""What the parts of a worker share."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TypeVar

from aiokafka.errors import KafkaError
from redis.asyncio import Redis
from redis.exceptions import RedisError

from agents.errors import GustlineError
from state.archive import Archive
from state.spool import Spool
from stream.config.loading import Config
from stream.links.connections import Servers, broker_address, redis_address, redis_client
from stream.links.probes import check_broker, check_redis
from stream.links.topics import ensure_topics
from stream.service.plumbing.health import Health
from stream.service.plumbing.metrics import Metrics
from stream.service.plumbing.outlet import Outlet
from stream.service.plumbing.sender import Sender, sending
from stream.service.plumbing.sites import Sites

_Result = TypeVar("_Result")

REDIS_TIMEOUT_S = 30


@dataclass(frozen=True)
class Runtime:
    config: Config
    servers: Servers
    partitions: int
    redis: Redis
    sender: Sender
    archive: Archive
    outlet: Outlet
    sites: Sites
    health: Health
    metrics: Metrics
    thread: ThreadPoolExecutor

    async def compute(self, work: Callable[[], _Result]) -> _Result:
        """One piece of work at a time, off the event loop, so that HTTP and Kafka are served meanwhile."""
        return await asyncio.wrap_future(self.thread.submit(work))


@asynccontextmanager
async def connected(config: Config, servers: Servers) -> AsyncIterator[Runtime]:
    await check_broker(servers.broker)
    await check_redis(servers.redis)
    thread, metrics = ThreadPoolExecutor(1, "compute"), Metrics()
    try:
        partitions = await ensure_topics(servers, config.partitions)
        async with (
            redis_client(servers.redis, socket_timeout=REDIS_TIMEOUT_S) as redis,
            sending(servers, partitions, metrics) as sender,
        ):
            archive = Archive(redis, servers.key_prefix, config.archive_kb)
            sites, health = Sites(config), Health(config.stall_timeout)
            spool = Spool(redis, servers.key_prefix) if config.record_days else None
            outlet = Outlet(archive, sender, metrics, spool)
            yield Runtime(
                config, servers, partitions, redis, sender, archive, outlet, sites, health, metrics, thread
            )
    except KafkaError as error:
        raise GustlineError(f"the broker at {broker_address(servers.broker)} has failed: {error}") from error
    except RedisError as error:
        raise GustlineError(f"Redis at {redis_address(servers.redis)} has failed: {error}") from error
    finally:
        thread.shutdown(wait=False, cancel_futures=True)
