"""Records, and reading a stretch of a partition outside the consumer group."""

import time
from collections.abc import AsyncIterator
from typing import Any, NamedTuple, Self

from aiokafka import AIOKafkaConsumer, TopicPartition

from agents.errors import GustlineError
from state.store import Envelope
from stream.links.connections import Servers, Topic, kafka_options
from stream.links.probes import started

_PATIENCE_S = 60


class Record(NamedTuple):
    envelope: Envelope
    key: bytes | None
    partition: int

    @classmethod
    def of(cls, message: Any, sent_at: float | None) -> Self:
        """From a message of Faust's or aiokafka's. Its producer may have given it no time, or one to come."""
        sent_at = min(sent_at, time.time()) if sent_at and sent_at > 0 else time.time()
        envelope = Envelope(message.topic.rpartition(".")[2], message.value or b"", int(sent_at))
        return cls(envelope, message.key, message.partition)


async def read_log(
    servers: Servers, topic: Topic, partition: int, start: int = 0, end: int | None = None
) -> AsyncIterator[list[Record]]:
    """In batches, from `start` or the oldest record kept, up to `end` or what the partition holds now."""
    if end is not None and end <= start:
        return
    tp, options = TopicPartition(servers.topic(topic), partition), kafka_options(servers.broker)
    consumer = AIOKafkaConsumer(
        **options, auto_offset_reset="earliest", isolation_level="read_committed", fetch_max_wait_ms=20
    )
    async with started(consumer):
        consumer.assign([tp])
        consumer.seek(tp, start)
        moved = time.monotonic()
        while end is None or await consumer.position(tp) < end:
            found = (await consumer.getmany(timeout_ms=50, max_records=500)).get(tp, [])
            end = consumer.last_stable_offset(tp) if end is None else end
            if found:
                yield [
                    Record.of(one, one.timestamp / 1000) for one in found if end is None or one.offset < end
                ]
                moved = time.monotonic()
            elif time.monotonic() - moved > _PATIENCE_S:
                raise GustlineError(f"the broker has sent nothing of {tp.topic} for {_PATIENCE_S} s")
