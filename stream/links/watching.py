"""Reads output topics as a bystander: in no consumer group, and leaving no trace on the broker."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from agents.errors import GustlineError
from stream.links.connections import Servers, Topic, broker_address, kafka_options
from stream.links.probes import check_broker, started
from stream.links.topics import home_partition

_QUIET_MS = 5000
_LOOKED_BACK = (4, 64, 1024)


@asynccontextmanager
async def watching(
    servers: Servers, *topics: Topic, from_start: bool = False
) -> AsyncIterator[AsyncIterator[bytes]]:
    """The payloads that arrive once this is entered. Raises GustlineError if the broker goes away."""
    await check_broker(servers.broker)
    consumer = AIOKafkaConsumer(
        **kafka_options(servers.broker),
        auto_offset_reset="earliest" if from_start else "latest",
        fetch_max_wait_ms=200,
    )
    try:
        async with started(consumer):
            partitions = await _partitions(consumer, [servers.topic(topic) for topic in topics])
            consumer.assign(partitions)
            if not from_start:
                await _skip_to_end(consumer, partitions, servers)
            yield _payloads(consumer, servers)
    except KafkaError as error:
        raise GustlineError(f"cannot read from {broker_address(servers.broker)}: {error}") from None


async def last_payload(servers: Servers, topic: Topic, site: str) -> bytes | None:
    """The site's newest message, if it is among the last that its partition has."""
    consumer = AIOKafkaConsumer(
        **kafka_options(servers.broker), auto_offset_reset="latest", fetch_max_wait_ms=20
    )
    async with started(consumer):
        partitions = await _partitions(consumer, [servers.topic(topic)])
        home = TopicPartition(servers.topic(topic), home_partition(site, len(partitions)))
        consumer.assign([home])
        await _skip_to_end(consumer, [home], servers)
        end, oldest = consumer.highwater(home), (await consumer.beginning_offsets([home]))[home]
        for count in _LOOKED_BACK:
            consumer.seek(home, max(oldest, end - count))
            found = None
            while await consumer.position(home) < end:
                for record in (await consumer.getmany(timeout_ms=100)).get(home, []):
                    found = record.value if record.key == site.encode() else found
            if found or end - count <= oldest:
                break
        return found


async def _partitions(consumer: AIOKafkaConsumer, topics: list[str]) -> list[TopicPartition]:
    # Asking for a topic by name may create it, so look at the list of all topics first.
    if missing := set(topics) - await consumer.topics():
        raise GustlineError(f"there is no topic {min(missing)}: start `gustline serve`, or check --prefix")
    consumer.assign([TopicPartition(topic, 0) for topic in topics])
    while not all(consumer.partitions_for_topic(topic) for topic in topics):
        await asyncio.sleep(0.02)
    return [TopicPartition(topic, one) for topic in topics for one in consumer.partitions_for_topic(topic)]


async def _skip_to_end(
    consumer: AIOKafkaConsumer, partitions: list[TopicPartition], servers: Servers
) -> None:
    """The embedded broker's end offsets fall short by most of a batch, but its high watermarks are right."""
    while any(consumer.highwater(partition) is None for partition in partitions):
        if not await consumer.getmany(timeout_ms=300):
            await check_broker(servers.broker)
    for partition in partitions:
        consumer.seek(partition, consumer.highwater(partition))


async def _payloads(consumer: AIOKafkaConsumer, servers: Servers) -> AsyncIterator[bytes]:
    while True:
        batches = await consumer.getmany(timeout_ms=_QUIET_MS)
        if not batches:
            # aiokafka would retry for ever, and a silent screen would pass for calm weather.
            await check_broker(servers.broker)
        for records in batches.values():
            for record in records:
                yield record.value or b""
