import asyncio

import pytest
from aiokafka import AIOKafkaProducer

from agents.errors import GustlineError
from stream.links import watching as module
from stream.links.connections import kafka_options
from stream.links.embedded import embedded_servers
from stream.links.topics import ensure_topics
from stream.links.watching import watching

pytestmark = pytest.mark.anyio


@pytest.fixture(params=["shared", "embedded"])
def either(request, servers, tmp_path):
    if request.param == "shared":
        yield servers
    else:
        with embedded_servers(tmp_path) as embedded:
            yield embedded


async def take(payloads, count):
    return [await asyncio.wait_for(anext(payloads), 20) for _ in range(count)]


async def test_only_what_is_new_is_seen_unless_asked_otherwise(either):
    await ensure_topics(either, 2)
    topic, old = either.topic("alerts"), [b"old 1", b"old 2", b"old 3"]
    async with AIOKafkaProducer(**kafka_options(either.broker)) as producer:
        await asyncio.gather(*[await producer.send(topic, payload, partition=1) for payload in old])
        async with watching(either, "alerts") as payloads:
            await producer.send_and_wait(topic, b"new", partition=1)
            assert await take(payloads, 1) == [b"new"]
    async with watching(either, "alerts", from_start=True) as payloads:
        assert await take(payloads, 4) == [*old, b"new"]


async def test_a_missing_topic_is_named_and_not_created(either):
    for _ in range(2):
        with pytest.raises(GustlineError, match=f"there is no topic {either.topic('alerts')}"):
            async with watching(either, "alerts"):
                pass


async def test_a_broker_that_goes_away_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_QUIET_MS", 100)
    running = embedded_servers(tmp_path)
    servers = running.__enter__()
    await ensure_topics(servers, 1)
    async with watching(servers, "alerts") as payloads:
        running.__exit__(None, None, None)
        with pytest.raises(GustlineError, match="nothing is listening"):
            await take(payloads, 1)
