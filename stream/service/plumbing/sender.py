"""Puts messages on their sites' partitions, in order."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaProducer
from aiokafka.errors import (
    InvalidTimestampError,
    KafkaError,
    MessageSizeTooLargeError,
    RecordListTooLargeError,
)
from faust.types import TP

from agents.messages.base import MAX_MESSAGE_BYTES
from agents.messages.rejection import Rejection
from state.store import Envelope
from stream.links.connections import Servers, kafka_options
from stream.links.probes import started
from stream.links.topics import home_partition
from stream.service.plumbing.metrics import Metrics
from stream.service.plumbing.outputs import envelope_of

_log = logging.getLogger(__name__)

Addressed = tuple[str, Envelope]
"""An envelope and its site."""

_FOR_ITS_CONTENT = (MessageSizeTooLargeError, RecordListTooLargeError, InvalidTimestampError)
_EXCERPT_BYTES = 300


class Sender:
    """`ends` has the offset after the last message sent to each partition."""

    def __init__(
        self, servers: Servers, partitions: int, producer: AIOKafkaProducer, metrics: Metrics
    ) -> None:
        self._prefix, self._partitions, self._producer = servers.prefix, partitions, producer
        self._metrics = metrics
        self.ends: dict[TP, int] = {}

    async def send(self, mail: Iterable[Addressed]) -> None:
        """Returns once the broker has all that it will ever take. Weather goes before the rest."""
        by_partition: dict[TP, list[Addressed]] = defaultdict(list)
        for site, envelope in mail:
            tp = TP(f"{self._prefix}.{envelope.topic}", home_partition(site, self._partitions))
            by_partition[tp].append((site, envelope))
        weather = [tp for tp in by_partition if tp.topic.endswith(".weather")]
        for turn in (weather, by_partition.keys() - weather):
            await asyncio.gather(*(self._send_in_order(tp, by_partition[tp]) for tp in turn))

    async def _send_in_order(self, tp: TP, mail: list[Addressed]) -> None:
        """One batch at a time: left to itself, the producer goes on to the next when one fails."""
        most = len(mail)
        while mail:
            batch = self._producer.create_batch()
            for site, envelope in mail[:most]:
                timestamp = None if envelope.sent_at is None else envelope.sent_at * 1000
                if batch.append(key=site.encode(), value=envelope.payload, timestamp=timestamp) is None:
                    break
            count = batch.record_count()
            try:
                receipt = await (await self._producer.send_batch(batch, tp.topic, partition=tp.partition))
            except _FOR_ITS_CONTENT as error:
                if count == 1:
                    await self._give_up(tp, *mail[0], type(error).__name__)
                    mail = mail[1:]
                most = max(1, count // 2)
                continue
            except KafkaError as error:
                _log.warning("the broker has not taken a message for %s: %r", tp.topic, error)
                await asyncio.sleep(0.5)
                continue
            self.ends[tp] = max(self.ends.get(tp, 0), receipt.offset + count)
            mail = mail[count:]

    async def _give_up(self, tp: TP, site: str, envelope: Envelope, cause: str) -> None:
        """A short rejection takes the place of a message that the broker refuses even alone."""
        reason = f"{tp.topic} does not take this message of {len(envelope.payload):,} bytes ({cause})"
        _log.error("%s; check the topic's max.message.bytes", reason, extra={"site": site})
        self._metrics.losses.labels("refused").inc()
        if envelope.topic == "rejected":
            whole = Rejection.model_validate_json(envelope.payload)
        else:
            whole = Rejection.of(envelope.payload, envelope.topic, site, reason)
        # Whole groups of four characters, so that it is still base64.
        excerpt = whole.payload_base64[: _EXCERPT_BYTES // 3 * 4]
        truncated = whole.truncated or excerpt != whole.payload_base64
        short = envelope_of(whole.model_copy(update={"payload_base64": excerpt, "truncated": truncated}))
        if short != envelope:
            await self.send([(site, short)])


@asynccontextmanager
async def sending(servers: Servers, partitions: int, metrics: Metrics) -> AsyncIterator[Sender]:
    options = kafka_options(servers.broker)
    producer = AIOKafkaProducer(
        **options, acks="all", max_batch_size=MAX_MESSAGE_BYTES, request_timeout_ms=15_000
    )
    async with started(producer):
        yield Sender(servers, partitions, producer, metrics)
