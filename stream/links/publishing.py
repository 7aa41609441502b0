"""Sends events to the input topics, keyed by site."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from itertools import groupby

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError

from agents.errors import GustlineError
from agents.messages.base import MAX_MESSAGE_BYTES
from agents.messages.inputs import Event, WeatherRun
from stream.links.connections import Servers, Topic, broker_address, kafka_options
from stream.links.probes import check_broker, started

_TIMEOUT_MS = 15_000
_IN_FLIGHT = 500


class Publisher:
    """Raises GustlineError if the broker does not take an event. Sending it again does no harm."""

    def __init__(self, servers: Servers, producer: AIOKafkaProducer) -> None:
        self._servers = servers
        self._producer = producer

    async def send(self, event: Event) -> None:
        """Returns once the broker has the event."""
        await self.send_all([event])

    async def send_all(self, events: Iterable[Event]) -> None:
        """Send in order, and return once the broker has them all.

        Kafka keeps no order between topics. A worker catches up on weather before it closes a step,
        so it is enough that a weather run is acknowledged before any later reading is sent.
        """
        unacknowledged: list[asyncio.Future[object]] = []
        last_topic: Topic | None = None
        try:
            for event in events:
                topic: Topic = "weather" if isinstance(event, WeatherRun) else "scada"
                if (last_topic, topic) == ("weather", "scada") or len(unacknowledged) >= _IN_FLIGHT:
                    await asyncio.gather(*unacknowledged)
                    unacknowledged.clear()
                name = self._servers.topic(topic)
                unacknowledged.append(await self._producer.send(name, _encode(event), event.site.encode()))
                last_topic = topic
            await asyncio.gather(*unacknowledged)
        except UnknownTopicOrPartitionError:
            raise GustlineError(f"the topic {name} does not exist: `gustline serve` creates it") from None
        except KafkaError as error:
            address = broker_address(self._servers.broker)
            raise GustlineError(f"the broker at {address} did not take a message: {error}") from None

    async def send_paced(self, events: Iterable[tuple[int, Event]], start: int, speed: float) -> None:
        """Send each event at its time, on a clock that runs from `start` at `speed` times real time.

        When that clock catches up with the real one, it keeps to it.
        """
        began = time.time()
        for moment, together in groupby(events, key=lambda timed: timed[0]):
            await asyncio.sleep(max(began + (moment - start) / speed, moment) - time.time())
            await self.send_all(event for _, event in together)


@asynccontextmanager
async def publishing(servers: Servers) -> AsyncIterator[Publisher]:
    await check_broker(servers.broker)
    producer = AIOKafkaProducer(**kafka_options(servers.broker), acks="all", request_timeout_ms=_TIMEOUT_MS)
    async with started(producer):
        yield Publisher(servers, producer)


def _encode(event: Event) -> bytes:
    payload = event.to_json()
    if len(payload) > MAX_MESSAGE_BYTES:
        raise GustlineError(f"a message of {len(payload)} bytes is over the limit of {MAX_MESSAGE_BYTES}")
    return payload
