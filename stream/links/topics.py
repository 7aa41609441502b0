"""The topics: their creation, and which partition is a site's."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from functools import lru_cache
from typing import Any, get_args

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, for_code
from aiokafka.partitioner import murmur2

from agents.clock import DAY
from agents.errors import GustlineError
from stream.links.connections import Servers, Topic, kafka_options

TOPICS: tuple[Topic, ...] = get_args(Topic)
INPUTS: tuple[Topic, ...] = ("scada", "weather")
RETENTION = 35 * DAY
"""How far back state can be rebuilt from the topics."""

_MOST_REPLICAS = 3


@lru_cache(maxsize=2**17)
def home_partition(site: str, partitions: int) -> int:
    """As the Java client partitions a key.

    >>> home_partition("foobar", 1000) == (-790332482 & 0x7FFFFFFF) % 1000
    True
    """
    return int(murmur2(site.encode()) & 0x7FFFFFFF) % partitions


@asynccontextmanager
async def admin_client(servers: Servers) -> AsyncIterator[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**kafka_options(servers.broker))
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def ensure_topics(servers: Servers, partitions: int, options: Mapping[str, str] | None = None) -> int:
    """Create the topics that are missing, and return the partition count that all share.

    Topics that exist keep their count, and new ones follow it. `options` are Kafka's topic settings.
    """
    async with admin_client(servers) as admin:
        for _ in range(100):
            counts = await _partition_counts(admin, servers)
            if len(set(counts.values())) > 1:
                found = ", ".join(f"{servers.topic(topic)} has {count}" for topic, count in counts.items())
                raise GustlineError(f"the topics must have the same number of partitions, but {found}")
            partitions = next(iter(counts.values()), partitions)
            if len(counts) == len(TOPICS):
                return partitions
            replicas = min(_MOST_REPLICAS, len((await admin.describe_cluster())["brokers"]))
            for topic in TOPICS:
                if topic not in counts:
                    settings = {"retention.ms": str(RETENTION * 1000), **(options or {})}
                    await _create(admin, NewTopic(servers.topic(topic), partitions, replicas, None, settings))
            await asyncio.sleep(0.1)
    raise GustlineError("the broker does not list the topics that it was asked to create")


async def _partition_counts(admin: AIOKafkaAdminClient, servers: Servers) -> dict[Topic, int]:
    # Asking for a topic by name may create it, with the broker's default of one partition.
    found = {one["topic"]: len(one["partitions"]) for one in await admin.describe_topics()}
    return {topic: found[servers.topic(topic)] for topic in TOPICS if found.get(servers.topic(topic))}


async def _create(admin: AIOKafkaAdminClient, topic: NewTopic) -> None:
    response = await admin.create_topics([topic])
    for _, code, *_ in response.topic_errors:
        if code not in (0, TopicAlreadyExistsError.errno):
            raise GustlineError(f"cannot create the topic {topic.name}: {for_code(code).__name__}")


async def kept_too_briefly(servers: Servers) -> list[str]:
    """The topics that a rebuild computes from, if their retention is known to be under `RETENTION`."""
    wanted = [
        ConfigResource(ConfigResourceType.TOPIC, servers.topic(topic), {"retention.ms": None})
        for topic in (*INPUTS, "forecasts")
    ]
    async with admin_client(servers) as admin:
        responses = await admin.describe_configs(wanted)
    return [
        topic
        for response in responses
        for _, _, _, topic, entries in response.resources
        for name, value, *_ in entries
        if name == "retention.ms" and 0 <= int(value or -1) < RETENTION * 1000
    ]


def group_name(servers: Servers) -> str:
    return f"{servers.prefix}.workers"


async def committed_offsets(servers: Servers, partitions: int) -> dict[TopicPartition, int]:
    """How far the workers have got, where they have begun."""
    wanted = [
        TopicPartition(servers.topic(topic), number) for topic in TOPICS for number in range(partitions)
    ]
    async with admin_client(servers) as admin:
        found = await _patiently(
            lambda: admin.list_consumer_group_offsets(group_name(servers), partitions=wanted)
        )
    return {tp: one.offset for tp, one in found.items() if one.offset > 0}


async def count_workers(servers: Servers) -> int:
    async with admin_client(servers) as admin:
        (response,) = await _patiently(lambda: admin.describe_consumer_groups([group_name(servers)]))
    return len(response.to_object()["groups"][0]["members"])


async def _patiently(ask: Callable[[], Awaitable[Any]]) -> Any:
    """A broker that has just started takes a moment to find or load a group's coordinator."""
    for _ in range(150):
        try:
            return await ask()
        except KafkaError as error:
            if not error.retriable:
                raise
            await asyncio.sleep(0.2)
    return await ask()
