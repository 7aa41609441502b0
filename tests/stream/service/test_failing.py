"""A worker that cannot work says so."""

import asyncio
from dataclasses import replace

import httpx
import pytest
from aiokafka import AIOKafkaProducer

from agents.errors import GustlineError
from state.status import SiteStatus, status_key
from state.store import initialise
from stream.config.loading import load_config
from stream.links.connections import kafka_options, redis_client
from stream.links.topics import ensure_topics
from stream.service.plumbing import runtime
from stream.service.plumbing.health import Health
from stream.service.worker import running
from tests.commands import held_port
from tests.stream.service.stories import (
    PARTITIONS,
    configure_site,
)
from tests.workers import (
    WorkerProcess,
    eventually,
    write_config,
)

pytestmark = pytest.mark.anyio


async def test_a_worker_that_is_stuck_from_its_start_says_so(servers, private_redis, tmp_path, monkeypatch):
    servers, health = replace(servers, redis=private_redis.url), Health(stall_timeout=600)
    monkeypatch.setattr(runtime, "Health", lambda _: health)
    config = load_config(write_config(tmp_path, servers, partitions=1, session_timeout="3s"))
    configure_site(config, "north")
    async with redis_client(servers.redis) as redis:
        await initialise(redis, servers.key_prefix)
        await redis.hset(status_key(servers.key_prefix), "north", SiteStatus("north", clock=1).to_json())
        await redis.config_set("maxmemory", 1)

    async def serve(port):
        async with running(load_config(config.file, http_port=port), servers) as worker:
            await worker.failure()

    with held_port() as port:
        serving = asyncio.create_task(serve(port))
        try:
            await eventually(lambda: health.lag and not health.unready)
            async with httpx.AsyncClient(base_url=f"http://127.0.0.1:{port}", timeout=60) as client:
                assert "the forecast agent" in (await client.get("/readyz")).text
                text = (await client.get("/metrics")).text
                assert "gustline_ready 0.0" in text and 'forecast_age_seconds{site="north"}' in text
                health.stall_timeout = 0.01
                assert "the forecast agent" in (await client.get("/healthz")).text
            with pytest.raises(GustlineError, match=r"has stalled.*the forecast agent"):
                await serving
        finally:
            serving.cancel()
            await asyncio.wait([serving])


async def test_a_worker_that_cannot_read_exits_and_says_why(servers, config, tmp_path, monkeypatch):
    await ensure_topics(servers, PARTITIONS)
    async with AIOKafkaProducer(**kafka_options(servers.broker), compression_type="lz4") as producer:
        await producer.send_and_wait(servers.topic("scada"), b" " * 1000)
    (tmp_path / "cramjam.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with WorkerProcess(config.file, tmp_path / "worker.log") as worker:
        assert await worker.ended() == 1
    assert "lz4" in worker.log.read_text().splitlines()[-1]
