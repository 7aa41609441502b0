import socket

import pytest
from aiokafka.conn import AIOKafkaConnection
from redis.asyncio import Redis

from agents.errors import GustlineError
from stream.links import probes
from stream.links.child_process import LOOPBACK, free_port
from stream.links.probes import check_broker, check_redis

pytestmark = pytest.mark.anyio

CHECKS = [(check_broker, "kafka://ann:hunter22@"), (check_redis, "redis://:hunter22@")]


@pytest.mark.parametrize(("check", "start"), CHECKS)
async def test_a_closed_port_is_named_without_the_password(check, start):
    port = free_port()
    with pytest.raises(GustlineError, match=f"://{LOOPBACK}:{port}: nothing is listening there$"):
        await check(f"{start}{LOOPBACK}:{port}")


@pytest.mark.parametrize(("check", "start"), CHECKS)
async def test_a_server_that_says_nothing_is_given_up(check, start, monkeypatch):
    monkeypatch.setattr(probes, "PATIENCE_S", 0.1)
    with socket.create_server((LOOPBACK, 0)) as silent, pytest.raises(GustlineError, match="no answer in"):
        await check(f"{start}{LOOPBACK}:{silent.getsockname()[1]}")


async def test_one_broker_of_several_is_enough(session_servers):
    scheme, _, hosts = session_servers.broker.rpartition("//")
    assert await check_broker(f"{scheme}//{LOOPBACK}:{free_port()},{hosts}".removeprefix("//")) is None


async def test_a_redis_that_is_too_old_is_named(session_servers, monkeypatch):
    async def info(*_):
        return {"redis_version": "6.0.16"}

    monkeypatch.setattr(Redis, "info", info)
    with pytest.raises(GustlineError, match=r"it is 6\.0\.16, and 6\.2 is needed"):
        await check_redis(session_servers.redis)


async def test_a_broker_that_is_too_old_is_named(session_servers, monkeypatch):
    send = AIOKafkaConnection.send

    async def send_as_to_kafka_2_0(connection, *request):
        answer = await send(connection, *request)
        if hasattr(answer, "api_versions"):
            answer.api_versions = [
                (api, low, 8 if api == 1 else high) for api, low, high in answer.api_versions
            ]
        return answer

    monkeypatch.setattr(AIOKafkaConnection, "send", send_as_to_kafka_2_0)
    with pytest.raises(GustlineError, match=r"older than Kafka 2\.1"):
        await check_broker(session_servers.broker)
